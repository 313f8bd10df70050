"""A column of fields that still lie in the text from which they were cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.arrays import Bools, Bytes, Ids, Ints
from monitor.jit import kernel
from monitor.texts import Texts
from streams.readers.words import byte_at, hash_of, padded, word_at, wrapping

# Stands before each item of a cell that holds a list. UTF-8 never uses this byte.
LIST_MARK = b"\xff"

_SMALL_TABLE = 1 << 16


def list_cell(items: Sequence[str]) -> bytes:
    return b"".join(LIST_MARK + encoded(item) for item in items)


def encoded(text: str) -> bytes:
    """The inverse of `Cells.texts`: bytes that were not UTF-8 stay so, and are refused in a name."""
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell `i` is `data[starts[i] : ends[i]]`. `data` is read-only and padded."""

    data: Bytes
    starts: Ids
    ends: Ids

    @classmethod
    def of(cls, values: Sequence[bytes]) -> "Cells":
        lengths = np.fromiter(map(len, values), np.int32, len(values))
        ends = np.cumsum(lengths, dtype=np.int32)
        return cls(padded(*values), ends - lengths, ends)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.data.flags.writeable = False  # or every kernel would be compiled a second time

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]].tobytes()

    def take(self, rows: slice | Ids | Ints | Bools) -> "Cells":
        return Cells(self.data, self.starts[rows], self.ends[rows])

    def lengths(self) -> Ids:
        return self.ends - self.starts

    def values(self) -> list[bytes]:
        data = self.data.data
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [data[start:end].tobytes() for start, end in spans]

    def texts(self) -> list[str]:
        return [value.decode(errors="surrogateescape") for value in self.values()]

    def packed(self) -> Texts:
        lengths = self.lengths()
        data = np.empty(int(lengths.sum()), np.uint8)
        _pack(self.data, self.starts, self.ends, data)
        return Texts.packed(data, lengths.astype(np.int64))

    def distinct(self) -> tuple["Cells", Ids]:
        """The different values in order of appearance, and which of them each cell holds."""
        codes, firsts = np.empty(len(self), np.int32), np.empty(len(self), np.int32)
        roomy = 2 << len(self).bit_length()
        for slots in (min(_SMALL_TABLE, roomy), roomy):  # a table that fits the cache is usually enough
            with wrapping():
                count = _intern(self.data, self.starts, self.ends, np.zeros(slots, np.int32), codes, firsts)
            if count >= 0:
                break
        return self.take(firsts[:count]), codes


@kernel
def _pack(data: Bytes, starts: Ids, ends: Ids, packed: Bytes) -> None:
    filled = np.uint64(0)
    for row in range(len(starts)):
        for at in range(starts[row], ends[row]):
            packed[filled] = byte_at(data, at)
            filled += np.uint64(1)


@kernel
def _intern(data: Bytes, starts: Ids, ends: Ids, table: Ids, codes: Ids, firsts: Ids) -> int:
    """Numbers the values. A slot holds a value's first row plus 1. Returns -1 if the table fills up."""
    count = 0
    mask = np.uint64(len(table) - 1)
    for row in range(len(starts)):
        start = starts[row]
        length = ends[row] - start
        slot = (hash_of(data, start, start + length, np.uint64(0)) >> np.uint64(32)) & mask
        while table[slot]:
            first = np.uint64(table[slot] - 1)
            known = starts[first]
            if ends[first] - known == length:
                at = 0
                while at < length and word_at(data, start + at, length - at) == word_at(
                    data, known + at, length - at
                ):
                    at += 8
                if at >= length:
                    codes[row] = codes[first]
                    break
            slot = (slot + np.uint64(1)) & mask
        else:
            if 2 * count > len(table):
                return -1
            table[slot] = row + 1
            firsts[count] = row
            codes[row] = count
            count += 1
    return count
