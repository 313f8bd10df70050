"""Type aliases for numpy arrays, and small array helpers."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Shorts: TypeAlias = NDArray[np.int16]
Ids: TypeAlias = NDArray[np.int32]
Ints: TypeAlias = NDArray[np.int64]

Scalar = TypeVar("Scalar", bound=np.generic)


def contiguous(values: Any, dtype: DTypeLike) -> NDArray[Any]:
    """`values` as a contiguous, writable array. Numba would recompile a kernel for any other layout."""
    array = np.ascontiguousarray(values, dtype)
    return array if array.flags.behaved else array.copy()


def sorted_distinct(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """The distinct values in order, as from `np.unique`, which is far slower on large integer arrays."""
    ordered = np.sort(values)
    is_first = np.ones(len(ordered), np.bool_)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_first]


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of `range(start, start + length)` for each start and length."""
    shifts = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return shifts + np.arange(len(shifts))


def with_capacity(array: NDArray[Scalar], rows: int) -> NDArray[Scalar]:
    """`array` itself if it has at least `rows` rows, or else a zero-padded copy with room to grow."""
    if rows <= len(array):
        return array
    larger = np.zeros((max(rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def columns_by_name(table: NDArray[Scalar], saved: Sequence[str], wanted: Sequence[str]) -> NDArray[Scalar]:
    """Takes a table whose last axis is by `saved` to one by `wanted`. A new name gets zeros."""
    padded = np.concatenate([table, np.zeros((*table.shape[:-1], 1), table.dtype)], axis=-1)
    return padded.take([saved.index(name) if name in saved else len(saved) for name in wanted], axis=-1)
