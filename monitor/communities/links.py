"""Which cliques are equal, and which lie inside which, without comparing all pairs."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Ids, Ints
from monitor.communities.budget import LINK_STEPS, Budget, Output, spend, write
from monitor.communities.cliques import Cliques
from monitor.jit import helper, kernel

_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)


class _Index(NamedTuple):
    """For each vertex, the cliques that hold it."""

    starts: Ints
    cliques: Ids
    sketches: Ints  # of those cliques


def first_equal(cliques: Cliques, vertex_count: int) -> Ids:
    """For each clique, the position of the first with the same members: its own, if none comes before."""
    firsts = np.empty(cliques.total, np.int32)
    table = np.full(2 << cliques.total.bit_length(), -1, np.int32)
    _find_equals(cliques, table, np.zeros(vertex_count, np.bool_), firsts)
    return firsts


def nested_pairs(inner: Cliques, outer: Cliques, vertex_count: int, budget: Budget) -> tuple[Ids, Ids]:
    """The positions of each pair in which an `inner` clique is a proper subset of an `outer` one.

    A clique around another holds every member of it, so one member can represent it (the paper's Theorem 2).
    The member that the fewest outer cliques hold leaves the fewest to check.
    """
    if not inner.total or not outer.total:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    entries = len(outer.members)
    index = _Index(
        np.zeros(vertex_count + 2, np.int64), np.empty(entries, np.int32), np.empty(entries, np.int64)
    )
    _fill_index(outer, int(inner.sizes().min()), index)
    marks = np.zeros(vertex_count, np.bool_)
    pairs = budget.collect(lambda output: _find_nested(inner, outer, index, marks, output), 4 * entries)
    return pairs[0::2], pairs[1::2]


@helper
def _size(cliques: Cliques, clique: int) -> int:
    return int(cliques.starts[clique + 1] - cliques.starts[clique])


@helper
def _sketch(cliques: Cliques, clique: int) -> int:
    """A bit for each member. A subset has no bit that its superset lacks."""
    sketch = 0
    for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
        sketch |= np.int64(1) << (cliques.members[entry] & 63)
    return sketch


@helper
def _flip_marks(cliques: Cliques, clique: int, marks: Bools) -> None:
    for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
        marks[cliques.members[entry]] = not marks[cliques.members[entry]]


@helper
def _marked(cliques: Cliques, clique: int, marks: Bools) -> int:
    count = 0
    for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
        count += int(marks[cliques.members[entry]])
    return count


@kernel
def _find_equals(cliques: Cliques, table: Ids, marks: Bools, firsts: Ids) -> None:
    for clique in range(len(firsts)):
        digest, size = np.uint64(0), _size(cliques, clique)
        for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
            scrambled = np.uint64(cliques.members[entry] + 1) * _SCRAMBLER
            digest += (scrambled ^ scrambled >> _HALF_WORD) * _SCRAMBLER
        slot = np.int64(digest >> _HALF_WORD) & (len(table) - 1)
        _flip_marks(cliques, clique, marks)
        while table[slot] >= 0:
            other = np.int64(table[slot])
            if _size(cliques, other) == size and _marked(cliques, other, marks) == size:
                break
            slot = (slot + 1) & (len(table) - 1)
        _flip_marks(cliques, clique, marks)
        if table[slot] < 0:
            table[slot] = clique
        firsts[clique] = table[slot]


@kernel
def _fill_index(cliques: Cliques, larger_than: int, index: _Index) -> None:
    for clique in range(len(cliques.starts) - 1):
        if _size(cliques, clique) > larger_than:
            for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
                index.starts[cliques.members[entry] + 2] += 1
    for vertex in range(2, len(index.starts)):
        index.starts[vertex] += index.starts[vertex - 1]
    for clique in range(len(cliques.starts) - 1):
        if _size(cliques, clique) > larger_than:
            sketch = _sketch(cliques, clique)
            for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
                cursor = cliques.members[entry] + 1
                index.cliques[index.starts[cursor]] = clique
                index.sketches[index.starts[cursor]] = sketch
                index.starts[cursor] += 1


@helper
def _representative(cliques: Cliques, clique: int, index: _Index) -> int:
    """The member that the fewest indexed cliques hold, or -1 if there is one that none holds."""
    best, fewest = -1, len(index.cliques) + 1
    for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
        member = cliques.members[entry]
        count = index.starts[member + 1] - index.starts[member]
        if count == 0:
            return -1
        if count < fewest:
            best, fewest = member, count
    return best


@kernel
def _find_nested(inner: Cliques, outer: Cliques, index: _Index, marks: Bools, output: Output) -> None:
    for clique in range(len(inner.starts) - 1):
        member = _representative(inner, clique, index)
        if member < 0:
            continue
        if not spend(output, index.starts[member + 1] - index.starts[member]):
            return
        size, sketch = _size(inner, clique), _sketch(inner, clique)
        _flip_marks(inner, clique, marks)
        for entry in range(index.starts[member], index.starts[member + 1]):
            if sketch & ~index.sketches[entry]:
                continue
            other = np.int64(index.cliques[entry])
            output.steps_left[0] -= _size(outer, other)
            if _size(outer, other) > size and _marked(outer, other, marks) == size:
                output.steps_left[0] -= LINK_STEPS
                write(output, clique)
                write(output, other)
        _flip_marks(inner, clique, marks)
