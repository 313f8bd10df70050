"""The baselines of all peak statistics for one day, and the learning that happens between two days."""

from collections.abc import Sequence

import numpy as np

from monitor.graph.active import ActiveVertices, PlaceTable
from monitor.scoring.context import WindowContext
from monitor.scoring.peak.arrivals import STARTING_DAYS, ArrivalWatch
from monitor.scoring.peak.baseline import PeakBaselines, Traits, largest_ordinary_excess, peak_baselines
from monitor.scoring.peak.days import REGULAR, DailyPeaks
from monitor.scoring.vertex_scores import Baselines, Scale, Statistic
from monitor.settings import Settings
from monitor.util.arrays import Floats, Ids, Ints, Shorts, Singles
from monitor.util.jit import kernel, prefetch

SCALE = Scale(0, 1)

_LOOKAHEAD = 16


class DayNumbers:
    """Numbers the days from a graph's first event, so that its first day is a whole one."""

    def __init__(self, settings: Settings) -> None:
        self._calendar = settings.calendar()
        self._seasonality = self._calendar.seasonality()
        self.seasons = settings.seasons
        self.first_slot: int | None = None

    def day_of(self, context: WindowContext) -> int:
        slot = self._seasonality.slot(context.index, context.start)
        return 0 if self.first_slot is None else (slot - self.first_slot) // self._seasonality.slots

    def begin(self, context: WindowContext) -> None:
        if self.first_slot is None:
            self.first_slot = self._seasonality.slot(context.index, context.start)

    def start(self, day: int) -> int:
        return self._calendar.slot_start((self.first_slot or 0) + day * self._seasonality.slots)

    def earlier_weeks(self, day: int, context: WindowContext) -> list[int]:
        """The same weekday in earlier weeks, newest first, except for days with an outage."""
        oldest = max(self.seasons, 14) * self._seasonality.is_daily
        days = [day - age for age in range(7, oldest + 1, 7)]
        return [each for each in days if not context.was_outage(self.start(each), self.start(each + 1))]


class DayForecast:
    """What is expected of every vertex on one day. It depends only on earlier days."""

    def __init__(
        self,
        peaks: DailyPeaks,
        statistics: Sequence[Statistic],
        traits: Traits,
        days: DayNumbers,
        day: int,
        context: WindowContext,
    ) -> None:
        self.day = day
        self._peaks = peaks
        self._statistics = statistics
        self._traits = traits
        self._baselines = peak_baselines(peaks, traits, day, days.seasons, days.earlier_weeks(day, context))
        self._periods = peaks.history.periods
        self._day_counts = self._baselines.days.sum(axis=1)
        self.columns: Ints = self._day_counts.nonzero()[0]  # of the statistics that have a baseline
        self._scored = [statistics[column] for column in self.columns.tolist()]
        past = [each for each in peaks.past_days if each < day][-days.seasons :]
        self.day_count = len(past)
        self._days_seen = np.zeros(len(self._baselines.usual), np.int16)
        if past:
            entries = slice(peaks.history.entries(past[0]).start, peaks.history.entries(past[-1]).stop)
            _count(peaks.history.vertices[entries], self._days_seen)
        self._usual: Singles | None = None  # with the peaks that newcomers borrow
        self._table = PlaceTable()

    def days_seen(self, vertices: Ids | Ints) -> Shorts:
        """On how many of the remembered days each vertex was active."""
        return self._days_seen.take(vertices, mode="clip")

    def first_day(self, column: int) -> int:
        """The oldest day that a statistic's baseline rests on."""
        return int(self._periods[self._baselines.days[column].argmax()])

    def caution(self, column: int, vertices: Ints) -> Floats:
        kinds = self._baselines.kinds.take(vertices, axis=0, mode="clip")
        caution: Floats = self._baselines.caution[column, kinds[..., column]]
        return caution

    def baselines(self, active: ActiveVertices, arrivals: ArrivalWatch) -> Baselines:
        """The usual peaks and the spreads of the active vertices."""

        def work_out(first: int) -> Floats:
            table = np.empty((len(self.columns), 2, len(active) - first))
            if table.size:
                if self._usual is None:
                    self._usual = self._usual_peaks(arrivals)
                _look_up(
                    self._baselines._replace(usual=self._usual), self.columns, active.vertices[first:], table
                )
            return table

        return Baselines(self._scored, [SCALE] * len(self._scored), self._table.get(active, None, work_out))

    def forget_expectations(self) -> None:
        self._usual, self._table = None, PlaceTable()

    def judge(self, alerted: Ids) -> None:
        """Completes the summary of this day, which has ended."""
        summary = self._peaks.summaries[self.day]
        for column, statistic in enumerate(self._statistics):
            if statistic.bytes and (values := self._peaks.history.column(self.day, column)).any():
                summary.scales[column] = np.median(values[values > 0])
        summary.extremes = largest_ordinary_excess(
            self._peaks, self._traits, self.day, self._baselines, alerted
        )

    def _usual_peaks(self, arrivals: ArrivalWatch) -> Singles:
        """Vertices that came with a wave, or with the graph's start, get the busiest vertex's."""
        usual, kinds = self._baselines.usual, self._baselines.kinds
        in_wave = arrivals.settling(self.day, self._traits.lag, len(usual))
        is_starting = (self._day_counts > 0) & (self._day_counts <= STARTING_DAYS)
        if in_wave is None and not is_starting.any():
            return usual
        raised = usual.copy()
        for column in self.columns.tolist():
            if is_starting[column]:
                np.copyto(raised[:, column], usual[:, column].max(), where=kinds[:, column] != REGULAR)
            elif in_wave is not None:
                np.copyto(raised[:, column], usual[:, column].max(), where=in_wave[column])
        return raised


@kernel
def _count(vertices: Ids, counts: Shorts) -> None:
    for entry in range(len(vertices)):
        counts[vertices[entry]] += 1


@kernel
def _look_up(baselines: PeakBaselines, stats: Ints, vertices: Ids, table: Floats) -> None:
    """Fills in the usual peak and the spread, which is the distance above it that scores 1."""
    last = len(baselines.usual) - 1
    for at in range(len(vertices)):
        ahead = min(vertices[min(at + _LOOKAHEAD, len(vertices) - 1)], last)
        prefetch(baselines.usual, ahead)
        prefetch(baselines.kinds, ahead)
        vertex = np.uint32(min(vertices[at], last))
        for row in range(len(stats)):
            stat = np.uint64(stats[row])
            usual, extreme = (
                np.float64(baselines.usual[vertex, stat]),
                baselines.extremes[stat, baselines.kinds[vertex, stat]],
            )
            table[row, 0, at], table[row, 1, at] = usual, (usual + baselines.floors[stat]) * extreme
