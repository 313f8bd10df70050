"""The row transform for Suricata's EVE log, which has several records about each flow."""

from streams.readers.formats.row_transforms import sum_of_counts
from streams.readers.memory import ParserMemory
from streams.readers.rows import TextEvent
from streams.readers.values.numbers import without_zero_fraction
from streams.readers.values.ports import is_from_server
from streams.readers.values.tcp_flags import NO_FLAGS, RST, SYN, parse_tcp_flags

_FROM_CLIENT = ("flow", "http", "tls", "ssh", "smtp", "smb", "quic")  # records whose source is the client


def suricata_flow(memory: ParserMemory, row: dict[str, str]) -> TextEvent | str:
    """Gives one event for each Suricata flow, from client to server.

    The flow's first record is used. Only the closing ones have totals and an outcome: one `flow`, or a
    `netflow` for each direction. They give updates, or events of their own if traffic is the weight.
    """
    src, dst, kind = row.get("src", ""), row.get("dst", ""), row.get("kind", "")
    time, is_closing = row.get("start") or row.get("time", ""), kind in ("flow", "netflow")
    if "weight" in row and not is_closing:
        return "without a flow's totals"
    flow = (row["id"], min(src, dst), max(src, dst)) if time and src and dst and row.get("id") else ()
    is_reply = _is_reply(row, flow, memory)
    weight = sum_of_counts(row["weight"], row.get("weight_back", "")) if "weight" in row else ""
    others = {"failed": row.get("failed") or _failure(row)} if kind == "flow" else {}
    if not is_closing:
        others |= {"bytes_out": "", "bytes_in": ""}
    elif kind == "netflow" and is_reply:
        others |= {"bytes_out": "", "bytes_in": row.get("bytes_out", "")}
    if flow:
        has_new_totals = is_closing and _has_new_totals(kind, is_reply, flow, memory)
        if not memory.is_new(*flow):
            if not has_new_totals:
                return "repeating a flow"
            if not weight:  # the flow's first window may have closed
                time, others["op"] = row.get("time") or time, "update"
    if row.get("client") and row.get("server"):
        src, dst = row["client"], row["server"]
    elif is_reply:
        src, dst = dst, src
    if is_reply and "port" in row:
        others["port"] = row.get("src_port", "")
    return TextEvent(time, src, (dst,), weight, others)


def with_reply(request: TextEvent, reply: TextEvent) -> TextEvent | None:
    """Adds the traffic of a `netflow` reply to its request, or returns None if they are no such pair."""
    is_netflow_reply = reply.others.get("bytes_out") == "" and reply.others.get("bytes_in")
    if not is_netflow_reply or request.others.get("bytes_in"):
        return None
    if (request.time, request.src, request.dst) != (reply.time, reply.src, reply.dst):
        return None
    others = {**request.others, "bytes_in": reply.others["bytes_in"]}
    return TextEvent(
        request.time, request.src, request.dst, sum_of_counts(request.weight, reply.weight), others
    )


def _is_reply(row: dict[str, str], flow: tuple[str, ...], memory: ParserMemory) -> bool:
    """Whether a record's source is the server. Before version 7, no record said so."""
    src, dst, kind = row.get("src", ""), row.get("dst", ""), row.get("kind", "")
    if row.get("client") and row.get("server"):
        return row["client"] != src
    if row.get("direction") in ("to_client", "to_server"):
        return row["direction"] == "to_client"
    if kind in _FROM_CLIENT or _is_zero(row.get("reply_packets", "")):
        return False
    is_reply = is_from_server(row.get("src_port", ""), row.get("port", ""))
    if kind == "netflow" and flow:  # the second of the two is the opposite of the first
        is_reply = memory.has("client", dst, *flow) or (is_reply and not memory.has("client", src, *flow))
        memory.is_new("client", dst if is_reply else src, *flow)
    return is_reply


def _has_new_totals(kind: str, is_reply: bool, flow: tuple[str, ...], memory: ParserMemory) -> bool:
    """Whether a closing record's traffic has not been counted. A sensor may write both kinds."""
    if kind == "flow":
        return memory.is_new("closed", *flow) and not memory.has("netflow", "False", *flow)
    return not memory.has("closed", *flow) and memory.is_new("netflow", str(is_reply), *flow)


def _failure(row: dict[str, str]) -> str:
    """Whether a closed flow was dropped, unanswered, or refused with a reset. Empty if it does not say."""
    sent = parse_tcp_flags("0x" + row.get("tcp_flags", ""))
    received = parse_tcp_flags("0x" + row.get("reply_flags", ""))
    is_refused = NO_FLAGS not in (sent, received) and sent & SYN and received & (SYN | RST) == RST
    replies = row.get("reply_packets") or row.get("bytes_in", "")
    if row.get("status") == "drop" or is_refused or _is_zero(replies):
        return "true"
    return "false" if replies else ""


def _is_zero(count: str) -> bool:
    return without_zero_fraction(count) == "0"
