"""The vertices and edges that a statistic counts at one centre."""

from typing import NamedTuple

import numpy as np

from monitor.graph.adjacency import IN, OUT
from monitor.graph.edge_list import edge_ends, edge_keys
from monitor.graph.edge_memory import EdgeMemory, PastEdges
from monitor.graph.event_log import BYTES_COLUMN, WEIGHT
from monitor.scoring.context import WindowContext
from monitor.scoring.vertex_scores import Statistic
from monitor.util.arrays import Bools, Floats, Ids, Ints, sorted_distinct


class Edges(NamedTuple):
    src: Ids
    dst: Ids
    weight: Floats  # for a tally that of its events, or their bytes; 1 for a trailing statistic


def members_of(statistic: Statistic, center: int, context: WindowContext) -> Ids:
    """The centre and its neighbours, sorted."""
    k, reach, _ = statistic.locality
    if statistic.tally:
        src, dst = context.counted_events(statistic.tally, center)[:2]
    elif statistic.is_trailing:
        past = remembered_edges(context.recent_edges, center, np.array([center], np.int32), reach)
        src, dst = (ends[past.idle < statistic.windows] for ends in past[:2])
    else:
        return context.live.graph.neighbourhood(center, reach, max(k, 1))
    is_own = touches(src, dst, center, reach)
    return sorted_distinct(np.concatenate([src[is_own], dst[is_own], [center]], dtype=np.int32))


def edges_of(statistic: Statistic, center: int, members: Ids, context: WindowContext) -> Edges:
    """The edges that the statistic counts now."""
    k, reach, _ = statistic.locality
    if statistic.is_trailing:
        past = remembered_edges(
            context.recent_edges, center, members if k else np.array([center], np.int32), reach
        )
        keep = (past.idle < statistic.windows) & are_counted(past.src, past.dst, statistic, center, members)
        return Edges(past.src[keep], past.dst[keep], np.ones(keep.sum()))
    if statistic.tally:
        rows = context.counted_events(statistic.tally, center)
        amounts = rows.sums[:, BYTES_COLUMN.get(statistic.tally.counts, WEIGHT)]
        if statistic.tally.selection.only_failed:  # an update may be all that was counted
            amounts = np.where(amounts > 0, amounts, 1)
        return _summed(rows.src[amounts > 0], rows.dst[amounts > 0], amounts[amounts > 0])
    src, dst, weight = context.live.graph.in_edges(
        members if k or reach & OUT else np.array([center], np.int32)
    )
    keep = are_counted(src, dst, statistic, center, members)
    return Edges(src[keep], dst[keep], weight[keep])


def remembered_edges(memory: EdgeMemory, center: int, senders: Ids, reach: int) -> PastEdges:
    """The remembered edges from `senders`, and any others to the centre if `reach` includes those."""
    outgoing = memory.out_edges(senders)
    if not reach & IN:
        return outgoing
    incoming = memory.in_edges(np.array([center], np.int32))
    is_other = ~np.isin(incoming.src, senders)
    pairs = zip(outgoing, incoming, strict=True)
    return PastEdges(*(np.concatenate([a, np.asarray(b)[is_other]]) for a, b in pairs))


def are_counted(src: Ids, dst: Ids, statistic: Statistic, center: int, members: Ids) -> Bools:
    """For each edge, whether the statistic would count it at this centre."""
    k, reach, _ = statistic.locality
    at_center = touches(src, dst, center, reach)
    return at_center | are_among(src, members) & are_among(dst, members) if k else at_center


def touches(src: Ids, dst: Ids, center: int, reach: int) -> Bools:
    result: Bools = (src == center) & bool(reach & OUT) | (dst == center) & bool(reach & IN)
    return result


def are_among(vertices: Ids | Ints, members: Ids) -> Bools:
    """Like `np.isin`, for sorted `members`, of which there is at least one."""
    result: Bools = members.take(members.searchsorted(vertices), mode="clip") == vertices
    return result


def _summed(src: Ids, dst: Ids, weight: Floats) -> Edges:
    keys, at = np.unique(edge_keys(src, dst), return_inverse=True)
    return Edges(*edge_ends(keys), np.bincount(at, weight, len(keys)).astype(np.float64))
