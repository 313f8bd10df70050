"""A history of values by period and vertex, which stores only the vertices that were active."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from monitor.graph.active import ActiveVertices
from monitor.graph.csr import lower_bound
from monitor.util.arrays import Bools, Ids, Ints
from monitor.util.jit import helper
from monitor.util.state import State

_LEAST_SPARE = 256  # entries
_BISECTION_STEPS = 32  # about what finding one vertex in a period costs, in entries read in order


class SparseHistory:
    """A queue with one table of (vertex, value) entries for each numbered period.

    The tables lie end to end in two arrays, oldest first, so that one kernel call can read any of them.
    """

    def __init__(self, dtype: DTypeLike, *columns: int) -> None:
        self.vertices: Ids = np.zeros(0, np.int32)
        self.values: NDArray[Any] = np.zeros((0, *columns), dtype)
        self.periods: Ints = np.zeros(0, np.int64)
        self.bounds: Ints = np.zeros(1, np.int64)  # where each period's entries start, and the last one's end

    @property
    def held(self) -> slice:
        """The entries of all periods."""
        return slice(self.bounds.item(0), self.bounds.item(-1))

    @property
    def newest(self) -> int | None:
        return self.periods.item(-1) if len(self.periods) else None

    def entries(self, period: int) -> slice:
        """The entries of one period. There are none if it is not held."""
        first, last = self.periods.searchsorted((period, period + 1)).tolist()
        return slice(self.bounds.item(first), self.bounds.item(last))

    def entry_of(self, period: int, vertex: int) -> int | None:
        """A vertex's entry in one period, whose vertices must be sorted; None if it was not active."""
        entries = self.entries(period)
        at = entries.start + int(self.vertices[entries].searchsorted(np.int32(vertex)))
        return at if at < entries.stop and self.vertices[at] == vertex else None

    def append(self, period: int, vertices: Ids | Ints, values: NDArray[Any]) -> None:
        if self.bounds.item(-1) + len(vertices) > len(self.vertices):
            self._repack(len(vertices))
        start = self.bounds.item(-1)
        end = start + len(vertices)
        self.vertices[start:end], self.values[start:end] = vertices, values
        self.periods = np.concatenate((self.periods, (period,)))
        self.bounds = np.concatenate((self.bounds, (end,)))

    def drop_from(self, period: int) -> None:
        """Drops `period` and all later ones."""
        kept = int(self.periods.searchsorted(period))
        self.periods, self.bounds = self.periods[:kept], self.bounds[: kept + 1]

    def drop_before(self, period: int) -> None:
        if len(self.periods) and self.periods.item(0) < period:
            dropped = int(self.periods.searchsorted(period))
            self.periods, self.bounds = self.periods[dropped:], self.bounds[dropped:]

    def mark_in_use(self, in_use: Bools) -> None:
        in_use[self.vertices[self.held]] = True

    def renumber(self, new_id: Ids) -> None:
        self.vertices[self.held] = new_id[self.vertices[self.held]]

    def state(self) -> State:
        return {
            "periods": self.periods,
            "lengths": np.diff(self.bounds),
            "vertices": self.vertices[self.held].copy(),
            "values": self.values[self.held].copy(),
        }

    def restore(self, state: State) -> None:
        self.vertices, self.values = state["vertices"].copy(), state["values"].copy()
        self.periods, self.bounds = state["periods"].copy(), np.append(0, state["lengths"].cumsum())

    def _repack(self, extra: int) -> None:
        held = self.held
        count = held.stop - held.start
        room = (count + extra) * 5 // 4 + _LEAST_SPARE

        def moved(array: NDArray[Any]) -> NDArray[Any]:
            fresh = np.empty((room, *array.shape[1:]), array.dtype)
            fresh[:count] = array[held]
            return fresh

        self.vertices = moved(self.vertices)
        self.values = moved(self.values)
        self.bounds = self.bounds - held.start


class Wanted(NamedTuple):
    """The vertices that a kernel looks for in a history: the active ones from place `first` on."""

    vertices: Ids
    place_of: Ids
    first: int
    found: Ints  # where `find_entries` puts each one's entry, and then its place less `first`

    @classmethod
    def of(cls, active: ActiveVertices, first: int = 0) -> "Wanted":
        return cls(
            active.vertices[first:], active.place_of, first, np.empty((len(active) - first + 1, 2), np.int64)
        )


@helper
def entries_of(periods: Ints, bounds: Ints, period: int) -> tuple[int, int]:
    at = lower_bound(periods, 0, len(periods), period)
    return (bounds[at], bounds[at + 1]) if at < len(periods) and periods[at] == period else (0, 0)


@helper
def find_entries(vertices: Ids, start: int, end: int, wanted: Wanted) -> int:
    """Finds the wanted vertices in the sorted `vertices[start:end]`, and returns how many are there."""
    count = 0
    if _BISECTION_STEPS * len(wanted.vertices) < end - start:
        for at in range(len(wanted.vertices)):
            vertex = wanted.vertices[at]
            entry = lower_bound(vertices, start, end, vertex)
            wanted.found[count, 0], wanted.found[count, 1] = entry, wanted.place_of[vertex] - wanted.first
            count += int(entry < end and vertices[entry] == vertex)
        return count
    for each in range(np.uint64(start), np.uint64(end)):
        at = wanted.place_of[np.uint32(vertices[each])] - wanted.first
        wanted.found[np.uint64(count), 0], wanted.found[np.uint64(count), 1] = each, at
        count += int(at >= 0)
    return count
