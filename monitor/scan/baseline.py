"""Rolling means and standard deviations, for vertex and temporal normalisation (Wang 2015, §2.2)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ids
from monitor.jit import helper, kernel
from monitor.state import State


@helper
def mean_and_sd(pivot: float, total: float, squares: float, count: int) -> tuple[float, float]:
    """From the sums of `count` values' distances to `pivot`, and of their squares.

    The pivot is one of the values, so a constant series has exactly its own mean. The sample sd is floored
    at 1, which makes one value a plain difference and none no normalisation at all.
    """
    if count < 2:
        return pivot, 1.0
    variance = (squares - total * total / count) / (count - 1)
    return pivot + total / count, math.sqrt(max(variance, 1.0))


@helper
def baseline_of(values: Sequence[float] | Floats) -> tuple[float, float]:
    pivot = values[0] if len(values) else 0.0
    total = squares = 0.0
    for index in range(len(values)):
        distance = values[index] - pivot
        total += distance
        squares += distance * distance
    return mean_and_sd(pivot, total, squares, len(values))


class VertexHistory:
    """Each vertex's values in the last `tau` windows. Zeros are left out, so idle vertices cost nothing."""

    def __init__(self, tau: int, *, whole_numbers: bool) -> None:
        self._tau = tau
        self._lengths: list[int] = []  # of each window's run in the two arrays, oldest first
        self._vertices = np.zeros(0, np.int32)
        self._values: NDArray[Any] = np.zeros(0, np.int32 if whole_numbers else np.float64)

    @property
    def is_full(self) -> bool:
        return len(self._lengths) == self._tau

    def push(self, values: Floats) -> None:
        if not self._tau:
            return
        dropped = self._lengths.pop(0) if self.is_full else 0
        active = (values > 0).nonzero()[0]
        self._lengths.append(len(active))
        self._vertices = np.concatenate((self._vertices[dropped:], active.astype(np.int32)))
        self._values = np.concatenate((self._values[dropped:], values[active].astype(self._values.dtype)))

    def baselines(self, vertex_count: int) -> Floats:
        """The mean and the sd of each vertex, as two rows."""
        result = np.empty((2, vertex_count))
        _summarise(self._vertices, self._values, self._tau, np.zeros((vertex_count, 4)), result)
        return result

    def mark_in_use(self, in_use: Bools) -> None:
        in_use[self._vertices] = True

    def renumber(self, new_id: Ids) -> None:
        self._vertices = new_id[self._vertices]

    def state(self) -> State:
        return {"lengths": list(self._lengths), "vertices": self._vertices, "values": self._values}

    def restore(self, state: State) -> None:
        self._lengths = list(state["lengths"])
        self._vertices, self._values = state["vertices"].copy(), state["values"].copy()


_PIVOT, _TOTAL, _SQUARES, _COUNT = range(4)


@kernel
def _summarise(vertices: Ids, values: Floats | Ids, tau: int, sums: Floats, result: Floats) -> None:
    for entry in range(len(vertices)):
        vertex, value, pivot = vertices[entry], float(values[entry]), sums[vertices[entry], _PIVOT]
        sums[vertex, _PIVOT] = pivot = pivot if pivot else value  # no stored value is 0
        distance = value - pivot
        sums[vertex, _TOTAL] += distance
        sums[vertex, _SQUARES] += distance * distance
        sums[vertex, _COUNT] += 1
    for vertex in range(len(sums)):
        if sums[vertex, _COUNT] == 0:
            result[0, vertex], result[1, vertex] = 0.0, 1.0
            continue
        pivot, zeros = sums[vertex, _PIVOT], tau - sums[vertex, _COUNT]
        total, squares = sums[vertex, _TOTAL] - zeros * pivot, sums[vertex, _SQUARES] + zeros * pivot * pivot
        result[0, vertex], result[1, vertex] = mean_and_sd(pivot, total, squares, tau)
