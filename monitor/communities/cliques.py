"""A list of cliques, or any other vertex sets, in flat arrays that kernels can read."""

from typing import NamedTuple

import numpy as np

from monitor.communities.step_costs import CLIQUE_STEPS, MEMBER_STEPS
from monitor.graph.csr import Csr
from monitor.graph.grouping import group
from monitor.util.arrays import Bools, Ids, Ints, concatenated_ranges, contiguous
from monitor.util.state import State


class Cliques(NamedTuple):
    """A list of vertex sets. Set `i` is `members[starts[i] : starts[i + 1]]`, in no particular order."""

    starts: Ints
    members: Ids

    @classmethod
    def none(cls) -> "Cliques":
        return cls(np.zeros(1, np.int64), np.empty(0, np.int32))

    @classmethod
    def unpack(cls, written: Ids) -> "Cliques":
        """Decodes a kernel's output: members end to end, with each clique's last one stored as `~member`."""
        lasts = (written < 0).nonzero()[0]
        return cls(np.concatenate([[0], lasts + 1]), np.maximum(written, ~written))

    @classmethod
    def restore(cls, state: State) -> "Cliques":
        return cls(contiguous(state["starts"], np.int64), contiguous(state["members"], np.int32))

    @property
    def total(self) -> int:
        """The number of cliques. (`len` would give the number of fields of the tuple.)"""
        return len(self.starts) - 1

    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    def members_of(self, position: int) -> Ids:
        return self.members[self.starts[position] : self.starts[position + 1]]

    def owners(self) -> Ids:
        """For each item of `members`, the position of its clique."""
        return np.arange(self.total, dtype=np.int32).repeat(self.sizes())

    def by_vertex(self, vertex_count: int) -> Csr:
        """The cliques that hold each vertex."""
        return group(self.members, self.owners(), vertex_count)

    def step_cost(self) -> int:
        """The steps that the budget charges for keeping these cliques."""
        return CLIQUE_STEPS * self.total + MEMBER_STEPS * len(self.members)

    def take(self, positions: Ints) -> "Cliques":
        sizes = self.sizes()[positions]
        members = self.members[concatenated_ranges(self.starts[positions], sizes)]
        return Cliques(np.concatenate([[0], sizes.cumsum()]), members)

    def where(self, chosen: Bools) -> "Cliques":
        sizes = self.sizes()
        starts = np.zeros(np.count_nonzero(chosen) + 1, np.int64)
        sizes[chosen].cumsum(out=starts[1:])
        return Cliques(starts, self.members[chosen.repeat(sizes)])

    def followed_by(self, other: "Cliques") -> "Cliques":
        starts = np.concatenate([self.starts, other.starts[1:] + len(self.members)])
        return Cliques(starts, np.concatenate([self.members, other.members]))

    def holding(self, vertices: Ids | int) -> Bools:
        """For each clique, whether it contains any of these vertices."""
        found: Bools = np.logical_or.reduceat(np.isin(self.members, vertices), self.starts[:-1])
        return found

    def renumbered(self, new_id: Ids) -> "Cliques":
        return Cliques(self.starts, new_id[self.members])
