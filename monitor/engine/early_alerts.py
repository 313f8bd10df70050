"""Finds the event at which a vertex's score passes a threshold, without scoring at every event.

Baselines do not change while a window is open. So each vertex has a *limit*: the value of a statistic above
which its score passes its next threshold. The kernel that applies events compares values with limits, and
pauses when one is exceeded. Only then are scores worked out.
"""

from collections.abc import Collection

import numpy as np

from monitor.alerts.decider import Decider
from monitor.graph.active import ActiveVertices
from monitor.locality.live import LiveMeasure
from monitor.records import Record
from monitor.scoring.context import WindowContext
from monitor.scoring.scorers import Scorers
from monitor.scoring.vertex_scores import VertexScores, limit_at
from monitor.time.instants import format_time
from monitor.util.arrays import Floats, Ints
from monitor.util.jit import helper, kernel
from monitor.util.state import State

# A check costs a pass over the active vertices, so each statistic has this many at most in a window.
_MAX_CHECKS = 32
_STEPS = 2  # to a warning, and to a page
# The columns of a plan: a statistic's column in the baselines, its row of limits, and its two steps.
_COLUMN, _ROW, _FIRST_Z, _FIRST_LEAST, _SECOND_Z, _SECOND_LEAST = range(6)


class EarlyAlertTrigger:
    """Sets the limits of the live statistics, and asks the decider for alerts when one is exceeded."""

    def __init__(self, scorers: Scorers, decider: Decider) -> None:
        self._scorers = scorers
        self._decider = decider
        self._limited = 0  # places
        # By statistic and check: the vertices found, each once for every threshold that it newly passed.
        self._passed: dict[str, list[Ints]] = {}

    def close_window(self) -> None:
        self._passed, self._limited = {}, 0

    def set_limits(self, context: WindowContext) -> None:
        """Gives limits to the active vertices that have none yet."""
        live, watched = context.live, self._watched()
        first, end = self._limited, len(live.active)
        live.limits[:, first:end], self._limited = np.inf, end
        if not watched or first == end:
            return
        are_regular = self._scorers.are_regular(live.active.vertices[first:end], context)
        for baselines in self._scorers.baselines(context):
            passed, plan = np.zeros((len(baselines.statistics), end - first), np.int64), []
            for column, (statistic, scale) in enumerate(zip(*baselines[:2], strict=True)):
                if scale and statistic.name in watched:
                    one, other = self._decider.thresholds.steps(statistic)
                    steps = scale.z(one.score), one.least, scale.z(other.score), other.least
                    plan.append((column, live.row_of[statistic.measure], *steps))
                    if statistic.name in self._passed:
                        passed[column] = self._steps_passed(statistic.name, live.active)[first:]
                    if not statistic.row:  # the decider would open no incident for these
                        passed[column, ~are_regular] = _STEPS
            if plan:
                _lower_limits(baselines.table, np.array(plan), passed, first, live.limits)

    def check(self, exceeded: Collection[LiveMeasure], context: WindowContext, time: int) -> list[Record]:
        """The records of the event at `time`, after which these measures are above a limit."""
        all_scores = self._scorers.score_now(context)
        fresh = [
            self._newly_passed(stat, all_scores.get(stat), context.live.active)
            for stat, measure in self._watched().items()
            if measure in exceeded
        ]
        scored = [scores for scores in all_scores.values() if scores.scale]
        records = self._decider.raise_early(fresh, scored, context, format_time(time))
        self._limited = 0
        self.set_limits(context)
        return records

    def state(self) -> State:
        return {stat: list(checks) for stat, checks in self._passed.items()}

    def restore(self, state: State) -> None:
        self._passed = {stat: list(checks) for stat, checks in state.items()}

    def _watched(self) -> dict[str, LiveMeasure]:
        if not self._decider.can_alert_early:
            return {}
        if not self._passed:
            return self._scorers.live_stats
        live_stats = self._scorers.live_stats.items()
        return {
            stat: measure for stat, measure in live_stats if len(self._passed.get(stat, ())) < _MAX_CHECKS
        }

    def _steps_passed(self, stat: str, active: ActiveVertices) -> Ints:
        """By place, how many of the statistic's thresholds the vertex has passed in this window."""
        vertices = np.concatenate([np.zeros(0, np.int64), *self._passed.get(stat, ())])
        return np.bincount(active.place_of[vertices], minlength=len(active))

    def _newly_passed(self, stat: str, scores: VertexScores | None, active: ActiveVertices) -> Ints:
        found = [np.zeros(0, np.int64)]
        if scores:
            for step in self._decider.thresholds.steps(scores.statistic):
                above = scores.above(step.score)
                found.append(above[scores.observed(above) >= step.least])
            vertices, steps = np.unique(np.concatenate(found), return_counts=True)
            known = self._steps_passed(stat, active)[active.place_of[vertices]]
            found = [vertices.repeat((steps - known).clip(0))]
        self._passed.setdefault(stat, []).append(np.concatenate(found))
        return self._passed[stat][-1]


@kernel
def _lower_limits(baselines: Floats, plan: Floats, passed: Ints, first: int, limits: Floats) -> None:
    """Lowers the limits of some places to each vertex's next threshold. `passed` starts at place `first`."""
    for at in range(len(plan)):
        stat, row = int(plan[at, _COLUMN]), int(plan[at, _ROW])
        for place in range(first, first + passed.shape[1]):
            steps = passed[stat, place - first]
            if steps < _STEPS:
                expected, sd = baselines[stat, 0, place], baselines[stat, 1, place]
                one = _limit_of(expected, sd, plan[at, _FIRST_Z], plan[at, _FIRST_LEAST])
                other = _limit_of(expected, sd, plan[at, _SECOND_Z], plan[at, _SECOND_LEAST])
                limits[row, place] = min(limits[row, place], max(one, other) if steps else min(one, other))


@helper
def _limit_of(expected: float, sd: float, z: float, least: float) -> float:
    """A value must exceed its limit, but need only reach the least amount."""
    return max(limit_at(expected, sd, z), least * (1 - 1e-15))
