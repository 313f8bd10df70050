"""A graph as a list of its edges. Unlike a `Snapshot`, it has nothing for the vertices that have none."""

from typing import NamedTuple

import numpy as np

from monitor.util.arrays import Floats, Ids, Ints


class EdgeList(NamedTuple):
    """Edges in order of source and then of target."""

    vertices: Ids  # those that have an edge, sorted
    degrees: Ids  # how many edges start at each of those
    targets: Ids
    weights: Floats

    def ends(self) -> tuple[Ids, Ids]:
        return self.vertices.repeat(self.degrees), self.targets

    def starts(self, vertex_count: int) -> Ints:
        """Where each vertex's edges start, as in compressed sparse rows."""
        starts = np.zeros(vertex_count + 1, np.int64)
        starts[1:][self.vertices] = self.degrees
        return starts.cumsum(out=starts)


def edge_keys(src: Ids, dst: Ids) -> Ints:
    """One integer for each edge, which sorts by source and then by target."""
    keys = src.astype(np.int64)
    keys <<= 32
    keys |= dst
    return keys


def edge_ends(keys: Ints) -> tuple[Ids, Ids]:
    """The inverse of `edge_keys`."""
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


def renumbered_edges(keys: Ints, new_id: Ids) -> Ints:
    """The keys with each end `v` replaced by `new_id[v]`."""
    return new_id[keys.view(np.int32)].view(np.int64)
