"""Looks for the connected set with the largest sum of gains: hard in a graph, but exact in a tree of it."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.detectors.regions.heaps import KEY, Heaps, heaps_for, with_key, without
from monitor.graph.rows import Rows
from monitor.jit import kernel, prefetch

_REACHED = -1.0  # below any debt


class Tree(NamedTuple):
    """Its vertices in order of discovery, and the position of each one's parent."""

    vertices: Ints
    parents: Ints


def cheapest_tree(graph: Rows, costs: Floats, root: int, size: int) -> Tree:
    """Grows to the vertex with the least debt: the costs on the way to it, less the negative ones since."""
    tree = Tree(np.empty(size, np.int64), np.zeros(size, np.int64))
    _grow(graph, costs, root, heaps_for(len(costs)), np.zeros(len(costs), np.int64), tree)
    return tree


def best_subtree(tree: Tree, gains: Floats) -> Ints:
    is_chosen = np.zeros(len(tree.vertices), np.bool_)
    _prune(tree.parents, gains[tree.vertices], is_chosen)
    return tree.vertices[is_chosen]


def best_small_subtree(tree: Tree, gains: Floats, most: int) -> Ints:
    """With the root, and at most `most` vertices."""
    count = len(tree.vertices)
    sizes, places, is_chosen = np.ones(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.bool_)
    _number_depth_first(tree.parents, sizes, places, np.ones(count, np.int64))
    order = np.argsort(places)
    _pack(gains[tree.vertices[order]], sizes[order], np.zeros((count + 1, most + 1)), is_chosen)
    return tree.vertices[order[is_chosen]]


@kernel
def _grow(graph: Rows, costs: Floats, root: int, heaps: Heaps, parent_of: Ints, tree: Tree) -> None:
    least = with_key(heaps, np.int64(-1), root, 0.0)  # type: ignore[arg-type]
    for position in range(len(tree.vertices)):
        vertex, debt = least, heaps.keys[least, KEY]
        neighbours = graph.targets[graph.starts[vertex] : graph.starts[vertex + 1]]
        for other in neighbours:
            prefetch(heaps.keys, other)
            prefetch(costs, other)
        least = without(heaps, least, vertex)
        heaps.keys[vertex, KEY] = _REACHED
        tree.vertices[position], tree.parents[position] = vertex, parent_of[vertex]
        for other in neighbours:
            further = max(debt + costs[other], 0.0)
            if further < heaps.keys[other, KEY]:
                least, parent_of[other] = with_key(heaps, least, np.int64(other), further), position  # type: ignore[arg-type]


@kernel
def _prune(parents: Ints, worth: Floats, is_chosen: Bools) -> None:
    """A branch is worth its own gain and its profitable branches."""
    top = 0
    for position in range(len(parents) - 1, 0, -1):
        worth[parents[position]] += max(worth[position], 0.0)
    for position in range(len(parents)):
        top = position if worth[position] > worth[top] else top
    is_chosen[top] = True
    for position in range(top + 1, len(parents)):
        is_chosen[position] = worth[position] > 0 and is_chosen[parents[position]]


@kernel
def _number_depth_first(parents: Ints, sizes: Ints, places: Ints, free: Ints) -> None:
    for position in range(len(parents) - 1, 0, -1):
        sizes[parents[position]] += sizes[position]
    for position in range(1, len(parents)):
        places[position], free[position] = free[parents[position]], free[parents[position]] + 1
        free[parents[position]] += sizes[position]


@kernel
def _pack(gains: Floats, sizes: Ints, best: Floats, is_chosen: Bools) -> None:
    """A knapsack in depth-first order: take a vertex, or skip its whole branch."""
    for place in range(len(gains) - 1, 0, -1):
        taken, skipped, gain = best[place + 1], best[place + sizes[place]], gains[place]
        for room in range(1, best.shape[1]):
            best[place, room] = max(gain + taken[room - 1], skipped[room])
    is_chosen[0] = True
    place, room = 1, best.shape[1] - 2
    while place < len(gains) and room:
        is_chosen[place] = best[place, room] > best[place + sizes[place], room]
        place, room = (place + 1, room - 1) if is_chosen[place] else (place + sizes[place], room)
