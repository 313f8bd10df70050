"""What lies behind an unusual vertex, so that one cause gives one incident and two causes give two.

There are three kinds of cause:

- One *source*: a sender that scans, floods or uploads. Its own alert and those of the vertices that it
  overloads have the same source. Two sources are two causes, even if they have the same victims.
- A *crowd*: many senders that do the same thing, none of which matters much. It shows at them and at their
  victims.
- A *group* whose members write to each other. The scan statistics look for nothing else.
"""

from dataclasses import dataclass, replace
from typing import Literal

from monitor.alerts.neighbourhoods import are_among, edges_of, members_of
from monitor.graph.adjacency import IN, OUT
from monitor.locality.psi import Locality
from monitor.scoring.context import WindowContext
from monitor.scoring.vertex_scores import VertexScores
from monitor.util.arrays import Ids
from monitor.util.state import State

_CROWD_SIZE = 5  # more senders than this are a crowd
_ALIKE_FACTOR = 3  # senders do the same thing if their values differ by less than this
_SAMPLED_PEERS = 3
_MIN_OVERLAP = 1 / 3  # of the larger neighbourhood, for two vertices to have the same peers
_MIN_REPLYING = 1 / 3  # of a sender's peers that write back, for it to be in a group


@dataclass(frozen=True, eq=False)
class Cause:
    """The cause that shows at one vertex."""

    kind: Literal["source", "crowd", "group"]
    center: int
    members: Ids  # sorted, the centre among them
    sends: bool  # whether the centre is unusual as a sender
    source: int = -1
    is_bystander: bool = False  # whether only edges among its neighbours make it unusual

    @property
    def is_best_witness(self) -> bool:
        """Whether this is the vertex to name: the source itself, or the victim of a crowd."""
        return self.kind != "group" and self.sends == (self.kind == "source")

    @property
    def sender(self) -> int:
        """The vertex whose sending it is about, or -1 if there is no single one."""
        return self.center if self.sends else self.source

    def explains(self, other: "Cause") -> bool:
        """Whether `other`, which is weaker or later, is this cause seen at another vertex or time."""
        is_mutual = self._has(other.center) and other._has(self.center)
        kinds = {self.kind, other.kind}
        if self.sender == other.sender >= 0:
            return True
        if kinds == {"source"}:
            # A log of one-way records shows the victim's answers as traffic of its own.
            return self.sends and other.sends and is_mutual and 2 in (len(self.members), len(other.members))
        if kinds == {"source", "crowd"}:
            return False
        if other.is_bystander and other._has(self.center):
            return True
        return is_mutual or self._overlaps(other)

    def renumbered(self, new_id: Ids) -> "Cause":
        source = int(new_id[self.source]) if self.source >= 0 else -1
        return replace(self, center=int(new_id[self.center]), members=new_id[self.members], source=source)

    def state(self) -> State:
        return dict(vars(self))

    def _has(self, vertex: int) -> bool:
        at = self.members.searchsorted(vertex)
        return bool(at < len(self.members) and self.members[at] == vertex)

    def _overlaps(self, other: "Cause") -> bool:
        small, large = sorted((self.members, other.members), key=len)
        needed = max(_MIN_OVERLAP * (len(large) - 1), 1)
        return len(small) >= needed and int(are_among(small, large).sum()) >= needed


def cause_at(center: int, fired: list[VertexScores], context: WindowContext) -> Cause:
    """`fired` has the statistics that are above their threshold at `center`, the most telling first."""
    direct = [scores for scores in fired if not scores.statistic.locality.k]
    scores = (direct or fired)[0]
    statistic, reach = scores.statistic, scores.statistic.locality.reach
    members = members_of(statistic, center, context)
    is_dense = fired[0].statistic.locality.k and fired[0].statistic.is_trailing
    if not direct or is_dense or reach not in (IN, OUT) or statistic.center_always_alerts:
        return Cause("group", center, members, reach != IN, is_bystander=not direct)
    if reach == IN:
        has_many_peers = any(
            each.statistic.counts_peers and each.statistic.locality.reach == IN for each in direct
        )
        source = -1 if has_many_peers else _main_sender(scores, center, members, context)
        return Cause("crowd" if source < 0 else "source", center, members, False, source)
    peers = members[members != center]
    windows = statistic.windows if statistic.is_trailing else 1
    reversed_statistic = statistic._replace(locality=Locality(0, IN, False), row=None, windows=windows)
    replying = int(are_among(peers, members_of(reversed_statistic, center, context)).sum())
    if replying >= max(_MIN_REPLYING * len(peers), 2):
        return Cause("group", center, members, True)
    if _is_one_of_many(scores, center, peers, context):
        return Cause("crowd", center, members, True)
    return Cause("source", center, members, True, center)


def _main_sender(scores: VertexScores, center: int, members: Ids, context: WindowContext) -> int:
    """The sender that added most, or -1 if it added no more than a member of a crowd would."""
    src, dst, excess = edges_of(scores.statistic, center, members, context)
    if context.past_edges and not scores.statistic.is_in_bytes:
        excess = (excess - context.past_edges.usual_weights(src, dst)).clip(0)
    if not len(src) or _CROWD_SIZE * excess.max() < excess.sum():
        return -1
    return int(src[excess == excess.max()].min())


def _is_one_of_many(scores: VertexScores, center: int, peers: Ids, context: WindowContext) -> bool:
    """Whether most of the centre's peers also hear from a crowd of senders that are about as unusual."""
    sample = peers[:: max(len(peers) // _SAMPLED_PEERS, 1)][:_SAMPLED_PEERS].tolist()
    value, z = scores.observed(center), scores.z(center)
    crowded = 0
    for peer in sample:
        senders = context.live.graph.neighbourhood(peer, IN, 1)
        ratios = scores.observed(senders) / value
        is_alike = (
            (ratios * _ALIKE_FACTOR > 1) & (ratios < _ALIKE_FACTOR) & (scores.z(senders) * _ALIKE_FACTOR > z)
        )
        crowded += int(is_alike.sum() > _CROWD_SIZE)
    return 2 * crowded > len(sample)
