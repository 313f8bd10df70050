"""Finds whole connected groups that share a current trend. A motif shows only a small part of one."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from monitor.detectors.common.base import Task
from monitor.detectors.common.report import NOTABLE_CHANCE
from monitor.detectors.trends.findings import SIGNS, VERBS, GroupFinding
from monitor.detectors.trends.intervals import FALLING, RISING, Intervals
from monitor.detectors.trends.options import TrendOptions
from monitor.graph.building import matrix_of, name_order
from monitor.graph.snapshot import Snapshot
from monitor.util.arrays import Ids, Ints
from monitor.util.wording import short_time

_SHUFFLES = round(1 / NOTABLE_CHANCE) - 1


def group_findings(
    task: Task[TrendOptions], ends: Ids, time_of: Callable[[int], str], whole: Snapshot
) -> Iterator[GroupFinding]:
    """Yields a finding for each connected group with one sign, largest first.

    Two neighbours are in one group if their longest current trends of that sign overlap for at least the
    minimum overlap. `time_of` formats the time of a point. `whole` is the window's graph, of which the
    task has only the vertices with a trend.
    """
    intervals, count = Intervals(**task.inputs["intervals"]), 2 * task.snapshot.vertex_count
    longest = intervals.where(np.argsort(intervals.first - intervals.last, kind="stable"))
    trends, longest_rows = np.unique(longest.trend, return_index=True)
    first, last = np.zeros((2, count), np.int64)
    first[trends], last[trends] = longest.first[longest_rows], longest.last[longest_rows]

    pairs = np.concatenate([2 * ends + RISING, 2 * ends + FALLING])
    src, dst = pairs[last[pairs].min(axis=1) - first[pairs].max(axis=1) >= task.options.overlap()].T
    links = sparse.csr_array((np.ones(len(src), np.bool_), (src, dst)), shape=(count, count))
    group_of = csgraph.connected_components(links, directed=False)[1][trends]
    groups, sizes = np.unique(group_of, return_counts=True)
    largest = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= max(task.options.min_size, 2))]

    chance = _ChanceGroups(whole, task)
    for rank, group in enumerate(groups[largest[: task.options.top]], 1):
        members = trends[group_of == group]
        sign, start, end = members[0] & 1, int(first[members].min()), int(last[members].max())
        yield GroupFinding(
            **task.report.fields("group", rank, list(task.snapshot.names.take(members >> 1))),
            summary=f"{len(members):,} connected vertices {VERBS[sign]} together, "
            f"since {short_time(time_of(start))}.",
            notable=chance.is_notable(len(members), int(np.sum(trends & 1 == sign))),
            sign=SIGNS[sign],
            interval=(time_of(start), time_of(end)),
            length=end - start,
        )


class _ChanceGroups:
    """The largest groups that form when trends are given at random to a window's vertices."""

    def __init__(self, graph: Snapshot, task: Task[TrendOptions]) -> None:
        self._graph, self._task = graph, task
        self._largest: dict[int, list[int]] = {}  # by the number of trends, of each shuffle so far

    def is_notable(self, size: int, trend_count: int) -> bool:
        """Whether a group is larger than that of every shuffle. Most lose within the first few."""
        largest = self._largest.setdefault(trend_count, [])
        while size > max(largest, default=0):
            if len(largest) == _SHUFFLES:
                return True
            random = np.random.default_rng([self._task.options.seed, len(largest)])
            chosen = random.choice(self._present, min(trend_count, len(self._present)), replace=False)
            rows = self._matrix[chosen]
            self._task.budget.spend(self._graph.vertex_count + rows.nnz)
            groups = csgraph.connected_components(rows[:, chosen], directed=False)[1]
            largest.append(int(np.bincount(groups).max()))
        return False

    @cached_property
    def _matrix(self) -> Any:
        return matrix_of(self._graph)

    @cached_property
    def _present(self) -> Ints:
        """The vertices with an edge, in order of name so that shuffles do not depend on their ids."""
        has_edge = np.diff(self._graph.starts) > 0
        has_edge[self._graph.targets] = True
        vertices = has_edge.nonzero()[0]
        return vertices[name_order(self._graph.names.take(vertices))]
