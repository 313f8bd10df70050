"""Statistics over the trailing day or week: each vertex's distinct peers, and the density among them.

In a directed graph, a vertex's *peers* are those that it sent to, and its *contacts* are those that sent to
it. In an undirected graph, both are its neighbours.

Its *density* is the number of edges among its contacts, less one for each contact. So it is 0 where the
contacts form no more than a tree, as when one of them writes to all the others, and a mass mail or a scan
cannot raise it. Density is counted only at vertices that have peers. That leaves out the many that only ever
answer, such as outside web servers, which would cost most of the work.
"""

from typing import NamedTuple

import numpy as np

from monitor.graph.adjacency import (
    EDGES,
    IN,
    OUT,
    Adjacency,
    common_neighbours,
    find,
    link,
    prefetch_table,
    resize_table,
    unlink,
)
from monitor.graph.edge_list import edge_keys
from monitor.graph.edge_memory import EdgeMemory
from monitor.graph.edge_table import EdgeTable
from monitor.graph.live import LiveGraph
from monitor.util.arrays import Floats, Ids, Ints, with_capacity
from monitor.util.jit import helper, kernel, prefetch

_BISECTION_STEPS = 16  # about what finding one vertex in a long row costs
# Columns of the counts by vertex. PLACE is 1 + its place in the graph of senders, or 0 if it has never sent.
_PEERS, _CONTACTS, _PLACE = range(3)
_LOW_HALF = (1 << 32) - 1
_LOOKAHEAD = 24


class _Counts(NamedTuple):
    """What the kernels keep current."""

    by_vertex: Ids
    density: Ints  # by place, before it is raised to 0
    common: Ints  # scratch for `common_neighbours`


class TrailingGraph:
    """Keeps the statistics of one span current, by following the edges that enter and leave it.

    It counts the peers of every vertex, but holds only the edges that end at a sender. All of it follows from
    the edge memory, so it is not saved.
    """

    def __init__(self, windows: int, *, directed: bool) -> None:
        self._windows = windows  # in the span, the open one included
        self._directed = directed
        self._graph = LiveGraph(directed=directed, weighted=False, extra_columns=0)
        self._counts = _Counts(np.zeros((0, 3), np.int32), np.zeros(0, np.int64), np.zeros((0, 2), np.int64))
        self._senders = 0
        self._last_outside: int | None = None  # the latest window whose edges have left

    def add_window(self, past: EdgeMemory, window: EdgeTable, vertex_count: int) -> None:
        """Moves on to the window after `past`. `window` is what `past` recalls of that window's edges."""
        length = min(self._windows, past.horizon)
        outside, entering = past.windows_seen + 1 - length, window.keys[window.idle >= length - 1]
        if vertex_count > len(self._counts.by_vertex):
            self._counts = self._counts._replace(
                by_vertex=with_capacity(self._counts.by_vertex, vertex_count)
            )
        if self._last_outside is None:
            entering = np.concatenate([past.last_seen_in(outside + 1, past.windows_seen), entering])
        else:
            self._change(past.last_seen_in(self._last_outside + 1, outside), -1)
        self._last_outside = outside
        self._add_senders(entering, past, length)
        self._change(entering, 1)

    def read(self, vertices: Ids, places: Ints, values: Floats, *, is_density: bool) -> None:
        """Writes the density or the number of peers of each vertex to its place in `values`."""
        _read(self._counts, is_density, vertices, places, values)

    def takes_more_than(self, steps: int) -> bool:
        """Whether counting the density afresh would take more than this many steps."""
        if self._graph.edge_count**2 <= steps:
            return False
        peers, contacts, _ = self._counts.by_vertex.T
        if np.einsum("i,i", peers, contacts if self._directed else peers, dtype=np.int64) <= steps:
            return False
        edges = self._graph.edges()
        degrees = np.diff(edges.starts(self._senders))
        if self._directed:  # an edge counts only while its target has peers
            has_peers = np.zeros(self._senders + 1, np.bool_)
            has_peers[self._counts.by_vertex[peers > 0, _PLACE] - 1] = True
            src, dst = (ends[has_peers[edges.targets]] for ends in edges.ends())
            degrees = np.bincount(src, minlength=self._senders)
        else:
            src, dst = edges.ends()
        return bool(np.minimum(degrees[dst], _BISECTION_STEPS * degrees[src]).sum() > steps)

    def _add_senders(self, entering: Ints, past: EdgeMemory, length: int) -> None:
        """Gives a place to each vertex that sends for the first time, and adds the edges that it has had."""
        contacted = np.empty(len(entering), np.int32)
        senders, count = _place_senders(self._counts, self._directed, entering, self._senders, contacted)
        if senders > self._senders:
            self._senders = senders
            self._graph.add_vertices(contacted[:0], senders)
            density = with_capacity(self._counts.density, senders)
            self._counts = _Counts(self._counts.by_vertex, density, np.empty((senders, 2), np.int64))
        if count:
            edges = past.in_edges(contacted[:count])
            self._change(edge_keys(edges.src, edges.dst)[edges.idle < length - 1], 1, are_counted=True)

    def _change(self, keys: Ints, sign: int, *, are_counted: bool = False) -> None:
        row, counted = 0, 0 if are_counted else sign
        while row < len(keys):
            row = _change_edges(self._graph.adjacency, self._counts, self._directed, keys, row, sign, counted)
            if row < len(keys):
                self._graph.repack()


@kernel
def _place_senders(
    counts: _Counts, directed: bool, keys: Ints, senders: int, contacted: Ids
) -> tuple[int, int]:
    """Returns the number of senders, and that of the new ones with contacts, which go in `contacted`."""
    count = 0
    for row in range(len(keys)):
        for side in range(1 if directed else 2):
            vertex = keys[row] & _LOW_HALF if side else keys[row] >> 32
            if not counts.by_vertex[vertex, _PLACE]:
                senders += 1
                counts.by_vertex[vertex, _PLACE] = senders
                if counts.by_vertex[vertex, _CONTACTS]:
                    contacted[count] = vertex
                    count += 1
    return senders, count


@kernel
def _change_edges(
    graph: Adjacency, counts: _Counts, directed: bool, keys: Ints, first: int, sign: int, counted: int
) -> int:
    """Adds (`sign` 1) or removes (-1) edges from row `first` on, and adds `counted` to the counts of peers.

    Returns the next row. It stops early if the arena is full.
    """
    for row in range(first, len(keys)):
        _prefetch_ahead(graph, counts, keys, row)
        src, dst = keys[row] >> 32, keys[row] & _LOW_HALF
        u, v = int(counts.by_vertex[src, _PLACE]) - 1, int(counts.by_vertex[dst, _PLACE]) - 1
        if v >= 0:
            for end in (u, v):
                if not resize_table(graph, end):
                    return row
            ends = ((u, find(graph, u, v), v, OUT + 0), (v, find(graph, v, u), u, IN + 0))
            if sign > 0:
                for end, slot, other, links in ends:
                    link(graph, end, slot, other, links)
            _change_density(graph, counts, directed, u, v, sign)
            graph.counts[EDGES] += sign
            if sign < 0:
                for end, slot, _, links in ends:
                    unlink(graph, end, slot, links)
        counts.by_vertex[src, _PEERS] += counted
        counts.by_vertex[dst, _CONTACTS if directed else _PEERS] += counted
    return len(keys)


@helper
def _prefetch_ahead(graph: Adjacency, counts: _Counts, keys: Ints, row: int) -> None:
    """Finding a vertex's table takes three loads, each of which waits for the one before."""
    if row + _LOOKAHEAD >= len(keys):
        return
    prefetch(counts.by_vertex, keys[row + _LOOKAHEAD] & _LOW_HALF)
    for shift in (0, 32):
        prefetch(graph.tables, counts.by_vertex[keys[row + _LOOKAHEAD // 2] >> shift & _LOW_HALF, _PLACE] - 1)
    u, v = counts.by_vertex[keys[row + 2] >> 32, _PLACE], counts.by_vertex[keys[row + 2] & _LOW_HALF, _PLACE]
    if v:
        prefetch_table(graph, u - 1, v - 1)
        prefetch_table(graph, v - 1, u - 1)


@helper
def _change_density(graph: Adjacency, counts: _Counts, directed: bool, u: int, v: int, sign: int) -> None:
    """Counts the triangles that the edge u -> v completes, and the contact that it is."""
    common = common_neighbours(graph, u, v, counts.common)
    gained = -1
    for row in range(common):
        at_u, at_v = graph.slots[counts.common[row, 0]], graph.slots[counts.common[row, 1]]
        # The edge is among the contacts of a third vertex that both its ends send to.
        counts.density[at_u >> 2] += sign * (at_u & at_v & OUT if directed else 1)
        # It makes u a contact of v, with all the edges between u and v's other contacts.
        gained += ((at_u & OUT) + (at_u >> 1 & 1)) * (at_v >> 1 & 1) if directed else 1
    counts.density[v] += sign * gained
    if not directed:
        counts.density[u] += sign * gained


@kernel
def _read(counts: _Counts, is_density: bool, vertices: Ids, places: Ints, values: Floats) -> None:
    for at in range(len(vertices)):
        prefetch(counts.by_vertex, vertices[min(at + _LOOKAHEAD, len(vertices) - 1)])
        peers, place = counts.by_vertex[vertices[at], _PEERS], counts.by_vertex[vertices[at], _PLACE] - 1
        values[places[at]] = max(counts.density[place], 0) if is_density and peers else peers
