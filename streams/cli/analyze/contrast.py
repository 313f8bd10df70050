"""The command `edgewatch analyze contrast`, and its output for a terminal."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.detectors.contrast.options import ALL_SEEDS, CART_SEEDS, DEFAULT_TOP, ContrastOptions
from monitor.errors import InputError
from streams.cli.analyze.options import analysis_options
from streams.cli.analyze.printing import Printer, describe
from streams.cli.configuration import read_configuration
from streams.cli.help import Command
from streams.output_files import check_output
from streams.readers.options import ReadOptions
from streams.terminal import printable, say

if TYPE_CHECKING:
    from monitor.records import Finding


@click.command(cls=Command, short_help="Find groups that tell phases apart, and predict phases.")
@click.argument("events", nargs=-1)
@click.option("--series", metavar="FILE", help="In place of events: time, then a column for each vertex.")
@click.option("--phases", metavar="FILE", help="A table of time and phase.")
@click.option(
    "--window", metavar="TEXT", help="Length of a period, such as 1d; by default from one phase to the next."
)
@click.option("--origin", metavar="TEXT", help="A time at which a window starts, or a shift from the epoch.")
@click.option("--seeds-file", metavar="FILE", help="A table whose column vertex names the seeds.")
@click.option("--save", type=Path, metavar="FILE.json", help="Keep the ensemble.")
@click.option(
    "--predict", type=Path, metavar="FILE.json", help="Give each window's phase, by a saved ensemble."
)
@analysis_options("contrast")
def contrast(
    *,
    events: tuple[str, ...],
    series: str | None,
    phases: str | None,
    window: str | None,
    origin: str | None,
    seeds_file: str | None,
    save: Path | None,
    predict: Path | None,
    options: ContrastOptions,
    reading: ReadOptions,
    printer: Printer,
) -> None:
    """Find dense groups that recur in one phase only, and learn to tell the phases apart."""
    if bool(events) == bool(series):
        raise InputError("give either files of events or --series")
    if not phases and not predict:
        raise InputError("give --phases to learn from, or --predict with a saved ensemble")
    if save and predict:
        raise InputError("--save keeps what was learnt, so it cannot go with --predict")
    check_output("--save", save)

    from monitor.detectors.contrast.api import contrasts_of, predictions_of
    from monitor.detectors.contrast.findings import EnsembleFinding
    from streams.cli.analyze.contrast_input import ContrastInput
    from streams.cli.analyze.ensemble_files import check_replaceable, load_ensemble, save_ensemble
    from streams.readers.series import read_seeds

    if save:
        check_replaceable(save)
    stored = read_configuration(click.get_current_context().params["config"])
    source = ContrastInput(
        events,
        series,
        phases,
        str(window or stored.get("window", "")),
        str(origin or stored.get("origin", "0s")),
        reading,
    )
    if predict:
        ensemble = load_ensemble(predict)
        periods, graph = source.for_prediction(ensemble, options)
        printer.show(predictions_of(ensemble, periods, options, graph), in_words=_text_lines)
        return

    if seeds_file:
        options = replace(options, seeds=read_seeds(seeds_file, reading))
    elif options.seeds not in (ALL_SEEDS, CART_SEEDS):
        options = replace(options, seeds=_normalised_seeds(options.seeds, reading))
    periods, graph, options = source.for_training(options)
    shown = options if printer.as_json else replace(options, top=options.top or DEFAULT_TOP)
    findings = contrasts_of(periods, shown, graph)
    printer.show(findings, in_words=_text_lines)
    trained = next((finding for finding in findings if isinstance(finding, EnsembleFinding)), None)
    if trained is None:
        say("less work is left by --seeds, or a higher --gamma, --min-weight or --correlation-threshold")
    else:
        _say_if_unlisted(sum(trained.communities.values()), findings)
    if save:
        if trained is None or not trained.classifiers:
            raise InputError(f"there is no classifier to save, so {save} was not written")
        save_ensemble(save, trained.ensemble)


def _normalised_seeds(seeds: tuple[str, ...], reading: ReadOptions) -> tuple[str, ...]:
    """Reads the names of `--seeds` by the same rules as names in events, so that the two match."""
    from streams.readers.cells import encoded
    from streams.readers.results import Problem
    from streams.readers.values.names import NameReader

    reader = NameReader(reading)
    names: list[str] = []
    for seed in seeds:
        found = reader.names_of(encoded(seed))
        if isinstance(found, Problem):
            raise InputError(f"--seeds: a name {found.message}")
        names += found
    return tuple(dict.fromkeys(names))


def _say_if_unlisted(total: int, findings: list["Finding"]) -> None:
    """Tells the user if there are no contrasts, or more than the findings list."""
    listed = sum(finding.kind == "community" for finding in findings)
    if not total:
        say("no community is conserved in one phase only")
    elif listed < total:
        say(f"these are the strongest {listed:,} of {total:,} communities; --top gives more")


def _text_lines(findings: list["Finding"]) -> list[str]:
    """Formats findings for a terminal."""
    from monitor.detectors.contrast.findings import ContrastFinding

    lines = []
    for finding in findings:
        if finding.kind == "prediction":
            lines.append(f"{finding.start}  {printable(finding.summary)}")
        elif isinstance(finding, ContrastFinding) and finding.variant_of:
            lines.append(describe(finding).replace(":", f" (a variant of {finding.variant_of}):", 1))
        else:
            lines.append(describe(finding))
    return lines
