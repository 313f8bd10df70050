"""An alert in one sentence, and the label of its plot."""

import re
from typing import NamedTuple

from monitor.alerts.explanation import Details, Explanation
from monitor.graph.adjacency import EITHER, IN, OUT
from monitor.peak_stats import Selection, Wording
from monitor.scoring.vertex_scores import Statistic, VertexScores
from monitor.time.durations import SECOND
from monitor.util.wording import counted

_NOTABLE_FAILURES = 0.2
_NEARLY_ALL = 0.95
_PORT = re.compile(r"(tcp|udp|sctp)/\d+")


class Vocabulary(NamedTuple):
    """The words for one kind of traffic."""

    recipient: str
    sender: str
    event: str | None  # None if weights need not count events
    contacted: str
    contacted_by: str
    sent: str
    failed: str


GENERAL = Vocabulary("other", "other", None, "contacted", "was contacted by", "sent", "failed")
FLOWS = Vocabulary("host", "host", "connection", "contacted", "was contacted by", "made", "failed")
MAIL = Vocabulary("recipient", "sender", "message", "wrote to", "heard from", "sent", "bounced")
VOCABULARY_OF_PRESET = {"network": FLOWS, "mail": MAIL, "mail-server": MAIL}

# For the statistics that are in no table, by reach.
_PEERS = {
    OUT: Wording("{recipient}", "{center} {contacted} {amount}", "{recipient}s reached"),
    IN: Wording("{sender}", "{center} {contacted_by} {amount}", "{sender}s heard from"),
    EITHER: Wording("edge", "{center} has {amount}", "edges"),
}
_WEIGHT = {
    OUT: Wording("{event}", "{center} {sent} {amount}", "{event}s {sent}"),
    IN: Wording("{event}", "{center} received {amount}", "{event}s received"),
    EITHER: Wording("{event}", "{center} exchanged {amount}", "{event}s exchanged"),
}
_GROUP = Wording("edge", "The group of {members} around {center} has {amount}", "edges in its group")
_WEIGHTED_GROUP = Wording(
    "",
    "The group of {members} around {center} has edges weighing {value}",
    "weight of the edges in its group",
)


def summary_of(
    scores: VertexScores,
    vertex: int,
    center: str,
    explanation: Explanation,
    details: Details,
    words: Vocabulary,
) -> str:
    """What the centre did, what it usually does, and how much of it failed or is new."""
    statistic, failed, evidence = scores.statistic, explanation.failed_share or 0, scores.evidence(vertex)
    wording, selection = _wording(statistic, words), statistic.row.selection if statistic.row else Selection()
    if failed > 0.5 and words.failed == GENERAL.failed:
        words = words._replace(contacted="tried")
    text = wording.sentence.format(
        **words._asdict(),
        center=center,
        amount=_amount(evidence.observed, wording.unit, words),
        value=_number(evidence.observed),
        members=f"{explanation.member_count:,}",
        contacts=counted(explanation.member_count - 1, "contact"),
        to_whom=_to_whom(statistic, explanation, details, words),
        rarity=_rarity(details, words),
    )
    if statistic.row and statistic.is_trailing:
        text += f" in the last {statistic.row.span}"
    else:
        text += _services(explanation, details.events) + _duration(details.duration)
    usual = _bytes(evidence.expected) if statistic.is_in_bytes else _number(evidence.expected)
    text = f"{text.removesuffix(',')}, against {statistic.describe_baseline(usual)}"
    counts_partners = statistic.locality.k or (statistic.counts_peers and selection.target != "service")
    if details.main_partner and not counts_partners and "{to_whom}" not in wording.sentence:
        text += (
            f", {'all' if explanation.edge_count == 1 else 'mostly'} {_way(statistic)} {details.main_partner}"
        )
    if failed >= _NOTABLE_FAILURES and not (statistic.is_trailing or selection.only_failed):
        text += f"; {min(failed, 0.99) if failed < 1 else 1:.0%} {words.failed}"
    new_edges = None if selection.new_within else explanation.new_edge_count
    return text + _novelty(new_edges, explanation.edge_count)


def label_of(statistic: Statistic, words: Vocabulary) -> str:
    """What a statistic counts, as in "hosts reached"."""
    label = _wording(statistic, words).label.format(**words._asdict())
    return label + (f" over a {statistic.row.span}" if statistic.row and statistic.is_trailing else "")


def _wording(statistic: Statistic, words: Vocabulary) -> Wording:
    k, reach, weighted = statistic.locality
    if statistic.row:
        wording = statistic.row.wording
    elif k:
        wording = _WEIGHTED_GROUP if weighted else _GROUP
    else:
        wording = (_WEIGHT if weighted else _PEERS)[reach]
    if words.event is None:
        sentence, label = (
            text.replace("{sent}", "sent").replace("{event}s", "volume") for text in wording[1:]
        )
        return wording._replace(sentence=sentence, label=label)
    return wording


def _amount(value: float, unit: str, words: Vocabulary) -> str:
    if unit == "byte":
        return _bytes(value)
    if unit == "{event}" and words.event is None:
        return f"a volume of {_number(value)}"
    return counted(round(value), unit.format(**words._asdict()))


def _way(statistic: Statistic) -> str:
    is_reply = statistic.row is not None and statistic.row.counts == "bytes_in"
    ways = {OUT: "from" if is_reply else "to", IN: "to" if is_reply else "from", EITHER: "with"}
    return ways[statistic.locality.reach]


def _to_whom(statistic: Statistic, explanation: Explanation, details: Details, words: Vocabulary) -> str:
    """As in "to 10.0.0.4", "mostly to 10.0.0.4" or "to 12 hosts"."""
    whom = f"{_way(statistic)} {details.main_partner or counted(explanation.edge_count, words.recipient)}"
    return f"mostly {whom}" if details.main_partner and details.partner_share < _NEARLY_ALL else whom


def _rarity(details: Details, words: Vocabulary) -> str:
    if words.sender == GENERAL.sender:
        return "which few others use" if details.is_shared else "which no other uses"
    return (
        f"which few other {words.sender}s use" if details.is_shared else f"which no other {words.sender} uses"
    )


def _services(explanation: Explanation, events: int) -> str:
    if not explanation.services or not explanation.service_count:
        return ""
    top = explanation.services[0]
    if explanation.service_count == 1 or top.count >= _NEARLY_ALL * events:
        return f" on {top.service}"
    are_ports = all(_PORT.fullmatch(each.service) for each in explanation.services)
    several = f" on {counted(explanation.service_count, 'port' if are_ports else 'service')}"
    return several + (f" (mostly {top.service})" if 2 * top.count > events else "")


def _duration(microseconds: int) -> str:
    seconds = round(microseconds / SECOND)
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1)):
        if seconds >= 2 * length:
            return f" in {counted(round(seconds / length), unit)}"
    return ""


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 or value == int(value) else f"{value:.2g}"


def _bytes(value: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if value >= 0.9995 * size:
            return f"{_number(round(value / size, 1))} {unit}"
    return counted(round(value), "byte")


def _novelty(new: int | None, total: int) -> str:
    if new is None or not total:
        return "."
    if total == 1:
        return f"; the edge is {'new' if new else 'not new'}."
    if new in (0, total):
        return f"; all of the {total:,} edges are new." if new else f"; none of the {total:,} edges is new."
    return f"; {new:,} of the {total:,} edges {'is' if new == 1 else 'are'} new."
