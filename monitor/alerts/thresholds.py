"""The levels at which scores alert and page, and fitting them to a budget of false alarms."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.alerts.tail import ScoreTail
from monitor.scoring.context import WindowContext
from monitor.scoring.scorers import Scorers
from monitor.scoring.vertex_scores import Statistic, VertexScores
from monitor.settings import Settings
from monitor.util.state import State


class Step(NamedTuple):
    """A threshold. A vertex passes it with a score above `score` and a value of at least `least`."""

    score: float
    least: float = 0


class Thresholds(NamedTuple):
    """The levels that hold in one window."""

    alert: float  # as records report it
    critical: float
    has_budget: bool = False  # a critical score then alerts, even if it is below `alert`
    is_critical_only: bool = False  # until there are enough scores to fit `alert` to the budget
    raised: Mapping[str, float] = {}  # by statistic, the critical thresholds that the budget has raised

    def to_warn(self, statistic: Statistic) -> float:
        """The score above which a statistic raises an alert, whatever its value."""
        # What a raised threshold keeps from paging must not come back as a warning.
        return math.inf if self.is_critical_only or statistic.name in self.raised else self.alert

    def to_page(self, statistic: Statistic) -> float:
        """The score above which a statistic is critical, given its least amount."""
        return self.raised.get(statistic.name, self.critical) if statistic.can_page else math.inf

    def lowest(self, statistic: Statistic) -> float:
        """The lowest score at which a statistic may raise an alert."""
        return min(self.to_warn(statistic), self.to_page(statistic) if self.has_budget else math.inf)

    def steps(self, statistic: Statistic) -> tuple[Step, Step]:
        """To a warning, and to a page. One that cannot happen has an infinite score."""
        return Step(self.to_warn(statistic)), Step(self.to_page(statistic), statistic.least)


class ThresholdFitter:
    """Keeps the scores of past windows, and gives the thresholds.

    Nothing tells a false alarm from an attack, so both spend the budget. But each statistic that pages has a
    share of its own, so that floods do not hide a sweep.
    """

    def __init__(self, settings: Settings, scorers: Scorers) -> None:
        self._settings = settings
        self._scorers, self._can_page = scorers, scorers.can_page
        self._interval = settings.false_alarm_interval()
        self.window_tail = ScoreTail()  # of the highest score of each window in which nothing paged
        self._page_tails: dict[str, ScoreTail] = {}  # with a budget: by statistic, of its highest score

    @property
    def is_fitted(self) -> bool:
        return self._interval is not None and self.window_tail.threshold(self._interval) is not None

    def thresholds(self) -> Thresholds:
        """With a budget, critical alerts may take up to half of it, and other alerts get what they leave."""
        alert, critical, interval = (
            self._settings.threshold,
            self._settings.critical_threshold,
            self._interval,
        )
        if interval is None:
            return Thresholds(alert, critical)
        paging = {stat: tail for stat, tail in self._page_tails.items() if tail.has_passed(critical)}
        raised = {}
        for stat, tail in paging.items():
            if (fitted := tail.strict_threshold(2 * len(paging) * interval) or 0) > critical:
                raised[stat] = fitted
        spent = interval * sum(tail.rate(raised.get(stat, critical)) for stat, tail in paging.items())
        fitted_alert = self.window_tail.strict_threshold(interval / (1 - min(spent, 0.5)))
        is_critical_only = fitted_alert is None and self._can_page
        return Thresholds(
            alert if fitted_alert is None else fitted_alert, critical, True, is_critical_only, raised
        )

    def learn(
        self, all_scores: Sequence[VertexScores], used: Thresholds, context: WindowContext, *, is_warm: bool
    ) -> None:
        """Adds a closed window, in which the thresholds `used` held."""
        scored, has_page = [each for each in all_scores if each.score is not None], False
        for scores in scored:
            if scores.statistic.can_page and (self._interval or (scores.score or 0) > used.critical):
                score, center = _highest_that_can_page(scores, used.critical)
                has_page |= score > used.to_page(scores.statistic)
                if self._interval:
                    tail = self._page_tails.setdefault(scores.statistic.name, ScoreTail())
                    tail.add(context.start, score, None if center is None else context.names[center])
        scored = [each for each in scored if each.statistic.name not in used.raised]
        # Scores are lower until every scorer is at work, and would make the fit too low.
        if scored and not has_page and (is_warm or not self._can_page):
            score, center = self.highest_that_can_warn(scored, context)
            self.window_tail.add(context.start, score, None if center is None else context.names[center])

    def highest_that_can_warn(
        self, scored: list[VertexScores], context: WindowContext
    ) -> tuple[float, int | None]:
        """The highest score and its vertex. Only a peak statistic opens an incident at an irregular one."""
        best = max(scored, key=lambda scores: scores.score or 0)
        if (
            best.statistic.row
            or best.center is None
            or self._scorers.are_regular(np.array([best.center]), context)[0]
        ):
            return best.score or 0, best.center
        vertices = context.live.active.vertices
        regular = np.sort(vertices[self._scorers.are_regular(vertices, context)])
        found = [(each.score or 0, each.center) for each in scored if each.statistic.row]
        for each in scored:
            if not each.statistic.row and len(regular):
                vertex = int(regular[each.z(regular).argmax()])
                found.append((each.score_of(vertex), vertex))
        return max(found, key=lambda pair: pair[0], default=(0, None))

    def state(self) -> State:
        page_tails = {stat: tail.state() for stat, tail in self._page_tails.items()}
        return {"tail": self.window_tail.state(), "page_tails": page_tails}

    def restore(self, state: State) -> None:
        self.window_tail = ScoreTail(**state["tail"])
        self._page_tails = {
            stat: ScoreTail(**tail)
            for stat, tail in state["page_tails"].items()
            if self._interval and stat in self._settings.peak_stats
        }


def _highest_that_can_page(scores: VertexScores, critical: float) -> tuple[float, int | None]:
    """The highest score and its vertex. One whose value is too small to page scores `critical` at most."""
    vertices = scores.above(critical)
    vertices = vertices[scores.observed(vertices) >= scores.statistic.least]
    if not len(vertices):
        return min(scores.score or 0, critical), scores.center
    vertex = int(vertices[np.argmax(scores.z(vertices))])
    return scores.score_of(vertex), vertex
