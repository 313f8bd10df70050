"""Row transforms, for logs in which a row may repeat another or may name its endpoints in several ways.

Each takes a row's fields by role, and returns its event or events, or the reason to ignore the row.
"""

import re

from streams.readers.cells import LIST_MARK
from streams.readers.memory import ParserMemory
from streams.readers.results import NO_ADDRESSES, NO_RECIPIENT, NO_SENDER, OTHER_LOGS, REPEATED
from streams.readers.rows import TextEvent
from streams.readers.values.addresses import mailboxes_in, names_in
from streams.readers.values.numbers import without_zero_fraction

_LIST_MARK = LIST_MARK.decode(errors="surrogateescape")
_UNSET = ("", "-", "(empty)", "<>")
_TRACED_FAILURES = dict.fromkeys(
    ("fail", "failed", "bounced", "rejected", "dropped"), "true"
) | dict.fromkeys(("deliver", "delivered", "sendexternal"), "false")
_SMTP_FAILURES = {"2": "false", "5": "true"}  # by the first digit of the server's last reply
_ZEEK_ESCAPES = re.compile(r"(?:\\x[0-9a-f]{2})+")


def listed_addresses(row: dict[str, str]) -> list[TextEvent] | str:
    """Gives an event for each address of an end such as `192.0.2.1|1|0 192.0.2.2|3|0`, as Azure writes it.

    The row's traffic is shared evenly among them.
    """
    sources, targets = ([one.partition("|")[0] for one in row.get(end, "").split()] for end in ("src", "dst"))
    if not sources and not targets and (row.get("time") or row.get("kind")):
        return NO_ADDRESSES
    if not sources or not targets or min(len(sources), len(targets)) > 1:
        return [TextEvent(row.get("time", ""), "", [])]  # to be rejected
    count = len(sources) * len(targets)
    weight = (
        _share(sum_of_counts(row["weight"], row.get("weight_back", "")), count) if "weight" in row else ""
    )
    others = {role: _share(row.get(role, ""), count) for role in ("bytes_out", "bytes_in")}
    return [TextEvent(row.get("time", ""), src, [dst], weight, others) for src in sources for dst in targets]


def _share(total: str, count: int) -> str:
    total = without_zero_fraction(total)
    return str(-(-int(total) // count)) if total.isdecimal() and len(total) < 20 else total


def zeek_smtp(row: dict[str, str]) -> TextEvent | str:
    """Gives the event of a Zeek smtp row: from the SMTP envelope, or else from the message's headers."""
    if row.get("kind", "") not in ("", "smtp") and not row.get("dst"):
        return OTHER_LOGS
    if not row.get("time") and not row.get("src"):
        return TextEvent("", "", [])  # to be rejected
    senders = _zeek_addresses(row, "src") or _zeek_addresses(row, "header_from")
    recipients = _zeek_addresses(row, "dst") or _zeek_addresses(row, "header_to", "header_cc")
    if not senders or not recipients:
        return NO_RECIPIENT if senders else NO_SENDER
    failed = row.get("failed") or _SMTP_FAILURES.get(row.get("status", "").strip()[:1], "")
    return TextEvent(row.get("time", ""), senders[0], recipients, others={"failed": failed})


def traced_message(memory: ParserMemory, row: dict[str, str]) -> list[TextEvent] | str:
    """Gives one event for each recipient of a message, which a trace lists again at every hop."""
    sender, time = row.get("src", "").strip(), row.get("time", "")
    if not time:
        return [TextEvent("", sender, [row.get("dst", "")])]  # to be rejected, or dated by its Kafka record
    if sender in _UNSET:
        return NO_SENDER
    # A trace report writes "ann@example.org##Receive, Deliver;bob@example.org##Receive, Fail".
    listed = [item.partition("##") for item in re.split(f"[;{_LIST_MARK}]", row.get("dst", ""))]
    recipients = [(name, steps) for item, _, steps in listed for name in names_in(item)]
    if not recipients:
        return NO_RECIPIENT
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for name, steps in recipients:
        status = steps.rpartition(",")[2] or row.get("status", "")
        failed = row.get("failed") or _TRACED_FAILURES.get(status.strip().lower(), "")
        others: dict[str, str] | None = {"failed": failed}
        if row.get("id"):
            others = delivery_fields(memory, (row["id"], sender.lower(), name), row.get("graph", ""), failed)
        if others is not None:
            alike.setdefault(tuple(others.items()), []).append(name)
    return [
        TextEvent(time, sender, names, others=dict(others)) for others, names in alike.items()
    ] or REPEATED


def delivery_fields(
    memory: ParserMemory, identity: tuple[str, ...], graph: str, failed: str
) -> dict[str, str] | None:
    """The fields of a delivery's event, or None if it repeats one. A later failure is an update."""
    identity += (graph,) if graph else ()
    is_new_failure = failed == "true" and memory.is_new("failed", *identity)
    if memory.is_new(*identity):
        return {"failed": failed}
    return {"op": "update", "failed": failed, "bytes_out": ""} if is_new_failure else None


def sum_of_counts(*counts: str) -> str:
    """Adds up counts that are still text. An empty one is 0."""
    try:
        return str(sum(int(without_zero_fraction(count) or 0) for count in counts))
    except ValueError:
        return "+".join(counts)  # refused, with the row's number, when weights are read


def _zeek_addresses(row: dict[str, str], *roles: str) -> list[str]:
    """Returns the mail addresses in these fields, with Zeek's escapes undone."""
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
