"""Groups values by a small integer key in linear time, with a counting sort."""

import numpy as np

from monitor.graph.csr import Csr
from monitor.util.arrays import Ids, Ints
from monitor.util.jit import kernel


def group(keys: Ids, values: Ids, key_count: int) -> Csr:
    """A `Csr` whose row `k` holds the values with key `k`, in their original order."""
    cursors = np.zeros(key_count + 2, np.int64)
    grouped = np.empty_like(values)
    _counting_sort(keys, values, cursors, grouped)
    return Csr(cursors[:-1], grouped)


@kernel
def _counting_sort(keys: Ids, values: Ids, cursors: Ints, grouped: Ids) -> None:
    """A stable sort. Key k's write cursor is `cursors[k + 1]`, which ends up as the start of key k + 1."""
    for index in range(len(keys)):
        cursors[keys[index] + 2] += 1
    for key in range(2, len(cursors)):
        cursors[key] += cursors[key - 1]
    for index in range(len(keys)):
        grouped[cursors[keys[index] + 1]] = values[index]
        cursors[keys[index] + 1] += 1
