"""Gathers the vertices that passed a threshold into groups, one for each cause."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from monitor.alerts.causes import Cause, cause_at
from monitor.alerts.muting import ReportedValues
from monitor.alerts.thresholds import Thresholds
from monitor.graph.event_log import BYTES_COLUMN, INSERTS
from monitor.peak_stats import PEAK_STATS
from monitor.scoring.context import WindowContext
from monitor.scoring.vertex_scores import VertexScores
from monitor.util.arrays import Ints, sorted_distinct

# For each statistic, only this many of the highest vertices are considered.
_MAX_CANDIDATES = 2000
_MAIN_SHARE = 1 / 5


@dataclass(eq=False)
class AlertGroup:
    """A vertex that passed a threshold, with the others that have the same cause."""

    center: int
    fired: list[VertexScores]  # strongest first
    critical: list[VertexScores]  # those of them that make it critical
    context: WindowContext
    absorbed: list["AlertGroup"] = field(default_factory=list)

    @cached_property
    def lead(self) -> VertexScores:
        """The statistic that tells best what happened, and so explains the alert."""
        severe = self.critical or self.fired
        if severe[0].statistic.center_always_alerts:
            return severe[0]
        if tallies := [each for each in severe if each.statistic.tally]:
            return min(tallies, key=lambda each: list(PEAK_STATS).index(each.statistic.name))
        # A statistic that is wider in time or in the graph also rises with a narrower one, but says less.
        narrow = min(severe, key=lambda each: (each.statistic.is_trailing, each.statistic.locality.k))
        if narrow.statistic.is_trailing:
            return min(severe, key=lambda each: not each.statistic.locality.k)
        # "300 hosts" says more than "310 connections".
        for each in severe:
            is_like = each.statistic.locality.reach == narrow.statistic.locality.reach
            if is_like and each.statistic.counts_peers and not each.statistic.is_trailing:
                return each if 2 * each.observed(self.center) >= narrow.observed(self.center) else narrow
        return narrow

    @property
    def trouble(self) -> str:
        """The kind of trouble that its lead shows."""
        statistic = self.lead.statistic
        return statistic.row.trouble if statistic.row else statistic.name

    @property
    def troubles(self) -> set[str]:
        """The kinds of trouble that make it critical."""
        return {each.statistic.row.trouble for each in self.critical if each.statistic.row}

    @property
    def page_score(self) -> float:
        return max(each.score_of(self.center) for each in self.critical)

    @cached_property
    def services(self) -> list[str]:
        """The main ones among the events that a leading tally counts."""
        tally = self.lead.statistic.tally
        if tally is None or not len((rows := self.context.counted_events(tally, self.center)).src):
            return []
        counts = np.bincount(rows.service.codes, rows.sums[:, BYTES_COLUMN.get(tally.counts, INSERTS)])
        main = (rows.service.values[code] for code in np.flatnonzero(counts > _MAIN_SHARE * counts.sum()))
        return sorted(filter(None, main))

    @cached_property
    def cause(self) -> Cause:
        return cause_at(self.center, [self.lead, *self.fired], self.context)

    @property
    def is_scan_center(self) -> bool:
        return any(each.statistic.center_always_alerts and each.center == self.center for each in self.fired)


def highest_vertices(scores: VertexScores, level: float) -> Ints:
    """The vertices that score above `level`, or the highest of them if there are very many."""
    vertices = scores.above(level)
    if len(vertices) <= _MAX_CANDIDATES:
        return vertices
    return vertices[np.lexsort((vertices != scores.center, -scores.z(vertices)))[:_MAX_CANDIDATES]]


def candidate_groups(
    vertices: Sequence[Ints],
    all_scores: Sequence[VertexScores],
    thresholds: Thresholds,
    reported: ReportedValues,
    context: WindowContext,
) -> list[AlertGroup]:
    """A group for each vertex that newly passes a threshold: critical ones first, and then by score."""
    groups = []
    for vertex in sorted_distinct(np.concatenate([np.zeros(0, np.int64), *vertices])).tolist():
        group, alerts = AlertGroup(vertex, [], [], context), False
        for score, each in sorted(
            ((each.score_of(vertex), each) for each in all_scores), key=lambda pair: -pair[0]
        ):
            statistic = each.statistic
            is_critical = (
                score > thresholds.to_page(statistic) and each.observed_at(vertex) >= statistic.least
            )
            warns = score > thresholds.to_warn(statistic)
            if (warns or is_critical) and not reported.is_old_news(
                each, vertex, context.index, is_critical=is_critical
            ):
                group.fired.append(each)
                if is_critical:
                    group.critical.append(each)
                alerts |= warns or thresholds.has_budget
        if alerts:
            groups.append(group)
    return sorted(groups, key=_rank)


def distinct_groups(groups: Sequence[AlertGroup], has_room: Callable[[AlertGroup], bool]) -> list[AlertGroup]:
    """One group for each cause, with the others of that cause absorbed in it.

    `has_room` is asked about each new cause in turn. The centre of a scan statistic always keeps its own
    alert, as the statistic's definition has it.
    """
    kept: list[AlertGroup] = []
    for group in groups:
        leader = (
            None
            if group.is_scan_center
            else next((old for old in kept if old.cause.explains(group.cause)), None)
        )
        if leader:
            leader.absorbed.append(group)
        elif has_room(group) or group.is_scan_center:
            kept.append(group)
    return [_named_by_best_witness(group) for group in kept]


def _rank(group: AlertGroup) -> tuple[bool, bool, float, bool]:
    strongest = group.fired[0]
    # One that only has another's edges in its neighbourhood comes after that other, which then absorbs it.
    is_bystander = all(each.statistic.locality.k for each in group.fired) and not group.is_scan_center
    return (
        not group.critical,
        is_bystander,
        -strongest.score_of(group.center),
        strongest.center != group.center,
    )


def _named_by_best_witness(leader: AlertGroup) -> AlertGroup:
    if leader.is_scan_center or not leader.absorbed or leader.cause.is_best_witness:
        return leader
    as_severe = (other for other in leader.absorbed if bool(other.critical) == bool(leader.critical))
    witness = next((other for other in as_severe if other.cause.is_best_witness), None)
    if witness is None:
        return leader
    witness.absorbed, leader.absorbed = (
        [leader, *(other for other in leader.absorbed if other is not witness)],
        [],
    )
    return witness
