"""`PeakScorer`, which takes a graph's windows through the peak baselines."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from monitor.graph.adjacency import IN
from monitor.graph.edge_list import edge_ends
from monitor.graph.fixed_point import LOW_UNIT
from monitor.locality.trailing import TrailingGraph, TrailingSpan
from monitor.scoring.context import WindowContext
from monitor.scoring.peak.arrivals import ArrivalWatch
from monitor.scoring.peak.baseline import SCORE_FACTOR, SMALL_COUNT, TOP_DAYS, Traits, geometric_mean
from monitor.scoring.peak.days import NEW_OUT, DailyPeaks
from monitor.scoring.peak.forecast import SCALE, DayForecast, DayNumbers
from monitor.scoring.peak.muting import MutedVertices
from monitor.scoring.peak.stats import NAME, SPAN_DAYS, on_the_first_day, peak_statistic
from monitor.scoring.scorer import PastValues, Reported, Scorer, WindowScores
from monitor.scoring.vertex_scores import Baselines, VertexScores, score_vertices
from monitor.settings import Settings
from monitor.util.arrays import Bools, Floats, Ids, Ints
from monitor.util.concurrency import concurrently
from monitor.util.state import State

# Servers differ too much from each other for what they receive to be compared.
_FIRST_DAY_STATS = ("peak_peers_out", "peak_weight_out")
_FIRST_DAY_CAUTION = 2.5
_ONE_TARGET_SHARE = 0.8


class PeakScorer(Scorer):
    """Scores each vertex against its usual daily peak, and against like vertices."""

    name = NAME
    can_page = True
    needs_edge_memory = True
    _forecast: DayForecast | None

    @staticmethod
    def is_enabled(settings: Settings) -> bool:
        return bool(settings.active_peak_stats())

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._is_directed = settings.direction != "none"
        self.stats = settings.active_peak_stats()
        self._statistics = [peak_statistic(stat, settings) for stat in self.stats]
        self.statistics = dict(zip(self.stats, self._statistics, strict=True))
        self.live_stats = {each.name: each.measure for each in self._statistics if not each.span}
        self._traits = Traits.of(self._statistics)
        # The trailing statistics come last.
        self._trailing_stats = [(each, each.span) for each in self._statistics if each.span]
        self._longest_span = max((each.span.windows for each in self._statistics if each.span), default=0)
        self.memory = settings.seasons * settings.calendar().seasonality().windows
        self.relearn()

    def relearn(self) -> None:
        self._days = DayNumbers(self._settings)
        self._peaks = DailyPeaks(self.stats, self._settings.seasons + max(SPAN_DAYS.values()))
        self._arrivals = ArrivalWatch(self._peaks)
        self._muted = MutedVertices()
        self._forget_derived()

    def baselines(self, context: WindowContext) -> Baselines:
        return self._forecast_for(context).baselines(context.live.active, self._arrivals)

    def close(self, context: WindowContext, window: WindowScores) -> None:
        live, forecast = context.live, self._forecast_for(context)
        values, incomplete = self._values(context)
        places = live.present
        if live.has_bytes:  # an update adds bytes to a vertex that may have no edge
            places = values[: len(self.stats)].max(axis=0).nonzero()[0]
            places = places[live.active.vertices[places].argsort()]
        newcomers = live.active.vertices[:0]
        if len(places):
            self._days.begin(context)
            newcomers = self._count_arrivals(values, context)
            self._learn(context, places, values, incomplete)
        if self._arrivals.is_joining(forecast.day):
            names = context.names.take(newcomers)
            window.site_changes.append(self._arrivals.site_change(names, self._settings.max_members))
        if forecast.day_count or not len(places):
            all_scores = self._scores(values, context)
        else:
            all_scores = self._against_others(values, context)
        window.add(self.stats, values[: len(self.stats)], all_scores)
        window.incomplete += incomplete
        for stat in incomplete:
            window.vertex_scores.pop(stat, None)

    def warm_up(self, context: WindowContext) -> int:
        return int(not self._forecast_for(context).day_count)

    def history(self, scores: VertexScores, vertex: int, context: WindowContext) -> PastValues | None:
        column = self.stats.index(scores.statistic.name)
        forecast = self._forecast_for(context)
        if column not in forecast.columns:
            return None
        first = forecast.first_day(column)
        days = [day for day in self._peaks.past_days if day >= first]
        values = [self._peaks.history.value_of(day, vertex, column) for day in days]
        is_daily = self._settings.calendar().seasonality().windows > 1
        when = "at its peak on each day" if is_daily else "in each window"
        return PastValues(when, list(map(self._days.start, days)), values)

    def are_ordinary(
        self, vertices: Ints, all_scores: Sequence[VertexScores], context: WindowContext, *, is_early: bool
    ) -> Bools:
        """Those that were seen on under half of the days, and pass the threshold on no peak statistic.

        Early in a window, so are the newcomers of what may turn out to be a wave.
        """
        forecast = self._forecast_for(context)
        days_seen = forecast.days_seen(vertices)
        result = 2 * days_seen < forecast.day_count
        if not result.any():
            return result
        columns = {self.stats[column]: column for column in forecast.columns.tolist()}
        for scores in all_scores:
            if scores.statistic.name in columns:
                # Caution is a reason not to page, but no reason to call something ordinary.
                caution = forecast.caution(columns[scores.statistic.name], vertices)
                result &= scores.z(vertices) * caution <= self._settings.threshold
        if is_early and not days_seen.all() and not self._arrivals.is_joining(forecast.day):
            result |= (days_seen == 0) & self._arrivals.is_wave(len(self._new_senders(context)[0]))
        return result

    def note_alerts(self, reported: Sequence[Reported], context: WindowContext) -> None:
        if self._longest_span:
            self._muted.add(context.index, reported, self._longest_span)

    def rewind(self, context: WindowContext) -> None:
        day = self._days.day_of(context)
        self._peaks.rewind(day)
        self._arrivals.rewind(day)
        self._muted.drop_from(context.index)
        self._forecast = None
        if not self._peaks.summaries:
            self.relearn()

    def mark_in_use(self, in_use: Bools) -> None:
        self._peaks.history.mark_in_use(in_use)
        self._muted.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._peaks.history.renumber(new_id)
        self._muted.renumber(new_id)
        self._forget_derived()

    def state(self) -> State:
        return {
            "first_slot": self._days.first_slot,
            "peaks": self._peaks.state(),
            "arrivals": self._arrivals.state(),
            "muted": self._muted.state(),
        }

    def restore(self, state: State) -> None:
        self._days.first_slot = state["first_slot"]
        self._peaks.restore(state["peaks"])
        self._arrivals.restore(state["arrivals"])
        self._muted.restore(state["muted"])

    def _forget_derived(self) -> None:
        self._forecast = None
        self._trailing: dict[TrailingSpan, TrailingGraph] = {
            span: TrailingGraph(span, directed=self._is_directed) for _, span in self._trailing_stats
        }

    def _forecast_for(self, context: WindowContext) -> DayForecast:
        day = self._days.day_of(context)
        if self._forecast is not None and self._forecast.day == day:
            return self._forecast
        if self._peaks.day not in (None, day):
            self._peaks.end_day()
        # Usually that is yesterday alone, but state from an earlier release comes with no day judged.
        for past in self._peaks.past_days:
            if self._peaks.summaries[past].extremes is None:
                known = self._forecast if self._forecast and self._forecast.day == past else None
                (
                    known
                    or DayForecast(self._peaks, self._statistics, self._traits, self._days, past, context)
                ).judge(self._muted.alerted())
        self._forecast = known = None  # its memory is needed for the next
        self._peaks.drop_old_days()
        self._forecast = DayForecast(self._peaks, self._statistics, self._traits, self._days, day, context)
        return self._forecast

    def _values(self, context: WindowContext) -> tuple[Floats, list[str]]:
        """By statistic and place, with two spare rows; and the statistics that are incomplete.

        A trailing statistic is given only for the vertices that have an edge in this window.
        """
        live, incomplete = context.live, []
        values = np.zeros((len(self.stats) + 2, len(live.active)))
        if len(live.active):
            values[: len(self.live_stats)] = context.values_of(self.live_stats.values())
        if len(live.present):
            assert context.past_edges is not None
            window = context.past_edges, context.edges_before, len(context.names)
            jobs = [partial(graph.add_window, *window) for graph in self._trailing.values()]
            concurrently(jobs, size=len(live.present))
            for row, (statistic, span) in enumerate(self._trailing_stats, len(self.live_stats)):
                graph, is_density = self._trailing[span], bool(statistic.locality.k)
                if is_density and graph.takes_more_than(self._settings.scan_budget):
                    incomplete.append(statistic.name)
                else:
                    graph.read(context.edges.vertices, live.present, values[row], is_density=is_density)
        return values, incomplete

    def _scores(self, values: Floats, context: WindowContext) -> list[VertexScores]:
        baselines, active = self.baselines(context), context.live.active
        muted = self._muted.levels(baselines.statistics, active, context.index) if len(active) else None
        return score_vertices(
            baselines, values.take(self._forecast_for(context).columns, axis=0), context, muted
        )

    def _against_others(self, values: Floats, context: WindowContext) -> list[VertexScores]:
        """On the first day, the peaks of the busiest vertices but one stand in for everyone's usual peak."""
        day = self._days.day_of(context)
        columns = [column for column, stat in enumerate(self.stats) if stat in _FIRST_DAY_STATS]
        table = np.empty((len(columns), 2, values.shape[1]))
        for own, column in zip(table, columns, strict=True):
            today = np.append(self._peaks.history.column(day, column), np.zeros(TOP_DAYS + 1))
            others = np.sort(today)[-TOP_DAYS - 1 : -1]
            others = others[others > 0] if others.any() else others
            floor = SMALL_COUNT * self._peaks.summaries[day].scales[column]
            usual = geometric_mean(others, len(others), floor)
            own[0], own[1] = usual, (usual + floor) * _FIRST_DAY_CAUTION / SCORE_FACTOR
        statistics = [on_the_first_day(self._statistics[column]) for column in columns]
        return score_vertices(Baselines(statistics, [SCALE] * len(columns), table), values[columns], context)

    def _new_senders(self, context: WindowContext) -> tuple[Ids, int]:
        """The window's senders that no earlier day had, and the number of all its senders."""
        edges = context.edges
        senders = edges.vertices[edges.degrees > 0] if self._is_directed else edges.vertices
        return senders[self._forecast_for(context).days_seen(senders) == 0], len(senders)

    def _count_arrivals(self, values: Floats, context: WindowContext) -> Ids:
        """Counts the window's new senders, and starts a wave if they make one. Returns them."""
        forecast = self._forecast_for(context)
        today = self._peaks.start_day(forecast.day)
        newcomers, senders = self._new_senders(context)
        today.most_senders = max(today.most_senders, senders)
        if len(newcomers) and not (
            forecast.day_count and self._is_attack_by_many(newcomers, values, context)
        ):
            today.arrivals += len(
                np.setdiff1d(newcomers, self._peaks.vertices_on(forecast.day), assume_unique=True)
            )
            if not self._arrivals.is_joining(forecast.day) and self._arrivals.is_wave(len(newcomers)):
                self._arrivals.start_wave(forecast.day)
                forecast.forget_expectations()
        return newcomers

    def _is_attack_by_many(self, newcomers: Ids, values: Floats, context: WindowContext) -> bool:
        """Whether the window's new senders nearly all go to one known vertex, or overload a known one."""
        edges, is_new = context.edges, np.zeros(len(context.edges.vertices), np.bool_)
        is_new[edges.vertices.searchsorted(newcomers)] = True
        targets, counts = np.unique(edges.targets[is_new.repeat(edges.degrees)], return_counts=True)
        if self._forecast_for(context).days_seen(targets[counts >= _ONE_TARGET_SHARE * counts.sum()]).any():
            return True
        for scores in self._scores(values, context):
            if scores.statistic.counts_peers and scores.statistic.locality.reach == IN:
                return bool(self._forecast_for(context).days_seen(scores.above(Settings.threshold)).any())
        return False

    def _learn(self, context: WindowContext, places: Ints, values: Floats, incomplete: list[str]) -> None:
        """Adds the window to today's peaks. It fills the spare rows of `values`, which must then stay."""
        edges, past, active = context.edges, context.past_edges, context.live.active
        assert past is not None
        seen = past.windows_seen + 1
        scales, learnt = self._peaks.summaries[self._days.day_of(context)].scales, values
        lightest = max(edges.weights.min(initial=np.inf), LOW_UNIT)
        for column, statistic in enumerate(self._statistics):
            if statistic.name in incomplete or (statistic.span and seen < statistic.span.windows):
                learnt = values.copy() if learnt is values else learnt
                learnt[column] = 0
            elif not statistic.bytes and len(edges.weights):
                small = lightest if statistic.locality.weighted else 1
                if not scales.item(column) <= small:
                    scales[column] = small
        if past.is_complete_after(seen) and len(
            new := context.edges_before.keys[context.edges_before.age == 0]
        ):
            starting, ending = (
                np.bincount(active.place_of[ends], minlength=len(active)) for ends in edge_ends(new)
            )
            learnt[NEW_OUT:] = (starting, ending) if self._is_directed else starting + ending
        self._peaks.add_window(places, active.vertices, learnt)
