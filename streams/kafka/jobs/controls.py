"""What each control of the edges topic does to a partition's graphs."""

from collections.abc import Iterator

from monitor.records import Record
from streams.kafka.clients.envelopes import (
    Allow,
    AllowChange,
    Control,
    Drop,
    Flush,
    Release,
    Repartition,
    Rewind,
    Tick,
)
from streams.kafka.clients.messages import Message
from streams.kafka.jobs.graphs import PartitionGraphs
from streams.kafka.jobs.partitioning import Partitioning


def apply_control(
    control: Control, message: Message, graphs: PartitionGraphs, partitioning: Partitioning
) -> Iterator[Record]:
    """Applies the control that was decoded from `message`, and yields the records that come of it."""
    offset, written_at = message.offset, message.timestamp * 1000
    match control:
        case Tick():
            for graph, idle in graphs.clock.still_idle(control):
                if not partitioning.is_leaving(graph):
                    yield from _tick(graphs, graph, idle)
                elif partitioning.has_left(graph, written_at):
                    yield from graphs.drop(graph, "moved")
        case Flush():
            if control.graphs is None:
                yield from graphs.release()
            for graph in _affected(graphs, control.graphs, offset):
                graphs.changed.add(graph)
                yield from graphs.monitor.flush(graph)
        case Release():
            yield from graphs.release()
        case Drop():
            for graph in _affected(graphs, control.graphs, offset):
                yield from _drop(graphs, graph, control.after)
        case Repartition():
            # Otherwise two partitions would publish the same windows.
            for graph in partitioning.grow(control.partitions, graphs.monitor.graphs(), written_at):
                yield from graphs.drop(graph, "moved")
        case Rewind():
            for graph in _affected(graphs, [control.graph], offset):
                graphs.changed.add(graph)
                yield from graphs.monitor.rewind(graph, control.time)
        case Allow() | AllowChange():
            graphs.allow_list.apply(control)
            graphs.monitor.allow(graphs.allow_list.expiries)


def _tick(graphs: PartitionGraphs, graph: str, idle: int) -> list[Record]:
    """Advances a graph by `idle` microseconds, but never past a source of `ingest` that is down or lags."""
    if graph in graphs.ingested:
        if graphs.heartbeats.are_overdue(graph):
            return []
        graphs.heartbeats.count_tick(graph, idle)
        if (watermark := graphs.reorder.watermark()) is not None:
            idle = min(idle, watermark - graphs.monitor.status(graph).event_time)
    if idle <= 0:
        return []
    graphs.changed.add(graph)
    return graphs.monitor.tick(idle, graph)


def _drop(graphs: PartitionGraphs, graph: str, after: int | None) -> list[Record]:
    """Drops a graph. With `after`, it does so only if the graph has had no event since that offset."""
    if after is None:
        return graphs.drop(graph, "asked")
    if (last := graphs.clock.last_offset(graph)) is not None and last >= after:
        return []
    return graphs.monitor.flush(graph) + graphs.drop(graph, "silent")


def _affected(graphs: PartitionGraphs, names: list[str] | None, offset: int) -> list[str]:
    """Those of the named graphs, or of all, that exist and that the control at this offset applies to.

    It does not apply to a graph from the file of --start-from while the input is older than that file.
    """
    wanted = graphs.names if names is None else set(names)
    return [
        graph
        for graph in graphs.monitor.graphs()
        if graph in wanted
        and (not graphs.seen.may_cover(graph, offset) or graphs.clock.last_offset(graph) is not None)
    ]
