"""The list of scorers, and one object that stands for all that the settings turn on."""

from functools import partial

import numpy as np

from monitor.scoring.context import WindowContext
from monitor.scoring.peak.scorer import PeakScorer
from monitor.scoring.scan import ScanScorer
from monitor.scoring.scorer import PastValues, Scorer, WindowScores
from monitor.scoring.seasonal import SeasonalScorer
from monitor.scoring.vertex_scores import Baselines, VertexScores, score_vertices
from monitor.settings import Settings
from monitor.util.arrays import Bools, Ids, Ints
from monitor.util.concurrency import concurrently
from monitor.util.state import State

SCORERS: list[type[Scorer]] = [
    ScanScorer,
    SeasonalScorer,
    PeakScorer,
]


class Scorers:
    """The scorers of one graph. Each call goes to the scorer of the statistic, or to all of them."""

    def __init__(self, settings: Settings) -> None:
        self._scorers = [scorer(settings) for scorer in SCORERS if scorer.is_enabled(settings)]
        self._scorer_of = {stat: scorer for scorer in self._scorers for stat in scorer.statistics}
        self.statistics = {stat: scorer.statistics[stat] for stat, scorer in self._scorer_of.items()}
        self.stats = tuple(self._scorer_of)
        self.live_stats = {
            stat: measure for scorer in self._scorers for stat, measure in scorer.live_stats.items()
        }
        self.can_page = any(scorer.can_page for scorer in self._scorers)
        self.needs_edge_memory = any(scorer.needs_edge_memory for scorer in self._scorers)
        self.memory = max((scorer.memory for scorer in self._scorers), default=0)

    def open(self, context: WindowContext) -> None:
        for scorer in self._scorers:
            scorer.open(context)

    def baselines(self, context: WindowContext) -> list[Baselines]:
        jobs = [partial(scorer.baselines, context) for scorer in self._scorers]
        return concurrently(jobs, size=len(context.live.active))

    def score_now(self, context: WindowContext) -> dict[str, VertexScores]:
        """The scores of those of `live_stats` that have baselines, as if the window closed now."""
        found: dict[str, VertexScores] = {}
        for baselines in self.baselines(context):
            names = [statistic.name for statistic in baselines.statistics]
            live = baselines.only([column for column, name in enumerate(names) if name in self.live_stats])
            observed = context.values_of([each.measure for each in live.statistics])
            found |= {each.statistic.name: each for each in score_vertices(live, observed, context)}
        return found

    def close(self, context: WindowContext) -> WindowScores:
        """Scores and learns the window."""
        parts = [WindowScores() for _ in self._scorers]
        scores = WindowScores(warm_up=self.warm_up(context))
        jobs = [
            partial(scorer.close, context, part) for scorer, part in zip(self._scorers, parts, strict=True)
        ]
        concurrently(jobs, size=len(context.live.active))
        for part in parts:
            scores.tables += part.tables
            scores.vertex_scores |= part.vertex_scores
            scores.incomplete += part.incomplete
        return scores

    def warm_up(self, context: WindowContext) -> int:
        return max((scorer.warm_up(context) for scorer in self._scorers), default=0)

    def history(self, scores: VertexScores, vertex: int, context: WindowContext) -> PastValues | None:
        return self._scorer_of[scores.statistic.name].history(scores, vertex, context)

    def are_regular(self, vertices: Ids | Ints, context: WindowContext) -> Bools:
        result = np.ones(len(vertices), np.bool_)
        for scorer in self._scorers:
            result &= scorer.are_regular(vertices, context)
        return result

    def rewind(self, context: WindowContext) -> None:
        for scorer in self._scorers:
            scorer.rewind(context)

    def relearn(self) -> None:
        for scorer in self._scorers:
            scorer.relearn()

    def mark_in_use(self, in_use: Bools) -> None:
        for scorer in self._scorers:
            scorer.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        for scorer in self._scorers:
            scorer.renumber(new_id)

    def state(self) -> State:
        return {scorer.name: scorer.state() for scorer in self._scorers}

    def restore(self, state: State) -> None:
        """A scorer that the state does not know starts its warm-up."""
        for scorer in self._scorers:
            if scorer.name in state:
                scorer.restore(state[scorer.name])
