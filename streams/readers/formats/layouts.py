"""Recognises a log by the names of its fields, and gives each field its role."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from monitor.errors import InputError
from streams.readers.formats import rules
from streams.readers.options import ReadOptions
from streams.readers.rows import COMPANIONS, Layout


class UnknownLayoutError(InputError):
    """The input does not say who talked to whom, or when."""


@dataclass(frozen=True)
class _Known:
    """Names are alternatives, best first. JSON may omit a field, so the first is assumed if none is seen."""

    format: str
    layout: Layout  # its fields hold the names, separated by spaces
    marks: tuple[str, ...]  # one name from each of these must be present
    traffic: dict[str, tuple[str, ...]] = field(default_factory=dict)  # fields that add up to each weight
    unless: str = ""  # none of these may be present


_ZEEK_ENDS = {"time": "ts", "src": "id.orig_h", "dst": "id.resp_h"}
_ZEEK_SIDE_LOG = Layout("Zeek", _ZEEK_ENDS, has_flows=True, is_side_log=True)
_KNOWN = (
    _Known(
        "zeek",
        Layout(
            "Zeek smtp",
            {"time": "ts", "src": "mailfrom", "dst": "rcptto"}
            | {"header_from": "from", "header_to": "to", "header_cc": "cc"},
            rules.zeek_smtp,
        ),
        ("ts", "helo mailfrom rcptto last_reply is_webmail"),
    ),
    _Known(
        "zeek",
        _ZEEK_SIDE_LOG,
        ("ts", "id.orig_h", "uid"),
        unless="conn_state history orig_bytes orig_ip_bytes orig_pkts duration",
    ),
    _Known(
        "zeek",
        _ZEEK_SIDE_LOG,
        ("ts", "id.orig_h", "trans_id trans_depth established auth_attempts fuid note notice analyzer"),
    ),
    _Known(
        "zeek",
        Layout("Zeek conn", _ZEEK_ENDS, has_flows=True),
        ("ts", "id.orig_h", "id.resp_h"),
        {
            "bytes": ("orig_ip_bytes orig_bytes", "resp_ip_bytes resp_bytes"),
            "packets": ("orig_pkts", "resp_pkts"),
        },
    ),
    _Known(
        "suricata",
        Layout(
            "Suricata EVE",
            {"time": "timestamp", "src": "src_ip", "dst": "dest_ip", "id": "flow_id", "kind": "event_type"}
            | {"start": "flow.start", "client": "flow.src_ip", "server": "flow.dest_ip"}
            | {"direction": "direction"},
            rules.suricata_flow,
            has_flows=True,
        ),
        ("timestamp", "event_type", "flow_id dest_ip stats.uptime"),
        {
            "bytes": ("flow.bytes_toserver", "flow.bytes_toclient"),
            "packets": ("flow.pkts_toserver", "flow.pkts_toclient"),
        },
    ),
    _Known(
        "nfdump",
        Layout("nfdump", {"time": "ts firstSeen", "src": "sa srcAddr", "dst": "da dstAddr"}, has_flows=True),
        ("ts firstSeen", "sa srcAddr", "da dstAddr"),
        {"bytes": ("ibyt bytes", "obyt outBytes"), "packets": ("ipkt packets", "opkt outPackets")},
    ),
    _Known(
        "vpc",
        Layout(
            "VPC flow log",
            {"time": "start end", "src": "srcaddr pkt-srcaddr", "dst": "dstaddr pkt-dstaddr"},
            has_flows=True,
        ),
        ("start end", "srcaddr pkt-srcaddr", "dstaddr pkt-dstaddr"),
        {"bytes": ("bytes",), "packets": ("packets",)},
    ),
    _Known(
        "exchange",
        Layout(
            "Exchange tracking log",
            {"time": "date-time date_time_utc Timestamp", "src": "sender-address Sender"}
            | {"dst": "recipient-address Recipients", "kind": "event-id"}
            | {"id": "message-id network-message-id"},
            rules.tracked_message,
        ),
        ("event-id", "sender-address message-id", "recipient-address Recipients"),
    ),
    _Known(
        "m365",
        Layout(
            "Microsoft 365 trace",
            {"time": "Received receivedDateTime origin_timestamp_utc origin_timestamp date_time_utc"}
            | {"src": "SenderAddress", "dst": "RecipientAddress recipient_status", "id": "MessageId"},
            rules.tracked_message,
        ),
        (
            "Received receivedDateTime origin_timestamp_utc origin_timestamp",
            "SenderAddress",
            "RecipientAddress recipient_status",
        ),
    ),
)  # fmt: skip

_TIMES = (
    "time timestamp datetime ts eventtime date unixtime unixts epoch sent sentat senton datesent sentdate "
    "senttime sentdatetime createdat created starttime start eventstart eventcreated firstseen timegenerated "
    "received receivedat receiveddatetime when day t year"
)
# A pair that belongs together goes first, so that `source` (of the log) loses to `from` and `to`.
_ENDS = (
    ("src", "dst dest"),
    (
        "source.ip srcip sourceaddress srcaddr saddr",
        "destination.ip dstip destip destinationaddress dstaddr daddr",
    ),
    ("from fromaddress fromemail mailfrom", "to toaddress toemail torecipients rcptto"),
    ("email.from.address", "email.to.address"),
    (
        "sender senderaddress senderemail",
        "recipient recipients receiver recipientaddress recipientemail receiveremail",
    ),
    ("source", "target destination"),
    ("client.ip", "server.ip"),
    ("fromnodeid fromid fromnode sourceid srcid", "tonodeid toid tonode targetid dstid"),
    ("senderid", "recipientid receiverid"),
    ("srchost sourcehost", "dsthost desthost destinationhost"),
    ("caller", "callee"),
    ("origin", "destination"),
    ("node1 vertex1 id1", "node2 vertex2 id2"),
    ("u", "v"),
    ("i", "j"),
)  # fmt: skip
_EXTRAS = {"op": "op", "weight": "weight", "graph": "graph"}
_COPIES = {"cc": "cc ccrecipients email.cc.address", "bcc": "bcc bccrecipients email.bcc.address"}
_TRAFFIC = {"bytes": "bytes network.bytes totalbytes octets size", "packets": "packets network.packets pkts"}
_FAMILIES = {known.format for known in _KNOWN}

NATIVE = Layout("events", {role: role for role in ("time", "src", "dst", *_EXTRAS)})


def simplified(name: str) -> str:
    """A field's name without case, punctuation or a remark in brackets."""
    name = unicodedata.normalize("NFKC", name[:200]).casefold()
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name) or name.strip()


def recognise(
    names: Sequence[str],
    options: ReadOptions,
    title: str,
    *,
    is_sparse: bool = False,
    needs_time: bool = True,
) -> Layout:
    """The layout of rows with these fields. If `is_sparse`, other rows may have more of them."""
    # Outlook writes both `From: (Name)` and `From: (Address)`.
    best_first = sorted(names, key=lambda name: "(address)" not in name.lower())
    spelled = {simplified(name): name for name in reversed(best_first)} | {name: name for name in names}

    def find(alternatives: str, *, assume: bool = False) -> str:
        keys = (key for name in alternatives.split() for key in (name, simplified(name)))
        return next(
            (spelled[key] for key in keys if key in spelled), alternatives.split()[0] if assume else ""
        )

    family = [known for known in _KNOWN if options.format not in _FAMILIES or known.format == options.format]
    known = next((known for known in family if all(map(find, known.marks)) and not find(known.unless)), None)
    if known is None and options.format in _FAMILIES:
        known = family[-1]
    traffic: tuple[str, ...] = (_TRAFFIC[options.weight],) if options.weight in _TRAFFIC else ()
    if known:
        layout = replace(known.layout, is_log=known.layout.has_flows)
        fields = {role: find(wanted, assume=is_sparse) for role, wanted in layout.fields.items()}
        traffic = known.traffic.get(options.weight, ())
    else:
        layout = Layout(title, {})
        fields = _time_fields(find)
        mixed = tuple(" ".join(side) for side in zip(*_ENDS, strict=True))
        src, dst = next((pair for pair in _ENDS if all(map(find, pair))), mixed)
        fields |= {"src": find(src), "dst": find(dst)}
        is_mail = simplified(fields["dst"]).startswith(("to", "recipient", "email"))
        extras = _EXTRAS | (_COPIES if is_mail else {})
        fields |= {role: find(wanted, assume=is_sparse) for role, wanted in extras.items()}
    for role, wanted in zip(("weight", "weight_back"), traffic, strict=False):
        fields[role] = find(wanted, assume=is_sparse and known is not None)
    chosen = options.chosen_columns()
    for role, name in chosen.items():
        fields[role] = name and _chosen_field(name, names, spelled, is_sparse)
    for role, companion in (*COMPANIONS, ("time", "start"), ("src", "client")):
        if role in chosen and companion not in chosen:
            fields.pop(companion, None)
    if is_sparse and not needs_time and not fields["time"] and "time" not in chosen:
        fields["time"] = "time"
    fields = {role: name for role, name in fields.items() if name}
    is_other_zeek_log = known and known.format == "zeek" and not known.traffic
    if is_other_zeek_log and options.weight != "connections" and "weight" not in fields:
        raise UnknownLayoutError(f"--weight {options.weight} is for Zeek's conn log, and this is another")
    _require(fields, names, options, needs_time)
    return replace(layout, fields=fields)


def _time_fields(find: Callable[[str], str]) -> dict[str, str]:
    """The field of the time, and those that complete it."""
    time = find(_TIMES) or find(" ".join(f"{name}utc" for name in _TIMES.split()))
    name = simplified(time)
    if name in ("time", "date", "day", "year", "timeutc", "dateutc"):
        date, clock = find("date dateutc"), find("time timeutc timeofday clock")
        if not date and find("month") and find("year"):
            fields = {"time": find("year"), "month": find("month"), "day": find("day")}
            if not fields["day"]:
                return {"time": clock} if clock else fields
            if clock or not find("hour"):
                return fields | {"clock": clock}
            return fields | {part: find(part) for part in ("hour", "minute", "second")}
        if not date and find("month") and name == "day":
            return {"time": ""}  # a day of the month is no time
        date = date or find("day")
    else:  # as in Sent Date and Sent Time
        date, clock = find(name.replace("time", "date")), find(name.replace("date", "time"))
    return {"time": date, "clock": clock} if date and clock and date != clock else {"time": time}


def _chosen_field(name: str, names: Sequence[str], spelled: dict[str, str], is_sparse: bool) -> str:
    if found := spelled.get(name) or spelled.get(simplified(name)):
        return found
    if is_sparse:
        return name
    if name.isdecimal() and 1 <= int(name[:9]) <= len(names):
        return names[int(name) - 1]
    raise UnknownLayoutError(f"--columns names {name!r}, but the fields are {_listed(names)}")


def _require(fields: dict[str, str], names: Sequence[str], options: ReadOptions, needs_time: bool) -> None:
    if missing := [role for role in ("time", "src", "dst")[not needs_time :] if role not in fields]:
        example = ",".join(f"{role}=NAME" for role in missing)
        raise UnknownLayoutError(
            f"no field for {' or '.join(missing)} among {_listed(names)}; name it with --columns {example}"
        )
    if options.weight != "connections" and "weight" not in fields:
        raise InputError(
            f"--weight {options.weight}: no such field among {_listed(names)}; "
            "name it with --columns weight=NAME"
        )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:12]) + (" and more" if len(names) > 12 else "")
