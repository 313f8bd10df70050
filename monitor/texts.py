"""A column of strings that kernels can read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.arrays import Bytes, Ids, Ints, plain, spans
from monitor.errors import InputError


@dataclass(frozen=True, eq=False)
class Texts:
    """Strings packed as in Arrow: string `i` is the UTF-8 of `data[offsets[i] : offsets[i + 1]]`."""

    data: Bytes
    offsets: Ints

    @classmethod
    def packed(cls, data: bytes | Bytes, lengths: Ints | Sequence[int]) -> "Texts":
        """From valid UTF-8 strings laid end to end, and the length of each in bytes."""
        offsets = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=offsets[1:])
        return cls(plain(np.frombuffer(data, np.uint8), np.uint8), offsets)

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Texts":
        joined = "".join(strings)
        try:
            data = joined.encode()
        except UnicodeEncodeError:
            raise InputError("a name holds a lone surrogate, which is not Unicode text") from None
        lengths = map(len, strings if len(data) == len(joined) else map(str.encode, strings))
        return cls.packed(data, np.fromiter(lengths, np.int64, len(strings)))

    @classmethod
    def concatenate(cls, parts: Sequence["Texts"]) -> "Texts":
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
        return np.diff(self.offsets)

    def take(self, indices: Ids | Ints) -> "Texts":
        starts = self.offsets[indices]
        lengths = self.offsets[indices + 1] - starts
        return Texts.packed(self.data[spans(starts, lengths)], lengths)
