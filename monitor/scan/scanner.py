"""Scan statistics: each locality statistic normalised per vertex, maximised, and normalised over time."""

from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ids
from monitor.graph.adjacency import OUT
from monitor.graph.history import EdgeHistory
from monitor.graph.live import REACH
from monitor.graph.rows import Rows
from monitor.graph.snapshot import Snapshot
from monitor.scan.baseline import VertexHistory, baseline_of
from monitor.scan.live import LiveStatistics
from monitor.scan.phi import NO_BUDGET, scan_history
from monitor.scan.psi import Locality
from monitor.scan.standing import Standing, just_above, peak
from monitor.settings import Settings
from monitor.state import State
from monitor.texts import Texts

LIVE_STATS = ("psi0", "psi1")


class Closing(NamedTuple):
    standings: dict[str, Standing]  # a statistic has none while it warms up or if it is incomplete
    incomplete: list[str]


class Scanner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._reach = REACH[settings.direction]
        self._locality = {
            stat: Locality(int(stat[-1]), self._reach, settings.weighted) for stat in settings.stats
        }
        self.localities = {stat: self._locality[stat] for stat in LIVE_STATS if stat in settings.stats}
        self.relearn()

    def relearn(self) -> None:
        stats, tau, weighted = self._settings.stats, self._settings.tau, self._settings.weighted
        self._maxima: dict[str, deque[float]] = {stat: deque(maxlen=self._settings.ell) for stat in stats}
        self._values = {
            stat: VertexHistory(tau, whole_numbers=not weighted) for stat in stats if stat.startswith("psi")
        }
        has_phi = any(stat.startswith("phi") for stat in stats)
        self._edges = EdgeHistory(tau + 1, weighted=weighted) if has_phi else None
        self._baselines: dict[str, Floats] = {}

    def limits(self, stat: str, threshold: float, vertex_count: int) -> Floats | None:
        """The level of each vertex, and last of any newcomer, above which the score passes `threshold`."""
        maxima = self._maxima[stat]
        if not self._values[stat].is_full or len(maxima) < self._settings.ell:
            return None
        mean, sd = baseline_of(list(maxima))
        expected, spread = self._baselines_of(stat, vertex_count + 1)
        return just_above(expected + spread * (mean + threshold * sd))

    def standing(self, stat: str, live: LiveStatistics, names: Texts) -> Standing | None:
        """Of a live statistic, were the window to close now."""
        return self._against_history(stat, live.values(self._locality[stat]), names)

    def close(self, live: LiveStatistics, snapshot: Callable[[], Snapshot], names: Texts) -> Closing:
        """Scores the window, and moves the baselines on."""
        closing = Closing({}, [])
        neighbours = cache(lambda: self._neighbours(live, snapshot))
        if self._edges:
            self._edges.push(snapshot())
        for stat, locality in self._locality.items():
            standing = None
            if stat in self.localities:
                standing = self._close_psi(stat, live.values(locality), names)
            elif stat == "psi2" or (self._edges and self._edges.is_full):
                history = self._today(snapshot()) if stat == "psi2" or not self._edges else self._edges
                budget = self._settings.scan_budget if locality.k == 2 else NO_BUDGET
                found = scan_history(neighbours(), history.layers, locality.k, self._reach, budget)
                if found is None:
                    closing.incomplete.append(stat)
                elif stat == "psi2":
                    standing = self._close_psi(stat, found[0], names)
                else:
                    standing = self._standing(stat, found[0], found[1:], names)
            if standing:
                closing.standings[stat] = standing
                self._maxima[stat].append(standing.m)
        return closing

    def mark_in_use(self, in_use: Bools) -> None:
        for history in self._histories().values():
            history.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._baselines.clear()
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

    def _neighbours(self, live: LiveStatistics, snapshot: Callable[[], Snapshot]) -> Rows:
        if self._reach == OUT:
            return Rows(snapshot().starts, snapshot().targets)
        return live.graph.rows(self._reach)

    def _today(self, graph: Snapshot) -> EdgeHistory:
        history = EdgeHistory(1, weighted=self._settings.weighted)
        history.push(graph)
        return history

    def _close_psi(self, stat: str, observed: Floats, names: Texts) -> Standing | None:
        standing = self._against_history(stat, observed, names)
        self._values[stat].push(observed)
        self._baselines.pop(stat, None)
        return standing

    def _against_history(self, stat: str, observed: Floats, names: Texts) -> Standing | None:
        if not self._values[stat].is_full:
            return None
        return self._standing(stat, observed, self._baselines_of(stat, len(observed)), names)

    def _baselines_of(self, stat: str, vertex_count: int) -> Floats:
        """They are fixed while a window is open, so they are worked out once."""
        if stat not in self._baselines:
            self._baselines[stat] = self._values[stat].baselines(vertex_count)
        known = self._baselines[stat]
        if known.shape[1] >= vertex_count:
            return known[:, :vertex_count]
        padded = np.zeros((2, vertex_count))
        padded[1] = 1
        padded[:, : known.shape[1]] = known
        return padded

    def _standing(self, stat: str, observed: Floats, baselines: Floats, names: Texts) -> Standing:
        expected, sd = baselines[0], baselines[1]
        z = (observed - expected) / sd
        maxima = self._maxima[stat]
        is_warm = len(maxima) == self._settings.ell
        to_score = partial(_standardised, *baseline_of(list(maxima))) if is_warm else None
        return Standing(stat, self._locality[stat], observed, expected, sd, z, to_score, *peak(z, names))


def _standardised(mean: float, sd: float, value: float) -> float:
    return (value - mean) / sd
