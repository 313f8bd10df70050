"""Finds equal cliques, and cliques that are subsets of others, without comparing all pairs."""

from typing import NamedTuple

import numpy as np

from monitor.communities.cliques import Cliques
from monitor.communities.step_costs import LINK_STEPS
from monitor.graph.grouping import group
from monitor.util.arrays import Ids, Ints
from monitor.util.bits import widen
from monitor.util.budget import LENGTH, STEPS_LEFT, Budget, KernelOutput
from monitor.util.jit import helper, kernel

_HASH_MULTIPLIER = np.int32(0x45D9F3B)


class _MemberIndex(NamedTuple):
    """An inverted index: vertex `v` is a member of `cliques[starts[v] : starts[v + 1]]`."""

    starts: Ints
    cliques: Ids
    signatures: Ints  # of those cliques: bit v % 64 for each member v, which rules out most non-subsets


def first_equal(cliques: Cliques, vertex_count: int) -> Ids:
    """For each clique, the position of the first clique with the same members, which may be itself."""
    firsts = np.empty(cliques.total, np.int32)
    table = np.full(2 << cliques.total.bit_length(), -1, np.int32)
    hashes = cliques.members * _HASH_MULTIPLIER
    hashes ^= hashes >> 16
    hashes *= _HASH_MULTIPLIER
    digests = np.add.reduceat(hashes, cliques.starts[:-1], dtype=np.int32)
    slots = (digests ^ digests >> 16).astype(np.int64) & (len(table) - 1)
    _find_equals(cliques, slots, table, np.full(vertex_count, -1, np.int32), firsts)
    return firsts


def nested_pairs(inner: Cliques, outer: Cliques, vertex_count: int, budget: Budget) -> tuple[Ids, Ids]:
    """The positions of each pair in which an `inner` clique is a proper subset of an `outer` one.

    A superset contains every member of the inner clique, so it is enough to check the outer cliques that
    contain one member, its representative (the paper's Theorem 2). The member in the fewest of them is used.
    """
    if not inner.total or not outer.total:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    index = _index(outer, int(inner.sizes().min()), vertex_count)

    def search(output: KernelOutput) -> None:
        _find_nested(inner, outer, index, np.full(vertex_count, -1, np.int32), output)

    pairs = budget.collect(search, room=4 * len(outer.members))
    return pairs[0::2], pairs[1::2]


def _index(cliques: Cliques, larger_than: int, vertex_count: int) -> _MemberIndex:
    """Indexes by member the cliques that have more than `larger_than` members."""
    sizes = cliques.sizes()
    is_indexed = (sizes > larger_than).repeat(sizes)
    starts, holders = group(cliques.members[is_indexed], cliques.owners()[is_indexed], vertex_count)
    bits = np.left_shift(1, cliques.members & 63, dtype=np.int64)
    return _MemberIndex(starts, holders, np.bitwise_or.reduceat(bits, cliques.starts[:-1])[holders])


@helper
def _members_marked(cliques: Cliques, clique: int, marks: Ids, mark: int) -> int:
    """Counts the clique's members `v` with `marks[v] == mark`."""
    entry, count = cliques.starts[clique], 0
    while entry < cliques.starts[clique + 1]:
        count += 1 if marks[cliques.members[entry]] == mark else 0
        entry += 1
    return count


@kernel
def _find_equals(cliques: Cliques, slots: Ints, table: Ids, marks: Ids, firsts: Ids) -> None:
    """Fills in `firsts` by inserting each clique into a hash table, starting at its item of `slots`."""
    starts, members = cliques
    for clique in range(len(firsts)):
        slot, size = slots[clique], starts[clique + 1] - starts[clique]
        for entry in range(starts[clique], starts[clique + 1]):
            marks[members[entry]] = clique
        while table[slot] >= 0:
            other = widen(table[slot])
            if starts[other + 1] - starts[other] == size == _members_marked(cliques, other, marks, clique):
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = clique
        firsts[clique] = table[slot]


@kernel
def _find_nested(
    inner: Cliques, outer: Cliques, index: _MemberIndex, marks: Ids, output: KernelOutput
) -> None:
    """Writes the inner and then the outer position of each nested pair to `output`."""
    (starts, members), (pairs, counters) = inner, output
    for clique in range(len(starts) - 1):
        first, fewest, signature = 0, len(index.cliques), 0  # the representative's part of the index
        for entry in range(starts[clique], starts[clique + 1]):
            member = members[entry]
            marks[member] = clique
            signature |= np.int64(1) << (member & 63)
            if index.starts[member + 1] - index.starts[member] < fewest:
                first, fewest = index.starts[member], index.starts[member + 1] - index.starts[member]
                if fewest == 0:
                    break
        counters[STEPS_LEFT] -= fewest
        if counters[STEPS_LEFT] < 0:
            return
        size = starts[clique + 1] - starts[clique]
        for entry in range(first, first + fewest):
            if signature & ~index.signatures[entry]:
                continue
            other = widen(index.cliques[entry])
            other_size = outer.starts[other + 1] - outer.starts[other]
            counters[STEPS_LEFT] -= other_size
            if other_size > size and _members_marked(outer, other, marks, clique) == size:
                counters[STEPS_LEFT] -= LINK_STEPS
                counters[LENGTH] += 2
                if counters[LENGTH] <= len(pairs):
                    pairs[counters[LENGTH] - 2], pairs[counters[LENGTH] - 1] = clique, other
