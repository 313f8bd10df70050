"""`edgewatch demo`: monitors a simulated company and its network, and serves the page."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from monitor.settings import Settings
from streams.addresses import ListenOptions
from streams.cli.flags import NumberRange
from streams.cli.help import Command
from streams.cli.options import with_options
from streams.cli.output import TableOptions, json_flag
from streams.terminal import say
from streams.web.options import PageOptions

if TYPE_CHECKING:
    from monitor.engine import Monitor
    from monitor.records import Record
    from streams.cli.demo_traffic import DemoTraffic
    from streams.metrics import Metrics

DEFAULTS = {"window": "1d", "tau": 14, "ell": 14}


@click.command(cls=Command, short_help="Watch a simulated company; no broker is needed.")
@json_flag
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Which company.")
@click.option(
    "--speed", type=NumberRange(0, min_open=True), default=3, show_default=True, help="Days a second."
)
@click.option("--exit", "exit_at_end", is_flag=True, help="Stop after the last day, instead of serving on.")
@with_options(
    DEFAULTS, settings=Settings, table_options=TableOptions, listen=ListenOptions, page_options=PageOptions
)
def demo(
    *,
    settings: Settings,
    table_options: TableOptions,
    listen: ListenOptions,
    page_options: PageOptions,
    as_json: bool,
    seed: int,
    speed: float,
    exit_at_end: bool,
) -> None:
    """Watch the mail and the network of a simulated company, in which a few things go wrong.

    No broker is needed. The network is the graph `network`, which has --preset network.
    """
    if "numba" not in sys.modules:
        # The company is so small that running the kernels as Python is quicker than a first compile.
        os.environ.setdefault("NUMBA_DISABLE_JIT", "1")
    from monitor.engine import Monitor
    from streams.cli.demo_traffic import DemoTraffic
    from streams.metrics import Metrics
    from streams.terminal.record_printer import RecordPrinter
    from streams.terminal.summary import RunSummary
    from streams.web.live import LivePage
    from streams.web.server import listening, monitoring_routes

    traffic = DemoTraffic(seed)
    settings = traffic.adapt(settings)
    monitor, metrics = Monitor(settings), Metrics()
    printer, summary = RecordPrinter(as_json=as_json, shown=table_options.show), RunSummary(settings)
    page = LivePage(page_options, metrics)
    routes = monitoring_routes(metrics.registry) | page.routes()
    with suppress(KeyboardInterrupt), listening(listen, routes) as address:
        say(*traffic.description())
        page.announce(address)
        say(f"metrics: http://{address}/metrics")
        for records in _paced_records(traffic, monitor, metrics, speed):
            metrics.count(records)
            page.history.add(records)
            for graph in monitor.graphs():
                metrics.observe(graph, monitor.status(graph))
            summary.add(records)
            printer.show(records)
        printer.finish()
        say(*summary.totals(), *summary.warm_up_advice(None))
        if not exit_at_end:
            say(f"still serving http://{address}; Ctrl-C ends it")
            threading.Event().wait()


def _paced_records(
    traffic: "DemoTraffic", monitor: "Monitor", metrics: "Metrics", speed: float
) -> Iterator[list["Record"]]:
    """Yields each day's records, `speed` days a second. Days before the first incident are not delayed."""
    for number, (events, ending_graph) in enumerate(traffic.days()):
        began = time.monotonic()
        with metrics.processing.time():
            records = monitor.update(events) + (monitor.flush(graph=ending_graph) if ending_graph else [])
        yield records
        if number >= traffic.first_planted_day:
            time.sleep(max(began + 1 / speed - time.monotonic(), 0))
    yield monitor.flush()
