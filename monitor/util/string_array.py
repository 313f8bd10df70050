"""A column of strings that kernels can read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.util.arrays import Bools, Bytes, Ids, Ints, concatenated_ranges, contiguous


@dataclass(frozen=True, eq=False)
class StringArray:
    """Strings packed as in Arrow: string `i` is the UTF-8 of `data[offsets[i] : offsets[i + 1]]`."""

    data: Bytes
    offsets: Ints

    @classmethod
    def packed(cls, data: bytes | Bytes, lengths: Ints | Sequence[int]) -> "StringArray":
        """Builds the array from valid UTF-8 strings laid end to end, and the length of each in bytes."""
        offsets = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, dtype=np.int64, out=offsets[1:])
        return cls(contiguous(np.frombuffer(data, np.uint8), np.uint8), offsets)

    @classmethod
    def of(cls, strings: Sequence[str]) -> "StringArray":
        """Encodes Python strings. Raises `InputError` if one is not valid Unicode."""
        joined = "".join(strings)
        try:
            data = joined.encode()
        except UnicodeEncodeError:
            raise InputError("a name holds a lone surrogate, which is not Unicode text") from None
        lengths = map(len, strings if len(data) == len(joined) else map(str.encode, strings))
        return cls.packed(data, np.fromiter(lengths, np.int64, len(strings)))

    @classmethod
    def of_integers(cls, numbers: NDArray[np.integer[Any]]) -> "StringArray":
        """Writes integers in decimal."""
        is_negative, rest = numbers < 0, numbers.astype(np.uint64)
        np.negative(rest, out=rest, where=is_negative)
        width = len(str(rest.max(initial=0))) + 1
        rest = rest.astype(np.uint32) if width < 10 else rest  # which divide much faster
        # By position and number. Positions before the first digit are 0.
        characters = np.zeros((width, len(numbers)), np.uint8)
        characters[0] = is_negative * np.uint8(ord("-"))
        for position in range(width - 1, 0, -1):
            higher = rest // 10
            characters[position] = (rest - 10 * higher + ord("0")) * ((rest > 0) | (position == width - 1))
            rest = higher
        joined = characters.T.ravel()
        return cls.packed(joined.compress(joined > 0), (characters > 0).sum(axis=0, dtype=np.uint8))

    @classmethod
    def concatenate(cls, parts: Sequence["StringArray"]) -> "StringArray":
        data = np.concatenate([part.data[: part.offsets[-1]] for part in parts])
        return cls.packed(data, np.concatenate([part.lengths() for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> str:
        return self.data[self.offsets[index] : self.offsets[index + 1]].tobytes().decode()

    def __iter__(self) -> Iterator[str]:
        data = self.data[: self.offsets[-1]].tobytes()
        return (data[start:end].decode() for start, end in pairwise(self.offsets.tolist()))

    def lengths(self) -> Ints:
        """The length of each string in bytes."""
        return np.diff(self.offsets)

    def equals(self, indices: Ids, index: int) -> Bools:
        """For each of `indices`, whether its string is the same as that at `index`."""
        wanted = self.data[self.offsets[index] : self.offsets[index + 1]]
        starts = self.offsets[indices]
        result: Bools = self.offsets[indices + 1] - starts == len(wanted)
        copies = (result & (indices != index)).nonzero()[0]
        result[copies] = (self.data[starts[copies, None] + np.arange(len(wanted))] == wanted).all(axis=1)
        return result

    def take(self, indices: Ids | Ints) -> "StringArray":
        starts = self.offsets[indices]
        lengths = self.offsets[indices + 1] - starts
        return StringArray.packed(self.data[concatenated_ranges(starts, lengths)], lengths)
