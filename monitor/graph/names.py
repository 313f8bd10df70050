"""Maps vertex names to small integer ids, in order of first appearance."""

import secrets
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from monitor.util.arrays import Bytes, Ids, Ints, with_capacity
from monitor.util.jit import helper, kernel, prefetch
from monitor.util.string_array import StringArray

NO_ROOM = -1  # the id of a name that came after the limit was reached

_UNSEEN = -2
_MULTIPLIER = 0x2545F4914F6CDD1D
_HASH_MASK = (1 << 62) - 1
_ID_BITS = 31
_ID_MASK = (1 << _ID_BITS) - 1
_LOOKAHEAD = 16
_NAMES_PER_CODE = 32  # with more names than this for each code, setting up the cache does not pay
# Names come from untrusted input, so a secret seed guards against crafted collisions. Ids do not depend on
# the hash, so results stay deterministic.
_SEED = secrets.randbits(62)


class _NameTable(NamedTuple):
    """The names by id, laid out as in a `StringArray`, and a hash table over them."""

    data: Bytes
    offsets: Ints
    slots: Ints  # open addressing; a name's hash above its id + 1, or 0


class VertexNames:
    """A two-way map between names and ids. It starts with `names`, and adds no more once it has `limit`."""

    def __init__(self, limit: int, names: StringArray | None = None) -> None:
        self._limit = limit
        self._table = _NameTable(np.zeros(256, np.uint8), np.zeros(33, np.int64), np.zeros(64, np.int64))
        self._count = 0
        # The id of each code of the latest batch. Codes repeat, also across the windows of one batch, so
        # the cache lives as long as the batch's names do.
        self._id_cache: WeakKeyDictionary[StringArray, Ids] = WeakKeyDictionary()
        if names is not None:
            self._make_room(len(names), len(names.data))
            self._add(names, np.arange(len(names), dtype=np.int32), len(names))

    def __len__(self) -> int:
        return self._count

    @property
    def texts(self) -> StringArray:
        """The names by id. Adding names later does not change the returned array."""
        return StringArray(self._table.data, self._table.offsets[: self._count + 1])

    def ids(self, names: StringArray, codes: Ids) -> Ids:
        """The id of `names[code]` for each code. A new name gets the next id, or `NO_ROOM` at the limit."""
        if (id_of := self._id_cache.get(names)) is None:
            if len(names) > _NAMES_PER_CODE * len(codes):
                return self._add(names, codes, self._limit)
            self._id_cache.clear()
            id_of = self._id_cache[names] = np.full(len(names), _UNSEEN, np.int32)
        unseen = np.empty(len(codes), np.int32)
        unseen = unseen[: _list_unseen(codes, id_of, unseen)]
        id_of[unseen] = self._add(names, unseen, self._limit)
        return id_of.take(codes)

    def _add(self, names: StringArray, codes: Ids, limit: int) -> Ids:
        """Looks names up without the cache, growing the table whenever the kernel runs out of room."""
        hashes = np.empty(len(codes), np.int32)
        _hash_names(names.data, names.offsets, codes, _SEED, hashes)
        ids = np.empty(len(codes), np.int32)
        done = 0
        while True:
            done, self._count = _intern(
                self._table, self._count, limit, names.data, names.offsets, codes, hashes, done, ids
            )
            if done == len(codes):
                return ids
            self._make_room(1, int(names.offsets[codes[done] + 1] - names.offsets[codes[done]]))

    def _make_room(self, names: int, name_bytes: int) -> None:
        data, offsets, slots = self._table
        if 2 * (self._count + names) > len(slots):
            slots = np.zeros(1 << (2 * (self._count + names)).bit_length(), np.int64)
            _rehash(self._table.slots, slots)
        self._table = _NameTable(
            with_capacity(data, int(offsets[self._count]) + name_bytes),
            with_capacity(offsets, self._count + names + 1),
            slots,
        )


@helper
def sorts_before(data: Bytes, offsets: Ints, one: int, other: int) -> bool:
    """Whether one string of a `StringArray` sorts before another, in the order that Python uses."""
    length, other_length = offsets[one + 1] - offsets[one], offsets[other + 1] - offsets[other]
    for at in range(min(length, other_length)):
        if data[offsets[one] + at] != data[offsets[other] + at]:
            return bool(data[offsets[one] + at] < data[offsets[other] + at])
    return bool(length < other_length)


@kernel
def _list_unseen(codes: Ids, id_of: Ids, unseen: Ids) -> int:
    """Lists once each code that has no cached id, and returns how many there are."""
    count = 0
    for row in range(len(codes)):
        unseen[count] = codes[row]
        count += int(id_of[codes[row]] == _UNSEEN)
        id_of[codes[row]] = max(id_of[codes[row]], NO_ROOM)
    return count


@kernel
def _hash_names(data: Bytes, offsets: Ints, codes: Ids, seed: int, hashes: Ids) -> None:
    for row in range(len(codes)):
        prefetch(offsets, codes[min(row + 2 * _LOOKAHEAD, len(codes) - 1)])
        prefetch(data, offsets[codes[min(row + _LOOKAHEAD, len(codes) - 1)]])
        mixed = seed
        for at in range(offsets[codes[row]], offsets[codes[row] + 1]):
            mixed = ((mixed ^ (mixed >> 29) ^ int(data[at])) * _MULTIPLIER) & _HASH_MASK
        hashes[row] = mixed >> _ID_BITS


@kernel
def _intern(
    table: _NameTable,
    count: int,
    limit: int,
    data: Bytes,
    offsets: Ints,
    codes: Ids,
    hashes: Ids,
    first: int,
    ids: Ids,
) -> tuple[int, int]:
    """Looks up or adds each name from row `first` on, and writes its id to `ids`.

    Stops early if the table must grow. Returns the next row to do, and the new number of names.
    """
    mask = len(table.slots) - 1
    for row in range(first, len(codes)):
        if row + 3 * _LOOKAHEAD < len(codes):  # a lookup is three loads, each waiting for the one before
            far, middle, near = row + 3 * _LOOKAHEAD, row + 2 * _LOOKAHEAD, row + _LOOKAHEAD
            prefetch(table.slots, hashes[far] & mask)
            prefetch(table.offsets, table.slots[hashes[middle] & mask] & _ID_MASK)
            prefetch(table.data, table.offsets[table.slots[hashes[near] & mask] & _ID_MASK] - 1)
            prefetch(offsets, codes[middle])
            prefetch(data, offsets[codes[near]])
        start = offsets[codes[row]]
        length = offsets[codes[row] + 1] - start
        slot = hashes[row] & mask
        while table.slots[slot]:
            known = (table.slots[slot] & _ID_MASK) - 1
            if table.slots[slot] >> _ID_BITS == hashes[row]:
                stored = table.offsets[known]
                same = 0
                if table.offsets[known + 1] - stored == length:
                    while same < length and table.data[stored + same] == data[start + same]:
                        same += 1
                    if same == length:
                        break
            slot = (slot + 1) & mask
        if not table.slots[slot] and count < limit:
            end = table.offsets[count]
            if 2 * count >= mask or count + 1 == len(table.offsets) or end + length > len(table.data):
                return row, count
            for at in range(length):
                table.data[end + at] = data[start + at]
            count += 1
            table.offsets[count] = end + length
            table.slots[slot] = int(hashes[row]) << _ID_BITS | count
        ids[row] = (table.slots[slot] & _ID_MASK) - 1
    return len(codes), count


@kernel
def _rehash(old: Ints, new: Ints) -> None:
    for at in range(len(old)):
        if old[at]:
            slot = (old[at] >> _ID_BITS) & (len(new) - 1)
            while new[slot]:
                slot = (slot + 1) & (len(new) - 1)
            new[slot] = old[at]
