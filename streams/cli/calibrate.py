"""`edgewatch calibrate`."""

import json

import click

from monitor.errors import InputError
from monitor.settings import Settings
from monitor.times import format_duration, parse_time
from streams.cli.inputs import Inputs, with_inputs
from streams.terminal import printable, say


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each graph.")
@with_inputs()
def calibrate(*, inputs: Inputs, settings: Settings, as_json: bool) -> None:
    """Find the threshold that keeps a budget such as --false-alarms 1/week, and print it as TOML.

    Give it ordinary past traffic, and the settings with which you will run the monitor.
    """
    from monitor.alerts.tail import LEAST_SCORES
    from monitor.engine import Monitor
    from monitor.records import Window
    from streams.feeds import open_feed

    if not settings.false_alarms:
        raise InputError("give the budget, as in --false-alarms 1/week")
    scored: dict[str, list[Window]] = {}
    with open_feed(inputs) as feed:
        monitor = Monitor(feed.fit(settings).for_scores_only())
        for record in (record for records in feed.play(monitor) for record in records):
            if isinstance(record, Window) and record.score is not None:
                scored.setdefault(record.graph, []).append(record)
    statuses = {graph: monitor.status(graph) for graph in monitor.graphs()}
    thresholds = {graph: status.threshold for graph, status in statuses.items() if status.is_threshold_fitted}
    too_few = f"a fit needs {LEAST_SCORES} varied scores; give more data or a shorter --window"
    if not thresholds:
        raise InputError(too_few)
    for graph in statuses.keys() - thresholds.keys():
        say(f"graph {graph!r} is left out: {too_few}")

    for graph, threshold in thresholds.items():
        windows, own = scored[graph], settings.for_graph(graph)
        above = sum((window.score or 0) > threshold for window in windows)
        covered = parse_time(windows[-1].end) - parse_time(windows[0].start)
        if covered < 3 * (own.false_alarm_interval() or 0):
            say(f"graph {graph!r} has only {format_duration(covered)} of scores, so the fit extrapolates")
        if as_json:
            figures = {"threshold": threshold, "windows": len(windows), "windows_above": above}
            click.echo(json.dumps({"graph": graph, "false_alarms": own.false_alarms, **figures}))
            continue
        if len(statuses) > 1:
            click.echo(f"[graphs.{_toml_text(graph)}]")
        click.echo(
            printable(f"# for {own.false_alarms}; {above:,} of these {len(windows):,} windows are above it")
        )
        click.echo(f"threshold = {threshold!r}")


def _toml_text(text: str) -> str:
    def is_plain(letter: str) -> bool:
        return letter.isprintable() and letter not in '"\\'

    return '"' + "".join(letter if is_plain(letter) else f"\\U{ord(letter):08x}" for letter in text) + '"'
