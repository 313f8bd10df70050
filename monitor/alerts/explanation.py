"""Which edges, members and services made a group stand out."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from monitor.alerts.groups import AlertGroup
from monitor.alerts.neighbourhoods import are_counted, edges_of, members_of, remembered_edges
from monitor.graph.edge_list import edge_keys
from monitor.graph.edge_memory import EdgeMemory
from monitor.graph.event_log import FAILED, INSERTS, WITH_RESULT, EventRows
from monitor.records import Contributor, Edge, ServiceCount, Traffic
from monitor.settings.home import Home
from monitor.tallies.counter import SHARED, main_contacts
from monitor.util.arrays import Bools, Floats, Ids, Ints, sorted_distinct

_MAX_CONTRIBUTORS = 10
_MAX_SERVICES = 5


class Explanation(NamedTuple):
    """The fields of an alert that explain it."""

    members: list[str]
    member_count: int
    edges: list[Edge]
    edge_count: int
    new_edge_count: int | None
    contributors: list[Contributor]
    traffic: Traffic | None
    services: list[ServiceCount]
    service_count: int | None
    failed_share: float | None


class Details(NamedTuple):
    """What the summary needs beside the explanation."""

    main_partner: str | None  # the member that has more than half of the excess
    partner_share: float  # how much of it
    is_shared: bool  # whether others use that partner, or if there is none any, of a tally's rare targets
    events: int  # that have context
    duration: int  # of the unusual ones among those, in microseconds


class _EdgeComparison(NamedTuple):
    """The group's edges of now and of before, side by side."""

    src: Ints
    dst: Ints
    weight: Floats  # 0 if the edge is absent now
    usual: Floats
    is_new: Bools


def explain(
    group: AlertGroup, memory: EdgeMemory | None, home: Home, incident_age: int, max_members: int
) -> tuple[Explanation, Details]:
    """Compares the group's edges with those in `memory`.

    `incident_age` is in windows. An edge that first appeared during the incident still counts as new.
    """
    names, statistic = group.context.names, group.lead.statistic
    members = members_of(statistic, group.center, group.context)
    edges = _compare(group, members, memory, incident_age)
    is_live = edges.weight > 0
    if statistic.tally and statistic.tally.selection.new_within:  # none of it is usual
        excess = edges.weight
    elif statistic.locality.weighted:
        excess = np.where(is_live, edges.weight - edges.usual, 0)
    else:
        excess = np.where(is_live, 1 - edges.usual.clip(0, 1), 0)
    gained = np.bincount(np.r_[edges.src, edges.dst], np.tile(excess.clip(0), 2), len(names))
    others = members[members != group.center]
    others = others[np.argsort(-gained[others], kind="stable")[: max(max_members, _MAX_CONTRIBUTORS)]]
    contributors = [
        Contributor(name=names[vertex], excess=rounded(gained[vertex]))
        for vertex in others[:_MAX_CONTRIBUTORS].tolist()
        if gained[vertex] > 0
    ]
    knows_past = memory is not None and memory.is_complete
    listed = [
        Edge(
            src=names[edges.src[at]],
            dst=names[edges.dst[at]],
            weight=float(edges.weight[at]),
            usual=rounded(edges.usual[at]) if knows_past and not statistic.is_in_bytes else None,
            new=bool(edges.is_new[at]) if knows_past else None,
        )
        for at in _largest(excess, is_live, 2 * max_members)
        + _largest(edges.usual, edges.usual * ~is_live > 0, max_members)
    ]
    rows = _events_of(group, members)
    services, service_count, failed_share, events, duration = _summarise_events(
        rows, (edges.src << 32 | edges.dst)[edges.is_new]
    )
    explanation = Explanation(
        members=sorted([names[group.center], *names.take(others[: max_members - 1])]),
        member_count=len(members),
        edges=listed,
        edge_count=int(is_live.sum()),
        new_edge_count=int(edges.is_new.sum()) if knows_past else None,
        contributors=contributors,
        traffic=_main_traffic(listed, home, is_weighted=not statistic.counts_peers),
        services=services,
        service_count=service_count,
        failed_share=failed_share,
    )
    share = float(gained[others[0]] / excess.clip(0).sum()) if contributors else 0
    partner, marks = None, rows.marks
    if share > 0.5:
        partner, marks = contributors[0].name, marks[(rows.src == others[0]) | (rows.dst == others[0])]
    return explanation, Details(partner, share, bool((marks & SHARED).any()), events, duration)


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _compare(
    group: AlertGroup, members: Ids, memory: EdgeMemory | None, incident_age: int
) -> _EdgeComparison:
    """Joins the edges that the leading statistic counts now with the same group's past edges."""
    statistic, center = group.lead.statistic, group.center
    k, reach, _ = statistic.locality
    src, dst, weight = edges_of(statistic, center, members, group.context)
    keys = edge_keys(src, dst)
    past = remembered_edges(
        memory or EdgeMemory(0), center, members if k else np.array([center], np.int32), reach
    )
    then = are_counted(past.src, past.dst, statistic, center, members)
    if statistic.tally:  # the memory cannot tell which of the absent edges it would have counted
        then &= np.isin(edge_keys(past.src, past.dst), keys)
    old_keys = edge_keys(past.src[then], past.dst[then])

    union = sorted_distinct(np.concatenate([keys, old_keys]))
    weights, usual, age = np.zeros((3, len(union)))
    weights[union.searchsorted(keys)] = weight
    at = union.searchsorted(old_keys)
    # The memory has weights, not bytes.
    usual[at], age[at] = past.usual[then] * (not statistic.is_in_bytes), past.age[then]
    new_within = max(incident_age, statistic.windows - 1)
    return _EdgeComparison(
        union >> 32, union & 0xFFFFFFFF, weights, usual, (weights > 0) & (age <= new_within)
    )


def _events_of(group: AlertGroup, members: Ids) -> EventRows:
    """Those that the leading statistic counts. Of a trailing one, only the open window's are known."""
    statistic = group.lead.statistic
    if statistic.tally:
        return main_contacts(statistic.tally, group.context.counted_events(statistic.tally, group.center))
    rows = group.context.events.rows()
    return rows.take(are_counted(rows.src, rows.dst, statistic, group.center, members))


def _summarise_events(
    rows: EventRows, new_edges: Ints
) -> tuple[list[ServiceCount], int | None, float | None, int, int]:
    """The top services, their number, the failed share, and the count and duration of the events."""
    if not len(rows.src):
        return [], None, None, 0, 0
    totals = rows.sums.sum(axis=0)
    service = rows.service.trimmed()
    counts = np.bincount(service.codes, rows.sums[:, INSERTS]).astype(np.int64).tolist()
    ranked = sorted((-count, name) for name, count in zip(service.values, counts, strict=True) if name)
    services = [ServiceCount(service=name, count=-count) for count, name in ranked[:_MAX_SERVICES]]
    # A failure may be reported apart from its event, and success is often not reported at all.
    failed_share = rounded(min(totals[FAILED] / max(totals[INSERTS], 1), 1)) if totals[WITH_RESULT] else None
    return (
        services,
        len(ranked) or None,
        failed_share,
        int(totals[INSERTS]),
        _duration(rows, new_edges, services),
    )


def _duration(rows: EventRows, new_edges: Ints, services: list[ServiceCount]) -> int:
    """How long the unusual events took, without the centre's ordinary traffic before and after them.

    They are those on new edges and those of the top service, where these are most of the events.
    """
    is_top = np.array([bool(services) and name == services[0].service for name in rows.service.values])
    inserts, is_timed = rows.sums[:, INSERTS], np.ones(len(rows.src), np.bool_)
    for is_unusual in (np.isin(edge_keys(rows.src, rows.dst), new_edges), is_top[rows.service.codes]):
        if 2 * inserts[is_timed & is_unusual].sum() > inserts.sum():
            is_timed &= is_unusual
    return int(rows.last[is_timed].max() - rows.first[is_timed].min())


def _main_traffic(edges: list[Edge], home: Home, *, is_weighted: bool) -> Traffic | None:
    votes: Counter[Traffic | None] = Counter()
    for edge in edges:
        if edge.weight:
            votes[home.traffic(edge.src, edge.dst)] += round(edge.weight) if is_weighted else 1
    return votes.most_common(1)[0][0] if votes else None


def _largest(values: Floats, among: Bools, count: int) -> list[int]:
    at = among.nonzero()[0]
    return list(at[np.argsort(-values[at], kind="stable")[:count]])
