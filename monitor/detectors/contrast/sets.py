"""Compares communities by the Jaccard index of their members (Definition 4)."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from monitor.arrays import Bools, Ids, Ints, plain
from monitor.budget import Budget
from monitor.communities.cliques import Cliques
from monitor.graph.building import rows_of
from monitor.graph.rows import Rows
from monitor.jit import helper, kernel

_TOLERANCE = 1e-9  # 0.7 of 10 is 7, though not in floating point


def share_of(share: float, count: int) -> int:
    """The least whole number that is at least `share` of `count`."""
    return math.ceil(share * count - _TOLERANCE)


def incidence(communities: Cliques, count: int) -> Any:
    """A CSR matrix with a row for each community and a column for each of `count` vertices."""
    ones = np.ones(len(communities.members), np.int32)
    return sparse.csr_array((ones, communities.members, communities.starts), shape=(communities.total, count))


def by_vertex(communities: Cliques, count: int) -> Rows:
    """The communities that hold each vertex."""
    return rows_of(incidence(communities, count).T.tocsr())


def corresponding(asked: Cliques, others: Cliques, marks: Bools, above: float, budget: Budget) -> Bools:
    """For each of `asked`, the marks of all `others` whose Jaccard index with it is above `above`.

    `marks` has a row for each of `others`. Such a one must hold some of the asked community's rarest members.
    """
    count = int(max(asked.members.max(initial=0), others.members.max(initial=0))) + 1
    holders = by_vertex(others, count)
    owner = np.arange(asked.total).repeat(asked.sizes())
    rarest_first = Cliques(
        asked.starts, asked.members[np.lexsort((np.diff(holders.starts)[asked.members], owner))]
    )
    words = _packed(marks)
    found = np.zeros((asked.total, words.shape[1]), np.int64)
    scratch = np.full(count, -1), np.full(others.total, -1)
    steps = _match(
        rarest_first, others, holders, words, above + _TOLERANCE, *scratch, budget.steps_left, found
    )
    budget.spend(steps)
    return np.unpackbits(found.view(np.uint8), axis=1, count=marks.shape[1]).view(np.bool_)


def leaders(communities: Cliques, above: float, most: int) -> Ints:
    """For each community, the first leader that it corresponds to. One that has none is itself a leader.

    After `most` leaders, the rest get -1.
    """
    count = int(communities.members.max(initial=0)) + 1
    holders, sizes = by_vertex(communities, count), communities.sizes()
    leader_of = np.full(communities.total, -1)
    for _ in range(most):
        if not len(waiting := np.flatnonzero(leader_of < 0)):
            break
        leader = waiting[0]
        lists = [holders.targets[slice(*holders.starts[v : v + 2])] for v in members_of(communities, leader)]
        shared = np.bincount(np.concatenate(lists), minlength=communities.total)
        is_near = shared > (above + _TOLERANCE) * (sizes + sizes[leader] - shared)
        leader_of[is_near & (leader_of < 0)] = leader_of[leader] = leader
    return leader_of


def members_of(communities: Cliques, position: int) -> Ids:
    return communities.members[communities.starts[position] : communities.starts[position + 1]]


def _packed(marks: Bools) -> Ints:
    packed = np.packbits(marks, axis=1)
    return plain(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))), np.uint8).view(np.int64)


@kernel
def _match(
    asked: Cliques,
    others: Cliques,
    holders: Rows,
    marks: Ints,
    above: float,
    member_of: Ints,
    tried_for: Ints,
    most_steps: int,
    found: Ints,
) -> int:
    """Gives the steps taken."""
    steps = 0
    for one in range(len(found)):
        first, size = asked.starts[one], asked.starts[one + 1] - asked.starts[one]
        for at in range(first, first + size):
            member_of[asked.members[at]] = one
        for at in range(first, first + size - int(above * size)):
            vertex = asked.members[at]
            steps += (holders.starts[vertex + 1] - holders.starts[vertex]) * (2 + marks.shape[1])
            for other in holders.targets[holders.starts[vertex] : holders.starts[vertex + 1]]:
                if tried_for[other] == one or not _adds(marks, other, found, one):
                    continue
                tried_for[other], shared = one, 0
                for member in others.members[others.starts[other] : others.starts[other + 1]]:
                    shared += member_of[member] == one
                other_size = others.starts[other + 1] - others.starts[other]
                steps += other_size
                if shared > above * (size + other_size - shared):
                    for word in range(marks.shape[1]):
                        found[one, word] |= marks[other, word]
        if steps > most_steps:
            break
    return steps


@helper
def _adds(marks: Ints, other: int, found: Ints, one: int) -> bool:
    new = 0
    for word in range(marks.shape[1]):
        new |= marks[other, word] & ~found[one, word]
    return new != 0
