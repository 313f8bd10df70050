"""Finds groups in which every member has many peers, by repeatedly removing the vertices that have fewest."""

from collections.abc import Iterator

import numpy as np

from monitor.graph.degeneracy import degeneracy
from monitor.graph.edge_list import edge_ends
from monitor.graph.grouping import group
from monitor.records import DenseGroup
from monitor.util.arrays import Ids, Ints, sorted_distinct
from monitor.util.string_array import StringArray

_LEAST_PEERS = 2


def dense_groups(links: Ids, names: StringArray, most_members: int) -> Iterator[DenseGroup]:
    """Yields groups that share no member, the densest first.

    Args:
        links: Two rows of vertex ids, with each undirected edge once.
        names: By vertex id.
        most_members: How many members a group lists. Those with the most peers in it come first.
    """
    while (core := _core(links)).size:
        inside = _component(core)
        peers = np.bincount(inside.ravel(), minlength=len(names))
        members = peers.nonzero()[0]
        listed = members[np.argsort(-peers[members], kind="stable")[:most_members]]
        yield DenseGroup(
            members=list(names.take(listed)),
            member_count=len(members),
            edge_count=inside.shape[1],
            least_peers=int(peers[members].min()),
        )
        is_left = peers == 0
        links = links.compress(is_left.take(links[0]) & is_left.take(links[1]), axis=1)


def _core(links: Ids) -> Ids:
    """The edges of the innermost core, which is the subgraph with the highest least degree."""
    if links.shape[1] <= _LEAST_PEERS:
        return links[:, :0]
    numbers = degeneracy(group(links.ravel(), links[::-1].ravel(), int(links.max()) + 1)).core_numbers
    is_inside = numbers >= max(numbers.max(), _LEAST_PEERS)
    return links.compress(is_inside.take(links[0]) & is_inside.take(links[1]), axis=1)


def _component(links: Ids) -> Ids:
    """The edges that are connected to the vertex of the highest degree."""
    labels = np.arange(links.max() + 1)
    while not np.array_equal(*(ends := labels[links])):
        np.minimum.at(labels, ends.max(axis=0), ends.min(axis=0))
        while not np.array_equal(roots := labels[labels], labels):
            labels = roots
    return links.compress(labels[links[0]] == labels[np.bincount(links.ravel()).argmax()], axis=1)


def undirected_links(src: Ints, dst: Ints) -> Ids:
    """The distinct edges among these pairs, without their direction, as two rows."""
    keys = sorted_distinct(np.minimum(src, dst) << 32 | np.maximum(src, dst))
    return np.stack(edge_ends(keys))
