"""All maximal cliques of a graph, searched in degeneracy order (Eppstein, Löffler and Strash 2010).

Each clique is found from its earliest member, the root. A root has few later neighbours, and only such
lists are ever scanned more than once, so a hub costs no more than its edges.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Ids, Ints
from monitor.communities.budget import Budget, Output, spend
from monitor.communities.cliques import Cliques
from monitor.communities.edges import adjacency
from monitor.communities.search import Workspace, close_columns, extend, join, open_columns, words_for
from monitor.jit import helper, kernel, prefetch

_ROW_STEPS = 4  # for reaching a row, which is seldom in the cache
_STEPS_PER_MATRIX_WORD = 16


class _Ordered(NamedTuple):
    """A graph whose rows hold the later neighbours up to `middles[v]`, and the earlier ones after."""

    starts: Ints
    middles: Ints
    neighbours: Ids
    order: Ids


def list_cliques(edges: Ints, vertex_count: int, min_size: int, budget: Budget) -> Cliques:
    if len(edges) < min_size * (min_size - 1) // 2:
        return Cliques.none()
    starts, neighbours = adjacency(edges, vertex_count)
    degrees = starts[1:] - starts[:-1]
    graph = _Ordered(starts, np.empty(vertex_count, np.int64), neighbours, np.empty(vertex_count, np.int32))
    degree_ends = np.bincount(degrees).cumsum()
    _order_by_degeneracy(graph, degrees.astype(np.int32), degree_ends, np.empty(vertex_count, np.int32))

    later = graph.middles - starts[:-1]
    matrix_words = int(((degrees + 1) * ((later + 63) >> 6)).max())
    budget.require(matrix_words * _STEPS_PER_MATRIX_WORD)
    work = Workspace.sized(vertex_count, int(later.max()), len(degree_ends), matrix_words)

    def search(output: Output) -> None:
        _search_roots(graph, work, np.zeros(vertex_count, np.bool_), min_size, output)

    return Cliques.unpack(budget.collect(search, room=8 * len(edges)))


@kernel
def _order_by_degeneracy(graph: _Ordered, degrees: Ids, bounds: Ints, places: Ids) -> None:
    """Takes away a vertex of least degree, again and again (Batagelj and Zaveršnik 2003).

    `bounds[d]` comes in as the end of the vertices of degree d in the order, and becomes their start.
    """
    order, neighbours = graph.order, graph.neighbours
    for vertex in range(len(order)):
        bounds[degrees[vertex]] -= 1
        places[vertex] = bounds[degrees[vertex]]
        order[places[vertex]] = vertex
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


@kernel
def _search_roots(graph: _Ordered, work: Workspace, is_covered: Bools, min_size: int, output: Output) -> None:
    for place in range(len(graph.order)):
        root = graph.order[place]
        count = graph.middles[root] - graph.starts[root]
        if count + 1 < min_size or is_covered[root]:
            continue
        if not spend(output, count * words_for(count)):
            return
        for column in range(count):
            work.candidates[column] = graph.neighbours[graph.starts[root] + column]
            prefetch(graph.neighbours, graph.starts[work.candidates[column]])
        open_columns(work, count)
        if _join_candidates(graph, work, count, is_covered, output) or min_size == 2:
            outsiders = _join_outsiders(graph, work, count, root, min_size, output)
            work.clique[0] = root
            extend(work, np.int64(1), count, outsiders, min_size, output)
        close_columns(work, count)


@helper
def _join_candidates(graph: _Ordered, work: Workspace, count: int, is_covered: Bools, output: Output) -> bool:
    """Fills in the candidates' rows. Gives whether any two are joined."""
    words, any_joined = words_for(count), False
    for row in range(count):
        vertex = work.candidates[row]
        later, joined = graph.middles[vertex] - graph.starts[vertex], 0
        for entry in range(graph.starts[vertex], graph.middles[vertex]):
            column = np.int64(work.column_of[graph.neighbours[entry]])
            if column >= 0:
                join(work, words, row, column)
                join(work, words, column, row)
                joined += 1
        if joined == later:
            is_covered[vertex] = True  # this root would extend any clique that has that one as its root
        any_joined |= joined > 0
        output.steps_left[0] -= _ROW_STEPS + later + joined
    return any_joined


@helper
def _join_outsiders(
    graph: _Ordered, work: Workspace, count: int, root: int, min_size: int, output: Output
) -> int:
    """Adds a row for each earlier neighbour that could extend a large enough clique. Gives their number."""
    words, outsiders = words_for(count), 0
    for earlier in range(graph.middles[root], graph.starts[root + 1]):
        vertex, row, joined = graph.neighbours[earlier], count + outsiders, 0
        for word in range(words):
            work.matrix[row * words + word] = 0
        for entry in range(graph.starts[vertex], graph.middles[vertex]):
            column = np.int64(work.column_of[graph.neighbours[entry]])
            if column >= 0:
                join(work, words, row, column)
                joined += 1
        if joined + 1 >= min_size:
            work.outsiders[outsiders] = row
            outsiders += 1
        output.steps_left[0] -= _ROW_STEPS + words + graph.middles[vertex] - graph.starts[vertex]
    return outsiders
