"""`ConnectionTable`: the recent connections of one-way flow records, and the kernel that pairs records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.time.durations import DAY
from monitor.util.arrays import Bools, Ints
from monitor.util.jit import helper, kernel, prefetch

CLIENT, UNCLEAR, SERVER = 1, 0, -1  # the side of a record's sender

_PAIRING_TIME = DAY // 24
_BUCKETS, _BUCKET_SIZE = 2**14, 8
# An entry's columns: its key, the time of its latest record that was no update, the side of its first end
# (`UNCLEAR` in a free entry), and its requests less its replies.
_KEY, _COUNTED_AT, _FIRST_SIDE, _UNMATCHED = range(4)
_COLUMNS = 4
_PREFETCH_DISTANCE = 8  # in records
_ENTRIES_PER_CACHE_LINE = 2


class FlowRecords(NamedTuple):
    """What one-way records show by themselves, as columns."""

    keys: Ints  # the same for both directions of a connection
    is_first_end: Bools  # whether the sender is the first of its two ends, in an order of the caller's choice
    times: Ints
    certain: Ints  # the sender's side, by TCP flags
    likely: Ints  # the same, or else by weaker signs
    is_midway: Bools  # its flags show that the connection began in an earlier record
    is_pairable: Bools


class ConnectionTable:
    """A hash table of fixed size, in which each bucket forgets its least recently used connection.

    What it holds depends only on the order of the records. `state` is a result of `state()`.
    """

    def __init__(self, state: Sequence[Sequence[int]] = ()) -> None:
        self._entries = np.zeros((0, _COLUMNS), np.int64)  # most input never needs it
        if len(state):
            saved = np.array(state, np.int64)
            self._allocated()[saved[:, 0]] = saved[:, 1:]

    def pair(self, records: FlowRecords) -> tuple[Ints, Bools]:
        """Notes the records. Returns each sender's side, and whether its connection had been counted."""
        sides = np.where(records.likely == UNCLEAR, CLIENT, records.likely)
        is_update = np.zeros(len(sides), np.bool_)
        _pair(self._allocated(), records, sides, is_update)
        return sides, is_update

    def state(self) -> list[list[int]]:
        used = np.flatnonzero(self._entries[:, _FIRST_SIDE])
        state: list[list[int]] = np.column_stack([used, self._entries[used]]).tolist()
        return state

    def _allocated(self) -> Ints:
        if not len(self._entries):
            self._entries = np.zeros((_BUCKETS * _BUCKET_SIZE, _COLUMNS), np.int64)
        return self._entries


@kernel
def _pair(entries: Ints, records: FlowRecords, sides: Ints, is_update: Bools) -> None:
    """Overwrites `sides` where a record's connection is known, and fills in `is_update`."""
    for row in range(len(sides)):
        if row + _PREFETCH_DISTANCE < len(sides):
            bucket = _bucket_of(records.keys[row + _PREFETCH_DISTANCE])
            for entry in range(0, _BUCKET_SIZE + 1, _ENTRIES_PER_CACHE_LINE):
                prefetch(entries, bucket + entry)
        if not records.is_pairable[row]:
            continue
        at, time = _move_to_front(entries, records.keys[row]), records.times[row]
        orientation = 1 if records.is_first_end[row] else -1
        known_side = entries[at, _FIRST_SIDE] * orientation
        is_known = known_side != UNCLEAR and abs(time - entries[at, _COUNTED_AT]) < _PAIRING_TIME
        if is_known and records.certain[row] != -known_side:
            sides[row] = known_side
        else:
            is_known = False
            entries[at, _FIRST_SIDE], entries[at, _UNMATCHED] = sides[row] * orientation, 0
        is_answer = entries[at, _UNMATCHED] * sides[row] < 0
        is_update[row] = is_answer or (is_known and records.is_midway[row])
        if is_answer or not is_update[row]:
            entries[at, _UNMATCHED] += sides[row]
        if not is_update[row]:
            entries[at, _COUNTED_AT] = time


@helper
def _bucket_of(key: int) -> int:
    """The index of the first entry in the key's bucket."""
    return (key & (_BUCKETS - 1)) * _BUCKET_SIZE


@helper
def _move_to_front(entries: Ints, key: int) -> int:
    """Makes the key's entry the first of its bucket, and returns its index. A new key gets a free entry."""
    first = at = _bucket_of(key)
    while at < first + _BUCKET_SIZE - 1 and entries[at, _KEY] != key:
        at += 1
    if entries[at, _KEY] != key:
        entries[at, _KEY], entries[at, _FIRST_SIDE] = key, UNCLEAR
    counted_at, side, unmatched = entries[at, _COUNTED_AT], entries[at, _FIRST_SIDE], entries[at, _UNMATCHED]
    for place in range(at, first, -1):
        row = np.uint64(place)  # unsigned, which spares the checks for negative indexes
        for column in range(_COLUMNS):
            entries[row, column] = entries[row - np.uint64(1), column]
    entries[first, _KEY], entries[first, _COUNTED_AT] = key, counted_at
    entries[first, _FIRST_SIDE], entries[first, _UNMATCHED] = side, unmatched
    return first
