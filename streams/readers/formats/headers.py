"""Finds the header of delimited text, or infers the columns of a file that has none."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from streams.readers.descriptions.catalog import SYNTAXES, descriptions_for
from streams.readers.descriptions.patterns import LONGEST_TEXT
from streams.readers.descriptions.schema import Description
from streams.readers.formats.layouts import UnknownLayoutError, recognise
from streams.readers.formats.usual_names import normalize_field_name
from streams.readers.options import ReadOptions
from streams.readers.rows import NO_DESCRIPTION, RowLayout
from streams.readers.values.addresses import is_address
from streams.readers.values.date_formats import parse_date

SEPARATORS = (",", "\t", ";", "|", " ")
COMMENT_MARKS = ("#", "%")

_FIELDS_PREFIX = re.compile(r"#fields:?\s|[#%]\s*", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d+(?:\.\d*)?(?:e[+-]?\d+)?", re.IGNORECASE)
_UNIX_TIME = re.compile(r"\d{9,}(?:\.\d*)?")
CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d:?\d\d| ?[AP]M)?", re.IGNORECASE)
_ZEEK_PATH = re.compile(r"#path[\s,;]+(\w+)")
_KONECT_HEADER = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_KONECT_RATINGS = ("signed", "multisigned", "weighted", "multiweighted")
_TITLES = {"\t": "TSV", " ": "edge list"}
_LONGEST_HEADER = 100_000
_NO_HEADER = "it has no header that names its fields; give them with --columns"


class TableHeader(NamedTuple):
    """The column names of delimited text, whether read or inferred, and the layout that follows from them."""

    names: tuple[str, ...]
    layout: RowLayout
    line: str  # from which it was made
    is_data: bool  # that line is the first row, not a header
    remark: str = ""  # the comment above it that says what kind of log this is

    @property
    def is_guess(self) -> bool:
        """Whether neither a header nor a description says what the columns are."""
        return self.is_data and self.layout.description is NO_DESCRIPTION


def is_remark(line: str) -> bool:
    """Whether a line is a comment that says what kind of log follows: Zeek's `#path`, or KONECT's first."""
    return bool(_ZEEK_PATH.match(line) or _KONECT_HEADER.match(line))


def fields_of(line: str, separator: str) -> list[str]:
    """Splits one line into trimmed fields. This serves detection; `splitting` does the bulk of the file."""
    if separator == " " and '"' not in line:
        return line.split()
    try:
        reader = csv.reader([line.strip(" \r")], delimiter=separator, skipinitialspace=True)
        return [name.strip().strip("\ufeff") for name in next(reader, [])]
    except csv.Error:
        return [name.strip() for name in line.split(separator)]


def is_comment(line: str, layout: RowLayout, *, has_width_of_row: bool) -> bool:
    """Whether a line is a comment. Its first character is not enough: a row may start with `#general`."""
    return line.startswith(COMMENT_MARKS) and (not has_width_of_row or layout.is_log or line[1:2] == " ")


def find_header(
    lines: Sequence[str], options: ReadOptions, remark: str = "", *, needs_time: bool = True
) -> tuple[int, TableHeader]:
    """Searches a file's first lines. Returns the index of the header or of the first row, and the header."""
    errors = []
    row_error = None
    for number, line in enumerate(lines):
        remark = line if is_remark(line) else remark
        try:
            return number, named_header(line, options, remark, needs_time=needs_time)
        except UnknownLayoutError as error:
            if line.startswith("#fields\t"):
                raise
            errors.append(error)
        if described := _described_header(line, options):
            return number, described
        if not _is_blank_or_comment(line) and _starts_rows(lines[number : number + 5], options):
            try:
                if not _has_unknown_header(lines[:number], line, options):
                    header = implied_header(line, options, remark, needs_time=needs_time)
                    return _first_row(lines, number, header), header
            except UnknownLayoutError as error:
                row_error = error if all(map(_is_blank_or_comment, lines[:number])) else row_error
    if not errors:
        raise UnknownLayoutError("it has no rows")
    likeliest = max(range(min(len(lines), 20)), key=lambda number: _label_count(lines[number]))
    raise row_error if row_error and _label_count(lines[likeliest]) < 3 else errors[likeliest]


def assumptions_of(header: TableHeader, options: ReadOptions) -> Iterator[str]:
    """Yields a warning for each thing that had to be guessed about the columns."""
    for name in header.names:
        if normalize_field_name(name) in ("timezone", "tz", "utcoffset"):
            yield f"its column {name!r} is not read; times that name no zone are in --timezone"
    if not header.is_guess:
        return
    values = dict(zip(header.names, fields_of(header.line, header.layout.separator), strict=False))
    if not any(map(_is_data_value, values.values())):
        yield "its first line is read as an edge; if it is a header, give --columns src=NAME,dst=NAME"
    layout = header.layout
    is_stated = layout.konect or options.format == "snap"
    column = "" if is_stated or "time" in options.chosen_columns() else layout.fields.get("time", "")
    if column and not _is_clearly_time(values[column]):
        yield (
            f"its {column} is read as Unix times, though numbers as small as {values[column][:20]} "
            "may be weights; --columns says which is which"
        )


def _first_row(lines: Sequence[str], number: int, header: TableHeader) -> int:
    """Finds the first row, by stepping back from line `number` over rows that only looked like comments."""

    def kinds(line: str) -> list[bool]:
        return list(map(is_number_or_date, fields_of(line, header.layout.separator)))

    while number and (above := lines[number - 1]).startswith(COMMENT_MARKS):
        if is_comment(above, header.layout, has_width_of_row=kinds(above) == kinds(header.line)):
            break
        number -= 1
    return number


def named_header(
    line: str, options: ReadOptions, remark: str = "", *, needs_time: bool = True
) -> TableHeader:
    """Reads `line` as a header. Raises `UnknownLayoutError` unless it names the fields that are needed."""
    if '{"' in line:
        raise UnknownLayoutError(_NO_HEADER)
    prefix = _FIELDS_PREFIX.match(line)
    text = line[prefix.end() if prefix else 0 : _LONGEST_HEADER]
    first_error, tag = None, path[1] if (path := _ZEEK_PATH.match(remark)) else ""
    for separator in _likely_separators(text):
        names = _unique_names(fields_of(text, separator))
        try:
            if any(map(_is_data_value, names)) and sum(map(_is_data_value, names)) * 4 > len(names) - 2:
                raise UnknownLayoutError(_NO_HEADER)
            layout = recognise(names, options, _TITLES.get(separator, "CSV"), needs_time=needs_time, tag=tag)
            is_by_number = (
                all(name.isdecimal() for name in options.chosen_columns().values()) and options.columns
            )
            is_known = layout.description is not NO_DESCRIPTION
            if (prefix or separator == " ") and not is_known and (is_by_number or len(names) > 6):
                raise UnknownLayoutError(_NO_HEADER)
            if is_by_number and any(map(_is_data_value, names)):
                raise UnknownLayoutError(_NO_HEADER)
            if is_by_number and not needs_time:
                recognise(names, replace(options, columns=()), "", needs_time=False)
        except UnknownLayoutError as error:
            first_error = first_error or error
        else:
            return TableHeader(names, replace(layout, separator=separator), line, False, remark)
    raise first_error or UnknownLayoutError("it is not in a known format; see --format and --columns")


def _described_header(line: str, options: ReadOptions) -> TableHeader | None:
    """Returns the columns of a row from a log that may omit its header, such as VPC's default fields."""
    text = line[:LONGEST_TEXT].strip().encode(errors="replace")
    for description in descriptions_for(options.format):
        for form in description.lines if description.needs else ():
            if form.columns and description.pattern(form.pattern).search(text):
                more = range(len(form.columns), len(fields_of(line.strip(), form.separator)))
                names = (*form.columns, *(f"column {place + 1}" for place in more))
                return header_of(description, names, form.separator, options)
    return None


def header_of(
    description: Description, names: Sequence[str], separator: str, options: ReadOptions
) -> TableHeader:
    """Makes the header of a table that has none, from the column names that its description gives."""
    layout = recognise(names, options, "", description=description, needs_time="time" in description.fields)
    return TableHeader(tuple(names), replace(layout, separator=separator), "", is_data=True)


def implied_header(
    line: str, options: ReadOptions, remark: str = "", *, needs_time: bool = True
) -> TableHeader:
    """Infers the columns from the data row `line`: by a description, as an edge list, or by `--columns`."""
    if described := _described_header(line, options):
        return described
    if options.format not in SYNTAXES and not options.columns:
        raise UnknownLayoutError(f"it is not in the format {options.format}, or its header is missing")
    konect = _KONECT_HEADER.match(remark)
    is_konect = bool(konect) or options.format == "konect"
    for separator in _likely_separators(line):
        values = fields_of(line[:_LONGEST_HEADER], separator)
        if separator == "\t" and all(map(_NUMBER.fullmatch, line.split())):
            separator, values = " ", line.split()
        while values and not values[-1] and len(values) > len(options.columns):
            values.pop()
        roles = _roles_by_position(values, needs_time, is_konect)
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
                konect=konect[1] if konect else "asym" * is_konect,
            )
            return TableHeader(names, layout, line, True, remark)
    raise UnknownLayoutError(
        "it has no header that names its fields; give them in order, as in --columns time,src,-,dst"
    )


def _roles_by_position(values: list[str], needs_time: bool, is_konect: bool) -> dict[str, str]:
    """Guesses each role's column number from the values of one row. The result is empty if none fits."""
    for at in range(1, len(values)):
        if CLOCK.fullmatch(values[at]) and _is_date(values[at - 1]):
            with_next = " ".join(values[at - 1 : at + 2])  # PM, or a zone
            goes_on = len(values) > max(4, at + 1) and _is_date(with_next)
            roles = (
                {} if goes_on else _roles_by_position(values[:at] + values[at + 1 :], needs_time, is_konect)
            )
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
    elif len(values) == 3 and is_number_or_date(values[2]):
        order = ("src", "dst", "time" if (needs_time and not is_konect) or dates[2] else "weight")
    elif len(values) == 4 and all(map(is_number_or_date, values[2:])):
        is_time_first = dates[2] and not dates[3]
        order = ("src", "dst", "time", "weight") if is_time_first else ("src", "dst", "weight", "time")
    elif len(values) == 4 and dates == [False, False, True, False]:  # the last is a label
        order = ("src", "dst", "time")
    return {role: str(place) for place, role in enumerate(order[: len(values)], 1)}


def _likely_separators(line: str) -> list[str]:
    """Returns the separators that occur in `line`: those that give most fields first, and the space last."""
    present = [separator for separator in SEPARATORS if separator in line.strip()]
    return sorted(present, key=lambda separator: (separator == " ", -len(fields_of(line, separator))))


def _unique_names(names: list[str]) -> tuple[str, ...]:
    """Renames empty and repeated names to `column N`, after dropping empty ones at the end."""
    while names and not names[-1]:
        names.pop()
    distinct: dict[str, None] = {}
    for place, name in enumerate(names, 1):
        name = re.sub(r"(?i)^#fields:\s*", "", name)  # a spreadsheet keeps it with the first name
        distinct[name if name and name not in distinct else f"column {place}"] = None
    return tuple(distinct)


def _is_date(text: str) -> bool:
    return not text.isdecimal() and parse_date(text) is not None


def _is_clearly_time(text: str) -> bool:
    return _is_date(text) or bool(_UNIX_TIME.fullmatch(text))


def is_number_or_date(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) or _is_date(text)


def _is_data_value(text: str) -> bool:
    """Whether `text` is a number, a date or an address, and so is unlikely to be a column's name."""
    return is_number_or_date(text) or is_address(text)


def _shape(line: str) -> tuple[str, int]:
    """Returns a line's likeliest separator, and its number of fields."""
    separator = next(iter(_likely_separators(line[:_LONGEST_HEADER])), " ")
    return separator, len(fields_of(line[:_LONGEST_HEADER], separator))


def _starts_rows(lines: Sequence[str], options: ReadOptions) -> bool:
    """Whether the first line looks like data: it has the shape of most that follow, and is not a title."""
    if _is_title(lines, options):
        return False
    shapes = [_shape(line) for line in lines if line.strip()]
    has_address = any(map(is_address, fields_of(lines[0][:_LONGEST_HEADER], shapes[0][0])))
    is_like_rest = has_address or _label_count(lines[0]) < _header_label_count(lines[1:])
    return 2 * shapes.count(shapes[0]) >= len(shapes) and is_like_rest


def _is_title(lines: Sequence[str], options: ReadOptions) -> bool:
    """Whether the first line is a title above the table.

    A spreadsheet pads a title to the width of a row, so its shape says nothing. It is recognised by filling
    only one cell, or by a blank line between it and the header.
    """
    separator, _ = _shape(lines[0])
    filled = [sum(map(bool, fields_of(line[:_LONGEST_HEADER], separator))) for line in lines]
    if filled[0] == 1 and separator != " ":
        return True
    for count, below in zip(filled, lines[1:], strict=False):
        if not count:
            with suppress(UnknownLayoutError):
                header = named_header(below, options, needs_time=False)
                return len(header.layout.all_fields["dst"]) > 1  # u,v may well be an edge
    return False


def _header_label_count(lines: Sequence[str]) -> int:
    """Returns how many labels a line needs to stand out as a header: one more than any of `lines` has."""
    return 1 + max((_label_count(line) for line in lines if line.strip()), default=_LONGEST_HEADER)


def _has_unknown_header(above: Sequence[str], row: str, options: ReadOptions) -> bool:
    """Whether a line above `row` may be an unrecognised header. Columns are then not guessed by position."""
    return not options.columns and any(
        _shape(line) == _shape(row) and not line.startswith(COMMENT_MARKS) for line in above if line.strip()
    )


def _label_count(line: str) -> int:
    """Counts the *labels* of a line: the fields that could be column names."""
    if line.startswith(COMMENT_MARKS) and not line.lower().startswith("#fields"):
        return 0
    separator, _ = _shape(line)
    names = fields_of(line[:_LONGEST_HEADER], separator)
    words = sum(bool(name) and not _is_data_value(name) for name in names)
    return min(words, 2) if separator == " " else words


def _is_blank_or_comment(line: str) -> bool:
    return not line.strip() or line.startswith(COMMENT_MARKS)
