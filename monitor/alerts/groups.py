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
from monitor.settings.home import network_of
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
    old_troubles: set[str] = field(default_factory=set)  # for which it has been critical in earlier windows
    absorbed: list["AlertGroup"] = field(default_factory=list)

    @cached_property
    def lead(self) -> VertexScores:
        """The statistic that tells best what happened, and so explains the alert."""
        severe = self.critical or self.fired
        if severe[0].statistic.center_always_alerts:
            return severe[0]
        rows = {row: each for each in severe if (row := each.statistic.tally)}
        if rows:
            ordered = (row for row in PEAK_STATS.values() if row in rows)
            return rows[min(ordered, key=lambda row: row.trouble in self.old_troubles)]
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
    def troubles_in_bytes(self) -> set[str]:
        """Those of its troubles that are measured in bytes."""
        statistics = (each.statistic for each in self.critical)
        return {each.row.trouble for each in statistics if each.row and each.is_in_bytes}

    @property
    def intensity(self) -> float:
        """Its highest critical score. Of a tally, only the open window's part counts."""
        totals, place = self.context.live.totals, self.context.live.active.place_of[self.center]

        def share(scores: VertexScores) -> float:
            tally = scores.statistic.tally
            added = totals.added().item(totals.rows.index(tally), place) if tally else None
            return 1 if added is None else added / scores.observed_at(self.center)

        return max(each.score_of(self.center) * share(each) for each in self.critical)

    @cached_property
    def signs(self) -> list[str]:
        """What it would share with others of the same cause: the main services that a leading tally counts.

        Nearly all that leaves a site uses one service, so there it is the main networks.
        """
        tally, names = self.lead.statistic.tally, self.context.names
        if tally is None or not len((rows := self.context.counted_events(tally, self.center)).src):
            return []
        amounts = rows.sums[:, BYTES_COLUMN.get(tally.counts, INSERTS)]
        is_outbound = tally.selection.traffic == ("outbound",)
        keys = self.context.sides.network[rows.dst] if is_outbound else rows.service.codes
        _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
        main = examples[np.bincount(numbers, amounts) > _MAIN_SHARE * amounts.sum()].tolist()
        if is_outbound:
            signs = [network_of(names[rows.dst[at]]) for at in main]
        else:
            signs = [rows.service[at] for at in main]
        return sorted(sign for sign in signs if sign)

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
                if statistic.row and reported.has_paged(statistic.name, vertex):
                    group.old_troubles.add(statistic.row.trouble)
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
