"""What the peak scorer remembers of each day: every vertex's peaks, and a small summary of the graph."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from monitor.scoring.maxima import Maxima
from monitor.util.arrays import Floats, Ids, Ints
from monitor.util.concurrency import finished, started
from monitor.util.state import State

NEW, OCCASIONAL, REGULAR = KINDS = range(3)  # of vertex: seen on no day, on under half of the days, on more
# After the statistics, a vertex's row has the numbers of new edges that started and ended at it that day.
NEW_OUT, NEW_IN = -2, -1


@dataclass
class DaySummary:
    """What one day says about the graph as a whole. The arrays are by statistic."""

    scales: Floats  # a small value of the statistic; NaN if the day says nothing about it
    extremes: Floats | None  # by kind: the largest ordinary excess, or NaN; None until the day is judged
    arrivals: int = 0  # senders that had never been seen
    most_senders: int = 0  # in one window


class DailyPeaks:
    """Each vertex's highest value of each statistic, on each of the last days that had events.

    Days are numbered from the graph's first event. With windows longer than a day, a "day" is a window.
    """

    def __init__(self, stats: tuple[str, ...], kept_days: int) -> None:
        self._stats = stats
        self._kept_days = kept_days
        self._history = Maxima(len(stats) + 2, summed=2)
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

    def start_day(self, day: int) -> DaySummary:
        if self.day is None:
            self.day = day
            self.summaries[day] = DaySummary(np.full(len(self._stats), np.nan), None)
            self.history.append(day, self.history.vertices[:0], self.history.values[:0])
        return self.summaries[day]

    def add_window(self, places: Ints, vertices: Ids, values: Floats) -> None:
        """As `Maxima.record`. `values` has the statistics, then NEW_OUT and NEW_IN, and may not change."""
        assert self.day is not None
        record = partial(self.history.record, self.day, places, vertices.copy(), values, above=0)
        self._wait_for_history = started(record, size=len(places))

    def vertices_on(self, day: int) -> Ids:
        """The vertices that were active on a day, sorted."""
        return self.history.vertices[self.history.entries(day)]

    def end_day(self) -> None:
        self.day = None

    def rewind(self, day: int) -> None:
        """Makes `day` today again, and forgets the days after it."""
        self.history.drop_from(day + 1)
        self.summaries = {each: summary for each, summary in self.summaries.items() if each <= day}
        self.day = day if day in self.summaries else None
        if day in self.summaries:
            self.summaries[day].extremes = None

    def drop_old_days(self) -> None:
        """Only days with events count, so that an outage does not wear the memory away."""
        for oldest in self.past_days[: -self._kept_days]:
            self.history.drop_before(oldest + 1)
            del self.summaries[oldest]

    def state(self) -> State:
        return {
            "stats": list(self._stats),
            "history": self.history.state(),
            "summaries": [
                vars(summary) | {"day": day, "scales": summary.scales.copy()}
                for day, summary in self.summaries.items()
            ],
            "day": self.day,
        }

    def restore(self, state: State) -> None:
        """The saved statistics may be others than today's. One that is new has no past."""
        saved = state["stats"]

        def rearranged(table: Floats, missing: float) -> Floats:
            """Takes a table by saved statistic to one by today's."""
            padded = np.concatenate(
                [table[: len(saved)], np.full((1, *table.shape[1:]), missing, table.dtype)]
            )
            columns = [saved.index(stat) if stat in saved else len(saved) for stat in self._stats]
            return np.concatenate([padded[columns], table[len(saved) :]])

        self.history.restore(state["history"] | {"rows": rearranged(state["history"]["rows"].T, 0).T})
        for summary in state["summaries"]:
            extremes = None if summary["extremes"] is None else rearranged(summary["extremes"], np.nan)
            scales = rearranged(summary["scales"], np.nan)
            self.summaries[summary["day"]] = DaySummary(
                scales, extremes, summary["arrivals"], summary["most_senders"]
            )
        self.day = state["day"]
