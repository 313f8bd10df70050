"""`PeakScorer`, which takes a graph's windows through the peak baselines."""

import numpy as np

from monitor.graph.active import PlaceTable
from monitor.scoring.context import WindowContext
from monitor.scoring.peak.days import OWN, DailyPeaks, DayNumbers
from monitor.scoring.peak.forecast import DayForecast
from monitor.scoring.peak.levels import FACTOR, SCORE_AT_LEVEL, records_of
from monitor.scoring.peak.usual import TOP_DAYS, geometric_mean
from monitor.scoring.peak.values import NAME, PeakValues, WindowValues, statistic_of
from monitor.scoring.scorer import PastValues, Scorer, WindowScores
from monitor.scoring.vertex_scores import Baselines, Scale, VertexScores, score_vertices
from monitor.settings import Settings
from monitor.util.arrays import Bools, Floats, Ids, Ints
from monitor.util.state import State

_SCALE = Scale(0, 1)
_FIRST_DAY_CAUTION = 3
_LEAST_DAYS = 14  # that are kept; with one week to look back on, one attack would count as a weekly job
_LONGEST_LAG = 7  # days, for a trailing week


class PeakScorer(Scorer):
    """Scores each vertex against its usual daily peak, and against like vertices."""

    name = NAME
    can_page = True
    _forecast: DayForecast | None

    @staticmethod
    def is_enabled(settings: Settings) -> bool:
        return bool(settings.active_peak_stats())

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._rows = settings.active_peak_stats()
        self._statistics = [statistic_of(row, settings) for row in self._rows]
        self.statistics = {each.name: each for each in self._statistics}
        self.stats = tuple(self.statistics)
        self.live_stats = {each.name: each.measure for each in self._statistics if not each.is_trailing}
        self.needs_edge_memory = any(each.is_trailing for each in self._statistics)
        self._senders_columns = [column for column, row in enumerate(self._rows) if row.whose == "sender"]
        self._windows_a_day = settings.calendar().seasonality().windows
        self.memory = settings.seasons * self._windows_a_day
        self.relearn()

    def relearn(self) -> None:
        self._days = DayNumbers(self._settings)
        self._peaks = DailyPeaks(self._rows, max(self._settings.seasons, _LEAST_DAYS) + _LONGEST_LAG)
        self._today = 0
        self._forget_derived()

    def open(self, context: WindowContext) -> None:
        self._today = self._days.day_of(context.index)
        if self._peaks.day is not None and self._peaks.day < self._today:
            self._judge(self._peaks.day, context)
            self._peaks.end_day()

    def baselines(self, context: WindowContext) -> Baselines:
        forecast, active = self._forecast_of(self._today, context), context.live.active
        last_settled = context.index - self._windows_a_day

        def work_out(first: int) -> Floats:
            usual, sd, _ = forecast.expectations(active.vertices[first:], last_settled)
            return np.stack([usual, sd], axis=1).take(forecast.columns, axis=0)

        scored = [self._statistics[column] for column in forecast.columns.tolist()]
        if not len(active):
            return Baselines(scored, [_SCALE] * len(scored), np.zeros((len(scored), 2, 0)))
        unsettled = [wave.window > last_settled for wave in context.waves]
        table = self._table.get(active, (self._today, context.waves, *unsettled), work_out)
        return Baselines(scored, [_SCALE] * len(scored), table)

    def close(self, context: WindowContext, window: WindowScores) -> None:
        found, forecast = self._values.at_close(context), self._forecast_of(self._today, context)
        observed = found.values.take(forecast.columns, axis=0)
        all_scores = score_vertices(self.baselines(context), observed, context)
        if found.values.size and (len(context.live.present) or found.values.any()):
            self._learn(context, found)
            if not forecast.levels.day_count:
                all_scores = self._against_others(found.values, context)
        window.add(self.stats, found.values, all_scores)
        window.incomplete += found.incomplete
        for stat in found.incomplete:
            window.vertex_scores.pop(stat, None)

    def warm_up(self, context: WindowContext) -> int:
        return int(all(day == self._peaks.day for day in self._peaks.summaries))

    def history(self, scores: VertexScores, vertex: int, context: WindowContext) -> PastValues | None:
        column, peaks = self.stats.index(scores.statistic.name), self._peaks
        if not scores.statistic.can_page:
            return None
        days = [day for day in peaks.past_days if peaks.summaries[day].sources[column] == OWN]
        days = days[-self._settings.seasons :]
        when = "on each day" if peaks.is_summed[column] else "at its peak on each day"
        return PastValues(
            when if self._windows_a_day > 1 else "in each window",
            list(map(self._days.start, days)),
            [peaks.history.value_of(day, vertex, column) for day in days],
        )

    def are_regular(self, vertices: Ids | Ints, context: WindowContext) -> Bools:
        levels = self._forecast_of(self._today, context).levels
        return levels.are_regular(vertices) | (not levels.day_count)

    def rewind(self, context: WindowContext) -> None:
        self._peaks.rewind(self._today)
        self._forecast, self._table = None, PlaceTable()
        if not self._peaks.summaries:
            self.relearn()

    def mark_in_use(self, in_use: Bools) -> None:
        self._peaks.history.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._peaks.history.renumber(new_id)
        self._forget_derived()

    def state(self) -> State:
        return {"first_slot": self._days.first_slot, "peaks": self._peaks.state()}

    def restore(self, state: State) -> None:
        self._days.first_slot = state["first_slot"]
        self._peaks.restore(state["peaks"])

    def _forget_derived(self) -> None:
        self._forecast, self._table = None, PlaceTable()
        self._values = PeakValues(self._statistics, self._settings)

    def _forecast_of(self, day: int, context: WindowContext) -> DayForecast:
        """It is worked out when first needed, since most days of a silence need none."""
        if not (self._forecast and self._forecast.day == day and self._forecast.waves == context.waves):
            self._forecast = None  # its memory is needed for the next
            # Days are unjudged only when a statistic starts or stops borrowing its past, as after an upgrade.
            for past in self._peaks.past_days:
                if past < day and self._peaks.summaries[past].records is None:
                    self._judge(past, context)
            self._forecast = DayForecast(self._peaks, self._days, day, self._settings.seasons, context)
        return self._forecast

    def _judge(self, day: int, context: WindowContext) -> None:
        """Works out the records of a day that has ended."""
        history, summary = self._peaks.history, self._peaks.summaries[day]
        vertices, codes = history.vertices[history.entries(day)], history.values[history.entries(day)]
        summary.records = records_of(self._peaks, day, self._forecast_of(day, context).expectations(vertices))
        inside = history.arrays.rows[codes[~context.sides.are_outside(vertices)]]
        summary.inside_senders = int(np.count_nonzero(inside[:, self._senders_columns].any(axis=1)))

    def _learn(self, context: WindowContext, found: WindowValues) -> None:
        """Adds the window to today's peaks."""
        totals, vertices = context.live.totals, context.live.active.vertices
        learnt = found.values * found.is_known[:, None]
        for row, added in zip(totals.rows, totals.added(), strict=True):
            if row.span == "day":
                learnt[self.stats.index(row.name)] = added
        places = np.flatnonzero(learnt.any(axis=0))
        self._days.begin(context.index)
        self._peaks.add_window(
            self._today, places[vertices[places].argsort()], vertices, learnt, found.is_known
        )

    def _against_others(self, values: Floats, context: WindowContext) -> list[VertexScores]:
        """On the first day, the peaks of the busiest senders but one stand in for everyone's usual peak.

        Servers differ too much from each other for what they receive to be compared.
        """
        columns = self._senders_columns
        table = np.empty((len(columns), 2, values.shape[1]))
        for own, column in zip(table, columns, strict=True):
            row, today = self._rows[column], np.sort(self._peaks.history.column(self._today, column))
            others = today[today > 0][-TOP_DAYS - 1 : -1]
            usual = geometric_mean(others, len(others), row.floor) if len(others) else 0
            level = _FIRST_DAY_CAUTION * max(FACTOR * usual, row.least)
            own[0], own[1] = usual, (level - usual) / SCORE_AT_LEVEL
        statistics = [
            self._statistics[column]._replace(
                describe_baseline="about {} for the next busiest".format, can_page=False
            )
            for column in columns
        ]
        return score_vertices(Baselines(statistics, [_SCALE] * len(columns), table), values[columns], context)
