"""Logs in which a row is not simply an event: it may repeat another, or name its ends in several ways."""

import re

from streams.readers.cells import LIST_MARK
from streams.readers.memory import Memory
from streams.readers.rows import Event
from streams.readers.values.addresses import mailboxes_in, names_in

NO_SENDER = "without a sender"
NO_RECIPIENT = "without a recipient"
REPEATED = "repeating a delivery"
NOT_A_DELIVERY = "about no delivery"

_LIST_MARK = LIST_MARK.decode(errors="surrogateescape")
_UNSET = ("", "-", "(empty)", "<>")
_EXCHANGE_TRANSFERS = ("", "RECEIVE", "SEND", "SENDEXTERNAL", "DELIVER")
_ZEEK_ESCAPES = re.compile(r"(?:\\x[0-9a-f]{2})+")


def suricata_flow(row: dict[str, str], memory: Memory) -> Event | str:
    """A flow's first record stands for it. Only its closing record has totals, so weights come from that."""
    src, dst = row.get("src", ""), row.get("dst", "")
    if not src and not dst:
        return "without addresses"
    weight = ""
    if "weight" in row:
        if row.get("kind") != "flow":
            return "without a flow's totals"
        weight = _sum(row["weight"], row.get("weight_back", ""))
    time = row.get("start") or row.get("time", "")
    if time and src and dst and row.get("id") and not memory.is_new(row["id"], *sorted((src, dst))):
        return "repeating a flow"
    if row.get("client") and row.get("server"):
        src, dst = row["client"], row["server"]
    elif row.get("direction") == "to_client":
        src, dst = dst, src
    return Event(time, src, [dst], weight)


def zeek_smtp(row: dict[str, str], _memory: Memory) -> Event | str:
    """The envelope says who wrote to whom. Where it was not seen, the headers do."""
    senders = _zeek_addresses(row, "src") or _zeek_addresses(row, "header_from")
    recipients = _zeek_addresses(row, "dst") or _zeek_addresses(row, "header_to", "header_cc")
    if not senders or not recipients:
        return NO_RECIPIENT if senders else NO_SENDER
    return Event(row.get("time", ""), senders[0], recipients)


def tracked_message(row: dict[str, str], memory: Memory) -> Event | str:
    """Exchange and Microsoft 365 log a message at every hop. It counts once for each recipient."""
    if row.get("kind", "").upper() not in _EXCHANGE_TRANSFERS:
        return NOT_A_DELIVERY
    sender = row.get("src", "").strip()
    if sender in _UNSET:
        return NO_SENDER
    # A trace report writes "ann@example.org##Receive, Deliver;bob@example.org##Receive, Fail".
    listed = re.split(f"[;{_LIST_MARK}]", row.get("dst", ""))
    recipients = [name for item in listed for name in names_in(item.partition("##")[0])]
    if not recipients:
        return NO_RECIPIENT
    if row.get("id") and row.get("time"):
        recipients = [name for name in recipients if memory.is_new(row["id"], sender.lower(), name)]
    return Event(row.get("time", ""), sender, recipients) if recipients else REPEATED


def two_sided(row: dict[str, str], _memory: Memory) -> Event | str:
    """KONECT numbers both sides of a bipartite graph from 1."""
    return Event(row.get("time", ""), f"left-{row['src']}", [f"right-{row['dst']}"], row.get("weight", ""))


def _sum(*counts: str) -> str:
    try:
        return str(sum(int(count or 0) for count in counts))
    except ValueError:
        return "+".join(counts)  # refused, with the row's number, when weights are read


def _zeek_addresses(row: dict[str, str], *roles: str) -> list[str]:
    names = []
    for role in roles:
        text = row.get(role, "")
        if text.startswith(_LIST_MARK):
            items = text.split(_LIST_MARK)
        else:
            items = [text] if role in ("src", "header_from") else text.split(",")
        for item in items:
            if item not in _UNSET:
                item = _ZEEK_ESCAPES.sub(_unescaped, item)
                names += mailboxes_in(item) or ([] if role.startswith("header") else names_in(item))
    return names


def _unescaped(escapes: re.Match[str]) -> str:
    return bytes.fromhex(escapes[0].replace("\\x", "")).decode(errors="replace")
