"""The adjacency structure of a changing graph, in flat arrays that kernels can update.

Each vertex has a hash table of its neighbours, with linear probing. All tables are slices of one array, the
arena. A lookup, an insert and a delete take expected constant time whatever the degree, so vertices of high
degree (hubs) need no special handling.
"""

from typing import NamedTuple

import numpy as np

from monitor.util.arrays import Bytes, Ids, Ints
from monitor.util.jit import helper, prefetch

# A slot holds `neighbour << 2 | links`, or 0. The links are two bits that say which edges exist:
# OUT from the table's owner to the neighbour, and IN from the neighbour to the owner.
OUT, IN, EITHER = 1, 2, 3
# Columns of `Adjacency.tables`.
START, SIZE, DEGREE, ROLES = 0, 1, 2, 3
# A vertex's roles are the links that it has had, and this bit if a neighbour of it has had both.
_BESIDE_RELAY = 4
# Items of `Adjacency.counts`: arena slots handed out, edges, and the total weight in fixed point.
SLOTS_USED, EDGES, WEIGHT_HIGH, WEIGHT_LOW = 0, 1, 2, 3

SMALLEST_TABLE = 4
FILTER_SIZE = 8192
_FILTER_RATIO = 8
_GOLDEN_RATIO = 0x9E3779B1


class Adjacency(NamedTuple):
    """The arrays of a changing graph. Every edge appears in the tables of both its ends."""

    tables: Ints  # by vertex: its table's start and size (a power of two), its degree and its roles
    slots: Ids  # the arena
    payload: Ints  # by slot: the weight and expiry data of the edge from the neighbour to the table's owner
    counts: Ints
    filter_marks: Bytes  # scratch for `common_neighbours`


@helper
def home_slot(neighbour: int, size: int) -> int:
    """The position at which probing for `neighbour` starts in a table of `size` slots."""
    return (((int(neighbour) * _GOLDEN_RATIO) & 0xFFFFFFFF) * size) >> 32


@helper
def probe(slots: Ids, start: int, size: int, neighbour: int) -> int:
    """The slot that holds `neighbour`, or the empty one where it would go."""
    at = home_slot(neighbour, size)
    while (slots[np.uint64(start + at)] != 0) & (slots[np.uint64(start + at)] >> 2 != neighbour):
        at = (at + 1) & (size - 1)
    return start + at


@helper
def find(graph: Adjacency, vertex: int, neighbour: int) -> int:
    """The slot of `neighbour` in the table of `vertex`, or the empty slot where it would go."""
    return probe(graph.slots, graph.tables[vertex, START], graph.tables[vertex, SIZE], neighbour)


@helper
def prefetch_table(graph: Adjacency, vertex: int, neighbour: int) -> int:
    """Prefetches the start of a vertex's table, and the slot at which `find` begins. Returns that slot."""
    start, size = graph.tables[vertex, START], graph.tables[vertex, SIZE]
    for offset in range(0, min(size, 128), 16):
        prefetch(graph.slots, start + offset)
    home: int = start + home_slot(neighbour, size)
    prefetch(graph.slots, home)
    return home


@helper
def mirrored(links: int) -> int:
    """The same links, as the neighbour sees them."""
    return (links & OUT) << 1 | (links & IN) >> 1


@helper
def _move_slot(graph: Adjacency, source: int, target: int) -> None:
    graph.slots[target] = graph.slots[source]
    for column in range(graph.payload.shape[1] if graph.slots[source] & IN else 0):
        graph.payload[target, column] = graph.payload[source, column]


@helper
def resize_table(graph: Adjacency, vertex: int) -> bool:
    """Grows or shrinks a vertex's table as needed before an insert. Returns False if the arena is full.

    A resized table moves to the end of the arena, so slots found earlier become invalid. `LiveGraph.repack`
    reclaims the space that it leaves.
    """
    start, size, degree = (
        graph.tables[vertex, START],
        graph.tables[vertex, SIZE],
        graph.tables[vertex, DEGREE],
    )
    if 4 * (degree + 1) > 3 * size:
        new_size = max(2 * size, SMALLEST_TABLE)
    elif 8 * (degree + 1) < size:
        new_size = size // 4
    else:
        return True
    new_start = graph.counts[SLOTS_USED]
    if new_start + new_size > len(graph.slots):
        return False
    for slot in range(start, start + size):
        if graph.slots[slot]:
            _move_slot(graph, slot, probe(graph.slots, new_start, new_size, graph.slots[slot] >> 2))
    graph.tables[vertex, START] = new_start
    graph.tables[vertex, SIZE] = new_size
    graph.counts[SLOTS_USED] += new_size
    return True


@helper
def link(graph: Adjacency, vertex: int, slot: int, neighbour: int, links: int) -> None:
    """Sets OUT or IN in the slot that `find` gave. The caller does the same at the edge's other end."""
    if not graph.slots[slot]:
        graph.tables[vertex, DEGREE] += 1
    graph.slots[slot] |= neighbour << 2 | links
    becomes_relay = (graph.tables[vertex, ROLES] & EITHER) == mirrored(links)
    graph.tables[vertex, ROLES] |= links | _BESIDE_RELAY * _is_relay(graph, neighbour)
    if becomes_relay:
        start = graph.tables[vertex, START]
        for at in range(start, start + graph.tables[vertex, SIZE]):
            if graph.slots[at]:
                graph.tables[graph.slots[at] >> 2, ROLES] |= _BESIDE_RELAY


@helper
def _is_relay(graph: Adjacency, vertex: int) -> bool:
    """Whether it has both sent and received."""
    return bool(graph.tables[vertex, ROLES] & EITHER == EITHER)


@helper
def _may_share_neighbours(graph: Adjacency, u: int, v: int) -> bool:
    """Every triangle has a relay, so most edges between clients and servers need no search."""
    both_beside_one = graph.tables[u, ROLES] & graph.tables[v, ROLES] & _BESIDE_RELAY != 0
    return bool(both_beside_one | _is_relay(graph, u) | _is_relay(graph, v))


@helper
def unlink(graph: Adjacency, vertex: int, slot: int, links: int) -> None:
    """Clears link bits that are set, and removes the neighbour from the table if none remain."""
    graph.slots[slot] ^= links
    if graph.slots[slot] & EITHER:
        return
    graph.tables[vertex, DEGREE] -= 1
    start, size = graph.tables[vertex, START], graph.tables[vertex, SIZE]
    # Shift later entries back over the hole, so that no tombstone is needed (Knuth's Algorithm 6.4R).
    hole = slot - start
    at = (hole + 1) & (size - 1)
    while graph.slots[start + at]:
        displacement = (at - home_slot(graph.slots[start + at] >> 2, size)) & (size - 1)
        if displacement >= (at - hole) & (size - 1):
            _move_slot(graph, start + at, start + hole)
            hole = at
        at = (at + 1) & (size - 1)
    graph.slots[start + hole] = 0


@helper
def common_neighbours(graph: Adjacency, u: int, v: int, found: Ints) -> int:
    """Finds the common neighbours of two linked vertices, ignoring direction, and returns their number.

    Each gets a row of `found`: its slot in the table of `u`, then its slot in that of `v`. `found` must have
    a row for every vertex. The cost is proportional to the smaller table.
    """
    if not _may_share_neighbours(graph, u, v):
        return 0
    side = 0 if graph.tables[u, SIZE] <= graph.tables[v, SIZE] else 1
    smaller, larger = (u, v) if side == 0 else (v, u)
    start, size = graph.tables[larger, START], graph.tables[larger, SIZE]
    first = graph.tables[smaller, START]
    # Most lookups miss, and each costs a mispredicted branch. Where the larger table is small too, it is
    # cheaper to mark its entries in a filter first. Stale marks only let a few more lookups through.
    mark = (31 * u + v) & 0xFF
    skips_filter = size > min(_FILTER_RATIO * graph.tables[smaller, SIZE], FILTER_SIZE // 4)
    for at in range(np.uint64(start), np.uint64(start if skips_filter else start + size)):
        graph.filter_marks[np.uint32(graph.slots[at] >> 2 & FILTER_SIZE - 1)] = mark
    candidates = 0
    for slot in range(np.uint64(first), np.uint64(first + graph.tables[smaller, SIZE])):
        entry = graph.slots[slot]
        is_marked = graph.filter_marks[np.uint32(entry >> 2 & FILTER_SIZE - 1)] == mark
        found[np.uint64(candidates), 0] = slot
        candidates += int((entry != 0) & (skips_filter | is_marked))
    count = 0
    for row in range(candidates):
        own = found[row, 0]
        other = probe(graph.slots, start, size, graph.slots[np.uint64(own)] >> 2)
        found[np.uint64(count), side], found[np.uint64(count), 1 - side] = own, other
        count += int(graph.slots[np.uint64(other)] != 0)
    return count
