"""Sparse tables of values by vertex, one for each of some numbered periods."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ids, Ints, sorted_distinct
from monitor.state import State


class Layer(NamedTuple):
    vertices: Ids  # sorted
    values: NDArray[np.float32]  # a row for each of them, a column for each statistic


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

    def table(
        self, periods: Sequence[int], shifts: Iterable[int], least: int
    ) -> tuple[Ints, NDArray[np.float32]]:
        """The maximum over `shifts` around each of `periods`, as an array by vertex, statistic and period.

        It covers the vertices, returned beside it, that appear at least `least` times.
        """
        stacks = [self._stacked(period + shift for period in periods) for shift in shifts]
        appearances = np.bincount(np.concatenate([layer.vertices for _, layer in stacks]))
        is_kept = appearances >= least
        row_of = is_kept.cumsum() - 1
        table = np.zeros((np.count_nonzero(is_kept) + 1, len(periods), self._columns), np.float32)
        row_of[~is_kept] = len(table) - 1  # a row to throw away
        cells = table.reshape(-1, self._columns)
        for places, layer in stacks:
            at = row_of[layer.vertices] * len(periods) + places
            cells[at] = np.maximum(cells.take(at, axis=0), layer.values)
        return is_kept.nonzero()[0], np.ascontiguousarray(table[:-1].transpose(0, 2, 1))

    def mark_in_use(self, in_use: Bools) -> None:
        for layer in self._layers.values():
            in_use[layer.vertices] = True

    def renumber(self, new_id: Ids) -> None:
        for period, layer in self._layers.items():
            self._layers[period] = Layer(new_id[layer.vertices], layer.values)

    def state(self) -> State:
        places, layer = self._stacked(self._layers)
        lengths = np.bincount(places, minlength=len(self._layers))
        return {"periods": self.periods(), "lengths": lengths, **layer._asdict()}

    def restore(self, state: State) -> None:
        cuts = state["lengths"].cumsum()[:-1]
        layers = map(Layer, np.split(state["vertices"], cuts), np.split(state["values"], cuts))
        self._layers = dict(zip(state["periods"].tolist(), layers, strict=False))

    def _stacked(self, periods: Iterable[int]) -> tuple[Ints, Layer]:
        """The layers of `periods` end to end, and the place in `periods` that each row comes from."""
        nothing = Layer(np.zeros(0, np.int32), np.zeros((0, self._columns), np.float32))
        layers = [*(self._layers.get(period, nothing) for period in periods), nothing]
        places = np.repeat(np.arange(len(layers)), [len(layer.vertices) for layer in layers])
        vertices, values = zip(*layers, strict=True)
        return places, Layer(np.concatenate(vertices), np.concatenate(values))
