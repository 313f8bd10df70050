"""A graph's current communities with their ids, and how the next window's communities differ from them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.communities.cliques import Cliques
from monitor.communities.edges import adjacency, vertices_of
from monitor.communities.links import first_equal
from monitor.communities.listing import list_cliques
from monitor.communities.updating import changed_edges, update_cliques
from monitor.graph.edge_list import renumbered_edges
from monitor.util.arrays import Bools, Ids, Ints, contiguous
from monitor.util.budget import Budget, OutOfStepsError
from monitor.util.state import State

# Rough costs. A full listing replaces an update that is likely to cost as much, or that already has.
_LISTING_STEPS_PER_EDGE = 64
_LEAST_LISTING_STEPS = 100_000
_UPDATE_STEPS_PER_CHANGE = 1000

UNKNOWN_BIRTH = np.iinfo(np.int64).min


class Identities(NamedTuple):
    """For each of some communities, its id and the window in which it or its oldest ancestor was born."""

    ids: Ints
    births: Ints  # UNKNOWN_BIRTH if it was restored from a state that had none

    @classmethod
    def new(cls, ids: Ints, window: int) -> "Identities":
        return cls(ids, np.full(len(ids), window))

    @classmethod
    def none(cls) -> "Identities":
        return cls.new(np.empty(0, np.int64), 0)

    def take(self, chosen: Bools | Ints) -> "Identities":
        return Identities(self.ids[chosen], self.births[chosen])

    def followed_by(self, other: "Identities") -> "Identities":
        return Identities(*map(np.concatenate, zip(self, other, strict=True)))


class CliqueDifference(NamedTuple):
    """The communities that ended and those that began between two windows.

    An unchanged community has no links (the paper's Lemma 1), so only these can take part in events.
    """

    ended: Bools  # for each community of the previous window
    begun: Cliques


@dataclass(frozen=True, eq=False)
class CommunityState:
    """The communities of one window, with the id of each."""

    cliques: Cliques = field(default_factory=Cliques.none)
    identities: Identities = field(default_factory=Identities.none)
    edges: Ints | None = None  # the graph of these cliques; None if the next window must be listed afresh

    def difference(self, edges: Ints, vertex_count: int, min_size: int, budget: Budget) -> CliqueDifference:
        """Compares these communities with those of the graph `edges`.

        Searches only around the changed edges if that is likely to be cheaper, and otherwise lists all
        cliques. Raises `OutOfStepsError` if the budget runs out.
        """
        difference = self._by_update(edges, vertex_count, min_size, budget)
        return difference or self._by_listing(edges, vertex_count, min_size, budget)

    def after(self, difference: CliqueDifference, begun: Identities, edges: Ints | None) -> "CommunityState":
        """The next window's state: the communities that did not end, then those that began."""
        kept = ~difference.ended
        cliques = self.cliques.where(kept).followed_by(difference.begun)
        return CommunityState(cliques, self.identities.take(kept).followed_by(begun), edges)

    def mark_in_use(self, in_use: Bools) -> None:
        in_use[self.cliques.members] = True
        if self.edges is not None:
            in_use[vertices_of(self.edges)] = True

    def renumbered(self, new_id: Ids) -> "CommunityState":
        edges = None if self.edges is None else renumbered_edges(self.edges, new_id)
        return CommunityState(self.cliques.renumbered(new_id), self.identities, edges)

    def state(self) -> State:
        return {"cliques": self.cliques._asdict(), "ids": self.identities.ids, "edges": self.edges}

    @classmethod
    def restore(cls, state: State, births: Ints) -> "CommunityState":
        edges = None if state["edges"] is None else contiguous(state["edges"], np.int64)
        return cls(Cliques.restore(state["cliques"]), Identities(state["ids"], births), edges)

    def _by_update(
        self, edges: Ints, vertex_count: int, min_size: int, budget: Budget
    ) -> CliqueDifference | None:
        """The difference by an incremental update, or None if a full listing should be used instead.

        An update may spend at most half of the budget, so that the listing can still run.
        """
        if self.edges is None:
            return None
        lost, gained = changed_edges(self.edges, edges)
        if not len(lost) + len(gained):
            return CliqueDifference(np.zeros(self.cliques.total, np.bool_), Cliques.none())
        listing_steps = _LEAST_LISTING_STEPS + _LISTING_STEPS_PER_EDGE * len(edges) + self.cliques.step_cost()
        if _UPDATE_STEPS_PER_CHANGE * (len(lost) + len(gained)) > listing_steps:
            return None
        allowed = min(listing_steps, budget.steps_left // 2)
        allowance, graph = Budget(allowed), adjacency(edges, vertex_count)
        try:
            return CliqueDifference(*update_cliques(self.cliques, graph, lost, gained, min_size, allowance))
        except OutOfStepsError:
            return None
        finally:
            budget.spend(allowed - max(allowance.steps_left, 0))

    def _by_listing(self, edges: Ints, vertex_count: int, min_size: int, budget: Budget) -> CliqueDifference:
        """The difference found by listing all cliques and matching them with the known ones."""
        listed, known = list_cliques(edges, vertex_count, min_size, budget), self.cliques.total
        ended = np.ones(known, np.bool_)
        if not known or not listed.total:
            return CliqueDifference(ended, listed)
        firsts = first_equal(self.cliques.followed_by(listed), vertex_count)[known:]
        ended[firsts[firsts < known]] = False
        return CliqueDifference(ended, listed.where(firsts >= known))
