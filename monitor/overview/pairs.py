"""Totals for each pair of vertices, in bounded memory."""

import secrets
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.events import EdgeBatch
from monitor.events.context import column_of
from monitor.graph.names import VertexNames
from monitor.util.arrays import Floats, Ids, Ints, sorted_distinct
from monitor.util.jit import helper, kernel, prefetch
from monitor.util.state import State, restore_strings, strings_state
from monitor.util.string_array import StringArray

EVENTS, FAILED, BYTES_OUT, BYTES_IN = range(4)  # the columns of `totals`
_FIELDS = ("failed", "bytes_out", "bytes_in")
_NO_LIMIT = 1 << 30  # on names; `trim` bounds them
_LOOKAHEAD = 12
# Secret, so that no input can be made to collide. The order of pairs does not depend on it.
_MULTIPLIER = secrets.randbits(62) | 1
_HASH_MASK = (1 << 62) - 1


class _PairTable(NamedTuple):
    """The pairs in order of first appearance, and a hash table over them."""

    ends: Ids  # a source and a destination in each row
    totals: Floats
    slots: Ids  # open addressing; a pair's row + 1, or 0


class PairTotals:
    """The events, failures and bytes from each source to each destination.

    It has a table of names of its own, so that it keeps none of the graph's vertices from being forgotten.
    """

    _table: _PairTable
    _count: int

    def __init__(self) -> None:
        self._names = VertexNames(_NO_LIMIT)
        self._rebuild(np.empty((0, 2), np.int32), np.empty((0, 4)))

    @property
    def names(self) -> StringArray:
        return self._names.texts

    @property
    def ends(self) -> Ids:
        """Each pair's source and destination, as positions in `names`."""
        return self._table.ends[: self._count]

    @property
    def totals(self) -> Floats:
        return self._table.totals[: self._count]

    def add(self, batch: EdgeBatch) -> None:
        codes = np.empty((len(batch), 2), np.int32)
        codes[:, 0], codes[:, 1] = batch.src, batch.dst
        ends = self._names.ids(batch.names, codes.ravel()).reshape(-1, 2)
        if self._count + len(batch) > len(self._table.ends):
            self._rebuild(self.ends, self.totals, room=len(batch))
        failed, sent, back = (column_of(batch.context, field, len(batch)) for field in _FIELDS)
        self._count = _add(self._table, self._count, _MULTIPLIER, ends, batch.weight, failed, sent, back)

    def trim(self, most: int) -> bool:
        """Keeps at most `most` pairs: those with the most events or bytes. Returns whether any was lost."""
        if self._count <= most:
            return False
        events, exchanged = self.totals[:, EVENTS], self.totals[:, BYTES_OUT] + self.totals[:, BYTES_IN]
        measures = [events, exchanged] if exchanged.any() else [events]
        kept = sorted_distinct(np.concatenate([_largest(each, most // len(measures)) for each in measures]))
        ends = self.ends.take(kept, axis=0)
        in_use = np.zeros(len(self._names), np.bool_)
        in_use[ends] = True
        self._names = VertexNames(_NO_LIMIT, self.names.take(in_use.nonzero()[0]))
        new_id = in_use.cumsum(dtype=np.int32) - 1
        self._rebuild(new_id[ends], self.totals.take(kept, axis=0), room=self._count - len(kept))
        return True

    def state(self) -> State:
        return {"names": strings_state(self.names), "ends": self.ends.copy(), "totals": self.totals.copy()}

    def restore(self, state: State) -> None:
        self._names = VertexNames(_NO_LIMIT, restore_strings(state["names"]))
        self._rebuild(state["ends"], state["totals"])

    def _rebuild(self, ends: Ids, totals: Floats, room: int = 0) -> None:
        """Makes a table of these pairs, with room for at least `room` more."""
        self._count = len(ends)
        rows = 1 << (self._count + room).bit_length()
        self._table = _PairTable(
            np.empty((rows, 2), np.int32), np.empty((rows, 4)), np.zeros(2 * rows, np.int32)
        )
        self._table.ends[: self._count], self._table.totals[: self._count] = ends, totals
        _index(self._table, self._count, _MULTIPLIER)


@helper
def _first_slot(table: _PairTable, multiplier: int, src: int, dst: int) -> int:
    mixed = ((int(src) << 31 | int(dst)) * multiplier) & _HASH_MASK
    mixed = ((mixed ^ mixed >> 31) * multiplier) & _HASH_MASK  # one round would leave runs of ids in runs
    return ((mixed >> 31) * len(table.slots)) >> 31


@helper
def _slot_of(table: _PairTable, multiplier: int, src: int, dst: int) -> int:
    """The slot that holds a pair, or the empty one that would."""
    slot = _first_slot(table, multiplier, src, dst)
    while table.slots[slot] and (
        table.ends[table.slots[slot] - 1, 0] != src or table.ends[table.slots[slot] - 1, 1] != dst
    ):
        slot = (slot + 1) & (len(table.slots) - 1)
    return slot


@kernel
def _index(table: _PairTable, count: int, multiplier: int) -> None:
    for row in range(count):
        ahead = min(row + _LOOKAHEAD, count - 1)
        prefetch(table.slots, _first_slot(table, multiplier, table.ends[ahead, 0], table.ends[ahead, 1]))
        table.slots[_slot_of(table, multiplier, table.ends[row, 0], table.ends[row, 1])] = row + 1


@kernel
def _add(
    table: _PairTable,
    count: int,
    multiplier: int,
    ends: Ids,
    weights: Floats,
    failed: NDArray[np.int8],
    bytes_out: Floats,
    bytes_in: Floats,
) -> int:
    """Adds events to their pairs, and returns the new number of pairs. The table must have room."""
    for event in range(len(ends)):
        far, near = min(event + 2 * _LOOKAHEAD, len(ends) - 1), min(event + _LOOKAHEAD, len(ends) - 1)
        prefetch(table.slots, _first_slot(table, multiplier, ends[far, 0], ends[far, 1]))
        likely = table.slots[_first_slot(table, multiplier, ends[near, 0], ends[near, 1])] - 1
        prefetch(table.ends, likely)
        prefetch(table.totals, likely)
        slot = _slot_of(table, multiplier, ends[event, 0], ends[event, 1])
        if not table.slots[slot]:
            table.ends[count, 0], table.ends[count, 1] = ends[event, 0], ends[event, 1]
            for column in range(4):
                table.totals[count, column] = 0
            count += 1
            table.slots[slot] = count
        row = table.slots[slot] - 1
        table.totals[row, EVENTS] += weights[event] > 0  # an update is no event
        table.totals[row, FAILED] += failed[event] == 1
        table.totals[row, BYTES_OUT] += bytes_out[event]
        table.totals[row, BYTES_IN] += bytes_in[event]
    return count


def _largest(values: Floats, count: int) -> Ints:
    """The positions of the `count` largest values. Among equal ones, the first are taken."""
    least = np.sort(values)[-count]
    above = (values > least).nonzero()[0]
    return np.concatenate([above, (values == least).nonzero()[0][: count - len(above)]])
