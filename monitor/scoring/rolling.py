"""Each vertex's rolling mean and standard deviation, for vertex normalisation (Wang 2015, §2.2)."""

import numpy as np

from monitor.graph.sparse_history import SparseHistory, Wanted, find_entries
from monitor.util.arrays import Floats, Ids, Ints
from monitor.util.jit import kernel
from monitor.util.moments import mean_and_sd


class VertexHistory(SparseHistory):
    """Each vertex's values in the last `tau` windows. Zeros are left out, so idle vertices cost nothing."""

    def __init__(self, tau: int, *, whole_numbers: bool) -> None:
        super().__init__(np.int32 if whole_numbers else np.float64)
        self._tau = tau

    @property
    def is_full(self) -> bool:
        return len(self.periods) == self._tau

    def push(self, vertices: Ids, values: Floats) -> None:
        """Adds a window's values at the vertices, which are sorted."""
        if not self._tau:
            return
        window = (self.newest or 0) + 1
        self.drop_before(window + 1 - self._tau)
        kept = (values > 0).nonzero()[0]
        self.append(window, vertices.take(kept), values.take(kept))

    def baselines(self, wanted: Wanted) -> Floats:
        """The mean and the sd of each wanted vertex, as two rows."""
        sums, result = np.zeros((len(wanted.vertices), 4)), np.empty((2, len(wanted.vertices)))
        _summarise(self.bounds, self.vertices, self.values, wanted, sums, result)
        return result


_PIVOT, _TOTAL, _SQUARES, _COUNT = range(4)


@kernel
def _summarise(
    bounds: Ints, vertices: Ids, values: Floats | Ids, wanted: Wanted, sums: Floats, result: Floats
) -> None:
    tau = len(bounds) - 1
    for window in range(tau):
        for match in range(find_entries(vertices, bounds[window], bounds[window + 1], wanted)):
            value, at = float(values[np.uint64(wanted.found[match, 0])]), np.uint64(wanted.found[match, 1])
            pivot = sums[at, _PIVOT]
            sums[at, _PIVOT] = pivot = pivot + value * (pivot == 0)  # the first, as no stored value is 0
            distance = value - pivot
            sums[at, _TOTAL] += distance
            sums[at, _SQUARES] += distance * distance
            sums[at, _COUNT] += 1
    for row in range(len(sums)):
        pivot, zeros = sums[row, _PIVOT], tau - sums[row, _COUNT]
        total, squares = sums[row, _TOTAL] - zeros * pivot, sums[row, _SQUARES] + zeros * pivot * pivot
        result[0, row], result[1, row] = mean_and_sd(pivot, total, squares, tau)
