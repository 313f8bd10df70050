"""The scan statistics of Wang 2015, §2.2."""

from collections import deque

import numpy as np

from monitor.graph.active import PlaceTable
from monitor.graph.adjacency import OUT
from monitor.graph.csr import Csr
from monitor.graph.history import EdgeHistory
from monitor.graph.live import REACH
from monitor.graph.sparse_history import Wanted
from monitor.locality.phi import NO_BUDGET, scan_history
from monitor.locality.psi import Locality
from monitor.scoring.context import WindowContext
from monitor.scoring.rolling import VertexHistory
from monitor.scoring.scorer import PastValues, Scorer, WindowScores
from monitor.scoring.vertex_scores import (
    NO_BASELINES,
    Baselines,
    Scale,
    Statistic,
    VertexScores,
    score_vertices,
)
from monitor.settings import Settings
from monitor.util.arrays import Bools, Floats, Ids
from monitor.util.moments import baseline_of
from monitor.util.state import State

_LIVE_STATS = ("psi0", "psi1")
_BASELINE_PHRASES = {"psi": "a usual {}", "phi": "a usual {} among the same members"}


class ScanScorer(Scorer):
    """Scores each statistic in three steps.

    1. Vertex normalisation: each vertex's value becomes a z-score against its last `tau` values.
    2. The largest z-score is `m`, and its vertex is the centre.
    3. Temporal normalisation: `m` becomes the score `s`, against its own last `ell` values.
    """

    name = "scan"

    @staticmethod
    def is_enabled(settings: Settings) -> bool:
        return bool(settings.stats)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._reach = REACH[settings.direction]
        self.stats: tuple[str, ...] = settings.stats
        self._locality: dict[str, Locality] = {
            stat: Locality(int(stat[-1]), self._reach, settings.weighted) for stat in self.stats
        }
        self.statistics = {
            stat: Statistic(
                self.name, stat, locality, _BASELINE_PHRASES[stat[:3]].format, center_always_alerts=True
            )
            for stat, locality in self._locality.items()
        }
        self.live_stats = {stat: self._locality[stat] for stat in _LIVE_STATS if stat in self.stats}
        self.memory = settings.tau
        self._last_closed: int | None = None
        self.relearn()

    def relearn(self) -> None:
        tau, weighted = self._settings.tau, self._settings.weighted
        self._maxima: dict[str, deque[float]] = {
            stat: deque(maxlen=self._settings.ell) for stat in self.stats
        }
        self._values = {
            stat: VertexHistory(tau, whole_numbers=not weighted) for stat in self.stats if "psi" in stat
        }
        has_phi = any("phi" in stat for stat in self.stats)
        self._edges = EdgeHistory(tau + 1, weighted=weighted) if has_phi else None
        # Both are fixed while a window is open, so they are worked out once.
        self._baselines = PlaceTable()
        self._scales: dict[str, Scale] = {}

    def baselines(self, context: WindowContext) -> Baselines:
        stats, active = list(self.live_stats), context.live.active
        if not stats or not self._values[stats[0]].is_full:
            return NO_BASELINES

        def work_out(first: int) -> Floats:
            wanted = Wanted.of(active, first)
            return np.array([self._values[stat].baselines(wanted) for stat in stats])

        table = self._baselines.get(active, self._values[stats[0]].newest, work_out)
        return Baselines([self.statistics[stat] for stat in stats], list(map(self._scale, stats)), table)

    def close(self, context: WindowContext, window: WindowScores) -> None:
        if self._edges:
            self._edges.push(context.snapshot)
        observed = context.values_of(self.live_stats.values())
        all_scores = score_vertices(self.baselines(context), observed, context)
        window.add(list(self.live_stats), observed, all_scores)
        if scanned := [stat for stat in self.stats if stat not in self.live_stats]:
            neighbours = self._neighbours(context)
            for stat in scanned:
                self._scan(stat, neighbours, context, window)
        found = window.vertex_scores
        # This order decides ties.
        window.vertex_scores = {stat: found[stat] for stat in self.stats if stat in found}
        for stat, scores in found.items():
            self._maxima[stat].append(scores.m)
        present = context.live.present
        for stat, values in window.values():
            if stat in self._values:
                self._values[stat].push(context.live.active.vertices.take(present), values.take(present))
        self._scales.clear()
        self._last_closed = context.index

    def warm_up(self, context: WindowContext) -> int:
        tau, ell = self._settings.tau, self._settings.ell
        maxima = max(map(len, self._maxima.values()))
        seen = max(
            (len(history.periods) for history in self._values.values()),
            default=self._edges.window_count if self._edges else 0,
        )
        return (0 if maxima else tau - min(seen, tau)) + ell - maxima

    def history(self, scores: VertexScores, vertex: int, context: WindowContext) -> PastValues | None:
        """Φ has none: its earlier values are counted inside today's neighbourhood, and are not kept."""
        past = self._values.get(scores.statistic.name)
        if past is None:
            return None
        periods = past.periods.tolist()[: -1 if self._last_closed == context.index else None]
        calendar = self._settings.calendar()
        times = [calendar.start(context.index - ago) for ago in range(len(periods), 0, -1)]
        entries = [past.entry_of(period, vertex) for period in periods]
        values = [0.0 if entry is None else float(past.values[entry]) for entry in entries]
        return PastValues("in each window", times, values)

    def mark_in_use(self, in_use: Bools) -> None:
        for history in self._histories().values():
            history.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        for history in self._histories().values():
            history.renumber(new_id)

    def state(self) -> State:
        return {
            "maxima": {stat: np.array(maxima, np.float64) for stat, maxima in self._maxima.items()},
            "histories": {name: history.state() for name, history in self._histories().items()},
        }

    def restore(self, state: State) -> None:
        for stat, maxima in self._maxima.items():
            maxima.extend(state["maxima"][stat].tolist())
        for name, history in self._histories().items():
            history.restore(state["histories"][name])

    def _histories(self) -> dict[str, VertexHistory | EdgeHistory]:
        return {**self._values, **({"edges": self._edges} if self._edges else {})}

    def _neighbours(self, context: WindowContext) -> Csr:
        if self._reach == OUT:
            return Csr(context.snapshot.starts, context.snapshot.targets)
        edges = context.live.graph.edges(self._reach)
        return Csr(edges.starts(len(context.names)), edges.targets)

    def _scan(self, stat: str, neighbours: Csr, context: WindowContext, window: WindowScores) -> None:
        """Scores a statistic that is not kept current, by visiting every vertex's neighbourhood."""
        history = self._edges
        if stat == "psi2":
            history = EdgeHistory(1, weighted=self._settings.weighted)
            history.push(context.snapshot)
        if history is None or not history.is_full:
            return
        k = self._locality[stat].k
        budget = self._settings.scan_budget if k == 2 else NO_BUDGET
        found = scan_history(neighbours, history.layers, k, self._reach, budget)
        if found is None:
            window.incomplete.append(stat)
            return
        active = context.live.active
        found = found.take(active.vertices, axis=1)
        baselines = Baselines([self.statistics[stat]], [self._scale(stat)], found[None, 1:])
        if stat == "psi2" and self._values[stat].is_full:
            baselines = baselines._replace(table=self._values[stat].baselines(Wanted.of(active))[None])
        elif stat == "psi2":
            baselines = NO_BASELINES
        window.add([stat], found[:1], score_vertices(baselines, found[:1], context))

    def _scale(self, stat: str) -> Scale | None:
        """The temporal normalisation, or None until there are `ell` earlier maxima."""
        if stat not in self._scales and len(self._maxima[stat]) == self._settings.ell:
            self._scales[stat] = Scale(*baseline_of(list(self._maxima[stat])))
        return self._scales.get(stat)
