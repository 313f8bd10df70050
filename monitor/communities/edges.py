"""The simple, undirected graph in which communities are found, as a sorted array of packed edges."""

import numpy as np

from monitor.graph.csr import Csr
from monitor.graph.grouping import group
from monitor.graph.snapshot import Snapshot
from monitor.util.arrays import Floats, Ids, Ints, sorted_distinct
from monitor.util.jit import helper

# An edge is one integer, with its smaller end in the upper half. Lists of edges are sorted.
_HALF = 32
_LOWER_HALF = (1 << _HALF) - 1


@helper
def ends(edge: int) -> tuple[int, int]:
    """The smaller and the larger end of one packed edge."""
    return edge >> _HALF, edge & _LOWER_HALF


@helper
def degree(graph: Csr, vertex: int) -> int:
    count: int = graph.starts[vertex + 1] - graph.starts[vertex]
    return count


def undirected_edges(snapshot: Snapshot, min_weight: float) -> Ints:
    """The packed edges whose weight, summed over both directions, is at least `min_weight`."""
    if min_weight:
        edges, weights = weighted_edges(snapshot)
        return edges[weights >= min_weight]
    edges = _packed_entries(snapshot)
    return sorted_distinct(edges) if snapshot.directed else edges


def weighted_edges(snapshot: Snapshot) -> tuple[Ints, Floats]:
    """The packed edges, and the weight of each, summed over both directions."""
    edges, weights = _packed_entries(snapshot), snapshot.weights[: snapshot.starts[-1]]
    if not snapshot.directed:
        return edges, weights
    edges, edge_of = np.unique(edges, return_inverse=True)
    return edges, np.bincount(edge_of, weights).astype(np.float64, copy=False)


def packed(src: Ids | Ints, dst: Ids | Ints) -> Ints:
    """Packs each pair of vertices into one integer. The result is not sorted."""
    edges: Ints = np.minimum(src, dst).astype(np.int64) << _HALF | np.maximum(src, dst)
    return edges


def unpacked(edges: Ints) -> tuple[Ids, Ids]:
    """The smaller ends and the larger ends of packed edges."""
    return (edges >> _HALF).astype(np.int32), edges.astype(np.int32)


def adjacency(edges: Ints, vertex_count: int) -> Csr:
    """The graph in CSR form, with each edge stored at both its ends and every row sorted."""
    return group(edges.view(np.int32), _reversed(edges).view(np.int32), vertex_count)


def vertices_of(edges: Ints) -> Ids:
    """The vertices that have an edge, sorted."""
    return np.bincount(edges.view(np.int32)).nonzero()[0].astype(np.int32)


def _packed_entries(snapshot: Snapshot) -> Ints:
    """One packed edge for each of the snapshot's. If it is directed, they may repeat and are not sorted."""
    starts = snapshot.starts
    edges: Ints = np.arange(0, snapshot.vertex_count << _HALF, 1 << _HALF).repeat(starts[1:] - starts[:-1])
    edges |= snapshot.targets[: starts[-1]]
    if snapshot.directed:
        np.minimum(edges, _reversed(edges), out=edges)
    return edges


def _reversed(edges: Ints) -> Ints:
    return edges << _HALF | edges >> _HALF
