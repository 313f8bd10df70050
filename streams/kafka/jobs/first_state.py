"""The state with which a partition starts when it has no checkpoint to use."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from monitor.engine import Monitor
from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.records import Incident, Record
from monitor.settings import Settings
from monitor.time.instants import EARLIEST
from monitor.util.arrays import Bools, Ints
from monitor.util.state import State
from streams.kafka.clients.topics import partition_of
from streams.kafka.jobs.allow_list import ExpiringAllowList


class SeenInput:
    """What the file of `--start-from` covers: each graph's events up to a time, before an offset."""

    def __init__(self, state: State | None) -> None:
        self._before: int = state["before"] if state else 0
        self._times: dict[str, int] = state["times"] if state else {}

    def state(self) -> State:
        return {"before": self._before, "times": dict(self._times)}

    def may_cover(self, graph: str, offset: int) -> bool:
        return offset < self._before and graph in self._times

    def is_new(self, events: EdgeBatch, offsets: Ints) -> Bools:
        """Which events the file has not seen."""
        is_new: Bools = offsets >= self._before
        if not is_new.all():
            until = np.array(
                [self._times.get(graph, EARLIEST - 1) for graph in events.graph.values], np.int64
            )
            is_new |= events.time > until[events.graph.codes]
        return is_new


def first_state(monitor: Monitor, discarded: State, partition: int, partitions: int, input_end: int) -> State:
    """A `MonitorJob`'s state: this partition's share of `monitor`, and the allow-list of a discarded state.

    The input before the offset `input_end` may hold events that `monitor` has already seen.
    """
    for graph in monitor.graphs():
        if partition_of(graph, partitions) != partition:
            monitor.drop(graph)
    allow_list = ExpiringAllowList(discarded)
    monitor.allow([*monitor.allowed, *allow_list.expiries])
    return {
        "monitor": monitor.state(),
        "partitioning": discarded.get("partitioning"),
        "expiries": allow_list.state(),
        "seen": {
            "before": input_end,
            "times": {graph: monitor.status(graph).event_time for graph in monitor.graphs()},
        },
    }


def closing_records(discarded: State, settings: Settings) -> list[Record]:
    """The records that resolve the open incidents of a discarded state, which would otherwise never end."""
    if not discarded:
        return []
    with suppress(InputError):  # as for the state of a newer release
        saved = discarded["monitor"]
        as_it_was = {
            graph["name"]: settings.graphs.get(graph["name"], {}) | graph["settings"]
            for graph in saved["graphs"]
        }
        monitor = Monitor.restore(replace(settings, graphs=as_it_was), saved)
        # The other records of a drop concern events that the new state reads again.
        return [one for graph in monitor.graphs() for one in monitor.drop(graph) if isinstance(one, Incident)]
    return []
