"""Decides which events an `overview` record counts, and when one is due."""

import numpy as np

from monitor.events import EdgeBatch
from monitor.overview.period import PeriodTotals
from monitor.records import Record, Span
from monitor.settings import Settings
from monitor.status import OUTCOMES
from monitor.time.durations import DAY
from monitor.util.arrays import Bytes
from monitor.util.state import State

_IS_COUNTED = np.isin(OUTCOMES, ("inserted", "repeated", "updated", "counted_late"))  # by outcome


class OverviewRecorder:
    """Cuts one graph's windows into periods, and gives an `overview` record for each that has events.

    A period ends with the window that reaches midnight, UTC. A new graph's first periods are shorter: each is
    three times as long as all before it, so that a page has something to show after the first window.
    """

    def __init__(self, settings: Settings) -> None:
        self._is_on = settings.overview
        self._most_members = settings.max_members
        self._calendar = settings.calendar()
        self._first_start: int | None = None  # of the graph's first period
        self._period: PeriodTotals | None = None

    def open(self, index: int, span: Span) -> None:
        self._graph = span.graph
        self._start, self._end = self._calendar.start(index), self._calendar.start(index + 1)

    def add(self, batch: EdgeBatch, outcomes: Bytes) -> list[Record]:
        """Counts applied inserts and updates. Returns the record of a period that ended in a silence."""
        if not self._is_on:
            return []
        is_counted = _IS_COUNTED[outcomes]
        if not is_counted.any():
            return []
        records = self.flush() if self._is_due(self._start) else []
        if self._first_start is None or self._start < self._first_start:  # the graph may have been rewound
            self._first_start = self._start
        self._period = self._period or PeriodTotals(self._start)
        self._period.end = self._end
        self._period.add(batch if is_counted.all() else batch.take(is_counted))
        return records

    def start_counting(self) -> None:
        """Starts to count the events that `add` has set aside, if they are many. The next `add` would."""
        if self._period and self._period.has_many_pending:
            self._period.start_counting()

    def close(self) -> list[Record]:
        """Returns the period's record, if the open window is its last."""
        return self.flush() if self._is_due(self._end) else []

    def flush(self) -> list[Record]:
        """Ends the period now."""
        period, self._period = self._period, None
        return [period.record(self._graph, self._most_members)] if period else []

    def state(self) -> State:
        return {"first_start": self._first_start, "period": self._period and self._period.state()}

    def restore(self, state: State | None) -> None:
        """`state` is None if it was saved before there were overviews."""
        if state and self._is_on:
            self._first_start = state["first_start"]
            self._period = state["period"] and PeriodTotals.restore(state["period"])

    def _is_due(self, time: int) -> bool:
        if self._period is None or self._first_start is None or time < self._period.end:
            return False
        start = self._period.start
        return time // DAY > start // DAY or time - start >= 3 * (start - self._first_start)
