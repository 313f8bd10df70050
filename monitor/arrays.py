"""Array types, and growth for arrays that fill up."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.int32]
Ints: TypeAlias = NDArray[np.int64]

Scalar = TypeVar("Scalar", bound=np.generic)


def plain(values: Any, dtype: DTypeLike) -> NDArray[Any]:
    """`values` as a contiguous, writable array: any other kind would compile every kernel again."""
    return np.require(values, dtype, ["C", "W", "A", "E"])


def with_room(array: NDArray[Scalar], rows: int, fill: float = 0) -> NDArray[Scalar]:
    """`array` itself if it has `rows` rows, or else a copy with at least that many."""
    if rows <= len(array):
        return array
    larger = np.zeros((max(rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    if fill:
        larger[len(array) :] = fill
    return larger
