"""The parser for delimited tables, with or without a header."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.util.arrays import Bools, Bytes, Ints
from monitor.util.wording import counted
from streams.readers.descriptions.catalog import descriptions_for
from streams.readers.formats import splitting
from streams.readers.formats.headers import (
    CLOCK,
    COMMENT_MARKS,
    TableHeader,
    fields_of,
    header_of,
    implied_header,
    is_comment,
    is_remark,
    named_header,
)
from streams.readers.formats.splitting import SplitRows
from streams.readers.options import ReadOptions
from streams.readers.results import OTHER_LOGS, Problem
from streams.readers.rows import RowBatch, UnparsedRow
from streams.readers.simd import PADDING, padded

TRAILER = re.compile(r"(summary|no matching flows|(grand |sub)?totals?|sum)\b\W*([\d\W]*)", re.IGNORECASE)
_NFDUMP_TOTALS = re.compile(r"flows|^\W*summary|^[^.:]*\d\W\d[^.:]*$", re.IGNORECASE)  # no time, no address


class DelimitedParser:
    """Splits blocks of delimited text into rows. A later header line replaces `header`.

    With `whole_lines`, a quoted field may not span lines, so that a line is parsed the same way whichever
    block it comes in.
    """

    def __init__(
        self, options: ReadOptions, header: TableHeader, *, whole_lines: bool, needs_time: bool
    ) -> None:
        self._options = options
        self.header = header
        self._remark = header.remark  # for the next header
        self._whole_lines = whole_lines
        self._needs_time = needs_time
        self._is_unknown_log = False  # Zeek's logs were joined, and this one has no addresses
        self._unfinished = b""
        self._next_line = 1

    @classmethod
    def restore(
        cls, options: ReadOptions, state: dict[str, Any], *, whole_lines: bool, needs_time: bool
    ) -> "DelimitedParser":
        """Builds a parser from a result of `state()`. Raises `InputError` if the options no longer fit it."""
        names, separator, is_data = state["header"]
        line = separator.join(f'"{name}"' if separator in name else name for name in names)
        line, remark = state.get("line") or line, state.get("remark", "")
        if described := [one for one in descriptions_for(options.format) if one.name == state.get("format")]:
            header = header_of(described[0], names, separator, options)
        else:
            read_header = implied_header if is_data else named_header
            header = read_header(line, options, remark, needs_time=needs_time)
        parser = cls(options, header, whole_lines=whole_lines, needs_time=needs_time)
        parser._remark = state.get("next_remark", "")
        parser._is_unknown_log = state.get("is_unknown_log", False)
        parser._unfinished = state.get("unfinished", "").encode("latin-1")
        parser._next_line = state.get("next_line", 1)
        return parser

    def state(self) -> dict[str, Any]:
        names, layout, line, is_data, remark = self.header
        if self.header.is_guess:  # the row's shape is enough, and its names must not be stored
            names = tuple(_placeholder(value) for value in fields_of(line, layout.separator))
        return {
            "header": [list(names), layout.separator, is_data],
            "line": "" if is_data else line,
            "format": layout.description.name if is_data else "",
            "remark": remark,
            "next_remark": self._remark,
            "is_unknown_log": self._is_unknown_log,
            "unfinished": self._unfinished.decode("latin-1"),
            "next_line": self._next_line if self._unfinished else 1,
        }

    def parse(self, block: bytes, first_line: int) -> Iterator[RowBatch]:
        quoting = splitting.QUOTES_IN_A_LINE if self._whole_lines else splitting.QUOTES_ACROSS_BLOCKS
        return self._parse(block, self._next_line if self._unfinished else first_line, quoting)

    def finish(self) -> Iterator[RowBatch]:
        return self._parse(b"", self._next_line, splitting.QUOTES_ACROSS_LINES)

    def _parse(self, block: bytes, line: int, quoting: int) -> Iterator[RowBatch]:
        at = 0
        data = padded(self._unfinished, block)
        end = len(data) - len(PADDING)
        self._unfinished = b""
        while at < end:
            header = self.header
            columns = {role: header.names.index(name) for role, name in header.layout.fields.items()}
            wanted = sorted(set(columns.values()))
            parts = splitting.split(
                data,
                at,
                end,
                line,
                separator=header.layout.separator,
                quoting=splitting.NO_QUOTES if header.line.startswith("#fields\t") else quoting,
                width=len(header.names),
                wanted=wanted,
            )
            cells = {role: parts.column(wanted.index(column)) for role, column in columns.items()}
            rows = RowBatch(header.layout, cells, parts.lines, parts.column(-1))
            ends_in_total = _ends_in_total(rows)
            is_unknown_log = self._is_unknown_log
            rows, last = self._without_irregular_rows(rows, parts, header)
            yield rows.without(np.ones(len(rows), np.bool_), OTHER_LOGS) if is_unknown_log else rows
            if last is None:
                stop, self._next_line = parts.stop, parts.next_line
                if ends_in_total and quoting == splitting.QUOTES_ACROSS_BLOCKS:  # data, if more follows
                    stop, self._next_line = int(parts.column(-1).starts[-1]), int(parts.lines[-1])
                self._unfinished = data[stop:end].tobytes()
                return
            at, line = int(parts.ends[-1, last]) + 1, int(parts.lines[last]) + 1

    def _adopt_header(self, line: str) -> bool:
        """Makes `line` the header, if it is one."""
        # With columns chosen by number, any row of words would pass for a header.
        if self._options.has_columns_by_number():
            return False
        with suppress(InputError):
            self.header = named_header(line, self._options, self._remark, needs_time=self._needs_time)
            self._is_unknown_log = False
            return True
        is_zeeks = line.startswith(("#fields\t", "#fields,", "#fields;"))
        self._is_unknown_log |= is_zeeks
        return is_zeeks

    def _without_irregular_rows(
        self, rows: RowBatch, parts: SplitRows, header: TableHeader
    ) -> tuple[RowBatch, int | None]:
        """Removes comments, repeated headers, totals and rows of the wrong width.

        At a different header it adopts that header, drops the rest of the batch and returns the header's row
        index too, so that the caller can split the remaining lines again.
        """
        irregular = _irregular_rows(rows, parts, len(header.names))
        if not len(irregular):
            return rows, None
        keep = np.ones(len(rows), np.bool_)
        for row, line in zip(irregular.tolist(), rows.raw.take(irregular).values(), strict=True):
            text, width = line.decode(errors="replace").strip(), int(parts.widths[row])
            keep[row] = False
            self._remark = text if is_remark(text) else self._remark
            is_same_log = self._remark == header.remark and not self._is_unknown_log
            if is_same_log and not header.is_data and text.lstrip("\ufeff") == header.line.strip():
                continue
            if _may_be_header(text) and self._adopt_header(text):
                keep[row:] = False
                return rows.take(keep), row
            has_width_of_row = width == len(header.names)
            if is_comment(text, header.layout, has_width_of_row=has_width_of_row) or TRAILER.fullmatch(text):
                continue
            if header.layout.title == "nfdump" and _NFDUMP_TOTALS.search(text):
                continue
            if has_width_of_row or self._is_unknown_log:
                keep[row] = True
            else:
                message = wrong_width_message(width, len(header.names))
                rows.unparsed.append(UnparsedRow(int(rows.positions[row]), Problem(message), line))
        return rows.take(keep), None


def wrong_width_message(width: int, expected: int) -> str:
    if width == splitting.UNCLOSED_QUOTE:
        return "a quote is never closed"
    return f"the row has {counted(width, 'field')}, not {expected}"


def _irregular_rows(rows: RowBatch, parts: SplitRows, width: int) -> Ints:
    """Finds the rows that may not be data, such as those of the wrong width or with no digit in the time."""
    is_irregular = parts.widths != width
    if "time" not in rows.cells:
        is_irregular[_repeated_headers(rows)] = True
        is_irregular[-1:] |= _ends_in_total(rows)
        return np.flatnonzero(is_irregular | np.isin(parts.data[rows.raw.starts], list(b"#%")))
    times = rows.cells["time"]
    if rows.layout.title == "nfdump":  # a spreadsheet pads the trailer to the width of a row
        is_irregular |= times.lengths() < len("1970-01-01")
    suspects = np.flatnonzero(~_is_digit(parts.data.take(times.starts)))
    is_irregular[suspects[np.isin(parts.data[rows.raw.starts[suspects]], list(b"#%"))]] = True
    for shift in range(1, 24 if len(suspects) else 0):
        places = times.starts[suspects] + shift
        suspects = suspects[~(_is_digit(parts.data[places]) & (places < times.ends[suspects]))]
    is_irregular[suspects] = True
    return np.flatnonzero(is_irregular)


def _is_digit(letters: Bytes) -> Bools:
    return (letters >= ord("0")) & (letters <= ord("9"))


def _ends_in_total(rows: RowBatch) -> bool:
    """Whether a batch without times ends in a line of totals, which only its place tells from an edge."""
    if "time" in rows.cells or not len(rows):
        return False
    return bool(TRAILER.fullmatch(rows.raw[len(rows) - 1].decode(errors="replace").strip()))


def _repeated_headers(rows: RowBatch) -> Ints:
    """Finds the rows whose last end equals its column's name. A name of one letter may be a vertex."""
    if not (ends := rows.layout.own_ends):
        return np.empty(0, np.int64)
    role, field = ends.popitem()
    name, cells = field.encode(), rows.cells[role]
    found = np.flatnonzero((cells.lengths() == len(name)) & (len(name) > 1))
    for shift, byte in enumerate(name):
        found = found[cells.data[cells.starts[found] + shift] == byte]
    return found


def _may_be_header(line: str) -> bool:
    """A quick test that spares most bad rows the full one."""
    if line.lower().startswith("#fields"):
        return True
    return not line.startswith(COMMENT_MARKS) and not re.search(r"\d{3}|\d[.:]\d", line)


def _placeholder(value: str) -> str:
    """Replaces a value that may be a name with a neutral one that header detection treats the same way."""
    if re.match(r"\d+[-/.]\d+[-/.]\d+($|[^.\d])", value):
        return value
    return re.sub(r"\d", "1", value) if re.fullmatch(r"[\d.+-]+", value) or CLOCK.fullmatch(value) else "x"
