"""`edgewatch simulate`: writes seeded test streams, and estimates the power of the statistics."""

import csv
import json
import sys
import time
from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Any

import click

from monitor.errors import InputError
from monitor.events.fields import OPTIONAL_FIELDS
from monitor.simulate.options import BlockModel
from monitor.time.durations import DAY
from monitor.time.instants import format_time
from streams.cli.flags import CommandFunction, NumberRange, with_flags
from streams.cli.help import CommandGroup
from streams.terminal import say

if TYPE_CHECKING:
    from monitor.events import EdgeBatch

_seed_flag = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Another seed gives another draw."
)
_until_now_flag = click.option(
    "--until-now", is_flag=True, help="End at the last full hour, as a live log would, and not in 2024."
)


def _count_flag(
    name: str, default: int, help_text: str, minimum: int = 1
) -> Callable[[CommandFunction], CommandFunction]:
    """A flag that takes a whole number, up to a million."""
    return click.option(
        name,
        type=click.IntRange(minimum, 10**6),
        metavar="N",
        default=default,
        show_default=True,
        help=help_text,
    )


@click.group(cls=CommandGroup, short_help="Make seeded test streams.")
def simulate() -> None:
    """Write seeded test streams as CSV, or estimate the power of a statistic."""


@simulate.command()
@_count_flag("--days", 100, "How many days.")
@_seed_flag
@_until_now_flag
def company(*, days: int, seed: int, until_now: bool) -> None:
    """The mail of the demo's company. Replay it with --window 1d --tau 14 --ell 14."""
    from monitor.simulate.company import Company

    _write_csv(Company(seed).days(days), shift=_shift_to_now(days) if until_now else 0)


@simulate.command()
@_count_flag("--days", 28, "How many days.")
@_count_flag("--hosts", 100, "How many hosts.", minimum=60)
@_count_flag("--attack-day", 21, "The day, from 0, on which one host starts to sweep tcp/445.", minimum=0)
@_count_flag("--attack-days", 3, "How long that lasts; 0 for no attack.", minimum=0)
@_count_flag("--attack-rate", 40, "Its connections an hour.")
@_seed_flag
@_until_now_flag
def network(
    *, days: int, hosts: int, attack_day: int, attack_days: int, attack_rate: int, seed: int, until_now: bool
) -> None:
    """An office with servers, laptops, web and cloud traffic. Replay it with --preset network."""
    from monitor.simulate.internet import present_day_traffic
    from monitor.simulate.network import Attack, host_name

    attack = Attack(hosts - 1, 24 * attack_day, 24 * attack_days, attack_rate, min(attack_rate, hosts // 2))
    if attack_days and attack_day < days:
        say(f"the attacker is {host_name(attack.host)}")
    shift = _shift_to_now(days) if until_now else 0
    _write_csv(present_day_traffic(hosts, 24 * days, seed, [attack]), OPTIONAL_FIELDS, shift=shift)


@simulate.command()
@_count_flag("--windows", 10, "How many graphs, one a day.")
@_count_flag("--change-at", 9, "The first graph, from 0, after the change.", minimum=0)
@_seed_flag
@with_flags(model=BlockModel)
def blocks(*, model: BlockModel, windows: int, change_at: int, seed: int) -> None:
    """Block-model or dot-product graphs with a change point.

    Replay them with --window 1d --direction none --tau 4 --ell 4.
    """
    from monitor.simulate.blocks import change_series

    _write_csv(change_series(model, windows, change_at, seed))


@simulate.command(short_help="How often each statistic detects that change.")
@click.option("--stats", default="psi0,phi0,psi1,phi1", show_default=True, help="The statistics to compare.")
@_count_flag("--tau", 1, "Windows in each vertex's baseline.", minimum=0)
@_count_flag("--ell", 0, "Windows in the baseline of the maximum.", minimum=0)
@click.option("--level", type=NumberRange(1e-9, 0.5), default=0.05, show_default=True, help="Of the test.")
@_count_flag("--replicates", 200, "Monte Carlo draws; 0 gives the limits alone.", minimum=0)
@_seed_flag
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each statistic.")
@with_flags(model=BlockModel)
def power(
    *,
    model: BlockModel,
    stats: str,
    tau: int,
    ell: int,
    level: float,
    replicates: int,
    seed: int,
    as_json: bool,
) -> None:
    """How often each statistic detects the change, by Monte Carlo and by its Gumbel limit."""
    from monitor.simulate.power import LIMIT_STATS, SIMULATED_STATS, limit_power, simulated_power

    chosen = [stat.strip() for stat in stats.split(",")]
    if not set(chosen) <= set(SIMULATED_STATS):
        raise InputError(f"--stats: {stats!r} is not among {', '.join(SIMULATED_STATS)}")
    simulated = {}
    if replicates:
        simulated = simulated_power(
            model, chosen, tau=tau, ell=ell, level=level, replicates=replicates, seed=seed
        )
    if not as_json:
        click.secho("STAT  MONTE CARLO  GUMBEL LIMIT", bold=True)
    for stat in chosen:
        has_limit = stat in LIMIT_STATS and (tau, ell) == (1, 0)
        figures = {
            "power": simulated.get(stat),
            "limit": limit_power(model, stat, level) if has_limit else None,
        }
        cells = ["-" if figure is None else f"{figure:.3f}" for figure in figures.values()]
        click.echo(
            json.dumps({"stat": stat, **figures}) if as_json else f"{stat}  {cells[0]:>11}  {cells[1]:>12}"
        )


def _shift_to_now(days: int) -> int:
    """The microseconds by which to move a stream of so many days, for it to end at the last full hour."""
    from monitor.simulate.common import MONDAY

    now = time.time_ns() // 1000
    if days * DAY > now:
        raise InputError("with --until-now, so many --days would start before 1970")
    return now - now % (DAY // 24) - days * DAY - MONDAY


def _write_csv(batches: Iterable["EdgeBatch"], fields: Collection[str] = (), *, shift: int = 0) -> None:
    """Writes events, with columns for these optional fields, of which every value must be known."""
    output = csv.writer(sys.stdout, lineterminator="\n")
    output.writerow(("time", "src", "dst", *fields))
    for batch in batches:
        names, times = list(batch.names), batch.time.tolist()
        time_texts = {at: format_time(at + shift) for at in set(times)}
        optional = (_cells(batch.context[field]) for field in fields)
        rows = zip(times, batch.src.tolist(), batch.dst.tolist(), *optional, strict=True)
        output.writerows((time_texts[at], names[src], names[dst], *rest) for at, src, dst, *rest in rows)


def _cells(column: Any) -> list[Any]:
    """An optional field's values, as texts or whole numbers."""
    from monitor.util.categorical import Categorical

    if isinstance(column, Categorical):
        return [column.values[code] for code in column.codes.tolist()]
    return list(map(int, column.tolist()))
