"""What the peak scorer remembers of each day: every vertex's peaks, and the records of the whole graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from monitor.graph.maxima import Maxima
from monitor.peak_stats import PeakStat
from monitor.scoring.context import WindowContext
from monitor.settings import Settings
from monitor.util.arrays import Bools, Bytes, Floats, Ids, Ints, Singles, columns_by_name
from monitor.util.concurrency import finished, started
from monitor.util.state import State

# What a day's values of a statistic are. Borrowed ones are those of the wider statistic that its row names.
UNKNOWN, BORROWED, OWN = range(3)
_OWN_DAYS_NEEDED = 7  # after which the borrowed days are no longer used


class DayNumbers:
    """Numbers the days from a graph's first event, so that its first day is a whole one.

    With windows longer than a day, a "day" is a window.
    """

    def __init__(self, settings: Settings) -> None:
        self._calendar = settings.calendar()
        self._seasonality = self._calendar.seasonality()
        self._weeks_back = max(settings.seasons, 14) * self._seasonality.is_daily
        self.first_slot: int | None = None

    def day_of(self, index: int) -> int:
        """The day of a window."""
        return (
            0 if self.first_slot is None else (self._slot(index) - self.first_slot) // self._seasonality.slots
        )

    def begin(self, index: int) -> None:
        if self.first_slot is None:
            self.first_slot = self._slot(index)

    def start(self, day: int) -> int:
        return self._calendar.slot_start((self.first_slot or 0) + day * self._seasonality.slots)

    def earlier_weeks(self, day: int, context: WindowContext) -> list[int]:
        """The same weekday in earlier weeks, except for days with an outage."""
        days = [day - age for age in range(7, self._weeks_back + 1, 7)]
        return [each for each in days if not context.was_outage(self.start(each), self.start(each + 1))]

    def _slot(self, index: int) -> int:
        return self._seasonality.slot(index, self._calendar.start(index))


@dataclass
class DaySummary:
    """What one day says about the graph as a whole. The arrays are by statistic first."""

    sources: Bytes  # UNKNOWN, BORROWED or OWN
    records: Singles | None = None  # see `monitor.scoring.peak.levels`; None until the day has been judged
    inside_senders: int = 0  # once it has been judged


class DailyPeaks:
    """Each vertex's peak of each statistic, on each of the last days that had events.

    A peak is the highest value, or for a tally over a day the day's total.
    """

    def __init__(self, rows: Sequence[PeakStat], kept_days: int) -> None:
        self.rows = rows
        self._kept_days = kept_days
        self.is_summed = np.array([row.is_tally and row.span == "day" for row in rows])
        self._history = Maxima(len(rows), self.is_summed)
        self._wait_for_history = finished(None)
        self.summaries: dict[int, DaySummary] = {}  # of the past days, and last of today
        self.day: int | None = None  # today, once it has had events

    @property
    def history(self) -> Maxima:
        """The peaks. It has the same days as `summaries`."""
        self._wait_for_history()
        return self._history

    @property
    def past_days(self) -> list[int]:
        return [day for day in self.summaries if day != self.day]

    @property
    def vertex_bound(self) -> int:
        """A number above the id of every vertex that has a peak."""
        bounds = self.history.bounds
        return int(self.history.vertices[bounds[1:][bounds[1:] > bounds[:-1]] - 1].max(initial=-1)) + 1

    def usable_days(self, before: int) -> Bools:
        """By statistic and day, whether a baseline for the day `before` may rest on it."""
        usable: Bools = (self._sources() != UNKNOWN) & (self.history.periods < before)
        return usable

    def add_window(self, day: int, places: Ints, vertices: Ids, values: Floats, is_known: Bools) -> None:
        """As `Maxima.record`, for the statistics that `is_known` marks. `values` may not change later."""
        if self.day is None:
            self.day, self.summaries[day] = day, DaySummary(np.full(len(self.rows), UNKNOWN, np.uint8))
        sources = self.summaries[day].sources
        sources[is_known & (sources == UNKNOWN)] = OWN
        record = partial(self.history.record, day, places, vertices.copy(), values, above=0)
        self._wait_for_history = started(record, size=len(places))

    def end_day(self) -> None:
        """Only days with events count towards the memory, so that an outage does not wear it away."""
        self.day = None
        for oldest in self.past_days[: -self._kept_days]:
            self.history.drop_before(oldest + 1)
            del self.summaries[oldest]
        sources = self._sources()
        is_grown = ((sources == OWN).sum(axis=1) >= _OWN_DAYS_NEEDED) & (sources == BORROWED).any(axis=1)
        if is_grown.any():
            for summary in self.summaries.values():
                summary.sources[is_grown & (summary.sources == BORROWED)] = UNKNOWN
                summary.records = None  # they went by the classes of the borrowed peaks

    def rewind(self, day: int) -> None:
        """Makes `day` today again, and forgets the days after it."""
        self.history.drop_from(day + 1)
        self.summaries = {each: summary for each, summary in self.summaries.items() if each <= day}
        self.day = day if day in self.summaries else None
        if day in self.summaries:
            self.summaries[day].records = None

    def state(self) -> State:
        return {
            "stats": [row.name for row in self.rows],
            "history": self.history.state(),
            "summaries": [
                vars(summary) | {"day": day, "sources": summary.sources.copy()}
                for day, summary in self.summaries.items()
            ],
            "day": self.day,
        }

    def restore(self, state: State) -> None:
        """The saved statistics may be others than today's. One that is new borrows a past, or has none."""
        saved = state["stats"]
        borrows = np.array([row.name not in saved and row.borrows in saved for row in self.rows])
        names = [row.name if row.name in saved else row.borrows or "" for row in self.rows]
        self.history.restore(
            state["history"] | {"rows": columns_by_name(state["history"]["rows"], saved, names)}
        )
        for summary in state["summaries"]:
            sources, records = columns_by_name(summary["sources"], saved, names), summary["records"]
            sources[borrows & (sources != UNKNOWN)] = BORROWED
            # Records go by classes of the statistic's own floor, so they cannot be borrowed.
            records = None if records is None or borrows.any() else columns_by_name(records.T, saved, names).T
            self.summaries[summary["day"]] = DaySummary(sources, records, summary["inside_senders"])
        self.day = state["day"]

    def _sources(self) -> Bytes:
        """By statistic and day."""
        sources = np.array([each.sources for each in self.summaries.values()], np.uint8)
        return sources.reshape(-1, len(self.rows)).T
