"""Follows one graph's communities from window to window.

With `--community-span`, a "window" here and in the modules that this one calls is a whole span.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.communities.community_state import UNKNOWN_BIRTH, CliqueDifference, CommunityState, Identities
from monitor.communities.counts import CountBaseline
from monitor.communities.delay import EventDelay
from monitor.communities.edges import vertices_of
from monitor.communities.events import find_events
from monitor.communities.member_names import MemberNames
from monitor.communities.reporting import EventReport, EventReporter
from monitor.communities.ties import Ties, pair_steps
from monitor.records import Community, CommunityEvent, Record, Span
from monitor.settings import Settings
from monitor.util.arrays import Bools, Ids, Ints
from monitor.util.budget import Budget, OutOfStepsError
from monitor.util.state import State
from monitor.util.string_array import StringArray

_LOSSES = ("shrunken", "split", "vanished")


@dataclass(frozen=True)
class WindowCommunities:
    """The result of closing one window: the records to publish now, and the window's own events."""

    records: list[Record]
    count: int | None  # of communities; None if the window ran out of steps
    report: EventReport | None

    @property
    def incomplete(self) -> bool:
        return self.count is None

    def around(self, vertex: int) -> list[CommunityEvent]:
        """The most important of this window's events that involve the vertex."""
        return self.report.around(vertex) if self.report else []


class CommunityTracker:
    """Finds each window's communities, and reports their changes as records and alerts."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._edges_outlive_windows = settings.lifetime_windows() != 1
        self._current = CommunityState()  # of the last complete window
        self._ties: Ties | None = Ties()  # of those communities; None if restored from a state without them
        self._last_window: int | None = None
        self._is_comparable = False  # whether the next window directly follows that one
        self._baseline = CountBaseline(settings.ell, settings.threshold)
        self._delay = EventDelay() if settings.community_representatives else None
        self._over_budget_edges: Ints | None = None  # the last graph, if a whole budget could not list it

    def close(
        self, edges: Ints, names: StringArray, window: int, span: Span, *, is_unfinished: bool = False
    ) -> WindowCommunities:
        """Processes the graph of window number `window`.

        Call it for each window in order. Windows may be left out only once the graph has stopped changing.
        In a window that `is_unfinished`, a group may just not have met yet, so no loss is reported.
        """
        was_comparable = self._is_comparable
        if was_comparable and self._last_window is not None:
            self._baseline.add_quiet(window - self._last_window - 1)
        self._last_window = window
        try:
            report, count = self._advance(edges, names, window, span), self._current.cliques.total
        except OutOfStepsError:
            report, count = None, None
            self._current = replace(self._current, edges=None)
        self._is_comparable = count is not None
        counted = span if was_comparable and self._is_comparable else None
        if self._delay is None:
            records = self._publish(counted, report.records if report else [], is_unfinished=is_unfinished)
            return WindowCommunities(records, count, report)
        present = vertices_of(edges)
        records = self._publish(*self._delay.release(present))
        certain = self._delay.hold(counted, report, present)
        if is_unfinished:
            records += self._publish(*self._delay.flush(), is_unfinished=True)
        return WindowCommunities(records, count, certain)

    def flush(self) -> list[Record]:
        """The events that the graph-representative rule still holds back, for when the stream ends."""
        return self._publish(*self._delay.flush()) if self._delay else []

    def relearn(self) -> None:
        """Resets the baseline after a long gap. The next window has events only if edges outlive windows."""
        self._baseline = CountBaseline(self._settings.ell, self._settings.threshold)
        self._is_comparable &= self._edges_outlive_windows
        self._last_window = None
        self._ties = self._ties and replace(self._ties, first_window=None)

    def mark_in_use(self, in_use: Bools) -> None:
        self._current.mark_in_use(in_use)
        if self._ties:
            self._ties.mark_in_use(in_use)
        if self._delay:
            self._delay.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        """Switches to new vertex ids, which must preserve the order of the old ones."""
        self._current = self._current.renumbered(new_id)
        self._ties = self._ties and self._ties.renumbered(new_id)
        self._over_budget_edges = None
        if self._delay:
            self._delay.renumber(new_id)

    def state(self) -> State:
        return {
            "census": self._current.state(),
            "is_comparable": self._is_comparable,
            "counts": self._baseline.history.ravel(),
            "delay": self._delay and self._delay.state(),
            "ages": {
                "births": self._current.identities.births,
                "ties": self._ties and self._ties.state(),
                "last_window": self._last_window,
            },
        }

    @classmethod
    def restore(cls, settings: Settings, state: State) -> "CommunityTracker":
        tracker = cls(settings)
        unknown = np.full(len(state["census"]["ids"]), UNKNOWN_BIRTH)
        ages = state["ages"] or {"births": unknown, "ties": None, "last_window": None}
        tracker._current = CommunityState.restore(state["census"], ages["births"])
        tracker._ties = ages["ties"] and Ties.restore(ages["ties"])
        tracker._last_window = ages["last_window"]
        tracker._is_comparable = state["is_comparable"]
        tracker._baseline.history = state["counts"].reshape(-1, tracker._baseline.history.shape[1])
        if state["delay"]:
            tracker._delay = EventDelay.restore(state["delay"])
        return tracker

    def _advance(self, edges: Ints, names: StringArray, window: int, span: Span) -> EventReport | None:
        """Replaces the current communities with this window's, and returns the events, if any.

        Raises `OutOfStepsError`, leaving the communities as they were, if the budget runs out.
        """
        settings, current, vertex_count = self._settings, self._current, len(names)
        budget = Budget(settings.community_budget)
        difference = self._difference(edges, vertex_count, budget)
        ended, begun = current.cliques.where(difference.ended), difference.begun
        # Keeping the communities and ranking them each have a whole budget of their own.
        keeping_steps = current.cliques.step_cost() - ended.step_cost() + begun.step_cost()
        if max(keeping_steps, pair_steps(begun)) > settings.community_budget:
            raise OutOfStepsError
        ties = self._ties or Ties.first_seen(current.cliques, vertex_count, window - 1)
        memory = max(settings.ell, 1)
        report, identities = None, Identities.none()
        if self._is_comparable and ended.total + begun.total:
            transition = find_events(ended, begun, vertex_count, budget)
            reporter = EventReporter(transition, names, settings.max_members, budget)
            # In order of rank, so that a tie counts for the largest community that holds it.
            old, new = (reporter.order[(reporter.order < ended.total) == is_old] for is_old in (True, False))
            cliques = transition.cliques
            self._ties, ranked = ties.after(
                cliques.take(old), cliques.take(new), vertex_count, window, memory
            )
            weights = np.empty_like(ranked)
            weights[np.concatenate([old, new])] = ranked
            report, identities = reporter.report(
                current.identities.take(difference.ended), weights, window, span
            )
        else:
            self._ties, _ = ties.after(ended, begun, vertex_count, window, memory)
            if begun.total:
                identities = Identities.new(MemberNames(begun, names).digests(span)[:, 0], window)
        self._current = current.after(difference, identities, edges if self._edges_outlive_windows else None)
        return report

    def _difference(self, edges: Ints, vertex_count: int, budget: Budget) -> CliqueDifference:
        """As `CommunityState.difference`, but fails at once on a graph that was just found over budget."""
        if self._over_budget_edges is not None and np.array_equal(edges, self._over_budget_edges):
            raise OutOfStepsError
        # An update that fails has taken part of the budget, so its graph gets another try.
        self._over_budget_edges = edges if self._current.edges is None else None
        difference = self._current.difference(edges, vertex_count, self._settings.community_min_size, budget)
        self._over_budget_edges = None
        return difference

    def _publish(
        self, counted: Span | None, records: list[Community], *, is_unfinished: bool = False
    ) -> list[Record]:
        """The records, followed by any count alert. `counted` is their window, or None not to score them."""
        reported = [each for each in records if each.event not in _LOSSES] if is_unfinished else records
        return [*reported, *(self._baseline.observe(records, reported, counted) if counted else [])]
