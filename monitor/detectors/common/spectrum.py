"""Eigenvectors that come out the same on any number of cores."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg
from threadpoolctl import ThreadpoolController

from monitor.arrays import Floats

_LARGEST_DENSE = 1500  # rows; above this, subspace iteration is much quicker
_ITERATIONS = 12
_SPARE_VECTORS = 30


def single_threaded() -> AbstractContextManager[Any]:
    """BLAS adds in another order on more threads, and a last digit can decide a tie."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limiter


def leading_eigenvectors(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """Of a symmetric matrix: up to `count` eigenvalues, the largest first, and their vectors as columns."""
    with single_threaded():
        if len(matrix) <= max(_LARGEST_DENSE, 4 * count):
            values, vectors = linalg.eigh(matrix, driver="evd")
        else:
            # Unlike Lanczos, this finds every copy of a repeated eigenvalue, as separate communities give.
            basis = np.random.default_rng(0).normal(size=(len(matrix), count + _SPARE_VECTORS))
            for _ in range(_ITERATIONS):
                basis = np.linalg.qr(matrix @ basis).Q
            values, within = linalg.eigh(basis.T @ matrix @ basis)
            vectors = basis @ within
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    return values, vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])


@cache
def _controller() -> Any:
    return ThreadpoolController()
