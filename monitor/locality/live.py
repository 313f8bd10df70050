"""The live graph together with the locality statistics that are kept current on it."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from monitor.graph.expiry import PAYLOAD_COLUMNS, Expiry
from monitor.graph.live import LiveGraph
from monitor.locality.psi import LiveValues, Locality, read_values
from monitor.locality.updates import EventColumns, GraphKind, apply_events, expire
from monitor.peak_stats import PeakStat
from monitor.settings import Settings
from monitor.tallies.counter import Amounts
from monitor.tallies.totals import TallyTotals
from monitor.util.arrays import Bools, Floats, Ids, Ints, with_capacity
from monitor.util.state import State

# What can be kept current at every event.
LiveMeasure: TypeAlias = Locality | PeakStat


class LiveStatistics:
    """Applies events to the live graph, and keeps the given tallies, Ψ_0 and Ψ_1 statistics up to date.

    Its arrays are by place in `active`, and by position in `measures`.
    """

    def __init__(self, settings: Settings, measures: Sequence[LiveMeasure]) -> None:
        self._settings = settings
        self._lifetime = settings.lifetime_windows()
        sliding = self._lifetime not in (1, None)
        self._kind = GraphKind(settings.direction != "none", settings.weighted, sliding, settings.max_edges)
        self.graph = LiveGraph(
            directed=self._kind.directed,
            weighted=settings.weighted,
            extra_columns=PAYLOAD_COLUMNS * sliding,
            compact=self._lifetime == 1,
        )
        self.active = self.graph.active
        self._expiry = Expiry(self._lifetime or 0, weighted=settings.weighted)
        self._present: Ints | None = None
        self._localities = sorted({measure for measure in measures if isinstance(measure, Locality)})
        tallies = [measure for measure in measures if isinstance(measure, PeakStat)]
        self.totals = TallyTotals(tallies, settings, self.active)
        self.measures: list[LiveMeasure] = [*self._localities, *tallies]
        self.row_of = {measure: row for row, measure in enumerate(self.measures)}
        columns = len(self._localities)
        # The values above which `apply` yields, so that an early alert can be raised.
        self.limits = np.zeros((len(self.measures), 0))
        self._live = LiveValues(
            localities=np.array(self._localities, np.int64).reshape(columns, len(Locality._fields)),
            values=np.zeros((0, columns, 2), np.int64),
            limits=self.limits[:columns],
            exceeded=np.zeros(1, np.int64),
            common=np.zeros((0, 2), np.int64),
        )

    @property
    def present(self) -> Ints:
        """The places of the vertices that have an edge, in order of id. The others' statistics are 0."""
        if self._present is None:
            self._present = self.graph.present()
        return self._present

    def values(self) -> Floats:
        """The current values, by measure and place."""
        values = np.zeros((len(self.measures), len(self.active)))
        if values.size:
            read_values(self._live.values, values)
        if self.totals.rows:
            values[len(self._localities) :] = self.totals.values()
        return values

    def add_vertices(self, ends: Ids, vertex_count: int) -> Ids:
        """Makes the ends of some events active, and returns their places. New places have no limits."""
        known = len(self.active)
        places = self.graph.add_vertices(ends, vertex_count)
        if len(self.active) > len(self._live.values):
            self._set_values(with_capacity(self._live.values, len(self.active)))
        self.limits[:, known : len(self.active)] = np.inf
        return places

    def apply(self, events: EventColumns) -> Iterator[tuple[int, list[LiveMeasure]]]:
        """Applies the events as it is iterated, and fills in `events.outcome`.

        After each event that takes a value above its limit, yields the event's row and the measures
        concerned. The caller then sees the graph as it is just after that event.
        """
        self.totals.cover_active()
        if self._kind.sliding:
            self._expiry.make_room(len(events.ends))
        row = 0
        while row < len(events.ends):
            totals, journal = self.totals.arrays, self._expiry.journal
            row = apply_events(self.graph.adjacency, self._live, totals, journal, self._kind, events, row)
            self._present = None
            if exceeded := self._live.exceeded[0]:
                self._live.exceeded[0] = 0
                yield row - 1, [measure for bit, measure in enumerate(self.measures) if exceeded >> bit & 1]
            elif row < len(events.ends):
                self.graph.repack()

    def close_window(self) -> None:
        """Removes the edges whose lifetime ends with the window, and moves the tallies on."""
        self.totals.close_window()
        if self._lifetime == 1 and len(self.active):
            self._present = None
            self._live.values[: len(self.active)] = 0
            self.graph.clear()
        elif self._kind.sliding:
            self._present = None
            entries, first_number = self._expiry.close_window()
            row = 0
            while row < len(entries):
                row = expire(self.graph.adjacency, self._live, self._kind, entries, first_number, row)
                if row < len(entries):
                    self.graph.repack()

    def mark_in_use(self, in_use: Bools) -> None:
        in_use[self.active.vertices[self.present]] = True
        self._expiry.mark_in_use(in_use)
        self.totals.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._set_values(self._live.values[: len(self.active)][new_id[self.active.vertices] >= 0])
        self.graph.renumber(new_id)
        self._expiry.renumber(new_id)
        self.totals.renumber(new_id)

    def state(self) -> State:
        return {
            "graph": self.graph.state(),
            "expiry": self._expiry.state(),
            "values": self._live.values[: len(self.active)].copy(),
            "localities": self._live.localities,
            "totals": self.totals.state(),
        }

    def restore(self, state: State) -> None:
        self.graph.restore(state["graph"])
        self._expiry.restore(state["expiry"])
        self.totals.restore(state["totals"])
        saved = [Locality(*row) for row in state["localities"].tolist()]
        if set(saved) >= set(self._localities):
            self._set_values(state["values"].take([saved.index(each) for each in self._localities], axis=1))
        else:
            self._recount()

    def _recount(self) -> None:
        """Works out every statistic afresh, by inserting the graph's edges into an empty one."""
        src, dst, weights = self.graph.in_edges(self.active.vertices)
        fresh = LiveStatistics(
            replace(self._settings, lifetime="forever", max_edges=len(src) + 1), self._localities
        )
        flags = np.zeros(len(src), np.bool_)
        ends = fresh.add_vertices(self.active.place_of[np.stack([src, dst], axis=1)], len(self.active))
        events = EventColumns(
            ends,
            self.active.vertices,
            flags,
            weights.clip(min=np.finfo(float).tiny),
            Amounts(np.zeros((0, len(src))), np.zeros(len(src), np.int64)),
            flags[:0],
            np.zeros(len(src), np.uint8),
        )
        deque(fresh.apply(events), maxlen=0)
        self._set_values(fresh._live.values)

    def _set_values(self, values: Ints) -> None:
        self._present = None
        limits, kept = np.full((len(self.measures), len(values)), np.inf), self.limits[:, : len(values)]
        limits[:, : kept.shape[1]] = kept
        self.limits, columns = limits, len(self._localities)
        # Only the part of the scratch that an intersection reaches ever takes memory.
        common = np.empty((len(values), 2), np.int64)
        self._live = self._live._replace(values=values, limits=limits[:columns], common=common)
        self.totals.arrays = self.totals.arrays._replace(limits=limits[columns:])
