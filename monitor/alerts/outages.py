"""Notices when a graph's events stop at a time at which they have always come."""

import numpy as np

from monitor.alerts.site import SiteChange
from monitor.scoring.context import Outage
from monitor.settings import Settings
from monitor.time.instants import to_datetime
from monitor.util.state import State

_MIN_MISSING = 50  # events; fewer can be chance
_DOWN_SHARE = 1 / 50  # of the expected events; a failed sensor may still let a few through
_WEEKS = 4
_LONGEST_WEEKEND = 4  # days for which a silence must be followed, to reach a day with expected events


class OutageWatch:
    """Counts the events of each slot, and compares them with the same weekday and time in earlier weeks.

    The expected count is the lowest of those, nearby slots included, so nights and weekends are no outage.
    """

    def __init__(self, settings: Settings) -> None:
        self._calendar = settings.calendar()
        self._seasonality = self._calendar.seasonality()
        self._week = 7 * self._seasonality.slots
        self.settled_after = _LONGEST_WEEKEND * self._seasonality.windows
        self.relearn()

    @staticmethod
    def is_enabled(settings: Settings) -> bool:
        return settings.seasonal and settings.calendar().seasonality().is_daily

    def relearn(self) -> None:
        self._counts: dict[int, int] = {}  # by slot, for those that had events
        self._first_slot: int | None = None
        self._down_since: int | None = None  # the first slot of the present run of missing events
        self._arrived = self._expected = 0  # events in that run
        self.outages: list[Outage] = []

    def close_window(self, index: int, events: int) -> list[SiteChange]:
        """Counts a window's events. Returns the outage, if there is one now."""
        slot, following = (
            self._seasonality.slot(each, self._calendar.start(each)) for each in (index, index + 1)
        )
        if events:
            self._counts[slot] = self._counts.get(slot, 0) + events
            self._first_slot = slot if self._first_slot is None else self._first_slot
        if following != slot:
            self._close_slot(slot)
        if self._down_since is None or self._expected < _MIN_MISSING:
            return []
        since = f"{to_datetime(self._calendar.slot_start(self._down_since)):%Y-%m-%d %H:%M} UTC"
        arrived = f"Only {self._arrived:,} events have" if self._arrived > 1 else "Only 1 event has"
        summary = (
            f"{arrived if self._arrived else 'No events have'} arrived since {since}, against at least "
            f"{self._expected:,} in earlier weeks; check the sensor and the feed."
        )
        return [SiteChange("events", self._arrived, self._expected, summary)]

    def rewind(self, index: int) -> None:
        """Forgets the slots from that of this window on."""
        start = self._calendar.start(index)
        slot = self._seasonality.slot(index, start)
        self._counts = {each: count for each, count in self._counts.items() if each < slot}
        self._first_slot = self._first_slot if self._counts else None
        self._down_since, self._arrived, self._expected = None, 0, 0
        self.outages = [outage for outage in self.outages if outage.end <= start]

    def state(self) -> State:
        return {
            "counts": np.array(list(self._counts.items()), np.int64).reshape(-1, 2),
            "first_slot": self._first_slot,
            "run": [self._down_since, self._arrived, self._expected],
            "outages": [list(outage) for outage in self.outages],
        }

    def restore(self, state: State) -> None:
        self._counts, self._first_slot = dict(state["counts"].tolist()), state["first_slot"]
        self._down_since, self._arrived, self._expected = state["run"]
        self.outages = [Outage(*outage) for outage in state["outages"]]

    def _close_slot(self, slot: int) -> None:
        count, expected = self._counts.get(slot, 0), self._expected_in(slot)
        is_down = count <= _DOWN_SHARE * expected
        if is_down and expected:
            self._down_since = slot if self._down_since is None else self._down_since
            self._arrived, self._expected = self._arrived + count, self._expected + expected
        if self._down_since is not None and self._expected >= _MIN_MISSING:
            # It may have begun in the slot before, and ends somewhere in the first slot that has events.
            outage = Outage(
                self._calendar.slot_start(self._down_since - 1), self._calendar.slot_start(slot + 1)
            )
            self.outages = [*(old for old in self.outages if old.start != outage.start), outage]
        if not is_down:
            self._down_since, self._arrived, self._expected = None, 0, 0
        oldest = slot - (_WEEKS + 1) * self._week
        while self._counts and (first := next(iter(self._counts))) < oldest:
            del self._counts[first]
        if self.outages and self.outages[0].end < self._calendar.slot_start(oldest):
            self.outages = self.outages[1:]

    def _expected_in(self, slot: int) -> int:
        if self._first_slot is None:
            return 0
        counts, reach = [], self._seasonality.shifts[-1]
        for middle in range(slot - self._week, slot - (_WEEKS + 1) * self._week, -self._week):
            week = range(middle - reach, middle + reach + 1)
            if week[0] > self._first_slot and not (self.outages and any(map(self._was_down, week))):
                counts += [self._counts.get(each, 0) for each in week]
                if 0 in counts:
                    break
        return min(counts, default=0)

    def _was_down(self, slot: int) -> bool:
        return any(start <= self._calendar.slot_start(slot) < end for start, end in self.outages)
