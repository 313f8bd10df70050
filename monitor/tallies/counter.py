"""Runs a graph's tallies over its events, and keeps the events that they counted while those count."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.events import EdgeBatch
from monitor.events.context import column_of
from monitor.graph.event_log import (
    BYTES_COLUMN,
    WEIGHT,
    EventRows,
    WindowEventLog,
    concatenated_rows,
    merged_rows,
)
from monitor.graph.sides import TRAFFIC_BITS, VertexSides
from monitor.peak_stats import PeakStat
from monitor.settings import Settings
from monitor.tallies.tally import Tally, TallyEvents
from monitor.time.durations import DAY
from monitor.util.arrays import Bools, Floats, Ids, Ints
from monitor.util.concurrency import concurrently
from monitor.util.state import State

# Bit n of an event's *marks* says that tally n counted it. This bit says that its target has other users.
SHARED = 1 << 62

_FROM_OUTSIDE = TRAFFIC_BITS["inbound"] | TRAFFIC_BITS["external"]
_EDGES_PER_CONTACT = 10  # a tally remembers one target for this many of `--max-edges`
_FAIR_SHARE = 0.02  # of the bytes of the largest contact
_LEAST_CONTACTS = 10_000
_MAX_KEPT_ROWS = 2000  # of one sender in one hour; they only explain alerts


def hour_of(time: int) -> int:
    """The clock of all tallies: hours, counted from before the earliest time that an event may have."""
    return time // (DAY // 24) + 24 * 10**6


def outlasts_window(row: PeakStat, settings: Settings) -> bool:
    """Whether a statistic's span is longer than one window."""
    calendar = settings.calendar()
    return row.hours * (DAY // 24) > calendar.start(1) - calendar.start(0)


class Amounts(NamedTuple):
    """What a batch adds to the tallies."""

    values: Floats  # by tally and event; valid only where the event has the tally's mark
    marks: Ints


class TallyCounter:
    """The tallies of one graph.

    It takes a batch at once, so its memory is ahead of an early alert within that batch. Alerts therefore
    read only the marks.
    """

    def __init__(self, settings: Settings, sides: VertexSides) -> None:
        self._settings, self._sides = settings, sides
        self.rows = [row for row in settings.active_peak_stats() if row.is_tally]
        self._lasting = [row for row in self.rows if outlasts_window(row, settings)]
        self._lasting_marks = sum(map(self._mark_of, self._lasting))
        self._longest = max((row.hours for row in self._lasting), default=0)
        self.fields: set[str] = set()  # the optional ones that the open window's events have had
        self.relearn()

    def relearn(self) -> None:
        limit = max(self._settings.max_edges // _EDGES_PER_CONTACT, _LEAST_CONTACTS)
        self._tallies = [Tally(row, limit) for row in self.rows]
        self._earlier: dict[int, EventRows] = {}  # by hour, the counted events of closed windows

    def count(self, batch: EdgeBatch, ends: Ids, is_filtered: Bools, is_allowed: Bools, hour: int) -> Amounts:
        """Takes events of the window that starts in `hour`. `is_allowed` is by vertex, or empty."""
        values, marks = np.empty((len(self.rows), len(batch))), np.zeros(len(batch), np.int64)
        if not self.rows:
            return Amounts(values, marks)
        traffic, failed = self._sides.traffic(ends), column_of(batch.context, "failed", len(batch)) == 1
        src, dst = ends[:, 0], ends[:, 1]
        is_ignored = is_filtered | batch.delete | (src == dst) | (np.minimum(src, dst) < 0)
        if len(is_allowed):
            is_ignored |= is_allowed[src] | is_allowed[dst]
        traffic[is_ignored | (failed & (traffic & _FROM_OUTSIDE != 0))] = 0
        weight = batch.weight if self._settings.weighted else np.sign(batch.weight)
        events = TallyEvents(batch, ends, traffic, failed, weight, self._sides)
        jobs = [partial(tally.count, events, hour) for tally in self._tallies]
        for number, counted in enumerate(concurrently(jobs, size=len(batch))):
            if counted:
                values[number, counted.rows] = counted.amounts
                marks[counted.rows] |= 1 << number
                if len(counted.shared_rows):
                    marks[counted.shared_rows] |= SHARED
        self.fields.update(
            field
            for field in ("bytes_out", "bytes_in")
            if field in batch.context and batch.context[field].any()
        )
        return Amounts(values, marks)

    def counted_events(self, row: PeakStat, log: WindowEventLog, hour: int) -> EventRows:
        """The events that make up a tally now, in order of the vertex that they count for."""
        parts = [
            rows for then, rows in self._earlier.items() if row in self._lasting and then > hour - row.hours
        ]
        mark = self._mark_of(row)
        rows = concatenated_rows([part.take(part.marks & mark != 0) for part in (*parts, log.rows())])
        return rows.take((rows.src if row.whose == "sender" else rows.dst).argsort(kind="stable"))

    def close_window(self, log: WindowEventLog, hour: int) -> None:
        self.fields = set()
        while self._earlier and (oldest := next(iter(self._earlier))) <= hour - self._longest:
            del self._earlier[oldest]
        if self._lasting and (rows := log.marked_rows(self._lasting_marks)):
            rows = concatenated_rows([self._earlier[hour], rows]) if hour in self._earlier else rows
            rows = merged_rows(rows._replace(marks=rows.marks & (self._lasting_marks | SHARED)))
            rank = np.arange(len(rows.src)) - rows.src.searchsorted(rows.src)
            self._earlier[hour] = rows.take(rank < _MAX_KEPT_ROWS)

    def rewind(self, hour: int) -> None:
        self._earlier = {then: rows for then, rows in self._earlier.items() if then < hour}
        for tally in self._tallies:
            tally.rewind(hour)

    def mark_in_use(self, in_use: Bools) -> None:
        for rows in self._earlier.values():
            in_use[rows.src] = in_use[rows.dst] = True

    def renumber(self, new_id: Ids) -> None:
        for hour, rows in self._earlier.items():
            self._earlier[hour] = rows._replace(src=new_id[rows.src], dst=new_id[rows.dst])

    def state(self, hour: int) -> State:
        return {
            "stats": [row.name for row in self.rows],
            "tallies": {tally.row.name: tally.state(hour) for tally in self._tallies},
            "earlier": [{"hour": then, "rows": rows.state()} for then, rows in self._earlier.items()],
            "fields": sorted(self.fields),
        }

    def restore(self, state: State) -> None:
        """A tally that the state does not have starts with an empty memory."""
        for tally in self._tallies:
            if tally.row.name in state["tallies"]:
                tally.restore(state["tallies"][tally.row.name])
        new_marks = self.mark_translation(state["stats"])
        for saved in state["earlier"]:
            rows = EventRows.restore(saved["rows"])
            self._earlier[saved["hour"]] = rows._replace(marks=new_marks(rows.marks))
        self.fields = set(state["fields"])

    def mark_translation(self, saved: Sequence[str]) -> Callable[[Ints], Ints]:
        """A function from the marks of the tallies with these names to those of ours."""

        def translated(marks: Ints) -> Ints:
            result = marks & SHARED
            for number, row in enumerate(self.rows):
                if row.name in saved:
                    result |= (marks >> saved.index(row.name) & 1) << number
            return result

        return translated

    def _mark_of(self, row: PeakStat) -> int:
        return 1 << self.rows.index(row)


def main_contacts(row: PeakStat, rows: EventRows) -> EventRows:
    """Of the events that make up one vertex's tally, those that tell what happened.

    For bytes, those are the peers and services that have a fair part of them.
    """
    if not len(rows.src) or row.counts not in ("events_on_one_target", *BYTES_COLUMN):
        return rows
    contacts = (rows.dst if row.whose == "sender" else rows.src).astype(np.int64) << 32
    if row.selection.target == "service" or row.counts in BYTES_COLUMN:
        # By name, since the codes depend on how events were batched.
        contacts |= np.argsort(np.argsort(rows.service.values))[rows.service.codes]
    numbers = np.unique(contacts, return_inverse=True)[1]
    totals = np.bincount(numbers, rows.sums[:, BYTES_COLUMN.get(row.counts, WEIGHT)])
    if row.counts in BYTES_COLUMN:
        return rows.take(totals[numbers] >= _FAIR_SHARE * totals.max())
    return rows.take(numbers == totals.argmax())
