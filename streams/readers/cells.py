"""`Cells`: a column of text fields, stored as offsets into the buffer that they were parsed from."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from monitor.util.arrays import Bools, Bytes, Ids, Ints
from monitor.util.jit import helper, kernel
from monitor.util.string_array import StringArray
from streams.readers.simd import (
    Words,
    byte_at,
    hash_bytes,
    ignore_overflow,
    mix_word,
    padded,
    prefetch_cell,
    word_at,
)

# Precedes each item of a cell that holds a list. UTF-8 never uses this byte.
LIST_MARK = b"\xff"

_SMALL_TABLE_VALUES = 2**16 - 1
_HEAD_BYTES = 16
_HEAD_MASKS = (np.tri(_HEAD_BYTES + 1, _HEAD_BYTES, -1, np.uint8) * 255).view(np.uint64)  # by length
_HALF_WORD = np.uint64(32)
_SEED = np.uint64(secrets.randbits(64))  # so that input cannot force collisions; no result depends on it


def list_cell(items: Sequence[str]) -> bytes:
    """Encodes a list, such as a message's recipients, as the content of one cell."""
    return LIST_MARK + LIST_MARK.join(map(encoded, items)) if items else b""


def encoded(text: str) -> bytes:
    """Encodes text as UTF-8, and never fails.

    This is the inverse of `Cells.texts`: bytes that were not valid UTF-8 come back unchanged, so that a name
    which contains them can be rejected later.
    """
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


@dataclass(frozen=True, eq=False)
class Cells:
    """A column of byte strings that share one buffer. Cell `i` is `data[starts[i] : ends[i]]`.

    Parsers record offsets instead of copying fields. `data` is read-only and ends in `simd.PADDING`.
    """

    data: Bytes
    starts: Ids
    ends: Ids

    @classmethod
    def of(cls, values: Sequence[bytes]) -> "Cells":
        lengths = np.fromiter(map(len, values), np.int32, len(values))
        ends = np.cumsum(lengths, dtype=np.int32)
        return cls(padded(b"".join(values)), ends - lengths, ends)

    @classmethod
    def of_texts(cls, texts: Sequence[str]) -> "Cells":
        if not (joined := "".join(texts)).isascii():
            return cls.of(list(map(encoded, texts)))
        lengths = np.fromiter(map(len, texts), np.int32, len(texts))
        ends = np.cumsum(lengths, dtype=np.int32)
        return cls(padded(joined.encode()), ends - lengths, ends)

    @classmethod
    def of_lists(cls, lists: Sequence[Sequence[str]]) -> "Cells":
        """Makes a cell of each list. A single item is stored as it is, which is faster to read as a name."""
        return cls.of([encoded(one[0]) if len(one) == 1 else list_cell(one) for one in lists])

    @classmethod
    def from_string_array(cls, strings: StringArray) -> "Cells":
        offsets = strings.offsets.astype(np.int32)
        return cls(padded(strings.data.tobytes()), offsets[:-1], offsets[1:])

    @classmethod
    def constant(cls, value: bytes, count: int) -> "Cells":
        return cls(padded(value), np.zeros(count, np.int32), np.full(count, len(value), np.int32))

    @classmethod
    def concatenate(cls, columns: Sequence["Cells"]) -> "Cells":
        """Joins columns end to end. Their text is copied only if they have different buffers."""
        if any(column.data is not columns[0].data for column in columns):
            return cls.from_string_array(StringArray.concatenate([column.packed() for column in columns]))
        starts = np.concatenate([column.starts for column in columns])
        return cls(columns[0].data, starts, np.concatenate([column.ends for column in columns]))

    @classmethod
    def scattered(cls, values: Sequence[bytes], rows: Ints, count: int) -> "Cells":
        """Makes `count` cells, which are empty but for `values` at `rows`."""
        given, (starts, ends) = cls.of(values), np.zeros((2, count), np.int32)
        starts[rows], ends[rows] = given.starts, given.ends
        return cls(given.data, starts, ends)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.data.flags.writeable = False  # or every kernel would be compiled a second time

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]].tobytes()

    def take(self, rows: slice | Ids | Ints | Bools) -> "Cells":
        """Selects some cells, without copying the buffer."""
        return Cells(self.data, self.starts[rows], self.ends[rows])

    def replaced(self, rows: Bools, other: "Cells") -> "Cells":
        """Returns this column with the cells of `other` in the selected rows."""
        if not rows.any() or rows.all():
            return other if rows.any() else self
        return Cells.concatenate([self, other]).take(np.arange(len(self)) + len(self) * rows)

    def lengths(self) -> Ids:
        return self.ends - self.starts

    def values(self) -> list[bytes]:
        packed = self.packed()
        data = packed.data.tobytes()
        return [data[start:end] for start, end in pairwise(packed.offsets.tolist())]

    def texts(self) -> list[str]:
        """Decodes each cell. Bytes that are not UTF-8 become surrogates, which `encoded` turns back."""
        packed = Cells(self.data, self.starts, self.ends + 1).packed()  # with room for a separator
        packed.data[packed.offsets[1:] - 1] = ord("\n")
        texts = packed.data.tobytes().decode(errors="surrogateescape").split("\n")[:-1]
        if len(texts) == len(self):
            return texts
        return [value.decode(errors="surrogateescape") for value in self.values()]

    def packed(self) -> StringArray:
        """Copies the cells into a compact array that does not keep the buffer alive."""
        lengths = self.lengths()
        data = np.empty(int(lengths.sum()), np.uint8)
        _pack(self.data, self.starts, self.ends, data)
        return StringArray.packed(data, lengths.astype(np.int64))

    def hashes(self) -> Words:
        """Returns a hash of each cell, which is the same in every run."""
        hashes = np.empty(len(self), np.uint64)
        with ignore_overflow():
            _hash(self.data, self.starts, self.ends, hashes)
        return hashes

    def distinct(self) -> tuple["Cells", Ids]:
        """Returns the distinct values in order of first appearance, and each cell's index among them."""
        codes = np.empty(len(self), np.int32)
        # Try a table that fits the CPU cache first, as it is usually large enough.
        for capacity in (min(_SMALL_TABLE_VALUES, len(self)), len(self)):
            table = _ValueTable.with_capacity(capacity)
            with ignore_overflow():
                count = _intern(self.data, self.starts, self.ends, _SEED, table, codes)
            if count >= 0:
                break
        return Cells(self.data, table.starts[:count], table.ends[:count]), codes


class _ValueTable(NamedTuple):
    """A hash table that gives each distinct value a code: 0, 1, 2 and so on.

    It stores each value's first 16 bytes, its *head*, so that most comparisons need not touch the buffer.
    """

    slots: Ids  # open addressing; a value's code plus 1, or 0
    heads: Words  # by code, the value's first 16 bytes
    starts: Ids
    ends: Ids

    @classmethod
    def with_capacity(cls, values: int) -> "_ValueTable":
        slots = np.zeros(2 << values.bit_length(), np.int32)
        return cls(slots, np.empty((values, 2), np.uint64), *np.empty((2, values), np.int32))


@kernel
def _pack(data: Bytes, starts: Ids, ends: Ids, packed: Bytes) -> None:
    """Copies the cells end to end into `packed`."""
    filled = np.uint64(0)
    for row in range(len(starts)):
        prefetch_cell(data, starts, row)
        for at in range(starts[row], ends[row]):
            packed[filled] = byte_at(data, at)
            filled += np.uint64(1)


@kernel
def _hash(data: Bytes, starts: Ids, ends: Ids, hashes: Words) -> None:
    for row in range(len(starts)):
        start, end = int(starts[row]), int(ends[row])
        hashes[row] = hash_bytes(data, start, end, mix_word(np.uint64(0), np.uint64(end - start)))


@kernel
def _intern(data: Bytes, starts: Ids, ends: Ids, seed: np.uint64, table: _ValueTable, codes: Ids) -> int:
    """Fills in each cell's code. Returns the number of distinct values, or -1 if the table is too small."""
    count, size = 0, np.uint64(len(table.slots))
    for row in range(len(starts)):
        start, end = int(starts[row]), int(ends[row])
        head = np.uint64(end - start if end - start < _HEAD_BYTES else _HEAD_BYTES)
        first_word = word_at(data, start, 8) & _HEAD_MASKS[head, 0]
        second_word = word_at(data, start + 8, 8) & _HEAD_MASKS[head, 1]
        state = hash_bytes(data, start + _HEAD_BYTES, end, mix_word(mix_word(seed, first_word), second_word))
        slot = (state >> _HALF_WORD) * size >> _HALF_WORD
        while table.slots[slot]:
            code = np.uint64(table.slots[slot] - 1)
            is_match = (table.heads[code, 0] == first_word) & (table.heads[code, 1] == second_word)
            is_match &= table.ends[code] - table.starts[code] == end - start
            if is_match and _have_same_tail(data, start, int(table.starts[code]), end - start):
                break
            slot = (slot + np.uint64(1)) & (size - np.uint64(1))
        else:
            if count == len(table.starts):
                return -1
            code = np.uint64(count)
            table.heads[code, 0], table.heads[code, 1] = first_word, second_word
            table.starts[code], table.ends[code] = start, end
            table.slots[slot] = count = count + 1
        codes[row] = code
    return count


@helper
def _have_same_tail(data: Bytes, one: int, other: int, length: int) -> bool:
    """Whether the values that start at `one` and `other` are equal beyond their heads."""
    at = _HEAD_BYTES
    while at < length and word_at(data, one + at, length - at) == word_at(data, other + at, length - at):
        at += 8
    return at >= length
