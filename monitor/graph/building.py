"""Builds snapshots from matrices and edge lists, and converts snapshots to other forms."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.graph.csr import Csr
from monitor.graph.names import VertexNames
from monitor.graph.snapshot import Snapshot
from monitor.util.arrays import Floats, Ids, Ints, contiguous
from monitor.util.string_array import StringArray

_MOST_VERTICES = 2**31 - 2


def snapshot_of(graph: Any, *, directed: bool, names: Sequence[str | int] | None = None) -> Snapshot:
    """Converts a user's graph to a `Snapshot`, or raises `InputError`.

    The graph may be a square scipy sparse matrix, rows of `(src, dst)` or `(src, dst, weight)`, or an
    `EdgeBatch`. A matrix's vertices are called `names`, or else by their row numbers. For an edge list,
    `names` fixes the first vertices and their order, and may add some that have no edges.
    """
    if isinstance(graph, Snapshot):
        return graph
    given = None if names is None else _distinct(names)
    if sparse.issparse(graph):
        return _of_matrix(graph, given, directed)
    batch = graph if isinstance(graph, EdgeBatch) else _batch_of(graph)
    if batch.delete.any():
        raise InputError("an edge list cannot hold deletes")
    used = np.zeros(len(batch.names), np.bool_)
    used[batch.src] = used[batch.dst] = True
    known = VertexNames(_MOST_VERTICES, StringArray.of(given) if given else None)
    ids = np.zeros(len(used), np.int32)
    ids[used] = known.ids(batch.names, used.nonzero()[0].astype(np.int32))
    return from_edges(known.texts, ids[batch.src], ids[batch.dst], batch.weight, directed=directed)


def from_edges(
    names: StringArray, src: Ids, dst: Ids, weights: Floats | None = None, *, directed: bool
) -> Snapshot:
    """Builds a snapshot from vertex ids. Self-loops are dropped, and repeated edges' weights add up."""
    kept = src != dst
    src, dst = src[kept], dst[kept]
    ends = (src, dst) if directed else (np.minimum(src, dst), np.maximum(src, dst))
    values = np.ones(len(src)) if weights is None else weights[kept]
    matrix = sparse.csr_array((values, ends), shape=(len(names), len(names)))
    sums = np.ones(matrix.nnz) if weights is None else contiguous(matrix.data, np.float64)
    return Snapshot(names, *csr_of(matrix), sums, directed)


def csr_of(matrix: Any) -> Csr:
    """The structure of a scipy CSR matrix as a `Csr`. Sorts the matrix's indices in place."""
    matrix.sort_indices()
    return Csr(contiguous(matrix.indptr, np.int64), contiguous(matrix.indices, np.int32))


def matrix_of(graph: Csr | Snapshot) -> Any:
    """The adjacency matrix, as a scipy CSR matrix of booleans."""
    count = len(graph.starts) - 1
    starts = graph.starts.astype(np.int32) if len(graph.targets) < 2**31 else graph.starts
    return sparse.csr_array(
        (np.ones(len(graph.targets), np.bool_), graph.targets, starts), shape=(count, count)
    )


def undirected_csr(snapshot: Snapshot) -> Csr:
    """Each vertex's neighbours in either direction, so that every pair is stored at both its ends."""
    matrix = matrix_of(snapshot)
    return csr_of(matrix + matrix.T)


def sources(graph: Csr | Snapshot) -> Ids:
    """The source vertex of each edge, in the order of `graph.targets`."""
    return np.repeat(np.arange(len(graph.starts) - 1, dtype=np.int32), np.diff(graph.starts))


def name_order(names: StringArray) -> Ints:
    """The vertex ids, sorted by name."""
    strings = list(names)
    return np.array(sorted(range(len(strings)), key=strings.__getitem__), np.int64)


def induced(snapshot: Snapshot, vertices: Ids | Ints) -> Snapshot:
    """The subgraph induced by `vertices`, which are renumbered in the order given."""
    new_id = np.full(snapshot.vertex_count, -1, np.int32)
    new_id[vertices] = np.arange(len(vertices))
    src, dst = new_id[sources(snapshot)], new_id[snapshot.targets]
    kept = (src >= 0) & (dst >= 0)
    names = snapshot.names.take(vertices)
    return from_edges(names, src[kept], dst[kept], snapshot.weights[kept], directed=snapshot.directed)


def _distinct(names: Iterable[str | int]) -> list[str]:
    strings = [str(name) for name in names]
    if len(set(strings)) < len(strings):
        raise InputError("two vertices have the same name")
    return strings


def _of_matrix(matrix: Any, names: list[str] | None, directed: bool) -> Snapshot:
    count = matrix.shape[0]
    if matrix.shape != (count, count):
        raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    if names is not None and len(names) != count:
        raise InputError(f"the matrix has {count:,} rows, but there are {len(names):,} names")
    matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data).all() and (matrix.data > 0).all()):
        raise InputError("the entries of an adjacency matrix must be finite and not negative")
    entries = (matrix if directed else sparse.triu(matrix.maximum(matrix.T))).tocoo()
    vertex_names = StringArray.of_integers(np.arange(count)) if names is None else StringArray.of(names)
    return from_edges(vertex_names, entries.row, entries.col, entries.data, directed=directed)


def _batch_of(edges: Any) -> EdgeBatch:
    """Checks an edge list and converts it to a batch of inserts."""
    is_table = isinstance(edges, np.ndarray) and edges.shape[1:] == (2,)
    if is_table and edges.dtype.kind in "iu":
        numbers, codes = np.unique(edges, return_inverse=True)
        src, dst = codes.astype(np.int32).reshape(-1, 2).T
        return EdgeBatch.from_columns(
            time=np.zeros(len(src), np.int64), names=StringArray.of_integers(numbers), src=src, dst=dst
        )
    if isinstance(edges, str | bytes) or not isinstance(edges, Iterable):
        raise InputError("a graph is a scipy sparse matrix, or a list of (src, dst) pairs")
    rows = edges.tolist() if isinstance(edges, np.ndarray) else list(edges)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, tuple | list) or len(row) not in (2, 3):
            raise InputError(f"edge {number} is not (src, dst) or (src, dst, weight): {row!r:.80}")
    return EdgeBatch(
        time=[0] * len(rows),
        src=[row[0] for row in rows],
        dst=[row[1] for row in rows],
        weight=[row[2] if len(row) == 3 else 1 for row in rows],
    )
