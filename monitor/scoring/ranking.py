"""Order statistics of each vertex's maxima over several periods."""

from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.graph.csr import lower_bound
from monitor.graph.maxima import Maxima, MaximaArrays
from monitor.graph.sparse_history import Wanted, entries_of, find_entries
from monitor.util.arrays import Ids, Ints, Singles
from monitor.util.jit import helper, kernel, prefetch
from monitor.util.simd import raise_to

_STRIDE = 16  # entries in a line of the cache
_BLOCK = 256  # vertices that are ranked together, so that their values stay in the cache


class _Ranking(NamedTuple):
    """What to rank, and the space to do it in."""

    periods: Ints
    ranks: Ints
    network: Ints
    order: Ints  # of the wanted vertices, by id
    ordered: Ids  # those vertices in that order
    position: Ints  # the inverse of `order`
    table: Ids  # by period, vertex of a block, and statistic
    flat_table: Ids  # the same, with the last two axes as one
    unread: Ints  # by period and shift: the start and the end of the entries that later blocks may need


def ranked(maxima: Maxima, periods: Ints, reach: int, ranks: tuple[int, ...], wanted: Wanted) -> Singles:
    """A table by rank, wanted vertex and statistic. Rank 1 is a vertex's largest value among `periods`.

    A period's value is the maximum over those within `reach` of it. A missing value is 0.
    """
    arrays, order = maxima.arrays, wanted.vertices.argsort(kind="stable")
    position, columns = np.empty_like(order), arrays.rows.shape[1]
    position[order] = np.arange(len(order))
    # Floats from 0 up are in the order of their bits, and only integer comparisons get vectorised.
    table = np.empty((len(periods), min(-(-len(order) // 16) * 16, _BLOCK), columns), np.int32)
    result = np.empty((len(ranks), len(order), columns), np.int32)
    network, flat_table = selection_network(len(periods), ranks), table.reshape(len(periods), table[0].size)
    unread = np.empty((len(periods), 2 * reach + 1, 2), np.int64)
    work = _Ranking(
        periods, np.array(ranks), network, order, wanted.vertices[order], position, table, flat_table, unread
    )
    _rank(arrays, arrays.rows.view(np.int32), (0,) * columns, wanted, work, result)
    return result.view(np.float32)


@cache
def selection_network(size: int, ranks: tuple[int, ...]) -> Ints:
    """A sorting network that is only guaranteed to put `ranks` in place: the pairs to compare, in order.

    It is Batcher's merge exchange (Knuth's Algorithm 5.2.2M), without the steps that no rank depends on.
    """
    strides = [1 << bit for bit in reversed(range((size - 1).bit_length()))]
    pairs = []
    for stride in strides:
        merges = [(wider - stride, stride) for wider in strides if wider > stride]
        for distance, wanted in [(stride, 0), *merges]:
            pairs += [(at, at + distance) for at in range(size - distance) if at & stride == wanted]
    needed, kept = {rank - 1 for rank in ranks}, []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int64).reshape(-1, 2)


@kernel
def _rank(
    maxima: MaximaArrays, rows: Ids, columns: tuple[int, ...], wanted: Wanted, work: _Ranking, result: Ids
) -> None:
    """`columns` is a tuple because its length is then a constant to the compiler."""
    shifts = work.unread.shape[1]
    for at in range(len(work.periods)):
        for shift in range(shifts):
            entries = entries_of(maxima.periods, maxima.bounds, work.periods[at] + shift - shifts // 2)
            work.unread[at, shift, 0], work.unread[at, shift, 1] = entries
    for first in range(0, len(work.order), _BLOCK):
        block = Wanted(work.ordered[first : first + _BLOCK], wanted.place_of, wanted.first, wanted.found)
        last = block.vertices[-1]
        for at in range(len(work.periods)):
            cells = work.flat_table[at]
            for cell in range(len(cells)):
                cells[cell] = 0
            for shift in range(shifts):
                _prefetch_entries(maxima, work.unread[(at + 1) % len(work.periods), shift, 0])
                start, end = _take_entries(maxima.vertices, work.unread[at, shift], last)
                matches = find_entries(maxima.vertices, start, end, block)
                for match in range(matches):
                    code = maxima.codes[np.uint64(block.found[match, 0])]
                    prefetch(rows, code)
                    block.found[match, 0] = code
                for match in range(matches):
                    spot = np.uint64(work.position[np.uint64(block.found[match, 1])] - first)
                    raise_to(work.table[at, spot], rows[np.uint64(block.found[match, 0])], columns)
        _exchange(work.flat_table, work.network)
        for rank in range(len(work.ranks)):
            for row in range(len(block.vertices)):
                for column in range(len(columns)):
                    result[rank, work.order[first + row], column] = work.table[
                        work.ranks[rank] - 1, row, column
                    ]


@helper
def _prefetch_entries(maxima: MaximaArrays, start: int) -> None:
    """A block reads too little of each period for the processor to see it coming."""
    for entry in range(start, start + _BLOCK, _STRIDE):
        prefetch(maxima.vertices, entry)
        prefetch(maxima.codes, entry)


@helper
def _take_entries(vertices: Ids, unread: Ints, last: int) -> tuple[int, int]:
    """The start and the end of the unread entries up to vertex `last`, which then count as read."""
    start = end = unread[0]
    while end < unread[1] and vertices[np.uint64(end)] <= last:
        end += _STRIDE
    unread[0] = lower_bound(vertices, max(end - _STRIDE, start), min(end, unread[1]), last + 1)
    return start, unread[0]


@helper
def _exchange(table: Ids, pairs: Ints) -> None:
    """Runs a sorting network down every column, largest first."""
    for step in range(len(pairs)):
        upper, lower = table[pairs[step, 0]], table[pairs[step, 1]]
        for column in range(len(upper)):
            one, other = upper[column], lower[column]
            upper[column], lower[column] = max(one, other), min(one, other)
