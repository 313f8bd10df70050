"""The simple, undirected graph in which communities are found."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Ids, Ints
from monitor.graph.snapshot import Snapshot
from monitor.jit import helper, kernel

# An edge is one integer, with its smaller end in the upper half. Lists of edges are sorted.
_HALF = 32
_LOWER_HALF = (1 << _HALF) - 1


class Adjacency(NamedTuple):
    """Vertex `v` is joined to `neighbours[starts[v] : starts[v + 1]]`."""

    starts: Ints
    neighbours: Ids


@helper
def ends(edge: int) -> tuple[int, int]:
    return edge >> _HALF, edge & _LOWER_HALF


@helper
def degree(graph: Adjacency, vertex: int) -> int:
    return int(graph.starts[vertex + 1] - graph.starts[vertex])


def undirected_edges(snapshot: Snapshot, min_weight: float) -> Ints:
    """The pairs whose weight, summed over both directions, is at least `min_weight`."""
    edges = np.empty(snapshot.starts[-1], np.int64)
    _pack(snapshot.starts, snapshot.targets, edges)
    weights = snapshot.weights[: len(edges)]
    if not snapshot.directed:
        return edges[weights >= min_weight] if min_weight else edges
    if min_weight:
        pairs, pair_of = np.unique(edges, return_inverse=True)
        return pairs[np.bincount(pair_of, weights) >= min_weight]
    edges.sort()
    is_first = np.ones(len(edges), np.bool_)
    is_first[1:] = edges[1:] != edges[:-1]
    return edges[is_first]


def adjacency(edges: Ints, vertex_count: int) -> Adjacency:
    """Both directions of each edge, with every row sorted."""
    starts = np.zeros(vertex_count + 2, np.int64)
    neighbours = np.empty(2 * len(edges), np.int32)
    _fill_rows(edges, starts, neighbours)
    return Adjacency(starts[:-1], neighbours)


def vertices_of(edges: Ints) -> Ids:
    return np.bincount(np.concatenate([edges >> _HALF, edges & _LOWER_HALF])).nonzero()[0].astype(np.int32)


def renumbered_edges(edges: Ints, new_id: Ids) -> Ints:
    return new_id[edges >> _HALF].astype(np.int64) << _HALF | new_id[edges & _LOWER_HALF]


@kernel
def _pack(starts: Ints, targets: Ids, edges: Ints) -> None:
    for source in range(len(starts) - 1):
        for entry in range(starts[source], starts[source + 1]):
            target = np.int64(targets[entry])
            edges[entry] = source << _HALF | target if source < target else target << _HALF | source


@kernel
def _fill_rows(edges: Ints, starts: Ints, neighbours: Ids) -> None:
    """`starts[v + 1]` serves as row v's cursor, and so ends up as the start of the next row."""
    for index in range(len(edges)):
        low, high = ends(edges[index])
        starts[low + 2] += 1
        starts[high + 2] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for index in range(len(edges)):
        low, high = ends(edges[index])
        neighbours[starts[low + 1]] = high
        neighbours[starts[high + 1]] = low
        starts[low + 1] += 1
        starts[high + 1] += 1
