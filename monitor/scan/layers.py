"""Sparse tables of values by vertex, one for each of some numbered periods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ids, Ints, Singles, sorted_distinct
from monitor.jit import kernel
from monitor.state import State

_NO_VERTICES = np.zeros(0, np.int32)
_BLOCK = 512  # columns, so that their rows stay in the cache


class Layer(NamedTuple):
    vertices: Ids  # sorted
    values: Singles  # a row for each of them, a column for each statistic


class Maxima:
    """The largest value that each vertex reached in each period. Vertices that stayed at 0 take no room."""

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._layers: dict[int, Layer] = {}

    def periods(self) -> Ints:
        return np.fromiter(self._layers, np.int64, len(self._layers))

    def note(self, period: int, vertices: Ints, values: Floats) -> None:
        layer = Layer(vertices.astype(np.int32), values.astype(np.float32))
        if earlier := self._layers.get(period):
            union = sorted_distinct(np.concatenate([earlier.vertices, layer.vertices]))
            merged = np.zeros((len(union), self._columns), np.float32)
            merged[union.searchsorted(earlier.vertices)] = earlier.values
            rows = union.searchsorted(layer.vertices)
            merged[rows] = np.maximum(merged[rows], layer.values)
            layer = Layer(union, merged)
        self._layers[period] = layer

    def drop_before(self, period: int) -> None:
        while self._layers and (oldest := next(iter(self._layers))) < period:
            del self._layers[oldest]

    def largest(
        self, periods: Sequence[int], shifts: Sequence[int], ranks: Sequence[int]
    ) -> tuple[Ints, Floats]:
        """Order statistics, over `periods`, of the maximum within `shifts` of each. Rank 1 is the largest.

        Gives the vertices for which any of them may be above 0, and the values by rank, vertex and column.
        """
        found = [
            (place, layer)
            for place, period in enumerate(periods)
            for shift in shifts
            if (layer := self._layers.get(period + shift))
        ]
        appearances = np.bincount(np.concatenate([_NO_VERTICES, *(layer.vertices for _, layer in found)]))
        vertices = (appearances >= min(ranks)).nonzero()[0]
        row_of = np.full(len(appearances), len(vertices))  # the others share a row to throw away
        row_of[vertices] = np.arange(len(vertices))
        # Floats from 0 up are in the order of their bits, and only integer comparisons get vectorised.
        table = np.zeros((len(periods), len(vertices) + 1, self._columns), np.int32)
        for place, layer in found:
            _raise_rows(table[place], row_of, layer.vertices, layer.values.view(np.int32))
        _sort_largest_first(table.reshape(len(periods), -1), max(ranks))
        return vertices, table[[rank - 1 for rank in ranks], :-1].view(np.float32).astype(np.float64)

    def mark_in_use(self, in_use: Bools) -> None:
        for layer in self._layers.values():
            in_use[layer.vertices] = True

    def renumber(self, new_id: Ids) -> None:
        for period, layer in self._layers.items():
            self._layers[period] = Layer(new_id[layer.vertices], layer.values)

    def state(self) -> State:
        layers = self._layers.values()
        return {
            "periods": self.periods(),
            "lengths": np.array([len(layer.vertices) for layer in layers], np.int64),
            "vertices": np.concatenate([_NO_VERTICES, *(layer.vertices for layer in layers)]),
            "values": np.concatenate(
                [np.zeros((0, self._columns), np.float32), *(layer.values for layer in layers)]
            ),
        }

    def restore(self, state: State) -> None:
        cuts = state["lengths"].cumsum()[:-1]
        layers = map(Layer, np.split(state["vertices"], cuts), np.split(state["values"], cuts))
        self._layers = dict(zip(state["periods"].tolist(), layers, strict=False))


@kernel
def _raise_rows(table: Ids, row_of: Ints, vertices: Ids, values: Ids) -> None:
    for entry in range(len(vertices)):
        row = np.uint64(row_of[np.uint32(vertices[entry])])
        for column in range(values.shape[1]):
            table[row, column] = max(table[row, column], values[entry, column])


@kernel
def _sort_largest_first(table: Ids, count: int) -> None:
    """Brings each column's `count` largest values to its top, in order, and many columns at a time."""
    for first in range(0, table.shape[1], _BLOCK):
        for row in range(1, len(table)):
            lower = table[row, first : first + _BLOCK]
            for place in range(min(row, count)):
                upper = table[place, first : first + _BLOCK]
                for column in range(len(upper)):
                    one, other = upper[column], lower[column]
                    upper[column], lower[column] = max(one, other), min(one, other)
