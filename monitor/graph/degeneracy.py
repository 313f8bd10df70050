"""Orders the vertices of an undirected graph by repeatedly removing one of least degree."""

from typing import NamedTuple

import numpy as np

from monitor.graph.csr import Csr
from monitor.graph.grouping import group
from monitor.util.arrays import Ids, Ints
from monitor.util.jit import kernel


class OrderedGraph(NamedTuple):
    """A graph whose rows hold the later neighbours up to `middles[v]`, and the earlier ones after."""

    starts: Ints
    middles: Ints
    neighbours: Ids


class Degeneracy(NamedTuple):
    """The result of `degeneracy`."""

    graph: OrderedGraph
    order: Ids  # in which the vertices were removed
    # By vertex: the largest k for which it is in a subgraph whose degrees are all k or more.
    core_numbers: Ids


def degeneracy(graph: Csr) -> Degeneracy:
    """Takes a graph with each edge at both its ends, and rearranges its rows."""
    degrees = (graph.starts[1:] - graph.starts[:-1]).astype(np.int32)
    vertices = np.arange(len(degrees), dtype=np.int32)
    bounds, order = group(degrees, vertices, int(degrees.max()) + 1)
    places = np.empty_like(order)
    places[order] = vertices
    ordered = OrderedGraph(graph.starts, np.empty(len(degrees), np.int64), graph.targets)
    _peel(ordered, degrees, bounds, order, places)
    return Degeneracy(ordered, order, degrees)


@kernel
def _peel(graph: OrderedGraph, degrees: Ids, bounds: Ints, order: Ids, places: Ids) -> None:
    """Repeatedly removes a vertex of least degree (Batagelj and Zaveršnik 2003).

    Among the remaining vertices, those of degree d start at `order[bounds[d]]`. `places` is the inverse of
    `order`.
    """
    neighbours = graph.neighbours
    for place in range(len(order)):
        vertex = order[place]
        middle = graph.starts[vertex]
        for entry in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = neighbours[entry]
            if places[other] < place:
                continue
            neighbours[entry] = neighbours[middle]
            neighbours[middle] = other
            middle += 1
            if degrees[other] > degrees[vertex]:
                front = bounds[degrees[other]]
                displaced = order[front]
                order[places[other]], places[displaced] = displaced, places[other]
                order[front], places[other] = other, front
                bounds[degrees[other]] += 1
                degrees[other] -= 1
        graph.middles[vertex] = middle
