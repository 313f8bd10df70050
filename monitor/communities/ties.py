"""Remembers since when each two vertices have, or have not, shared a community. That ranks the events."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from monitor.communities.cliques import Cliques
from monitor.communities.edges import vertices_of
from monitor.graph.csr import Csr
from monitor.graph.edge_list import renumbered_edges
from monitor.util.arrays import Bools, Ids, Ints, contiguous
from monitor.util.jit import kernel
from monitor.util.state import State

# Weights are whole multiples of this, so that their sum does not depend on the order of the vertex ids.
WEIGHT_UNIT = 2.0**-20


class CliqueTies(NamedTuple):
    """The distinct pairs of vertices that lie in any of some cliques."""

    pairs: Ints  # packed as edges, and sorted
    holders: Ints  # how many of the cliques hold each pair
    first: Ints  # the position of the first of those

    @classmethod
    def of(cls, cliques: Cliques, vertex_count: int) -> "CliqueTies":
        if not cliques.total:
            return cls(*np.empty((3, 0), np.int64))
        by_vertex = cliques.by_vertex(vertex_count)
        count = _list_pairs(cliques, by_vertex, np.full(vertex_count, -1), np.empty((0, 3), np.int64))
        rows = np.empty((count, 3), np.int64)
        _list_pairs(cliques, by_vertex, np.full(vertex_count, -1), rows)
        return cls(*rows[rows[:, 0].argsort()].T)


def pair_steps(cliques: Cliques) -> int:
    """The steps that `CliqueTies.of` takes."""
    return int((cliques.sizes() ** 2).sum())


@dataclass(frozen=True, eq=False)
class Ties:
    """The *ties*, which are the pairs of vertices that share a community, and those that broke lately."""

    pairs: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # packed as edges, and sorted
    holders: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # communities; 0 if it is broken
    since: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # the window that made or broke it
    first_window: int | None = None  # nothing is known of the windows before it

    @classmethod
    def first_seen(cls, cliques: Cliques, vertex_count: int, window: int) -> "Ties":
        pairs, holders, _ = map(np.ascontiguousarray, CliqueTies.of(cliques, vertex_count))
        return cls(pairs, holders, np.full(len(pairs), window), window)

    def after(
        self, ended: Cliques, begun: Cliques, vertex_count: int, window: int, memory: int
    ) -> tuple["Ties", Ints]:
        """Returns the ties of `window`, and the weight of the changes in each ended and then begun clique.

        A tie that is made or broken weighs log2(1 + the windows for which it had been otherwise), and counts
        for the first clique that holds it. A broken tie is remembered for `memory` windows.
        """
        first_window = window if self.first_window is None else self.first_window
        ties = replace(self, first_window=first_window)
        weights = np.zeros(ended.total + begun.total, np.int64)
        if len(weights):
            lost, gained = CliqueTies.of(ended, vertex_count), CliqueTies.of(begun, vertex_count)
            ties = ties._including(gained.pairs, since=first_window)
            lost_at, gained_at = ties.pairs.searchsorted(lost.pairs), ties.pairs.searchsorted(gained.pairs)
            is_made = ties.holders[gained_at] == 0
            ties.holders[lost_at] -= lost.holders
            ties.holders[gained_at] += gained.holders
            is_broken = ties.holders[lost_at] == 0
            broken, made = lost_at[is_broken], gained_at[is_made]
            ages = np.concatenate([window - ties.since[broken], (window - ties.since[made]).clip(1, memory)])
            owners = np.concatenate([lost.first[is_broken], ended.total + gained.first[is_made]])
            np.add.at(weights, owners, np.rint(np.log2(1 + ages) / WEIGHT_UNIT).astype(np.int64))
            ties.since[broken] = ties.since[made] = window
        kept = (ties.holders > 0) | (ties.since > window - memory)
        if not kept.all():
            ties = Ties(ties.pairs[kept], ties.holders[kept], ties.since[kept], first_window)
        return ties, weights

    def mark_in_use(self, in_use: Bools) -> None:
        in_use[vertices_of(self.pairs)] = True

    def renumbered(self, new_id: Ids) -> "Ties":
        return replace(self, pairs=renumbered_edges(self.pairs, new_id))

    def state(self) -> State:
        return dict(vars(self))

    @classmethod
    def restore(cls, state: State) -> "Ties":
        return cls(**state | {"pairs": contiguous(state["pairs"], np.int64)})

    def _including(self, pairs: Ints, since: int) -> "Ties":
        """A copy with arrays of its own, to which those of the sorted pairs that it lacks are added."""
        at = self.pairs.searchsorted(pairs)
        is_new = self.pairs.take(at, mode="clip") != pairs if len(self.pairs) else at == 0
        at = at[is_new]
        return Ties(
            np.insert(self.pairs, at, pairs[is_new]),
            np.insert(self.holders, at, 0),
            np.insert(self.since, at, since),
            self.first_window,
        )


@kernel
def _list_pairs(cliques: Cliques, by_vertex: Csr, row_of: Ints, rows: Ints) -> int:
    """Counts the pairs and, unless `rows` is empty, writes a row of `CliqueTies` for each.

    `row_of` starts at -1, and keeps the latest row in which each vertex is the larger end.
    """
    used = 0
    for vertex in range(len(row_of)):
        first_row = used
        for entry in range(by_vertex.starts[vertex], by_vertex.starts[vertex + 1]):
            clique = by_vertex.targets[entry]
            for at in range(cliques.starts[clique], cliques.starts[clique + 1]):
                other = int(cliques.members[at])
                if other <= vertex:
                    continue
                if row_of[other] < first_row:
                    row_of[other] = used
                    if len(rows):
                        rows[used, 0], rows[used, 1], rows[used, 2] = vertex << 32 | other, 0, clique
                    used += 1
                if len(rows):
                    rows[row_of[other], 1] += 1
    return used
