"""`edgewatch allow`: shows or changes the allow-list of the running workers."""

import json
import time
from collections.abc import Collection
from pathlib import Path

import click

from monitor.errors import InputError
from monitor.settings.allowlist import normalised
from monitor.time.durations import SECOND, parse_duration
from monitor.time.instants import LATEST, format_time
from monitor.util.wording import counted
from streams.cli.help import Command
from streams.cli.options import with_options
from streams.kafka.options import BrokerOptions
from streams.small_files import read_text
from streams.terminal import printable, say

_LONGEST_PATTERN = 1024


@click.command(cls=Command, short_help="Show or change the running workers' allow-list.")
@click.argument("patterns", nargs=-1, metavar="[PATTERN]...")
@click.option(
    "--file", type=click.Path(path_type=Path), help="More patterns, one a line; # starts a comment line."
)
@click.option("--add", is_flag=True, help="Add the patterns to the list, instead of replacing it.")
@click.option("--remove", is_flag=True, help="Take the patterns off the list.")
@click.option("--expires", metavar="DURATION", help="The patterns stop applying after this long, such as 4h.")
@click.option("--clear", is_flag=True, help="Empty the list.")
@click.option("--list", "show", is_flag=True, help="Print the list.")
@click.option("--json", "as_json", is_flag=True, help="With --list, print each pattern as a line of JSON.")
@with_options(broker=BrokerOptions)
def allow(
    *,
    patterns: tuple[str, ...],
    file: Path | None,
    add: bool,
    remove: bool,
    expires: str | None,
    clear: bool,
    show: bool,
    as_json: bool,
    broker: BrokerOptions,
) -> None:
    """Replace the running workers' allow-list with these names, globs and address ranges, or change it.

    The list applies beside the workers' own --allow, from the next event on, and outlasts restarts.
    """
    from streams.kafka.admin.saved_state import current_allow_list
    from streams.kafka.clients.cluster import connected
    from streams.kafka.clients.envelopes import MAX_PATTERNS, Allow, AllowChange
    from streams.kafka.clients.sending import send_controls

    chosen = list(normalised([*patterns, *(_read_patterns(file) if file else ())]))
    if add + remove + clear + show > 1:
        raise InputError("give only one of --add, --remove, --clear and --list")
    if bool(chosen) == (clear or show):
        raise InputError("give either some patterns, or --clear or --list")
    if expires is not None and (remove or not chosen):
        raise InputError("--expires applies to patterns that are being allowed")
    if as_json and not show:
        raise InputError("--json needs --list")
    until = None if expires is None else _expiry(expires)
    with connected(broker) as cluster:
        before = current_allow_list(cluster) if add or remove or show else {}
        if show:
            _print(before, as_json)
            return
        if remove and (absent := [pattern for pattern in chosen if pattern not in before]):
            raise InputError(f"{absent[0]!r} is not on the list, so nothing was removed; see --list")
        after = before.keys() - chosen if remove else before.keys() | chosen
        _check_size(after, MAX_PATTERNS)
        if remove:
            send_controls(cluster, AllowChange(remove=chosen))
        elif add:
            send_controls(cluster, AllowChange(add=chosen, until=until))
        elif until:  # the expiry must never be missing, so the patterns come only together with it
            send_controls(cluster, Allow(patterns=[]), AllowChange(add=chosen, until=until))
        else:
            send_controls(cluster, Allow(patterns=chosen))
    ending = f"; those just given expire at {format_time(until)}" if until else ""
    say(f"the allow-list of {broker.prefix} now has {counted(len(after), 'pattern')}{ending}")


def _read_patterns(path: Path) -> list[str]:
    lines = map(str.strip, read_text(path).splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _expiry(duration: str) -> int:
    """The time at which a duration from now ends, in Unix microseconds, rounded up to a second."""
    try:
        length = parse_duration(duration)
    except InputError as error:
        raise InputError(f"--expires: {error}") from None
    if length <= 0:
        raise InputError("--expires: it must be longer than 0s")
    return min(-(-(time.time_ns() // 1000 + length) // SECOND) * SECOND, LATEST)


def _check_size(patterns: Collection[str], most: int) -> None:
    if len(patterns) > most or max(map(len, patterns), default=0) > _LONGEST_PATTERN:
        raise InputError(
            f"an allow-list may have {most:,} patterns, each of up to {_LONGEST_PATTERN:,} characters"
        )


def _print(expiries: dict[str, int | None], as_json: bool) -> None:
    for pattern, until in expiries.items():
        ends = format_time(until) if until else None
        if as_json:
            click.echo(json.dumps({"pattern": pattern, "expires": ends}))
        else:
            click.echo(printable(pattern) + (f"\tuntil {ends}" if ends else ""))
    if not expiries:
        say("the list is empty; the workers' own --allow is not shown")
