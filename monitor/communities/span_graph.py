"""The union of the graphs of a span's windows."""

import numpy as np

from monitor.communities.edges import undirected_edges, vertices_of, weighted_edges
from monitor.graph.edge_list import renumbered_edges
from monitor.graph.snapshot import Snapshot
from monitor.util.arrays import Bools, Floats, Ids, Ints, contiguous, sorted_distinct
from monitor.util.state import State

_LEAST_UNMERGED_EDGES = 4096


class SpanGraph:
    """Collects packed edges window by window, and merges repeats only when their number has doubled.

    An edge's weights are added up. If `windows_overlap`, which is when an event counts in several windows,
    its highest weight is taken instead. Weights are kept only if there is a `min_weight`.
    """

    def __init__(self, min_weight: float, *, windows_overlap: bool) -> None:
        self._min_weight = min_weight
        self._combine = np.maximum if windows_overlap else np.add
        self._set(np.empty(0, np.int64), np.empty(0))

    def add(self, snapshot: Snapshot) -> None:
        edges, weights = (
            weighted_edges(snapshot) if self._min_weight else (undirected_edges(snapshot, 0), np.empty(0))
        )
        if len(edges):
            self._parts.append((edges, weights))
            self._unmerged += len(edges)
        if self._unmerged > max(len(self._parts[0][0]), _LEAST_UNMERGED_EDGES):
            self._merge()

    def take(self) -> Ints:
        """Returns the edges that are heavy enough, and empties the graph."""
        edges, weights = self._merge()
        self._set(np.empty(0, np.int64), np.empty(0))
        return edges[weights >= self._min_weight] if self._min_weight else edges

    def mark_in_use(self, in_use: Bools) -> None:
        in_use[vertices_of(self._merge()[0])] = True

    def renumber(self, new_id: Ids) -> None:
        edges, weights = self._merge()
        self._set(renumbered_edges(edges, new_id), weights)

    def state(self) -> State:
        edges, weights = self._merge()
        return {"edges": edges, "weights": weights}

    def restore(self, state: State) -> None:
        self._set(contiguous(state["edges"], np.int64), state["weights"])

    def _set(self, edges: Ints, weights: Floats) -> None:
        self._parts = [(edges, weights)]
        self._unmerged = 0

    def _merge(self) -> tuple[Ints, Floats]:
        """Weights are added in the order of their windows, so rounding does not depend on when this runs."""
        if self._unmerged:
            edges, weights = map(np.concatenate, zip(*self._parts, strict=True))
            if self._min_weight:
                edges, edge_of = np.unique(edges, return_inverse=True)
                combined = np.zeros(len(edges))
                self._combine.at(combined, edge_of, weights)
                self._set(edges, combined)
            else:
                self._set(sorted_distinct(edges), weights)
        return self._parts[0]
