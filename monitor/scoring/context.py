"""What scorers and the decider know about the open window."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.graph.edge_list import EdgeList, edge_keys
from monitor.graph.edge_memory import EdgeMemory
from monitor.graph.edge_table import EdgeTable
from monitor.graph.event_log import EventRows, WindowEventLog
from monitor.graph.sides import VertexSides
from monitor.graph.snapshot import Snapshot
from monitor.locality.live import LiveMeasure, LiveStatistics
from monitor.peak_stats import PeakStat
from monitor.records import Span
from monitor.tallies.counter import TallyCounter, main_contacts
from monitor.util.arrays import Bools, Floats, Ids
from monitor.util.string_array import StringArray


class Outage(NamedTuple):
    """A period in which the usual events did not come, in microseconds."""

    start: int
    end: int


class Wave(NamedTuple):
    """Many vertices that appeared at once, as with a new sensor. They have a warm-up of their own."""

    window: int  # in which it was noticed
    first_vertex: int  # ids are given in order of appearance, so its members are those from this one on
    is_outside: bool | None  # the side of its members, or None for both

    def has(self, vertices: Ids, is_outside: Bools) -> Bools:
        is_member: Bools = vertices >= self.first_vertex
        return is_member if self.is_outside is None else is_member & (is_outside == self.is_outside)


@dataclass(eq=False)
class WindowContext:
    """The open window at one moment. It is out of date after the next event."""

    index: int  # of the window in the calendar
    start: int  # in microseconds
    span: Span
    live: LiveStatistics
    names: StringArray  # by vertex
    is_allowed: Bools  # by vertex, whether it is on the allow-list and so not scored; empty if the list is
    has_weights: bool  # whether any event has had a weight other than 1
    events: WindowEventLog  # those of this window that have context
    past_edges: EdgeMemory | None  # up to the window before this one
    outages: Sequence[Outage]  # the recent times at which events were missing
    waves: tuple[Wave, ...]  # the recent ones, oldest first
    sides: VertexSides
    tallies: TallyCounter
    _counted: dict[str, EventRows] = field(default_factory=dict)

    @cached_property
    def _values(self) -> Floats:
        return self.live.values()

    def values_of(self, measures: Collection[LiveMeasure]) -> Floats:
        """The current values, by measure and place."""
        if not len(self.live.active.vertices):
            return np.zeros((len(measures), 0))
        return self._values.take([self.live.row_of[measure] for measure in measures], axis=0)

    @cached_property
    def edges(self) -> EdgeList:
        return self.live.graph.edges(present=self.live.present)

    @cached_property
    def snapshot(self) -> Snapshot:
        edges, starts = self.edges, self.edges.starts(len(self.names))
        return Snapshot(self.names, starts, edges.targets, edges.weights, self.live.graph.directed)

    @cached_property
    def edges_before(self) -> EdgeTable:
        """What `past_edges` remembers of each of `edges`."""
        assert self.past_edges is not None
        return self.past_edges.recall(edge_keys(*self.edges.ends()))

    @cached_property
    def recent_edges(self) -> EdgeMemory:
        """`past_edges` with this window added."""
        assert self.past_edges is not None
        return self.past_edges.with_window(self.edges, self.edges_before)

    def counted_events(self, row: PeakStat, vertex: int) -> EventRows:
        """The events that make up a vertex's tally."""
        if row.name not in self._counted:
            self._counted[row.name] = self.tallies.counted_events(row, self.events, self.live.totals.hour)
        rows = self._counted[row.name]
        owners = rows.src if row.whose == "sender" else rows.dst
        rows = rows.take(slice(*owners.searchsorted(np.array([vertex, vertex + 1], np.int32))))
        return main_contacts(row, rows) if row.counts == "events_on_one_target" else rows

    def was_outage(self, start: int, end: int) -> bool:
        """Whether an outage overlaps this period, so that its lack of edges says nothing."""
        return any(outage.start < end and start < outage.end for outage in self.outages)
