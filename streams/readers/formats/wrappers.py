"""Takes off what shippers put around a log's lines: syslog headers, container prefixes, JSON and so on.

`unwrap` removes one layer after another, so wrappers may be nested in any order. Each layer may tell the
line's time, host and program, and an inner layer overrides an outer one.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import msgspec

from monitor.errors import InputError
from monitor.time.instants import parse_time, to_datetime
from streams.readers.cells import encoded
from streams.readers.formats.json_lines import parse_object
from streams.readers.sources.transcoding import BYTE_ORDER_MARK, without_list_marks
from streams.readers.values.date_formats import parse_date

MAX_LAYERS = 12
# These two could as well be a row's first fields.
TIME_PREFIX, HOST_PREFIX = "a time", "a host's name"
UNCERTAIN = (TIME_PREFIX, HOST_PREFIX)
LIST, TAG = "a list in JSON", "a tag"

_MAX_REPEATS = 1000
_BSD_TIME = rb"[A-Z][a-z]{2} {1,2}\d\d?(?: \d{4})? \d\d:\d\d:\d\d(?:\.\d{1,9})?"
_ISO_TIME = rb"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d{1,9})?"
_ZONE = rb"(?:Z| ?[+-]\d\d(?::?\d\d)?| UTC\b| GMT\b| [A-Z]{2,4}T(?=: %))?"  # a host may be called TEST
_JOURNAL_TIME = rb"[A-Z][a-z]{2} %b (?:[A-Z]{2,5}|[+-]\d{2,4})" % _ISO_TIME
_C_TIME = rb"[A-Z][a-z]{2} [A-Z][a-z]{2} {1,2}\d\d? \d\d:\d\d:\d\d \d{4}"
_TIME = rb"(?P<time>(?:%b|%b)%b|%b|\d{10}\.\d{6})" % (_BSD_TIME, _ISO_TIME, _ZONE, _JOURNAL_TIME)
_PRIORITY = rb"(?:\d{1,5} )?<\d{1,3}>:?"  # over TCP the length comes first, and Cisco adds a colon
_HOST = rb"(?P<host>[\w.:/@-]{0,254}[\w.])"
_PROGRAM = rb"(?P<program>(?:[A-Za-z_/(]|\d(?=[\w./-]{1,80}+\[))[\w./()@-]{0,80}+)"
_TAG = _PROGRAM + rb"(?:\[(?P<pid>\d{1,10})\])?:(?: |$)(?:\[ID \d+ [\w.]+\] )?"
_DATA = rb'(?:\[(?:[^\]"\\]|"(?:[^"\\]|\\.)*+"|\\.)*+\])++'
_FILE = (
    rb"(?:(?:\.{0,2}/|[A-Za-z~][\w.-]{0,99}+/)[\w./@:+-]{0,300}?|[\w.-]{1,99}\.(?:log|json|txt|csv|tsv|gz)(?:[.-][\w.]{1,20})?"
    rb"|(?:(?:mail|main|sys)log|messages|secure)(?:[.-][\w.]{1,20})?)"
)
_PREFIXES = [
    (name, re.compile(pattern))
    for name, pattern in (
        (
            "syslog",
            rb"(?:%b)?%b +(?:%b +)?(?:<?[a-z]{2,9}\d?\.[a-z]{3,7}>? )?%b" % (_PRIORITY, _TIME, _HOST, _TAG),
        ),
        (
            "syslog",
            rb"(?:%b1|1(?= \d{4}-\S+ \S+ [A-Za-z])) (?P<time>\S+) "
            rb"(?P<host>\S+) (?P<program>\S+) (?P<pid>\S+) \S+ (?:-|(?P<data>%b))(?: |$)"
            % (_PRIORITY, _DATA),
        ),
        ("CRI", rb"%b (?:stdout|stderr) F(?: |$)" % _TIME),
        # A relay may add a word or two, such as the sender's address.
        ("syslog", rb"%b +%b (?:[\w.\[\]/-]{1,99} ){1,2}(?=[\w./-]{1,80}\[\d+\]: )%b" % (_TIME, _HOST, _TAG)),
        ("OpenWrt", rb"(?P<time>%b) [a-z]{2,9}\d?\.[a-z]{3,7} %b" % (_C_TIME, _TAG)),
        ("dmesg", rb"\[(?P<time>%b)\] " % _C_TIME),
        ("Fluentd", rb"%b\t[\w.-]{1,200}\t(?=\{)" % _TIME),
        ("syslog", rb"(?:%b|(?=%b))%b:? +" % (_PRIORITY, _BSD_TIME, _TIME)),
        ("syslog", rb"%b(?:%b)?" % (_PRIORITY, _TAG)),
        ("Docker's times", rb"(?P<time>\d{4}-\d\d-\d\dT[\d:]{8}\.\d{9}Z) "),
        (TIME_PREFIX, rb"%b:? +" % _TIME),
        (
            "Compose",
            rb"(?:\x1b\[[\d;]{1,9}m)?\d{0,12}+[A-Za-z][\w.@-]{0,200}+"
            rb" {1,99}+\|(?:\x1b\[0m)?(?: |$)(?:\x1b\[0m)?",
        ),
        ("kubectl", rb"\[pod/[\w./-]{1,400}\] "),
        ("Fluent Bit", rb"\[\d{1,9}\] [\w.-]{1,200}: (?=\[)"),
        ("Fluent Bit", rb"[\w.-]{1,200}+: (?=\[\d{10}[\d.]{0,10}, \{)"),
        ("a JSON marker", rb"(?:@cee: ?|\x1e)(?=\{)"),
        ("grep", rb"[\w./-]{1,300}+:(?:\d{1,9}:)?(?=%b |%b|<\d{1,3}>|\{\")" % (_BSD_TIME, _ISO_TIME)),
        ("grep", rb"%b:(?:\d{1,9}:)?(?!//)" % _FILE),
    )
]
# `aws logs tail` and stern put a stream's name, or a pod's and a container's, before a line.
_STREAM_NAMES = re.compile(
    rb"(?:[\w./@$\[\]-]{1,300}+ ){1,2}(?=(?:%b|%b%b?) \S{1,255} [\w./-]{1,80}\[\d+\]: )"
    % (_BSD_TIME, _ISO_TIME, _ZONE)
)
_BARE_HOST = re.compile(rb"(?P<host>[A-Za-z][\w.-]{0,254}|\d{1,3}(?:\.\d{1,3}){3}) +(?:: )?")
_REPEATS = b"message repeated"
_REPEATED = re.compile(rb" ?message repeated (\d{1,9}) times: \[ ?(.*)\]\s*$")
_HAS_NO_YEAR = re.compile(rb"[A-Z][a-z]{2} +\d\d? \d\d:")

# Where shippers' JSON has the line, a record, a list of them, and what it says about them; best first.
TEXT_KEYS = (
    "message", "MESSAGE", "log", "_raw", "textPayload", "@message", "short_message", "line", "msg", "event",
)  # fmt: skip
_OBJECT_KEYS = (
    "_source", "message", "log", "log_processed", "json", "jsonPayload", "result", "event", "data",
)  # fmt: skip
_LIST_KEYS = (
    "logEvents", "events", "hits", "records", "Records", "flowRecords", "flows", "flowGroups", "flowTuples",
)  # fmt: skip
_TIME_KEYS = (
    "_SOURCE_REALTIME_TIMESTAMP", "__REALTIME_TIMESTAMP", "timestamp", "@timestamp", "time", "_time", "date",
)  # fmt: skip
_HOST_KEYS = ("_HOSTNAME", "hostname", "host")
_PROGRAM_KEYS = ("SYSLOG_IDENTIFIER", "appname", "ident", "program")
_PID_KEYS = ("SYSLOG_PID", "_PID", "procid", "pid")


class Line(msgspec.Struct, frozen=True, gc=False):
    """A line with some of its wrappers taken off, and what they said about it."""

    text: bytes
    time: bytes = b""
    host: bytes = b""
    program: bytes = b""
    pid: bytes = b""
    tag: bytes = b""  # the key of a tagged row, as in {"conn": {...}}
    wrappers: tuple[str, ...] = ()  # outermost first
    outer: "Line | None" = None
    may_start_with_host: bool = False  # the last layer was a time and nothing more


def unwrap(
    line: Line, depth: int = MAX_LAYERS, is_event: Callable[[dict[str, Any]], bool] | None = None
) -> Iterator[Line]:
    """Yields the lines inside `line`, at most `depth` layers down. It stops at an object that `is_event`."""
    while len(line.wrappers) < depth:
        inner = _from_json(line, is_event) if line.text.startswith((b"{", b"[")) else None
        if inner is None:
            if line.wrappers and not line.may_start_with_host and not _any_prefix().match(line.text):
                break
            inner = _from_prefix(line)
        if len(inner) == 1:
            line = inner[0]
        elif inner:
            for one in inner:
                yield from unwrap(one, depth, is_event)
            return
        else:
            break
    yield line


def unwrap_block(
    block: bytes, first_line: int, depth: int, is_event: Callable[[dict[str, Any]], bool] | None = None
) -> tuple[list[Line], list[int]]:
    """Returns the lines inside a block's wrappers, and the number of the line that each came from."""
    lines, numbers = [], []
    is_plain, has_repeats = depth > 0 and b"#011" not in block, _REPEATS in block
    plain_syslog = _plain_syslog()
    for number, text in enumerate(block.split(b"\n")[:-1], first_line):
        text = text.strip() if is_event else text
        if (found := is_plain and plain_syslog.match(text)) and not (has_repeats and _REPEATS in text):
            time, host, program, pid, inner = found.groups(b"")
            lines.append(Line(inner, time, host, program, pid, b"", ("syslog",)))
            numbers.append(number)
            continue
        for line in unwrap(Line(text), depth, is_event):
            lines.append(line)
            numbers.append(number)
    return lines, numbers


def with_year(line: Line) -> bytes:
    """The line's time. If that has no year, it takes the one nearest to an outer layer's time."""
    if not line.outer or not line.outer.time:
        return line.time
    outer = line.outer if _HAS_NO_YEAR.match(line.time) else None
    while outer and _HAS_NO_YEAR.match(outer.time):
        outer = outer.outer
    if not outer or not outer.time or not (near := _year_and_month(outer.time)):
        return line.time
    month, day, clock = line.time.split(None, 2)
    own = _year_and_month(b"1 %b 2000" % month) or near
    return b"%b %b %d %b" % (month, day, near[0] + round((near[1] - own[1]) / 12), clock)


@lru_cache(maxsize=256)
def _year_and_month(time: bytes) -> tuple[int, int] | None:
    text = time.decode(errors="replace")
    with suppress(InputError, ValueError, OverflowError):
        moment = to_datetime(parse_time(text))
        return moment.year, moment.month
    date = parse_date(text)
    return (date.year, date.month) if date and date.year else None


@cache  # these two are slow to compile, and a plain table needs neither
def _any_prefix() -> re.Pattern[bytes]:
    """Matches any prefix. Most lines have no further one, which one search shows sooner than many."""
    return re.compile(b"|".join(re.sub(rb"\?P<\w+>", b"?:", pattern.pattern) for _, pattern in _PREFIXES))


@cache
def _plain_syslog() -> re.Pattern[bytes]:
    """Matches a line with one ordinary syslog header, and nothing else to take off.

    No prefix looks like a queue id, so mail logs are spared the search for one.
    """
    header, prefix = _PREFIXES[0][1].pattern, _any_prefix().pattern
    return re.compile(rb"(?>%b)(?=[0-9A-Z]\w*+: [a-z]|(?![{\[\xef]|%b))(.+)" % (header, prefix))


def _from_prefix(line: Line) -> list[Line]:
    """Takes off one prefix. Returns no line if there is none, and several for syslog's "message repeated"."""
    name, found = _prefix_of(line)
    if found is None:
        return []
    said, text, copies = found.groupdict(), line.text[found.end() :].removeprefix(BYTE_ORDER_MARK), 1
    if "data" in said:  # RFC 5424 writes a dash for what it does not know
        said = {key: value for key, value in said.items() if value != b"-"}
    if name in ("syslog", HOST_PREFIX):
        text = text.replace(b"#011", b"\t") or (said.get("data") or b"").strip(b"[]")  # rsyslog escapes tabs
        if _REPEATS in text and (repeated := _REPEATED.match(text)):
            text, copies = repeated[2], max(1, min(int(repeated[1]), _MAX_REPEATS))
            copies = 1 if _REPEATS in text else copies  # or nested ones would multiply
    inner = Line(
        text,
        said.get("time") or line.time,
        said.get("host") or line.host,
        said.get("program") or line.program,
        said.get("pid") or line.pid,
        line.tag,
        (*line.wrappers, name),
        line,
        len(said) == 1 and "time" in said and name in ("syslog", TIME_PREFIX),
    )
    return [inner] * copies


def _prefix_of(line: Line) -> tuple[str, re.Match[bytes] | None]:
    for name, pattern in _PREFIXES:
        if found := pattern.match(line.text):
            return name, found
    # Inside a program's line, this could be text that somebody else has chosen, such as a user's name.
    if not line.program and (found := _STREAM_NAMES.match(line.text)):
        return "a stream's name", found
    return HOST_PREFIX, _BARE_HOST.match(line.text) if line.may_start_with_host else None


def _from_json(line: Line, is_event: Callable[[dict[str, Any]], bool] | None) -> list[Line] | None:
    """Returns the lines in a shipper's JSON: none if it is no wrapper, and None if it is not JSON."""
    try:
        if line.text.startswith(b"["):
            return _from_pair(line, msgspec.json.decode(line.text))
        record = parse_object(line.text)
        if is_event and is_event(record):
            return []
        name, items, tag = _content_of(record)
        texts = [text for item in items for text in _as_lines(item)]
    except (InputError, ValueError, RecursionError):
        return None
    said = (
        _first(record, _TIME_KEYS) or line.time,
        _first(record, _HOST_KEYS) or line.host,
        _first(record, _PROGRAM_KEYS) or line.program,
        _first(record, _PID_KEYS) or line.pid,
        encoded(tag) or line.tag,
    )
    return [Line(text, *said, (*line.wrappers, name), line) for text in texts]


def _from_pair(line: Line, value: Any) -> list[Line] | None:
    """Reads Fluent Bit's `[time, record]`, in which the time may be in a list of its own."""
    if len(value) != 2 or not isinstance(value[1], dict):
        return None
    time = value[0][0] if isinstance(value[0], list) and value[0] else value[0]
    wrappers = (*line.wrappers, "Fluent Bit")
    text = _as_lines(value[1])[0]
    return [
        msgspec.structs.replace(
            line,
            text=text,
            time=_scalar(time) or line.time,
            wrappers=wrappers,
            outer=line,
            may_start_with_host=False,
        )
    ]


def _content_of(record: dict[str, Any]) -> tuple[str, list[Any], str]:
    """Returns the wrapper's name, the texts or objects that it holds, and their tag."""
    if isinstance(data := record.get("MESSAGE"), list) and all(type(byte) is int for byte in data):
        return "journald", [bytes(data).decode(errors="surrogateescape")], ""
    for key in TEXT_KEYS:
        if isinstance(record.get(key), str):
            return "journald" if key == "MESSAGE" else f"JSON's {key}", [record[key]], ""
    for key in _OBJECT_KEYS:
        # Filebeat has objects named log and event beside its message, or beside the fields that it decoded.
        if isinstance(record.get(key), dict) and (key not in ("log", "event") or "agent" not in record):
            return f"JSON's {key}", [record[key]], ""
    if isinstance(event := record.get("event"), dict) and isinstance(event.get("original"), str):
        return "JSON's event.original", [event["original"]], ""
    if isinstance(results := record.get("results"), list) and all(type(row) is list for row in results):
        cells = ([cell for cell in row if isinstance(cell, dict)] for row in results)  # of Logs Insights
        return LIST, [{str(cell.get("field")): cell.get("value") for cell in row} for row in cells], ""
    for holder in (record, record.get("properties")):
        for key in _LIST_KEYS if isinstance(holder, dict) else ():
            if isinstance(items := holder.get(key), list | dict):  # type: ignore[union-attr]
                return LIST, (items or [""]) if isinstance(items, list) else [items], ""
    tags = [key for key, value in record.items() if isinstance(value, dict)]
    if len(tags) == 1:
        return TAG, [record[tags[0]]], tags[0]
    return "", [], ""


def _as_lines(item: Any) -> list[bytes]:
    if isinstance(item, str):
        return without_list_marks(encoded(item)).splitlines() or [b""]
    try:
        return [msgspec.json.encode(item)]
    except UnicodeEncodeError:
        return [json.dumps(item).encode()]


def _first(record: dict[str, Any], keys: tuple[str, ...]) -> bytes:
    for key in keys:
        if key in record:
            value = record[key]
            if text := _scalar(
                value.get("hostname") or value.get("name") if isinstance(value, dict) else value
            ):
                return text
    return b""


def _scalar(value: Any) -> bytes:
    return without_list_marks(encoded(str(value))) if type(value) in (str, int, float) else b""
