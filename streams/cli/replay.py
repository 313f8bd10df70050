"""`edgewatch replay`."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.errors import InputError
from monitor.settings import Settings
from monitor.times import format_time
from streams.cli.inputs import Inputs, with_inputs
from streams.cli.output import TableOptions, json_flag
from streams.terminal import say
from streams.web.options import HistoryOptions

if TYPE_CHECKING:
    from monitor.engine import Monitor


@click.command()
@json_flag
@click.option("--state", type=Path, metavar="FILE", help="Resume from this file, and save to it afterwards.")
@click.option(
    "--flush", is_flag=True, help="With --state: close the last window, which otherwise stays open."
)
@click.option("--report", type=Path, metavar="FILE.html", help="Write the investigation page as one file.")
@with_inputs(table=TableOptions, keeping=HistoryOptions)
def replay(
    *,
    inputs: Inputs,
    settings: Settings,
    table: TableOptions,
    keeping: HistoryOptions,
    as_json: bool,
    state: Path | None,
    flush: bool,
    report: Path | None,
) -> None:
    """Run the monitor over files or folders, sorted by time. The FILE - is standard input."""
    from streams.checkpoint import save_state
    from streams.display import Display
    from streams.feeds import open_feed
    from streams.web.history import History
    from streams.web.report import check_report_path, write_report

    if state and not state.resolve().parent.is_dir():
        raise InputError(f"--state: the folder of {state} does not exist")
    if report:
        check_report_path(report)
    history = History(keeping.history_mb)
    display = Display(as_json=as_json, shown=table.show)
    with open_feed(inputs) as feed:
        monitor = _resume(feed.fit(settings), state, feed.first_time)
        bad_rows = feed.bad_rows()
        while as_json and (some := list(islice(bad_rows, 10_000))):
            display.show(some)
        for records in feed.play(monitor, flush=flush or not state):
            display.show(records)
            if report:
                history.add(records)
    display.summarise()
    if report:
        write_report(report, history, [inputs.series] if inputs.series else inputs.files)
    if state:
        save_state(state, monitor.state())


def _resume(settings: Settings, path: Path | None, first_time: int | None) -> "Monitor":
    from monitor.engine import Monitor
    from streams.checkpoint import load_state

    saved = load_state(path) if path else None
    if saved is None:
        return Monitor(settings)
    monitor = Monitor.restore(settings, saved)
    reached = min((monitor.status(graph).event_time for graph in monitor.graphs()), default=None)
    if reached is not None and first_time is not None and first_time < reached:
        say(f"the state has reached {format_time(reached)}; events it has seen are late or count twice")
    return monitor
