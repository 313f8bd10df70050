"""One graph, one window at a time: applies the window's events, then scores it and decides."""

from functools import cache

import numpy as np

from monitor.alerts.decider import Decider
from monitor.communities.tracker import CommunityTracker
from monitor.events import EdgeBatch
from monitor.graph.amounts import MAX_TOTAL_WEIGHT
from monitor.graph.names import VertexNames
from monitor.outcomes import Outcomes
from monitor.records import Record, Score, Span, Window
from monitor.scan.live import LiveStatistics
from monitor.scan.scanner import Closing, Scanner
from monitor.scan.standing import Standing
from monitor.scan.updates import Events
from monitor.settings import Settings
from monitor.state import State, restore_texts, texts_state
from monitor.status import APPLIED_OUTCOMES, OUTCOMES
from monitor.times import format_time

# Forgetting rebuilds the live graph, so it waits until there is an idle vertex for this many live edges.
_EDGES_PER_IDLE_VERTEX = 32
_WINDOWS_PER_SWEEP = 5


class Analysis:
    def __init__(self, settings: Settings, outcomes: Outcomes) -> None:
        self._settings = settings
        self._outcomes = outcomes
        self.names = VertexNames(settings.max_vertices)
        self._scanner = Scanner(settings)
        self.live = LiveStatistics(settings, list(self._scanner.localities.values()))
        self.decider = Decider(settings, self.live.graph)
        self._communities = CommunityTracker(settings) if settings.communities else None
        self._is_armed = False
        self._closed = 0
        self.events = 0  # in the open window
        self.scores: dict[str, float | None] = dict.fromkeys(settings.stats)  # of the last closed one
        self.firing = 0

    @property
    def settled_after(self) -> int:
        """How many eventless windows it takes until another would change nothing."""
        memory = self._settings.tau + self._settings.ell + 1
        if self._communities:
            memory = max(memory, self._communities.settled_after)
        return (self._settings.lifetime_windows() or 0) + memory

    def apply(self, batch: EdgeBatch, span: Span) -> list[tuple[int, Record]]:
        """Gives early alerts and rejections, each with the row of its event."""
        if not self._is_armed:
            self._arm()
        codes = np.empty((len(batch), 2), np.int32)
        codes[:, 0], codes[:, 1] = batch.src, batch.dst
        ends = self.names.ids(batch.names, codes.ravel()).reshape(-1, 2)
        events = Events(ends, batch.delete, batch.weight, np.empty(len(batch), np.uint8))
        found: list[tuple[int, Record]] = []
        for row in self.live.apply(events, len(self.names)):
            untipped = [
                now for now in self.provisional().values() if now and now.stat not in self.decider.tipped
            ]
            time = format_time(int(batch.time[row]))
            found += [
                (row, alert) for alert in self.decider.raise_early(untipped, span, time, self.names.texts)
            ]
            self._arm()
        self.events += len(batch)
        is_refused = events.outcome >= len(APPLIED_OUTCOMES)
        refused = is_refused.nonzero()[0].tolist()
        self._outcomes.count(events.outcome[~is_refused] if refused else events.outcome)
        for row in refused:
            reason = OUTCOMES[events.outcome[row]]
            found.append((row, self._outcomes.reject(reason, self._refusal(reason), span, batch, row)))
        return sorted(found, key=lambda pair: pair[0])

    def provisional(self) -> dict[str, Standing | None]:
        """The live statistics, were the window to close now."""
        names = self.names.texts
        return {stat: self._scanner.standing(stat, self.live, names) for stat in self._scanner.localities}

    def close(self, span: Span, *, in_gap: bool) -> list[Record]:
        """In a gap the baselines move on unseen, and only community events are reported."""
        graph, names = self.live.graph, self.names.texts
        snapshot = cache(lambda: graph.snapshot(names))
        closing = self._scanner.close(self.live, snapshot, names)
        communities = self._communities.close(snapshot(), span) if self._communities else None
        records: list[Record] = []
        if not in_gap:
            scores = [self._score(stat, closing, span) for stat in self._settings.stats]
            self.scores = {score.stat: score.s for score in scores}
            incomplete = closing.incomplete + ["communities"] * bool(communities and communities.incomplete)
            window = Window(
                **span.header("window"),
                events=self.events,
                vertices=int(np.count_nonzero(graph.has_edges())),
                edges=graph.edge_count,
                score=self.score,
                communities=communities.count if communities else None,
                incomplete=tuple(incomplete),
            )
            around = communities.around if communities else lambda _: []
            records = [window, *scores, *self.decider.close(closing.standings.values(), span, names, around)]
        records += communities.records if communities else []
        self.firing = sum(getattr(record, "phase", None) == "final" for record in records)

        self.live.close_window()
        self._closed += 1
        if self._closed % _WINDOWS_PER_SWEEP == 0 or not self.events or self._is_crowded():
            self._forget_idle_vertices()
        self.events = 0
        self._is_armed = False
        return records

    @property
    def score(self) -> float | None:
        return max((score for score in self.scores.values() if score is not None), default=None)

    def flush(self) -> list[Record]:
        return self._communities.flush() if self._communities else []

    def relearn(self) -> None:
        self._scanner.relearn()
        self.scores = dict.fromkeys(self.scores)
        if self._communities:
            self._communities.relearn()

    def state(self) -> State:
        return {
            "names": texts_state(self.names.texts),
            "live": self.live.state(),
            "scanner": self._scanner.state(),
            "decider": self.decider.state(),
            "communities": self._communities and self._communities.state(),
            "closed": self._closed,
            "events": self.events,
            "scores": dict(self.scores),
            "firing": self.firing,
        }

    def restore(self, state: State) -> None:
        self.names = VertexNames(self._settings.max_vertices, restore_texts(state["names"]))
        self.live.restore(state["live"])
        self._scanner.restore(state["scanner"])
        self.decider.restore(state["decider"])
        if self._communities:
            self._communities = CommunityTracker.restore(self._settings, state["communities"])
        self._closed, self.events, self.firing = state["closed"], state["events"], state["firing"]
        self.scores = dict(state["scores"])

    def _arm(self) -> None:
        """Sets the level at which each vertex raises an early alert."""
        limits = []
        for stat, locality in self._scanner.localities.items():
            if self._settings.early_alerts and stat not in self.decider.tipped:
                column = self._scanner.limits(stat, self._settings.threshold, len(self.names))
                limits += [] if column is None else [(locality, column)]
        self.live.set_limits(limits)
        self._is_armed = True

    def _score(self, stat: str, closing: Closing, span: Span) -> Score:
        standing = closing.standings.get(stat)
        center = standing.center if standing else None
        return Score(
            **span.header("score", stat),
            stat=stat,
            m=standing.m if standing else None,
            s=standing.score if standing else None,
            center=None if center is None else self.names.texts[center],
            incomplete=stat in closing.incomplete,
        )

    def _refusal(self, reason: str) -> str:
        return {
            "vertex_limit": f"the graph remembers {self._settings.max_vertices:,} vertices; raise --max-vertices",
            "edge_limit": f"the graph has {self._settings.max_edges:,} live edges; raise --max-edges",
            "weight_limit": f"the graph's weights would add up to more than {MAX_TOTAL_WEIGHT:g}",
        }[reason]

    def _is_crowded(self) -> bool:
        return 2 * len(self.names) > self._settings.max_vertices

    def _forget_idle_vertices(self) -> None:
        """Drops the vertices that nothing refers to, and closes up the ids of the rest, in order."""
        holders = [self.live, self._scanner, *([self._communities] if self._communities else [])]
        in_use = np.zeros(len(self.names), np.bool_)
        for holder in holders:
            holder.mark_in_use(in_use)
        kept = in_use.nonzero()[0]
        idle = len(in_use) - len(kept)
        if idle and (idle * _EDGES_PER_IDLE_VERTEX > self.live.graph.edge_count or self._is_crowded()):
            new_id = np.where(in_use, in_use.cumsum() - 1, -1).astype(np.int32)
            self.names = VertexNames(self._settings.max_vertices, self.names.texts.take(kept))
            for holder in holders:
                holder.renumber(new_id)
