"""The largest values that each vertex reached in each period, in a few bytes for a vertex that did little."""

import math
from typing import NamedTuple

import numpy as np

from monitor.graph.sparse_history import SparseHistory
from monitor.util.arrays import Bools, Floats, Ids, Ints, Singles
from monitor.util.jit import helper, kernel, prefetch
from monitor.util.state import State

_LOOKAHEAD = 16
_RECENT_ROWS = 4096  # that are remembered for sharing
_MULTIPLIER = 0x2545F491
_HASH_MASK = (1 << 32) - 1
_ENTRIES_PER_SPARE_ROW = 32  # dropping the unused rows reads all entries, so it must not be needed often


class MaximaArrays(NamedTuple):
    """A `Maxima` as kernels read it. The fields are as in `SparseHistory`."""

    periods: Ints
    bounds: Ints
    vertices: Ids
    codes: Ids  # by entry, its row of `rows`
    rows: Singles


class _RowStore(NamedTuple):
    """Rows of values. Nothing changes a row once it has a code."""

    rows: Singles
    bits: Ids  # the same memory
    recent: Ids  # by hash, the code of the latest row that had it


class Maxima(SparseHistory):
    """For each period, each active vertex's maximum of several statistics, or where `is_summed` their sum.

    Most vertices do so little that their row of values equals that of many others. So an entry holds only the
    *code* of a row, and equal rows are mostly stored once.
    """

    _store: _RowStore
    _used: int  # rows of the store

    def __init__(self, columns: int, is_summed: Bools | None = None) -> None:
        super().__init__(np.int32)
        self._is_summed = np.zeros(columns, np.bool_) if is_summed is None else is_summed
        self._set_rows(np.zeros((0, columns), np.float32), 0)

    @property
    def arrays(self) -> MaximaArrays:
        return MaximaArrays(self.periods, self.bounds, self.vertices, self.values, self._store.rows)

    def record(
        self, period: int, places: Ints, vertices: Ids, values: Floats, above: float = -math.inf
    ) -> None:
        """Raises maxima in `period`, which is the newest period or a later one.

        `vertices` and `values` are by place, the latter by statistic first. `places` says which count, in
        order of vertex id. One whose values are all at most `above` is left out. Negative values count as 0.
        """
        if self._used + len(places) > len(self._store.rows):
            self._drop_unused_rows(len(places))
        old = slice(0, 0)
        if period == self.newest:
            old = slice(*self.bounds[-2:].tolist())
            self.periods, self.bounds = self.periods[:-1], self.bounds[:-1]
        merged = np.empty((2, old.stop - old.start + len(places)), np.int32)
        count, self._used = _merge(
            self.vertices[old],
            self.values[old],
            _NewValues(places, vertices, values, float(above), self._is_summed),
            self._store,
            self._used,
            merged,
        )
        self.append(period, merged[0, :count], merged[1, :count])

    def column(self, period: int, column: int) -> Singles:
        """The values of one statistic in one period."""
        values: Singles = self._store.rows[:, column][self.values[self.entries(period)]]
        return values

    def value_of(self, period: int, vertex: int, column: int) -> float:
        entry = self.entry_of(period, vertex)
        return 0.0 if entry is None else self._store.rows.item(self.values.item(entry), column)

    def state(self) -> State:
        codes, rows = self._rows_in_use()
        return super().state() | {"values": codes, "rows": rows}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._set_rows(state["rows"], 0)

    def _rows_in_use(self) -> tuple[Ids, Singles]:
        """The rows that entries refer to, after the entries' codes among those."""
        in_use = np.zeros(self._used, np.bool_)
        in_use[self.values[self.held]] = True
        return (in_use.cumsum(dtype=np.int32) - 1)[self.values[self.held]], self._store.rows[: self._used][
            in_use
        ]

    def _drop_unused_rows(self, needed: int) -> None:
        self.values[self.held], rows = self._rows_in_use()
        spare = max(len(rows) // 4, len(self.values) // _ENTRIES_PER_SPARE_ROW, _RECENT_ROWS // 8)
        self._set_rows(rows, 2 * needed + spare)

    def _set_rows(self, rows: Singles, spare: int) -> None:
        room, self._used = np.empty((len(rows) + spare, rows.shape[1]), np.float32), len(rows)
        room[: len(rows)] = rows
        self._store = _RowStore(room, room.view(np.int32), np.zeros(_RECENT_ROWS, np.int32))


class _NewValues(NamedTuple):
    """The arguments of `Maxima.record`, and which of the statistics are sums."""

    places: Ints
    vertices: Ids
    values: Floats
    above: float
    is_summed: Bools


@kernel
def _merge(
    vertices: Ids, codes: Ids, new: _NewValues, store: _RowStore, used: int, merged: Ids
) -> tuple[int, int]:
    """Writes a period's vertices and codes to `merged`. Returns their number, and that of used rows."""
    count = old = 0
    for at in range(len(new.places) + 1):
        is_last = at == len(new.places)
        place = np.uint64(0 if is_last else new.places[at])
        if not is_last and not _has_value_above(new.values, place, new.above):
            continue
        vertex = _HASH_MASK if is_last else new.vertices[place]
        while old < len(vertices) and vertices[np.uint64(old)] < vertex:
            merged[0, np.uint64(count)], merged[1, np.uint64(count)] = vertices[old], codes[old]
            count, old = count + 1, old + 1
        if is_last:
            break
        prefetch(store.rows, codes[min(old + _LOOKAHEAD, len(codes) - 1)] if len(codes) else 0)
        row, code, is_changed = store.rows[np.uint64(used)], 0, True
        for column in range(len(row)):
            row[column] = max(new.values[column, place], 0.0)
        if old < len(vertices) and vertices[np.uint64(old)] == vertex:
            code, old = int(codes[np.uint64(old)]), old + 1
            is_changed = _combine(row, store.rows[np.uint64(code)], new.is_summed)
        if is_changed:
            code = _shared_code(store, used)
        merged[0, np.uint64(count)], merged[1, np.uint64(count)] = vertex, code
        count, used = count + 1, used + (code == used)
    return count, used


@helper
def _has_value_above(values: Floats, place: np.uint64, level: float) -> bool:
    is_above = False
    for column in range(len(values)):
        is_above |= values[column, place] > level
    return is_above


@helper
def _combine(row: Singles, before: Singles, is_summed: Bools) -> bool:
    """Takes the earlier values of the period into `row`, and returns whether it differs from them."""
    differs = False
    for column in range(len(row)):
        row[column] = before[column] + row[column] if is_summed[column] else max(before[column], row[column])
        differs |= row[column] != before[column]
    return differs


@helper
def _shared_code(store: _RowStore, code: int) -> int:
    """The code of a recent row that equals the one at `code`, or else `code`."""
    bits, mixed = store.bits[np.uint64(code)], 0
    for column in range(len(bits)):
        mixed += (int(bits[column]) >> 8) * (_MULTIPLIER + 40_503 * column * column) >> column
    slot = np.uint64(((mixed & _HASH_MASK) * _MULTIPLIER >> 32) & (_RECENT_ROWS - 1))
    other, difference = int(store.recent[slot]), 0
    for column in range(len(bits)):
        difference |= bits[column] ^ store.bits[np.uint64(other), column]
    store.recent[slot] = code if difference else other
    return int(store.recent[slot])
