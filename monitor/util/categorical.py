"""A column of strings with few distinct values, stored as integer codes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from monitor.util.arrays import Bools, Ids, Ints


@dataclass(frozen=True, eq=False)
class Categorical:
    """A dictionary-encoded column of strings: row `i` holds `values[codes[i]]`."""

    values: tuple[str, ...]
    codes: Ids

    @classmethod
    def constant(cls, value: str, rows: int) -> "Categorical":
        return cls((value,), np.zeros(rows, np.int32))

    @classmethod
    def of(cls, column: Iterable[str]) -> "Categorical":
        """Encodes strings, giving out codes in order of first appearance."""
        code_of: dict[str, int] = {}
        codes = np.array([code_of.setdefault(value, len(code_of)) for value in column], np.int32)
        return cls(tuple(code_of), codes)

    @classmethod
    def concatenate(cls, parts: Sequence["Categorical"]) -> "Categorical":
        """Joins columns end to end, merging their lists of values."""
        if parts and all(part.values is parts[0].values for part in parts):
            return cls(parts[0].values, np.concatenate([part.codes for part in parts]))
        merged = cls.of(value for part in parts for value in part.values)
        firsts = accumulate((len(part.values) for part in parts), initial=0)
        codes = [merged.codes[first + part.codes] for first, part in zip(firsts, parts, strict=False)]
        return cls(merged.values, np.concatenate(codes))

    def __getitem__(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def take(self, rows: slice | Ints | Bools) -> "Categorical":
        return Categorical(self.values, self.codes[rows])

    def trimmed(self) -> "Categorical":
        """The same column without the values that no row has."""
        is_used = np.zeros(len(self.values), np.bool_)
        is_used[self.codes] = True
        if is_used.all():
            return self
        values = tuple(self.values[code] for code in np.flatnonzero(is_used).tolist())
        return Categorical(values, (np.cumsum(is_used, dtype=np.int32) - 1)[self.codes])
