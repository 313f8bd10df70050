"""Numbers the few vertices that are active, so that no work or memory is spent on the many that are idle."""

from collections.abc import Callable, Hashable

import numpy as np

from monitor.util.arrays import Floats, Ids, with_capacity
from monitor.util.jit import kernel, prefetch

IDLE = -1  # the place of a vertex that is not active

_LOOKAHEAD = 32


class ActiveVertices:
    """Gives each active vertex a *place*: a small number, which indexes arrays.

    Vertices that are added together get their places in order of id, so that a pass over the places also
    reads the arrays by vertex in order. Places thus depend on how events are batched, and no record may
    depend on their order.

    With `everyone`, every known vertex counts as active, and its place is its id.
    """

    def __init__(self, *, everyone: bool = False) -> None:
        self.has_everyone = everyone
        self.vertices: Ids = np.zeros(0, np.int32)  # by place
        self.place_of: Ids = np.zeros(0, np.int32)  # by vertex
        self.clearings = 0  # places are valid for as long as this stays the same
        self._vertex_room, self._place_room = self.vertices, self.place_of

    def __len__(self) -> int:
        return len(self.vertices)

    def add(self, vertices: Ids, vertex_count: int) -> Ids:
        """Makes vertices active, and returns their places. A negative id stays as it is."""
        self._extend(vertex_count)
        if self.has_everyone:
            return vertices
        self._vertex_room = with_capacity(self._vertex_room, min(len(self) + vertices.size, vertex_count) + 1)
        known, places = len(self), np.empty_like(vertices)
        self.vertices = self._vertex_room[
            : _list_idle(vertices.ravel(), self.place_of, self._vertex_room, known)
        ]
        self.vertices[known:].sort()
        _find_places(vertices.ravel(), self.place_of, self.vertices, known, places.ravel())
        return places

    def clear(self) -> None:
        self.place_of[self.vertices] = IDLE
        self.vertices = self.vertices[:0]
        self.clearings += 1

    def reset(self, vertices: Ids, vertex_count: int) -> None:
        """Starts again with these vertices, in this order."""
        self.clear()
        self.place_of = self.place_of[:0]
        self._extend(vertex_count)
        if not self.has_everyone:
            self.vertices = self._vertex_room = vertices
            self.place_of[vertices] = np.arange(len(vertices))

    def by_vertex(self, values: Floats) -> Floats:
        """Values by place as values by vertex, with 0 for the idle ones."""
        result = np.zeros(len(self.place_of))
        result[self.vertices] = values
        return result

    def _extend(self, vertex_count: int) -> None:
        if (known := len(self.place_of)) < vertex_count:
            self._place_room = with_capacity(self._place_room, vertex_count)
            self.place_of = self._place_room[:vertex_count]
            self.place_of[known:] = np.arange(known, vertex_count) if self.has_everyone else IDLE
        if self.has_everyone:
            self.vertices = self.place_of


class PlaceTable:
    """An array whose last axis is by place. Each active vertex's part is worked out once, when it appears."""

    def __init__(self) -> None:
        self._key: Hashable = None
        self._table, self._filled = np.zeros(0), 0

    def get(self, active: ActiveVertices, period: Hashable, work_out: Callable[[int], Floats]) -> Floats:
        """The table, which holds while `period` is the same. It may be longer than there are places.

        `work_out` takes a place, and gives the part of the table from that place on.
        """
        if self._key != (key := (period, active.clearings)):
            self._key, self._table = key, work_out(0)
        elif self._filled < len(active):
            if self._table.shape[-1] < len(active):
                spare = np.empty((*self._table.shape[:-1], len(active) * 5 // 4 - self._filled))
                self._table = np.concatenate([self._table[..., : self._filled], spare], axis=-1)
            self._table[..., self._filled : len(active)] = work_out(self._filled)
        self._filled = len(active)
        return self._table


@kernel
def _list_idle(wanted: Ids, place_of: Ids, vertices: Ids, count: int) -> int:
    """Appends each wanted vertex that is idle to the first `count` of `vertices`. Returns the new count.

    `vertices` needs one spare item. The listed vertices have place 0 until `_find_places` gives them theirs.
    """
    for row in range(len(wanted)):
        prefetch(place_of, wanted[min(row + _LOOKAHEAD, len(wanted) - 1)])
        vertex = wanted[row]
        if vertex >= 0:
            place = place_of[np.uint32(vertex)]
            vertices[np.uint64(count)] = vertex
            place_of[np.uint32(vertex)] = max(place, 0)
            count += int(place == IDLE)
    return count


@kernel
def _find_places(wanted: Ids, place_of: Ids, vertices: Ids, first_new: int, places: Ids) -> None:
    for place in range(first_new, len(vertices)):
        place_of[vertices[place]] = place
    for row in range(len(wanted)):
        places[row] = place_of[np.uint32(wanted[row])] if wanted[row] >= 0 else wanted[row]
