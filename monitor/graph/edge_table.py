"""A sorted table of remembered edges, as they were after one window. An `EdgeMemory` has several."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.graph.grouping import group
from monitor.util.arrays import Bools, Ids, Ints, Singles
from monitor.util.jit import helper, kernel, prefetch

MAX_AGE = 60_000  # windows; fits the counters
UNKNOWN = 65_535  # the `idle` of an edge that is not remembered

_SEARCHES = 128  # that are run side by side, so that they wait for memory together
_STRIDE = 16  # keys that a search steps over at once, before it bisects them
_ABOVE_ALL_KEYS = (1 << 63) - 1
_FADED_TOGETHER = 2048  # weights; they stay in the cache for all the windows that they fade by


class EdgeTable(NamedTuple):
    """Edges in order of their keys. Its arrays are never changed once it is in a memory."""

    keys: Ints  # see `edge_keys`
    usual: Singles  # mean weight a window, in which windows beyond the horizon fade
    age: NDArray[np.uint16]  # windows since the edge first appeared, that one included
    idle: NDArray[np.uint16]  # windows since it last did, that one excluded
    seen: int  # the number of windows that these take into account

    def take(self, rows: slice | Ints) -> "EdgeTable":
        return EdgeTable(self.keys[rows], self.usual[rows], self.age[rows], self.idle[rows], self.seen)


def empty_table(edges: int, seen: int) -> EdgeTable:
    age, idle = np.empty(edges, np.uint16), np.empty(edges, np.uint16)
    return EdgeTable(np.empty(edges, np.int64), np.empty(edges, np.float32), age, idle, seen)


def unknown_edges(keys: Ints, seen: int) -> EdgeTable:
    """A table of edges that have no past, for `recall` to fill in."""
    age, idle = np.zeros(len(keys), np.uint16), np.full(len(keys), UNKNOWN, np.uint16)
    return EdgeTable(keys, np.zeros(len(keys), np.float32), age, idle, seen)


def recall(table: EdgeTable, found: EdgeTable, horizon: int) -> None:
    """Fills in the unknown edges of `found` that `table` remembers, as of `found.seen` windows."""
    if len(table.keys) and len(found.keys):
        _recall(table, horizon, np.empty((3, _SEARCHES), np.int64), np.empty(_SEARCHES, np.float32), found)


def merged(older: EdgeTable, newer: EdgeTable, horizon: int) -> EdgeTable:
    """The edges of `newer`, and the others of `older` that have not been idle for the whole horizon."""
    union = empty_table(len(older.keys) + len(newer.keys), newer.seen)
    return union.take(slice(_merge(older, newer, horizon, np.empty_like(newer.keys), union)))


def keys_ending_at(table: EdgeTable, is_wanted: Bools) -> Ints:
    """The keys of the edges whose target is wanted. The last flag stands for all further vertices."""
    keys = np.empty_like(table.keys)
    return keys[: _list_ending_at(table.keys, is_wanted, keys)].copy()


def keys_idle_for(table: EdgeTable, least: int, most: int) -> Ints:
    """The keys of the edges that have been idle for `least` to `most` windows."""
    return table.keys.take(_rows_idle_for(table, least, most))


def keys_by_idle(tables: Sequence[EdgeTable], least: int, most: int) -> list[Ints]:
    """For each number of idle windows from `least` to `most`, the keys of the tables' edges that have it."""
    by_table = []
    for table in tables:
        rows = _rows_idle_for(table, least, most)
        starts, rows = group(table.idle.take(rows) - np.int32(least), rows, most - least + 1)
        by_table.append(np.split(table.keys.take(rows), starts[1:-1]))
    return [np.concatenate(parts) for parts in zip(*by_table, strict=True)]


def _rows_idle_for(table: EdgeTable, least: int, most: int) -> Ids:
    rows = np.empty(len(table.keys), np.int32)
    return rows[: _list_idle_for(table.idle, least, most, rows)]


@kernel
def _list_ending_at(keys: Ints, is_wanted: Bools, found: Ints) -> int:
    count = 0
    for row in range(len(keys)):
        if is_wanted[np.uint64(min(keys[row] & 0xFFFFFFFF, len(is_wanted) - 1))]:
            found[count] = keys[row]
            count += 1
    return count


@kernel
def _list_idle_for(idle: NDArray[np.uint16], least: int, most: int, rows: Ids) -> int:
    count = 0
    for row in range(len(idle)):
        rows[np.uint64(count)] = row
        count += int((idle[row] >= least) & (idle[row] <= most))
    return count


@helper
def share_of(window: int, horizon: int) -> float:
    """The share that a window has in the usual weights just after it. The first window is number 1."""
    return 1 / min(window, horizon)


@helper
def _find_rows(keys: Ints, low: int, wanted: Ints, rows: Ints) -> None:
    """For each of the sorted `wanted`, finds the last of `keys[low:]` that is not above it, or else `low`."""
    length = _STRIDE
    while low + length < len(keys) and keys[low + length] <= wanted[len(wanted) - 1]:
        length *= 2
    # Where the wanted keys lie close together, reading on is faster than bisecting all the way.
    is_dense = length <= 4 * _STRIDE * len(wanted) and low + length + _STRIDE < len(keys)
    for search in range(len(wanted)):
        while is_dense and keys[np.uint64(low + _STRIDE)] <= wanted[search]:
            low += _STRIDE
        rows[search] = low
    length = _STRIDE if is_dense else min(length, len(keys) - low)
    while length > 1:
        half = length >> 1
        for search in range(len(wanted)):
            rows[search] += half * (keys[np.uint64(rows[search] + half)] <= wanted[search])
        length -= half


@kernel
def _recall(table: EdgeTable, horizon: int, scratch: Ints, usual: Singles, found: EdgeTable) -> None:
    """Works on a few edges at a time, for which `scratch` and `usual` have room."""
    positions, wanted, rows = scratch[0], scratch[1], scratch[2]
    elapsed, low, unread = found.seen - table.seen, 0, 0
    while unread < len(found.keys):
        count = 0
        while count < _SEARCHES and unread < len(found.keys):
            positions[np.uint64(count)], wanted[np.uint64(count)] = unread, found.keys[np.uint64(unread)]
            count, unread = count + (found.idle[np.uint64(unread)] == UNKNOWN), unread + 1
        if not count:
            return
        _find_rows(table.keys, low, wanted[:count], rows)
        low, matches = rows[count - 1], 0
        for at in range(count):
            positions[np.uint64(matches)], rows[np.uint64(matches)] = positions[at], rows[at]
            matches += int(table.keys[np.uint64(rows[at])] == wanted[at])
        for at in range(matches):
            prefetch(table.age, rows[at])
            prefetch(table.idle, rows[at])
            usual[at] = table.usual[np.uint64(rows[at])]
        _fade(usual, 0, matches, table.seen, min(found.seen, table.seen + horizon), horizon)
        for at in range(matches):
            row = np.uint64(rows[at])
            age, idle = int(table.age[row]) + elapsed, int(table.idle[row]) + elapsed
            if idle < horizon:
                _put(found, positions[at], table.keys[row], usual[at], min(age, MAX_AGE), idle)


@kernel
def _merge(older: EdgeTable, newer: EdgeTable, horizon: int, rows: Ints, union: EdgeTable) -> int:
    """Fills `union`, and returns its number of edges. `rows` is scratch for where the newer ones go."""
    elapsed, used, old = min(newer.seen - older.seen, horizon), 0, 0
    for new in range(len(newer.keys) + 1):
        key = newer.keys[new] if new < len(newer.keys) else _ABOVE_ALL_KEYS
        while old < len(older.keys) and older.keys[np.uint64(old)] < key:
            at = np.uint64(old)
            age, idle = min(int(older.age[at]) + elapsed, MAX_AGE), int(older.idle[at]) + elapsed
            _put(union, used, older.keys[at], older.usual[at], age, min(idle, horizon))
            used, old = used + (idle < horizon), old + 1
        if new < len(newer.keys):
            _put(union, used, key, 0.0, newer.age[new], newer.idle[new])
            rows[new], used = used, used + 1
            old += int(old < len(older.keys) and older.keys[np.uint64(old)] == key)
    for first in range(0, used, _FADED_TOGETHER):
        _fade(
            union.usual, first, min(first + _FADED_TOGETHER, used), older.seen, older.seen + elapsed, horizon
        )
    for new in range(len(newer.keys)):
        union.usual[np.uint64(rows[new])] = newer.usual[new]
    return used


@helper
def _put(table: EdgeTable, row: int, key: int, usual: float, age: int, idle: int) -> None:
    at = np.uint64(row)
    table.keys[at], table.usual[at], table.age[at], table.idle[at] = key, usual, age, idle


@helper
def _fade(usual: Singles, first: int, end: int, seen: int, until: int, horizon: int) -> None:
    """Fades weights a window at a time, so that their rounding does not depend on when this is done."""
    for window in range(seen + 1, until + 1):
        kept = 1 - share_of(window, horizon)
        for at in range(np.uint64(first), np.uint64(end)):
            usual[at] = np.float64(usual[at]) * kept
