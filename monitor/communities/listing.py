"""Lists all maximal cliques of a graph, in degeneracy order (Eppstein, Löffler and Strash 2010).

That order comes from repeatedly removing a vertex of least degree, and leaves each vertex few later
neighbours. Each clique is found from its earliest member, the root. Only the lists of later neighbours are
scanned more than once, so a vertex of high degree costs no more than its edges.
"""

import numpy as np

from monitor.communities.cliques import Cliques
from monitor.communities.edges import adjacency
from monitor.communities.search import MEMBER, CliqueWorkspace, extend_clique, set_adjacent, words_for
from monitor.graph.degeneracy import OrderedGraph, degeneracy
from monitor.util.arrays import Bools, Ids, Ints
from monitor.util.bits import widen
from monitor.util.budget import STEPS_LEFT, Budget, KernelOutput
from monitor.util.jit import helper, kernel, prefetch

_ROW_STEPS = 4  # for reaching a row, which is seldom in the cache
_STEPS_PER_MATRIX_WORD = 16


def list_cliques(edges: Ints, vertex_count: int, min_size: int, budget: Budget) -> Cliques:
    """All maximal cliques with at least `min_size` members. Raises `OutOfStepsError` if over budget."""
    if len(edges) < min_size * (min_size - 1) // 2:
        return Cliques.none()
    graph, order, _ = degeneracy(adjacency(edges, vertex_count))
    degrees, later = graph.starts[1:] - graph.starts[:-1], graph.middles - graph.starts[:-1]
    matrix_words = int((degrees * ((later + 63) >> 6)).max())
    budget.require(matrix_words * _STEPS_PER_MATRIX_WORD)
    work = CliqueWorkspace.sized(vertex_count, int(later.max()), int(degrees.max()), matrix_words)

    def search(output: KernelOutput) -> None:
        _search_roots(graph, order, work, np.zeros(vertex_count, np.bool_), min_size, output)

    return Cliques.unpack(budget.collect(search, room=8 * len(edges)))


@kernel
def _search_roots(
    graph: OrderedGraph,
    order: Ids,
    work: CliqueWorkspace,
    is_covered: Bools,
    min_size: int,
    output: KernelOutput,
) -> None:
    """Searches from each vertex as a root, skipping those known to be the root of no maximal clique."""
    starts, middles, neighbours = graph
    for place in range(len(order)):
        root = widen(order[place])
        count = middles[root] - starts[root]
        if count + 1 < min_size or is_covered[root]:
            continue
        for column in range(count):
            vertex = neighbours[starts[root] + column]
            work.candidates[column] = vertex
            work.column_of[vertex] = column
            prefetch(neighbours, starts[vertex])
        row_count = _fill_matrix(graph, work, root, is_covered, min_size, output.counters)
        if row_count:
            work.stack[0, MEMBER] = root
            extend_clique(work, widen(1), count, row_count, min_size, output)
        for column in range(count):
            work.column_of[work.candidates[column]] = -1
        if output.counters[STEPS_LEFT] < 0:
            return


@helper
def _fill_matrix(
    graph: OrderedGraph, work: CliqueWorkspace, root: int, is_covered: Bools, min_size: int, counters: Ints
) -> int:
    """Builds the bit matrix of the root's neighbours. Returns how many rows to search, or 0 to skip it.

    The later neighbours are the candidates. An earlier one is kept only if it is adjacent to enough
    candidates to extend a clique. Each edge is read from the later neighbours of its earlier end.
    """
    (starts, middles, neighbours), matrix = graph, work.matrix
    count = middles[root] - starts[root]
    words, row_count, pairs = words_for(count), 0, 0
    counters[STEPS_LEFT] -= (starts[root + 1] - starts[root]) * words
    for word in range((starts[root + 1] - starts[root]) * words):
        matrix[word] = 0
    for row in range(starts[root + 1] - starts[root]):
        if row == count and pairs + 2 < min_size:
            return 0
        vertex, joined = neighbours[starts[root] + row], 0
        for entry in range(starts[vertex], middles[vertex]):
            column = widen(work.column_of[neighbours[entry]])
            if column >= 0:
                joined += 1
                set_adjacent(matrix, words, row, column)
                if row < count:
                    set_adjacent(matrix, words, column, row)
        if joined == middles[vertex] - starts[vertex]:
            is_covered[vertex] = True  # this root would extend any clique that has that one as its root
        if row < count or joined + 1 >= min_size:
            work.rows[row_count] = row
            row_count += 1
        pairs += joined
        counters[STEPS_LEFT] -= _ROW_STEPS + middles[vertex] - starts[vertex] + joined
    return row_count
