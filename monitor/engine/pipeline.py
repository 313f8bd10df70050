"""The stages that one graph's windows pass through, and their order."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from monitor.alerts.arrivals import ArrivalWatch
from monitor.alerts.decider import Decider
from monitor.alerts.home_check import HomeCheck
from monitor.alerts.outages import OutageWatch
from monitor.communities.spans import CommunitySpans
from monitor.detectors.common.base import WindowView
from monitor.detectors.runner import DetectorRun, DetectorScheduler
from monitor.engine.early_alerts import EarlyAlertTrigger
from monitor.engine.forgetting import ForgettingSchedule
from monitor.engine.outcomes import OutcomeCounter
from monitor.engine.window_records import highest_score, score_records, window_record
from monitor.events import EdgeBatch
from monitor.graph.edge_memory import EdgeMemory
from monitor.graph.event_log import WindowEventLog
from monitor.graph.sides import TRAFFIC_BITS, VertexSides
from monitor.graph.vertices import VertexIdHolder, Vertices
from monitor.locality.live import LiveStatistics
from monitor.locality.updates import COUNTED_LATE, FILTERED, INSERTED, REPEATED, UPDATED, EventColumns
from monitor.overview.recorder import OverviewRecorder
from monitor.records import Alert, Record, Span
from monitor.scoring.context import WindowContext
from monitor.scoring.scorer import WindowScores
from monitor.scoring.scorers import Scorers
from monitor.settings import Settings
from monitor.settings.allowlist import AllowList
from monitor.settings.home import Home
from monitor.tallies.counter import TallyCounter, hour_of
from monitor.util.arrays import Ids
from monitor.util.concurrency import started
from monitor.util.state import State, restore_strings, strings_state

# Takes a run of a snapshot detector. It returns the run's records, or none if it runs the detector elsewhere.
Dispatch: TypeAlias = Callable[[DetectorRun], list[Record]]
# Each record with the row of the event that caused it, so that the records of several graphs can be merged.
RowRecords: TypeAlias = list[tuple[int, Record]]


class Pipeline:
    """Owns the stages of one graph, and calls them for one window at a time: `open`, `apply`, `close`."""

    def __init__(self, settings: Settings, outcomes: OutcomeCounter, dispatch: Dispatch) -> None:
        self._settings = settings
        self._outcomes = outcomes
        self._dispatch = dispatch
        self.vertices = Vertices(settings.max_vertices, AllowList(settings.allow))
        self._scorers = Scorers(settings)
        self._live = LiveStatistics(settings, list(self._scorers.live_stats.values()))
        self._sides = VertexSides(Home(settings.home))
        self._unwatched = sum(bit for kind, bit in TRAFFIC_BITS.items() if kind not in settings.traffic)
        self._tallies = TallyCounter(settings, self._sides)
        self._arrivals = ArrivalWatch(settings) if self._scorers.can_page else None
        self._home_check = HomeCheck(settings) if HomeCheck.is_enabled(settings) else None
        self._event_log = WindowEventLog()
        self._edge_memory = self._new_edge_memory()
        self._outages = OutageWatch(settings) if OutageWatch.is_enabled(settings) else None
        self._has_weights = False
        self._decider = Decider(settings, self._scorers)
        self._trigger = EarlyAlertTrigger(self._scorers, self._decider)
        self._communities = CommunitySpans(settings) if settings.communities else None
        self._overview = OverviewRecorder(settings)
        self._detectors = DetectorScheduler(settings)
        self._forgetting = ForgettingSchedule(self._scorers.memory)
        self.events = 0  # in the open window
        self._last_scores: dict[str, float | None] = dict.fromkeys(self._scorers.stats)
        self._last_alert_count = 0

    @property
    def settled_after(self) -> int:
        """The number of empty windows after which another one would change nothing."""
        communities = self._communities.settled_after if self._communities else 0
        outages = self._outages.settled_after if self._outages else 0
        stages = self._detectors.settled_after, self._decider.settled_after, communities, outages
        memory = max(self._settings.tau + self._settings.ell + 1, *stages)
        return (self._settings.lifetime_windows() or 0) + memory

    def open(self, index: int, start: int, span: Span) -> None:
        self._index, self._start, self._span = index, start, span
        self._overview.open(index, span)
        self._late = self._updates = 0  # events
        self._latest = start  # time of an event
        self._live.totals.hour = hour_of(start)
        self._scorers.open(self._context())

    def apply(self, batch: EdgeBatch) -> RowRecords:
        """Applies events of the open window to the live graph. Returns early alerts and rejections."""
        if self._arrivals and not self.events:
            self._arrivals.start_window(self._index, self._start, len(self.vertices))
        ends, done = self.vertices.ends_of(batch), 0
        events = self._event_columns(batch, ends)
        self._trigger.set_limits(self._context())
        self._overview.start_counting()  # earlier events, while these are applied
        records: RowRecords = []
        for row, exceeded in self._live.apply(events):
            self._note_applied(batch, ends, events, slice(done, row + 1))
            done, time = row + 1, int(batch.time[row])
            context = self._context_with_waves(is_closing=False)
            alerts = self._trigger.check(exceeded, context, time if time >= self._start else self._latest)
            records += [(row, record) for record in alerts]
        self._note_applied(batch, ends, events, slice(done, None))
        records = [(0, record) for record in self._overview.add(batch, events.outcome)] + records
        self.events += len(batch)
        self._updates += int(np.count_nonzero(batch.is_update()))
        records += self._outcomes.count(events.outcome, self._settings, self._span, batch)
        return sorted(records, key=lambda pair: pair[0])

    def close(self, *, in_gap: bool) -> list[Record]:
        """Scores the open window, decides on alerts, runs the detectors, and expires old edges.

        In a gap, which is a long run of empty windows, the baselines move on but no scores are reported.
        """
        records = self._report_and_learn(in_gap)
        if self._edge_memory:
            self._edge_memory.settle_if_due()
        self._clear_window()
        if self._forgetting.is_due_after_window(self.vertices):
            self.forget_idle_vertices()
        return records

    def flush(self) -> list[Record]:
        """The records that are held back for the next window, for when the stream ends."""
        last_span = Span.between(
            self._span.graph, self._settings.calendar().start(self._index - 1), self._start
        )
        records: list[Record] = [
            *self._decider.resolve_quiet(self._index, last_span),
            *self._overview.flush(),
        ]
        if self._communities:
            records += self._communities.flush(self._span.graph, lambda: self._context().snapshot)
        return records

    def abandon(self) -> list[Record]:
        """Ends the open window without scoring it or learning from it, and resolves every incident."""
        records = self._decider.resolve_all(self._index, self._span) + self._overview.flush()
        self._clear_window()
        return records

    def rewind(self) -> None:
        """Forgets what was learnt from the open window on, after an earlier window has been opened again."""
        self._live.totals.rewind()
        self._tallies.rewind(hour_of(self._start))
        if self._arrivals:
            self._arrivals.rewind(self._index, self._start)
        self._scorers.rewind(self._context())
        if self._outages:
            self._outages.rewind(self._index)
        self._detectors.relearn()
        self._communities = self._communities and CommunitySpans(self._settings)

    def forget_idle_vertices(self) -> None:
        holders: list[VertexIdHolder] = [self._live, self._scorers, self._decider, self._detectors]
        holders += [self._sides, self._tallies]
        holders += [each for each in (self._edge_memory, self._communities, self._arrivals) if each]
        self._forgetting.forget(self.vertices, holders, self._live.graph.edge_count)

    def relearn(self) -> None:
        """Drops every baseline. The live graph stays."""
        self._last_scores = dict.fromkeys(self._last_scores)
        self._edge_memory = self._new_edge_memory()
        watches = self._outages, self._arrivals
        for stage in (
            self._scorers,
            self._tallies,
            self._decider,
            self._detectors,
            self._communities,
            *watches,
        ):
            if stage:
                stage.relearn()

    def status(self) -> dict[str, Any]:
        """The fields of `GraphStatus` that are not about time or the outcomes of events."""
        context, incidents = self._context(), self._decider.open_incidents()
        provisional = {stat: now.score for stat, now in self._scorers.score_now(context).items()}
        return {
            "vertices": len(self._live.present),
            "edges": self._live.graph.edge_count,
            "remembered_vertices": len(self.vertices),
            "threshold": self._decider.thresholds.alert,
            "is_threshold_fitted": self._decider.fitter.is_fitted,
            "incidents": len(incidents),
            "open_incidents": incidents,
            "warm_up": self._scorers.warm_up(context),
            "score": highest_score(self._last_scores.values()),
            "scores": dict(self._last_scores),
            "provisional_scores": {stat: provisional.get(stat) for stat in self._scorers.live_stats},
            "firing": self._last_alert_count,
            "firing_early": len(self._decider.early),
        }

    def state(self) -> State:
        return {
            "names": strings_state(self.vertices.names),
            "live": self._live.state(),
            "scoring": self._scorers.state(),
            "decider": self._decider.state(),
            "early_checks": self._trigger.state(),
            "edge_memory": self._edge_memory and self._edge_memory.state(),
            "event_log": self._event_log.state(),
            "tallies": self._tallies.state(hour_of(self._start)),
            "arrivals": self._arrivals and self._arrivals.state(),
            "home_check": self._home_check and self._home_check.state(),
            "outages": self._outages and self._outages.state(),
            "has_weights": self._has_weights,
            "late": self._late,
            "latest": self._latest,
            "communities": self._communities and self._communities.state(),
            "overview": self._overview.state(),
            "detectors": self._detectors.state(),
            "unswept": self._forgetting.windows_since,
            "events": self.events,
            "updates": self._updates,
            "scores": dict(self._last_scores),
            "firing": self._last_alert_count,
        }

    def restore(self, state: State) -> None:
        allow_list = AllowList(self._settings.allow)
        self.vertices = Vertices(self._settings.max_vertices, allow_list, restore_strings(state["names"]))
        self._live.restore(state["live"])
        self._scorers.restore(state["scoring"])
        self._decider.restore(state["decider"])
        self._trigger.restore(state["early_checks"])
        if self._edge_memory:
            self._edge_memory.restore(state["edge_memory"])
        self._extend_sides()
        self._tallies.restore(state["tallies"])
        self._event_log.restore(state["event_log"], self._tallies.mark_translation(state["tallies"]["stats"]))
        for name, watch in (
            ("outages", self._outages),
            ("arrivals", self._arrivals),
            ("home_check", self._home_check),
        ):
            if watch and state[name]:
                watch.restore(state[name])
        self._has_weights, self._late, self._latest = state["has_weights"], state["late"], state["latest"]
        if self._communities:
            self._communities = CommunitySpans.restore(self._settings, state["communities"])
        self._overview.restore(state["overview"])
        self._detectors.restore(state["detectors"])
        self._forgetting.windows_since = state["unswept"]
        self.events, self._updates = state["events"], state.get("updates", 0)
        self._last_scores = {stat: state["scores"].get(stat) for stat in self._scorers.stats}
        self._last_alert_count = state["firing"]
        self._scorers.open(self._context())

    def _report_and_learn(self, in_gap: bool) -> list[Record]:
        context = self._context_with_waves(is_closing=True)
        overview = started(self._overview.close, size=len(self._live.active))
        scores = self._scorers.close(context)
        communities = None
        if self._communities:
            graph = self._span.graph
            communities = self._communities.close(self._index, graph, self.events, lambda: context.snapshot)
        outages = self._outages.close_window(self._index, self.events) if self._outages else []
        records: list[Record] = []
        if not in_gap:
            window = window_record(
                context, scores, communities, self.events - self._updates, self._decider.thresholds.alert
            )
            window.late, window.outage = self._late, bool(outages)
            if window.score is not None and window.score > window.threshold:
                scored = [each for each in scores.vertex_scores.values() if each.score is not None]
                highest, _ = self._decider.fitter.highest_that_can_warn(scored, context)
                window.alert_score = highest if highest < window.score else None
            by_stat = score_records(self._scorers.stats, scores, context)
            records += [window, *by_stat]
            self._last_scores = {record.stat: record.s for record in by_stat}
        first_decision = len(records)
        scored = [] if in_gap else list(scores.vertex_scores.values())
        records += self._decider.close(scored, context, communities.around if communities else lambda _: [])
        if self.events:
            self._decider.learn(scored, context, is_warm=not scores.warm_up)
        waves = self._arrivals.site_changes(self._index) if self._arrivals else []
        wrong_home = self._home_check.close_window(context) if self._home_check else []
        records += self._decider.close_site([*outages, *waves, *wrong_home], self._index, self._span)
        records += communities.records if communities else []
        records += overview()
        self._last_alert_count = sum(
            isinstance(each, Alert) and each.phase == "final" for each in records[first_decision:]
        )
        if self._settings.detectors:
            records += self._run_detectors(context, scores, in_gap)

        if self._edge_memory and self._live.graph.edge_count:
            self._edge_memory = context.recent_edges
        elif self._edge_memory:
            self._edge_memory.add_empty_window()
        return records

    def _clear_window(self) -> None:
        self._tallies.close_window(self._event_log, hour_of(self._start))
        self._live.close_window()
        self._trigger.close_window()
        self._event_log = WindowEventLog()
        self.events = 0

    def _new_edge_memory(self) -> EdgeMemory | None:
        is_needed = self._settings.explain or self._scorers.needs_edge_memory
        return EdgeMemory(self._scorers.memory) if is_needed else None

    def _extend_sides(self) -> None:
        if self._unwatched or self._scorers.can_page:
            self._sides.extend(self.vertices.names)

    def _event_columns(self, batch: EdgeBatch, ends: Ids) -> EventColumns:
        self._extend_sides()
        outcomes, is_allowed = np.zeros(len(batch), np.uint8), self.vertices.is_allowed
        if self._unwatched:
            # An event with an end that cannot be placed is kept, so that a wrong `--home` hides nothing.
            is_unwatched = (self._sides.traffic(ends) & self._unwatched != 0) & self._sides.are_certain(ends)
            outcomes[is_unwatched & ~batch.delete] = FILTERED
        amounts = self._tallies.count(batch, ends, outcomes == FILTERED, is_allowed, hour_of(self._start))
        places, vertices = self._live.add_vertices(ends, len(self.vertices)), self._live.active.vertices
        return EventColumns(places, vertices, batch.delete, batch.weight, amounts, is_allowed, outcomes)

    def _note_applied(self, batch: EdgeBatch, ends: Ids, events: EventColumns, rows: slice) -> None:
        """Keeps what an alert may need to know about events that the live graph has just taken."""
        outcomes, weights = events.outcome[rows], batch.weight[rows]
        is_insert = (outcomes == INSERTED) | (outcomes == REPEATED)
        if self._settings.weighted and not self._has_weights:
            self._has_weights = bool((is_insert & (weights != 1)).any())
        part, is_applied = (
            batch if len(outcomes) == len(batch) else batch.take(rows),
            is_insert | (outcomes == UPDATED),
        )
        self._event_log.add(part, ends[rows], is_applied, events.amounts.marks[rows])
        self._latest = int(part.time.max(initial=self._latest))
        if part.time.min(initial=self._start) < self._start:
            is_late = is_applied & (part.time < self._start)
            outcomes[is_late] = COUNTED_LATE
            self._late += int(is_late.sum())

    def _context(self) -> WindowContext:
        return WindowContext(
            index=self._index,
            start=self._start,
            span=self._span,
            live=self._live,
            names=self.vertices.names,
            is_allowed=self.vertices.is_allowed,
            has_weights=self._has_weights,
            events=self._event_log,
            past_edges=self._edge_memory,
            outages=self._outages.outages if self._outages else (),
            waves=self._arrivals.waves if self._arrivals else (),
            sides=self._sides,
            tallies=self._tallies,
        )

    def _context_with_waves(self, *, is_closing: bool) -> WindowContext:
        """The context in which to decide on alerts, with any wave that this window has started."""
        context = self._context()
        if self._arrivals:
            self._arrivals.look(context, is_closing=is_closing)
            context.waves = self._arrivals.waves
        return context

    def _run_detectors(self, context: WindowContext, scores: WindowScores, in_gap: bool) -> list[Record]:
        view = WindowView(
            index=self._index,
            span=self._span,
            names=context.names,
            snapshot=lambda: context.snapshot,
            values={stat: self._live.active.by_vertex(values) for stat, values in scores.values()},
            vertex_scores=scores.vertex_scores,
            alerted=self._last_alert_count > 0,
            in_gap=in_gap,
        )
        return [record for run in self._detectors.close(view) for record in self._dispatch(run)]
