"""Finds the header of delimited text, or makes one up for rows that have none."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from streams.readers.formats import rules
from streams.readers.formats.layouts import UnknownLayoutError, recognise, simplified
from streams.readers.options import ReadOptions
from streams.readers.rows import Layout
from streams.readers.values.addresses import is_address
from streams.readers.values.spellings import spelled

SEPARATORS = (",", "\t", ";", "|", " ")
COMMENT_MARKS = ("#", "%")

_FIELDS_PREFIX = re.compile(r"#fields:?\s|[#%]\s*", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d+(?:\.\d*)?(?:e[+-]?\d+)?", re.IGNORECASE)
_UNIX_TIME = re.compile(r"\d{9,}(?:\.\d*)?")
CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d:?\d\d| ?[AP]M)?", re.IGNORECASE)
_VPC_ROW = re.compile(r"(\S+Z )?\d+ \w+ eni-\w+(?: \S+){10} (?:OK|NODATA|SKIPDATA)")
_VPC_FIELDS = (
    "version", "account-id", "interface-id", "srcaddr", "dstaddr", "srcport", "dstport", "protocol",
    "packets", "bytes", "start", "end", "action", "log-status",
)  # fmt: skip
_KONECT_HEADER = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_KONECT_RATINGS = ("signed", "multisigned", "weighted", "multiweighted")
_TITLES = {"\t": "TSV", " ": "edge list"}
_LONGEST_HEADER = 100_000
_NO_HEADER = "it has no header that names its fields; give them with --columns"


class Header(NamedTuple):
    names: tuple[str, ...]
    layout: Layout
    line: str  # from which it was made
    is_data: bool  # that line is the first row, not a header


def fields_of(line: str, separator: str) -> list[str]:
    if separator == " " and '"' not in line:
        return line.split()
    try:
        reader = csv.reader([line.strip(" \r")], delimiter=separator, skipinitialspace=True)
        return [name.strip().strip("\ufeff") for name in next(reader, [])]
    except csv.Error:
        return [name.strip() for name in line.split(separator)]


def is_comment(line: str, layout: Layout, *, has_width_of_row: bool) -> bool:
    """A row too may start with a mark, as the channel #general does."""
    return line.startswith(COMMENT_MARKS) and (not has_width_of_row or layout.is_log or line[1:2] == " ")


def find_header(lines: Sequence[str], options: ReadOptions, *, needs_time: bool = True) -> tuple[int, Header]:
    """The header among a file's first lines, and how many lines come before it."""
    complaints = []
    about_rows = None
    for number, line in enumerate(lines):
        try:
            return number, named_header(line, options, needs_time=needs_time)
        except UnknownLayoutError as error:
            complaints.append(error)
        if _VPC_ROW.fullmatch(" ".join(line.split())):
            return number, implied_header(line, options)
        if not _is_remark(line) and _starts_rows(lines[number : number + 5], options):
            try:
                if not _has_unknown_header(lines[:number], line, options):
                    header = implied_header(line, options, lines[:number], needs_time=needs_time)
                    return _first_row(lines, number, header), header
            except UnknownLayoutError as error:
                about_rows = error if all(map(_is_remark, lines[:number])) else about_rows
    if not complaints:
        raise UnknownLayoutError("it has no rows")
    likeliest = max(range(min(len(lines), 20)), key=lambda number: _wordiness(lines[number]))
    raise about_rows if about_rows and _wordiness(lines[likeliest]) < 3 else complaints[likeliest]


def assumptions_of(header: Header, options: ReadOptions) -> Iterator[str]:
    """What the header leaves open, for the user to hear."""
    for name in header.names:
        if simplified(name) in ("timezone", "tz", "utcoffset"):
            yield f"its column {name!r} is not read; times that name no zone are in --timezone"
    if not header.is_data:
        return
    values = dict(zip(header.names, fields_of(header.line, header.layout.separator), strict=False))
    if not any(map(is_datum, values.values())):
        yield "its first line is read as an edge; if it is a header, give --columns src=NAME,dst=NAME"
    layout = header.layout
    is_stated = layout.has_flows or layout.minus_one_deletes or options.format == "snap"
    column = "" if is_stated or "time" in options.chosen_columns() else layout.fields.get("time", "")
    if column and not _is_clearly_time(values[column]):
        yield (
            f"its {column} is read as Unix times, though numbers as small as {values[column][:20]} "
            "may be weights; --columns says which is which"
        )


def _first_row(lines: Sequence[str], number: int, header: Header) -> int:
    """Steps back from the row at `number` over those that were taken for comments."""

    def kinds(line: str) -> list[bool]:
        return list(map(is_value, fields_of(line, header.layout.separator)))

    while number and (above := lines[number - 1]).startswith(COMMENT_MARKS):
        if is_comment(above, header.layout, has_width_of_row=kinds(above) == kinds(header.line)):
            break
        number -= 1
    return number


def named_header(line: str, options: ReadOptions, *, needs_time: bool = True) -> Header:
    """`line` as a header, if it names the fields that are needed."""
    prefix = _FIELDS_PREFIX.match(line)
    text = line[prefix.end() if prefix else 0 : _LONGEST_HEADER]
    complaint = None
    for separator in _likely_separators(text):
        names = _numbered(fields_of(text, separator))
        try:
            if any(map(is_datum, names)) and sum(map(is_datum, names)) * 4 > len(names) - 2:
                raise UnknownLayoutError(_NO_HEADER)
            layout = recognise(names, options, _TITLES.get(separator, "CSV"), needs_time=needs_time)
            is_by_number = (
                all(name.isdecimal() for name in options.chosen_columns().values()) and options.columns
            )
            is_known = layout.is_log or layout.rule
            if (prefix or separator == " ") and not is_known and (is_by_number or len(names) > 6):
                raise UnknownLayoutError(_NO_HEADER)
            if is_by_number and any(map(is_datum, names)):
                raise UnknownLayoutError(_NO_HEADER)
            if is_by_number and not needs_time:
                recognise(names, replace(options, columns=()), "", needs_time=False)
        except UnknownLayoutError as error:
            complaint = complaint or error
        else:
            return Header(names, replace(layout, separator=separator), line, is_data=False)
    raise complaint or UnknownLayoutError("it is not in a known format; see --format and --columns")


def implied_header(
    line: str, options: ReadOptions, comments: Sequence[str] = (), *, needs_time: bool = True
) -> Header:
    """A header for rows like `line`: VPC's default fields, an edge list, or what `--columns` says."""
    if vpc := _VPC_ROW.fullmatch(" ".join(line.split())):
        names = ("exported",) * bool(vpc[1]) + _VPC_FIELDS
        return Header(names, replace(recognise(names, options, ""), separator=" "), line, is_data=True)
    konect = next(filter(None, map(_KONECT_HEADER.match, comments)), None)
    is_konect = bool(konect) or options.format == "konect"
    for separator in _likely_separators(line):
        values = fields_of(line[:_LONGEST_HEADER], separator)
        if separator == "\t" and all(map(_NUMBER.fullmatch, line.split())):
            separator, values = " ", line.split()
        while values and not values[-1] and len(values) > len(options.columns):
            values.pop()
        roles = _roles_by_place(values, needs_time, is_konect)
        if konect and konect[2] in _KONECT_RATINGS:
            roles.pop("weight", None)
        chosen = options.chosen_columns()
        roles = chosen if {"src", "dst"} <= chosen.keys() else roles | chosen
        names = tuple(f"column {number}" for number in range(1, len(values) + 1))
        columns = tuple(f"{role}={place}" for role, place in roles.items())
        if "src" in roles and all(place.isdecimal() or not place for place in roles.values()):
            plain = replace(options, columns=columns, format="auto")
            title = "KONECT edge list" if is_konect else "edge list"
            if needs_time and "time" not in roles:
                raise UnknownLayoutError("it is an edge list without times; if it has some, give --columns")
            layout = replace(
                recognise(names, plain, title, needs_time=needs_time),
                separator=separator,
                is_log=separator == " ",
                minus_one_deletes=is_konect,
                rule=rules.two_sided if konect and konect[1] == "bip" else None,
            )
            return Header(names, layout, line, is_data=True)
    raise UnknownLayoutError(
        "it has no header that names its fields; give them in order, as in --columns time,src,-,dst"
    )


def _roles_by_place(values: list[str], needs_time: bool, is_konect: bool) -> dict[str, str]:
    for at in range(1, len(values)):
        if CLOCK.fullmatch(values[at]) and _is_date(values[at - 1]):
            with_next = " ".join(values[at - 1 : at + 2])  # PM, or a zone
            goes_on = len(values) > max(4, at + 1) and _is_date(with_next)
            roles = {} if goes_on else _roles_by_place(values[:at] + values[at + 1 :], needs_time, is_konect)
            if roles.get("time") != str(at):
                return {}
            shifted = {role: str(int(place) + (int(place) > at)) for role, place in roles.items()}
            return shifted | {"clock": str(at + 1)}
    dates = list(map(_is_clearly_time, values))
    order: tuple[str, ...] = ()
    if len(values) == 2:
        order = ("src", "dst")
    elif len(values) in (3, 4) and dates[0] and not any(dates[1:]):
        order = ("time", "src", "dst", "weight") if len(values) == 3 or _NUMBER.fullmatch(values[3]) else ()
    elif len(values) == 3 and is_value(values[2]):
        order = ("src", "dst", "time" if (needs_time and not is_konect) or dates[2] else "weight")
    elif len(values) == 4 and all(map(is_value, values[2:])):
        is_time_first = dates[2] and not dates[3]
        order = ("src", "dst", "time", "weight") if is_time_first else ("src", "dst", "weight", "time")
    elif len(values) == 4 and dates == [False, False, True, False]:  # the last is a label
        order = ("src", "dst", "time")
    return {role: str(place) for place, role in enumerate(order[: len(values)], 1)}


def _likely_separators(line: str) -> list[str]:
    present = [separator for separator in SEPARATORS if separator in line.strip()]
    return sorted(present, key=lambda separator: (separator == " ", -len(fields_of(line, separator))))


def _numbered(names: list[str]) -> tuple[str, ...]:
    """Every column gets a name of its own. Empty ones at the end are dropped."""
    while names and not names[-1]:
        names.pop()
    distinct: dict[str, None] = {}
    for place, name in enumerate(names, 1):
        name = re.sub(r"(?i)^#fields:\s*", "", name)  # a spreadsheet keeps it with the first name
        distinct[name if name and name not in distinct else f"column {place}"] = None
    return tuple(distinct)


def _is_date(text: str) -> bool:
    return not text.isdecimal() and spelled(text) is not None


def _is_clearly_time(text: str) -> bool:
    return _is_date(text) or bool(_UNIX_TIME.fullmatch(text))


def is_value(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) or _is_date(text)


def is_datum(text: str) -> bool:
    """Whether it is something that no column is called."""
    return is_value(text) or is_address(text)


def _shape(line: str) -> tuple[str, int]:
    separator = next(iter(_likely_separators(line[:_LONGEST_HEADER])), " ")
    return separator, len(fields_of(line[:_LONGEST_HEADER], separator))


def _starts_rows(lines: Sequence[str], options: ReadOptions) -> bool:
    """Whether the first line has the shape of most that follow, and is no title."""
    if _is_title(lines, options):
        return False
    shapes = [_shape(line) for line in lines if line.strip()]
    has_address = any(map(is_address, fields_of(lines[0][:_LONGEST_HEADER], shapes[0][0])))
    is_like_rest = has_address or _wordiness(lines[0]) < _most_words(lines[1:])
    return 2 * shapes.count(shapes[0]) >= len(shapes) and is_like_rest


def _is_title(lines: Sequence[str], options: ReadOptions) -> bool:
    """A spreadsheet pads it to the width of a row. It fills one cell, or a gap parts it from the header."""
    separator, _ = _shape(lines[0])
    filled = [sum(map(bool, fields_of(line[:_LONGEST_HEADER], separator))) for line in lines]
    if filled[0] == 1 and separator != " ":
        return True
    for count, below in zip(filled, lines[1:], strict=False):
        if not count:
            with suppress(UnknownLayoutError):
                header = named_header(below, options, needs_time=False)
                return len(header.layout.fields["dst"]) > 1  # u,v may well be an edge
    return False


def _most_words(lines: Sequence[str]) -> int:
    """One more than any of these lines has, so that only a line with fewer values stands out as a header."""
    return 1 + max((_wordiness(line) for line in lines if line.strip()), default=_LONGEST_HEADER)


def _has_unknown_header(above: Sequence[str], row: str, options: ReadOptions) -> bool:
    """Columns are not guessed by place under a header that may say otherwise."""
    return not options.columns and any(
        _shape(line) == _shape(row) and not line.startswith(COMMENT_MARKS) for line in above if line.strip()
    )


def _wordiness(line: str) -> int:
    if line.startswith(COMMENT_MARKS) and not line.lower().startswith("#fields"):
        return 0
    separator, _ = _shape(line)
    names = fields_of(line[:_LONGEST_HEADER], separator)
    words = sum(bool(name) and not is_datum(name) for name in names)
    return min(words, 2) if separator == " " else words


def _is_remark(line: str) -> bool:
    return not line.strip() or line.startswith(COMMENT_MARKS)
