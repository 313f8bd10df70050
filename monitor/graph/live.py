"""The live graph: the edges that exist now, in the window that is still open."""

import numpy as np

from monitor.graph.active import IDLE, ActiveVertices
from monitor.graph.adjacency import (
    DEGREE,
    EDGES,
    EITHER,
    FILTER_SIZE,
    IN,
    OUT,
    SIZE,
    SLOTS_USED,
    SMALLEST_TABLE,
    START,
    Adjacency,
    find,
    link,
    mirrored,
)
from monitor.graph.edge_list import EdgeList
from monitor.graph.fixed_point import to_floats
from monitor.util.arrays import Floats, Ids, Ints, concatenated_ranges, sorted_distinct, with_capacity
from monitor.util.jit import kernel, prefetch
from monitor.util.state import State

# The links that lead from a vertex to its neighbourhood, for each value of `--direction`.
REACH = {"out": OUT, "in": IN, "both": EITHER, "none": EITHER}

_SMALLEST_ARENA = 256
_LOOKAHEAD = 8


class LiveGraph:
    """Allocates, resizes, exports and restores the `Adjacency` arrays that kernels update.

    An undirected edge is stored as one directed edge from its smaller end. An edge's payload is its
    fixed-point weight, if the graph is weighted, followed by `extra_columns` for the caller's use. A `reach`
    argument is a value of `REACH`, and says which edges lead to a neighbour.

    The methods take and give vertex ids, but the arrays are by place in `active`. A graph that is often
    cleared should be `compact`: only the vertices that were added since then have a place.
    """

    def __init__(self, *, directed: bool, weighted: bool, extra_columns: int, compact: bool = False) -> None:
        self.directed = directed
        self.weighted = weighted
        self.active = ActiveVertices(everyone=not compact)
        self._payload_columns = 2 * weighted + extra_columns
        self.adjacency = self._empty(0, _SMALLEST_ARENA)

    @property
    def edge_count(self) -> int:
        return int(self.adjacency.counts[EDGES])

    def present(self) -> Ints:
        """The places of the vertices that have an edge in either direction, in order of vertex id."""
        places = self.adjacency.tables[: len(self.active), DEGREE].nonzero()[0]
        return (
            places
            if self.active.has_everyone
            else places[self.active.vertices[places].argsort(kind="stable")]
        )

    def add_vertices(self, vertices: Ids, vertex_count: int) -> Ids:
        """Makes room for some of the `vertex_count` known vertices, and returns their places."""
        places = self.active.add(vertices, vertex_count)
        if len(self.active) > len(self.adjacency.tables):
            self.adjacency = self.adjacency._replace(
                tables=with_capacity(self.adjacency.tables, len(self.active))
            )
        return places

    def repack(self) -> None:
        """Moves the tables in use to a new arena, in which even the largest of them can double."""
        old = self.adjacency
        sizes = old.tables[: len(self.active), SIZE]
        sizes[old.tables[: len(self.active), DEGREE] == 0] = 0
        # Repacking visits every vertex. A spare slot for each keeps its amortised cost constant.
        new = self._empty(0, 2 * int(sizes.sum() + sizes.max(initial=0)) + len(sizes) + _SMALLEST_ARENA)
        self.adjacency = old._replace(slots=new.slots, payload=new.payload)
        _copy_tables(old, self.adjacency)

    def clear(self) -> None:
        """Empties the graph, and keeps about as much room as it just used."""
        tables, slots, _, counts, _ = self.adjacency
        used = int(counts[SLOTS_USED])
        if len(slots) > _SMALLEST_ARENA + 8 * used:
            self.adjacency = self._empty(len(self.active), 2 * used)
        else:  # a payload is written before it is read, so those may stay
            tables[: len(self.active)] = slots[:used] = counts[:] = 0
        self.active.clear()

    def neighbourhood(self, vertex: int, reach: int, k: int) -> Ids:
        """N_k[vertex]: the vertex and all those within `k` steps of it, sorted by id."""
        members = self.active.place_of[[vertex]]
        if members[0] == IDLE:
            return np.array([vertex], np.int32)
        for _ in range(k):
            starts, sizes, *_ = self.adjacency.tables[members].T
            entries = self.adjacency.slots[concatenated_ranges(starts, sizes)]
            members = sorted_distinct(np.concatenate([members, entries[entries & reach != 0] >> 2]))
        return np.sort(self.active.vertices[members])

    def in_edges(self, vertices: Ids) -> tuple[Ids, Ids, Floats]:
        """The source, target and weight of each edge that ends at one of the vertices, which are active."""
        starts, sizes, *_ = self.adjacency.tables[self.active.place_of[vertices]].T
        slots = concatenated_ranges(starts, sizes)
        is_edge = self.adjacency.slots[slots] & IN != 0
        slots = slots[is_edge]
        weights = to_floats(self.adjacency.payload[slots]) if self.weighted else np.ones(len(slots))
        sources = self.active.vertices[self.adjacency.slots[slots] >> 2]
        return sources, np.repeat(vertices, sizes)[is_edge], weights

    def edges(self, reach: int = OUT, present: Ints | None = None) -> EdgeList:
        """A copy of the edges from each vertex to its neighbours. Only `OUT` gives their weights."""
        present = self.present() if present is None else present
        has_weights, vertices = self.weighted and reach == OUT, self.active.vertices[present]
        degrees, targets, payload = self._export(reach, present, vertices, with_payload=has_weights)
        return EdgeList(
            vertices, degrees, targets, to_floats(payload) if has_weights else np.ones(len(targets))
        )

    def renumber(self, new_id: Ids) -> None:
        state, vertices = self.state(), new_id[self.active.vertices]
        new_place = (vertices >= 0).cumsum(dtype=np.int32) - 1
        self.restore(
            state
            | {"vertices": vertices[vertices >= 0], "vertex_count": int(new_id.max(initial=-1)) + 1}
            | {"degrees": state["degrees"][vertices >= 0], "targets": new_place[state["targets"]]}
        )

    def state(self) -> State:
        """The edges, by place, and their payloads. The tables' layout is left out, so that it may change."""
        places = np.arange(len(self.active))
        degrees, targets, payload = self._export(OUT, places, places.astype(np.int32), with_payload=True)
        return {
            "vertices": self.active.vertices.copy(),
            "vertex_count": len(self.active.place_of),
            "degrees": degrees,
            "targets": targets,
            "payload": payload,
            "totals": self.adjacency.counts[EDGES:].copy(),
        }

    def restore(self, state: State) -> None:
        degrees, targets = state["degrees"], state["targets"]
        self.active.reset(state["vertices"].copy(), state["vertex_count"])
        most_neighbours = degrees + np.bincount(targets, minlength=len(degrees))
        sizes = 1 << np.ceil(np.log2(np.maximum(most_neighbours * 4 / 3, SMALLEST_TABLE))).astype(np.int64)
        sizes[most_neighbours == 0] = 0
        self.adjacency = self._empty(len(degrees), int(sizes.sum()) * 3 // 2)
        self.adjacency.tables[:, START] = np.cumsum(sizes) - sizes
        self.adjacency.tables[:, SIZE] = sizes
        self.adjacency.counts[:] = [sizes.sum(), *state["totals"]]
        if len(targets):
            _link_all(self.adjacency, degrees, targets, state["payload"])

    def _empty(self, vertices: int, slots: int) -> Adjacency:
        slots = max(slots, _SMALLEST_ARENA)
        return Adjacency(
            tables=np.zeros((vertices, 4), np.int64),
            slots=np.zeros(slots, np.int32),
            payload=np.zeros((slots, self._payload_columns), np.int64),
            counts=np.zeros(4, np.int64),
            filter_marks=np.zeros(FILTER_SIZE, np.uint8),
        )

    def _export(self, reach: int, places: Ints, labels: Ids, *, with_payload: bool) -> tuple[Ids, Ids, Ints]:
        """The degrees, targets and payloads of the vertices at `places`, which have rising `labels`."""
        capacity = self.edge_count * (2 if reach == EITHER else 1)
        degrees, targets = np.empty(len(places), np.int32), np.empty(capacity, np.int32)
        payload = np.empty((capacity, self._payload_columns * with_payload), np.int64)
        cursors = np.empty(len(self.active), np.int64)
        count = _list_edges(self.adjacency, reach, places, labels, cursors, degrees, targets, payload)
        return degrees, targets[:count], payload


@kernel
def _copy_tables(old: Adjacency, new: Adjacency) -> None:
    """Copies every table to the new arena, without gaps. The two graphs share `tables` and `counts`."""
    used = 0
    for vertex in range(len(old.tables)):
        prefetch(old.slots, old.tables[min(vertex + 2 * _LOOKAHEAD, len(old.tables) - 1), START])
        source, target = np.uint64(old.tables[vertex, START]), np.uint64(used)
        for at in range(np.uint64(old.tables[vertex, SIZE])):
            new.slots[target + at] = old.slots[source + at]
        for at in range(np.uint64(old.tables[vertex, SIZE] if old.payload.shape[1] else 0)):
            for column in range(old.payload.shape[1]):
                new.payload[target + at, column] = old.payload[source + at, column]
        new.tables[vertex, START] = used
        used += old.tables[vertex, SIZE]
    new.counts[SLOTS_USED] = used


@kernel
def _list_edges(
    graph: Adjacency,
    reach: int,
    places: Ints,
    labels: Ids,
    cursors: Ints,
    degrees: Ids,
    targets: Ids,
    payload: Ints,
) -> int:
    """Fills in the last three arrays, and returns the number of targets.

    Each vertex in turn adds its label to the rows of those that reach it, so the rows come out sorted.
    """
    total = 0
    for at in range(len(places)):
        prefetch(graph.slots, graph.tables[places[min(at + _LOOKAHEAD, len(places) - 1)], START])
        start, degree = graph.tables[places[at], START], 0
        for slot in range(np.uint64(start), np.uint64(start + graph.tables[places[at], SIZE])):
            degree += int(graph.slots[slot] & reach != 0)
        cursors[places[at]], degrees[at] = total, degree
        total += degree
    reached_by = mirrored(reach)
    for at in range(len(places)):
        ahead = graph.tables[places[min(at + _LOOKAHEAD, len(places) - 1)], START]
        prefetch(graph.slots, ahead)
        prefetch(graph.payload, ahead)
        prefetch(graph.payload, ahead + SMALLEST_TABLE - 1)
        start = graph.tables[places[at], START]
        for slot in range(np.uint64(start), np.uint64(start + graph.tables[places[at], SIZE])):
            if graph.slots[slot] & reached_by:
                other = np.uint32(graph.slots[slot] >> 2)
                edge = np.uint64(cursors[other])
                targets[edge] = labels[at]
                for column in range(payload.shape[1]):
                    payload[edge, column] = graph.payload[slot, column]
                cursors[other] += 1
    return total


@kernel
def _link_all(graph: Adjacency, degrees: Ids, targets: Ids, payload: Ints) -> None:
    """Inserts saved edges into tables that are already large enough."""
    edge = 0
    for u in range(len(degrees)):
        for _ in range(degrees[u]):
            prefetch(graph.tables, targets[min(edge + 2 * _LOOKAHEAD, len(targets) - 1)])
            prefetch(graph.slots, graph.tables[targets[min(edge + _LOOKAHEAD, len(targets) - 1)], START])
            v = int(targets[edge])
            at_v = find(graph, v, u)
            link(graph, u, find(graph, u, v), v, OUT)
            link(graph, v, at_v, u, IN)
            for column in range(payload.shape[1]):
                graph.payload[at_v, column] = payload[edge, column]
            edge += 1
