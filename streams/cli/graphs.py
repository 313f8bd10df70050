"""`edgewatch drop` and `edgewatch rewind`: put right a graph of the running workers."""

import time
from collections.abc import Iterable

import click

from monitor.errors import InputError
from monitor.time.durations import SECOND
from monitor.time.instants import format_time, parse_time
from monitor.util.wording import counted
from streams.cli.help import Command
from streams.cli.options import with_options
from streams.kafka.options import BrokerOptions
from streams.terminal import say


@click.command(cls=Command, short_help="Make the running workers forget graphs.")
@click.argument("graphs", nargs=-1, required=True, metavar="GRAPH...")
@with_options(broker=BrokerOptions)
def drop(*, graphs: tuple[str, ...], broker: BrokerOptions) -> None:
    """Forget these graphs and their baselines, and resolve their incidents. This cannot be undone.

    A later event starts the graph again, with a new warm-up. `edgewatch doctor` lists the graphs.
    """
    from streams.kafka.admin.saved_state import saved_graphs
    from streams.kafka.clients.cluster import CHUNK_BYTES, connected
    from streams.kafka.clients.envelopes import Drop, split_to_fit
    from streams.kafka.clients.sending import send_controls

    with connected(broker) as cluster:
        _warn_of_unknown(graphs, saved_graphs(cluster))
        send_controls(cluster, *(Drop(graphs=part) for part in split_to_fit(graphs, CHUNK_BYTES)))
    say(f"asked the workers to drop {counted(len(set(graphs)), 'graph')}")


@click.command(cls=Command, short_help="Set a graph's event time back.")
@click.argument("graph")
@click.option("--to", metavar="TIME", help="An RFC 3339 or Unix time.  [default: now]")
@with_options(broker=BrokerOptions)
def rewind(*, graph: str, to: str | None, broker: BrokerOptions) -> None:
    """Set a graph's event time back, after wrong dates pushed it ahead. The graph keeps its baselines."""
    from streams.kafka.admin.saved_state import saved_graphs
    from streams.kafka.clients.cluster import connected
    from streams.kafka.clients.envelopes import Rewind
    from streams.kafka.clients.sending import send_controls

    try:
        instant = int(time.time()) * SECOND if to is None else parse_time(to)
    except InputError as error:
        raise InputError(f"--to: {error}") from None
    with connected(broker) as cluster:
        _warn_of_unknown([graph], saved_graphs(cluster))
        send_controls(cluster, Rewind(graph=graph, time=instant))
    say(f"asked the workers to rewind {graph!r} to {format_time(instant)}")


def _warn_of_unknown(graphs: Iterable[str], saved: set[str]) -> None:
    for graph in graphs:
        if graph not in saved:
            say(f"warning: no checkpoint has the graph {graph!r}; unless it is new, check its name")
