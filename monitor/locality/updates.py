"""Kernels that apply events to the live graph and its statistics, and remove inserts that expire."""

from typing import NamedTuple

from monitor.graph.adjacency import (
    EDGES,
    EITHER,
    IN,
    OUT,
    SIZE,
    SLOTS_USED,
    SMALLEST_TABLE,
    WEIGHT_HIGH,
    WEIGHT_LOW,
    Adjacency,
    find,
    link,
    prefetch_table,
    resize_table,
    unlink,
)
from monitor.graph.expiry import FIRST_ENTRY, LAST_ENTRY, InsertJournal, record_insert
from monitor.graph.fixed_point import MAX_TOTAL_WEIGHT, FixedPoint, plus, to_fixed_point, to_float
from monitor.graph.names import NO_ROOM
from monitor.locality.psi import EdgeChange, LiveValues, apply_change
from monitor.status import OUTCOMES
from monitor.tallies.counter import Amounts
from monitor.tallies.totals import TotalArrays, add_amounts
from monitor.util.arrays import Bools, Bytes, Floats, Ids, Ints
from monitor.util.jit import helper, kernel, prefetch

INSERTED, REPEATED, DELETED, ABSENT = map(OUTCOMES.index, ("inserted", "repeated", "deleted", "absent"))
SELF_LOOP, ALLOWED, UPDATED, FILTERED = map(OUTCOMES.index, ("self_loop", "allowed", "updated", "filtered"))
COUNTED_LATE = OUTCOMES.index("counted_late")
VERTEX_LIMIT, EDGE_LIMIT, WEIGHT_LIMIT = map(OUTCOMES.index, ("vertex_limit", "edge_limit", "weight_limit"))

_LOOKAHEAD = 6
_CACHED_SLOTS = 1 << 16  # a graph with fewer is in the processor's cache already


class EventColumns(NamedTuple):
    """A batch of events as kernels take it, with the places of vertices instead of their names."""

    ends: Ids  # each event's source and destination
    vertices: Ids  # the id at each place
    delete: Bools
    weight: Floats  # 0 for an update, which adds only to tallies
    amounts: Amounts
    is_allowed: Bools  # by vertex: whether it is on the allow-list; empty if the list is empty
    outcome: Bytes  # filled in by `apply_events`, except for events that are marked FILTERED beforehand


class GraphKind(NamedTuple):
    """The settings that decide how an event changes the graph."""

    directed: bool
    weighted: bool
    sliding: bool  # edges last for several windows, and then expire
    max_edges: int


@kernel
def apply_events(
    graph: Adjacency,
    live: LiveValues,
    totals: TotalArrays,
    journal: InsertJournal,
    kind: GraphKind,
    events: EventColumns,
    first: int,
) -> int:
    """Applies events from row `first` on, and returns the next row to apply.

    Stops early after an event that takes a value above its limit, or before one for which the arena is too
    full.
    """
    for row in range(first, len(events.ends)):
        _prefetch_ahead(graph, live, events, row)
        u, v = int(events.ends[row, 0]), int(events.ends[row, 1])
        if events.outcome[row] == FILTERED:
            continue
        if min(u, v) == NO_ROOM:
            events.outcome[row] = ABSENT if events.delete[row] else VERTEX_LIMIT
            continue
        if u == v:
            events.outcome[row] = SELF_LOOP
            continue
        if not kind.directed and events.vertices[u] > events.vertices[v]:
            u, v = v, u
        if len(events.is_allowed) and not events.delete[row] and _is_either_allowed(events, u, v):
            events.outcome[row] = ALLOWED
            continue
        if events.weight[row] == 0:
            events.outcome[row] = UPDATED
            if _add_to_tallies(totals, live, events, row):
                return row + 1
            continue
        for end in (u, v):
            if not resize_table(graph, end):
                return row

        at_u = find(graph, u, v)
        present = graph.slots[at_u] & OUT != 0
        outcome = _outcome(graph, kind, present, events.delete[row], events.weight[row])
        events.outcome[row] = outcome
        has_exceeded = outcome in (INSERTED, REPEATED) and _add_to_tallies(totals, live, events, row)
        if outcome == REPEATED and not kind.weighted and not kind.sliding:
            if has_exceeded:
                return row + 1
            continue
        if outcome not in (INSERTED, REPEATED, DELETED):
            continue

        at_v = find(graph, v, u)
        weight = (0, 0)
        if kind.weighted and outcome == DELETED:
            weight = (graph.payload[at_v, 0], graph.payload[at_v, 1])
        elif kind.weighted:
            weight = to_fixed_point(events.weight[row])
        sign = -1 if outcome == DELETED else 1
        _change_edge(graph, live, kind, u, v, at_u, at_v, sign, weight, outcome != REPEATED)
        if kind.sliding and outcome != DELETED:
            record_insert(journal, graph.payload, at_v, u, v, weight, outcome == INSERTED)
        if live.exceeded[0]:
            return row + 1
    return len(events.ends)


@kernel
def expire(
    graph: Adjacency, live: LiveValues, kind: GraphKind, entries: Ints, first_number: int, first: int
) -> int:
    """Undoes the inserts in the journal's `entries` from row `first` on, and returns the next row.

    `first_number` is the journal's number for `entries[0]`. Stops early if the arena is full.
    """
    for row in range(first, len(entries)):
        u, v = entries[row, 0], entries[row, 1]
        for end in (u, v):
            if not resize_table(graph, end):
                return row
        at_u, at_v = find(graph, u, v), find(graph, v, u)
        if not graph.slots[at_u] & OUT or graph.payload[at_v, FIRST_ENTRY] > first_number + row:
            continue  # a delete has already removed this insert
        weight = (entries[row, 2], entries[row, 3]) if kind.weighted else (0, 0)
        is_structural = graph.payload[at_v, LAST_ENTRY] == first_number + row
        _change_edge(graph, live, kind, u, v, at_u, at_v, -1, weight, is_structural)
    return len(entries)


@helper
def _is_either_allowed(events: EventColumns, u: int, v: int) -> bool:
    return bool(events.is_allowed[events.vertices[u]] | events.is_allowed[events.vertices[v]])


@helper
def _add_to_tallies(totals: TotalArrays, live: LiveValues, events: EventColumns, row: int) -> bool:
    """Returns whether a tally has gone above its limit."""
    exceeded = add_amounts(totals, events.amounts, events.ends, row)
    live.exceeded[0] |= exceeded << len(live.localities)
    return exceeded != 0


@helper
def _outcome(graph: Adjacency, kind: GraphKind, present: bool, delete: bool, weight: float) -> int:
    """What an event would do to the graph, as an index into `OUTCOMES`. `present` says if its edge exists."""
    if delete:
        return DELETED if present else ABSENT
    total = to_float((graph.counts[WEIGHT_HIGH], graph.counts[WEIGHT_LOW]))
    if kind.weighted and total + weight > MAX_TOTAL_WEIGHT:
        return WEIGHT_LIMIT
    if present:
        return REPEATED
    return INSERTED if graph.counts[EDGES] < kind.max_edges else EDGE_LIMIT


@helper
def _change_edge(
    graph: Adjacency,
    live: LiveValues,
    kind: GraphKind,
    u: int,
    v: int,
    at_u: int,
    at_v: int,
    sign: int,
    weight: FixedPoint,
    is_structural: bool,
) -> None:
    """Changes the edge u -> v in the graph and its statistics. `at_u` and `at_v` are its two slots."""
    if is_structural and sign > 0:
        link(graph, u, at_u, v, OUT)
        link(graph, v, at_v, u, IN)
    if kind.weighted:
        before = (0, 0) if is_structural and sign > 0 else (graph.payload[at_v, 0], graph.payload[at_v, 1])
        graph.payload[at_v, 0], graph.payload[at_v, 1] = plus(before, sign, weight)
        total = (graph.counts[WEIGHT_HIGH], graph.counts[WEIGHT_LOW])
        graph.counts[WEIGHT_HIGH], graph.counts[WEIGHT_LOW] = plus(total, sign, weight)
    apply_change(graph, live, EdgeChange(u, v, int(graph.slots[at_u]) & EITHER, sign, weight, is_structural))
    if is_structural:
        graph.counts[EDGES] += sign
    if is_structural and sign < 0:
        for end, slot, links in ((u, at_u, OUT + 0), (v, at_v, IN + 0)):
            unlink(graph, end, slot, links)


@helper
def _prefetch_ahead(graph: Adjacency, live: LiveValues, events: EventColumns, row: int) -> None:
    """Prefetches what the next few events will read, since a large graph mostly waits for memory."""
    ends = events.ends
    if len(graph.slots) < _CACHED_SLOTS or row + 2 * _LOOKAHEAD >= len(ends):
        return
    for side in range(2):
        prefetch(graph.tables, ends[row + 2 * _LOOKAHEAD, side])
        vertex = max(int(ends[row + _LOOKAHEAD, side]), 0)
        prefetch(events.vertices, vertex)
        home = prefetch_table(graph, vertex, ends[row + _LOOKAHEAD, 1 - side])
        if side:  # a vertex without a table will get one at the end of the arena
            fresh = graph.counts[SLOTS_USED] + _LOOKAHEAD * SMALLEST_TABLE
            prefetch(graph.payload, home if graph.tables[vertex, SIZE] else fresh)
        for column in range(0, len(live.localities) + 2, 3):  # each cache line of its values, to the last
            prefetch(live.values[vertex], min(column, len(live.localities) - 1))
        for column in range(len(live.limits)):
            prefetch(live.limits[column], vertex)
