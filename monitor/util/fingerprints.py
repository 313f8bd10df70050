"""Fingerprints: 62-bit numbers that stand for names in saved state, and so may never change."""

import numpy as np

from monitor.util.arrays import Bytes, Ints
from monitor.util.jit import kernel
from monitor.util.string_array import StringArray

MASK = (1 << 62) - 1
MULTIPLIER = 0x2545F4914F6CDD1D


def fingerprints_of(names: StringArray, first: int = 0) -> Ints:
    """Those of the names from `first` on."""
    result = np.empty(len(names) - first, np.int64)
    _hash(names.data, names.offsets[first:], result)
    return result


def combined(one: Ints, other: Ints) -> Ints:
    """The fingerprints of ordered pairs."""
    mixed = one * MULTIPLIER
    mixed ^= mixed >> 32
    mixed += other
    mixed *= MULTIPLIER
    mixed ^= mixed >> 29
    mixed &= MASK
    return mixed


@kernel
def _hash(data: Bytes, offsets: Ints, result: Ints) -> None:
    for row in range(len(result)):
        mixed = MULTIPLIER
        for at in range(offsets[row], offsets[row + 1]):
            mixed = ((mixed ^ (mixed >> 29) ^ int(data[at])) * MULTIPLIER) & MASK
        result[row] = mixed ^ (mixed >> 31)
