"""A kernel that splits delimited text into cells, without copying it."""

from typing import NamedTuple

import numpy as np

from monitor.util.arrays import Bytes, Ids, Ints
from monitor.util.jit import helper, kernel
from streams.readers.cells import Cells
from streams.readers.simd import (
    LANES,
    LINE_FEED,
    SPACE,
    byte_at,
    count_lines,
    delimiter_bits,
    find_delimiter,
    lowest_bit,
    skip_blanks,
)

# How far a quoted field may reach. With the last, a row that is still open waits for the next block.
NO_QUOTES, QUOTES_IN_A_LINE, QUOTES_ACROSS_LINES, QUOTES_ACROSS_BLOCKS = range(4)
UNCLOSED_QUOTE = -1

_TAB, _QUOTE = b'\t"'
_LONGEST_QUOTE_ACROSS_LINES = 1 << 20
_NEEDS_MORE_INPUT = -2


class SplitRows(NamedTuple):
    """The offsets of the wanted fields in each row that is not blank.

    `widths` holds each row's number of fields, or `UNCLOSED_QUOTE`. Empty fields beyond the expected width
    are not counted.
    """

    data: Bytes
    starts: Ids  # by wanted column, then by row; the last "column" is the whole row
    ends: Ids
    lines: Ints
    widths: Ids
    stop: int  # where an unfinished row begins, or else the end of the text
    next_line: int

    def column(self, slot: int) -> Cells:
        """Returns the column with this index in `wanted`, or the whole rows for -1."""
        return Cells(self.data, self.starts[slot, : len(self.lines)], self.ends[slot, : len(self.lines)])


def split(
    data: Bytes,
    start: int,
    end: int,
    first_line: int,
    *,
    separator: str,
    quoting: int,
    width: int,
    wanted: list[int],
) -> SplitRows:
    """Splits `data[start:end]`, which ends in a line feed, and locates the columns in `wanted`.

    `width` is the expected number of fields. A space as separator stands for any run of spaces and tabs.
    """
    slots = np.full(max(width, max(wanted, default=0) + 1), -1, np.int32)
    slots[wanted] = np.arange(len(wanted))
    max_rows = count_lines(data[start:end]) + 1
    starts, ends = np.zeros((2, len(wanted) + 1, max_rows), np.int32)
    lines, widths = np.empty(max_rows, np.int64), np.empty(max_rows, np.int32)
    count, stop, next_line = _split(
        data, start, end, first_line, ord(separator), quoting, width, slots, starts, ends, lines, widths
    )
    return SplitRows(data, starts, ends, lines[:count], widths[:count], stop, next_line)


@kernel
def _split(
    data: Bytes,
    at: int,
    end: int,
    line: int,
    separator: int,
    quoting: int,
    width: int,
    slots: Ids,
    starts: Ids,
    ends: Ids,
    lines: Ints,
    widths: Ids,
) -> tuple[int, int, int]:
    """Fills the output arrays. Returns the number of rows, and the position and line at which it stopped."""
    row, whole = np.uint64(0), len(starts) - 1
    other_separator = _TAB if separator == SPACE else separator
    kept_blank = LINE_FEED if separator == SPACE else separator
    while at < end:
        row_start, fields, filled, inner_lines = at, 0, 0, 0
        if (byte_at(data, at) > SPACE) & (byte_at(data, at) != separator):  # so the row is not blank
            stop = _split_regular_row(data, at, separator, width, slots, starts, ends, row)
            if stop >= 0:
                starts[whole, row], ends[whole, row], lines[row], widths[row] = at, stop, line, width
                row, line, at = row + np.uint64(1), line + 1, stop + 1
                continue
        while True:
            at = skip_blanks(data, at, kept_blank)
            start = stop = at
            if byte_at(data, at) == _QUOTE and quoting != NO_QUOTES:
                close, crossed = _closing_quote(data, at + 1, end, quoting)
                if close == _NEEDS_MORE_INPUT:
                    return int(row), row_start, line
                after = skip_blanks(data, close + 1, separator)
                if close >= 0 and (byte_at(data, after) == separator or byte_at(data, after) == LINE_FEED):
                    start, stop, at = skip_blanks(data, at + 1, LINE_FEED), close, after
                    inner_lines += crossed
                elif close < 0 or crossed:
                    fields = filled = UNCLOSED_QUOTE
                    break
            if at == start:  # not quoted, or quoted only in part as in: "Ann Lee" <ann@example.org>
                at = stop = _field_end(data, at, separator, other_separator)
            while stop > start and byte_at(data, stop - 1) <= SPACE:
                stop -= 1
            if fields < len(slots) and slots[fields] >= 0:
                slot = np.uint64(slots[fields])
                starts[slot, row], ends[slot, row] = start, stop
            fields += stop > start or separator != SPACE
            filled = fields if stop > start else filled
            if byte_at(data, at) == LINE_FEED:
                break
            at += 1
        if filled <= width <= fields:
            fields = width
        if fields == UNCLOSED_QUOTE or (inner_lines and fields != width):
            # Reject only the line with the stray quote, not all those up to the next quote.
            at, inner_lines, fields = _field_end(data, row_start, LINE_FEED, LINE_FEED), 0, UNCLOSED_QUOTE
        if filled:
            starts[whole, row], ends[whole, row] = row_start, at
            lines[row], widths[row] = line, fields
            row += np.uint64(1)
        line += 1 + inner_lines
        at += 1
    return int(row), at, line


@helper
def _split_regular_row(
    data: Bytes, start: int, separator: int, width: int, slots: Ids, starts: Ids, ends: Ids, row: np.uint64
) -> int:
    """A faster way through a row of `width` fields without quotes or control characters.

    Returns the row's end, or -1 if it is not such a row.
    """
    at, field = start, np.uint64(0)
    bits = delimiter_bits(data, at, separator, _QUOTE)
    while field < np.uint64(width):
        while bits == 0:
            at += LANES
            bits = delimiter_bits(data, at, separator, _QUOTE)
        end = stop = at + lowest_bit(bits)
        bits &= bits - 1
        if (end == start) & (separator == SPACE):  # a run of spaces is one separator
            return -1
        if slots[field] >= 0:
            start = skip_blanks(data, start, separator)
            while stop > start and byte_at(data, stop - 1) <= SPACE:
                stop -= 1
            starts[np.uint64(slots[field]), row], ends[np.uint64(slots[field]), row] = start, stop
        field, start = field + np.uint64(1), end + 1
        if byte_at(data, end) != separator:
            return end if (byte_at(data, end) == LINE_FEED) & (field == np.uint64(width)) else -1
    return -1


@helper
def _field_end(data: Bytes, at: int, separator: int, other_separator: int) -> int:
    """Returns the position of the next separator or line feed."""
    while True:
        at = find_delimiter(data, at, separator, other_separator)
        byte = byte_at(data, at)
        if (byte == separator) | (byte == LINE_FEED) | (byte == other_separator):
            return at
        at += 1


@helper
def _closing_quote(data: Bytes, start: int, end: int, quoting: int) -> tuple[int, int]:
    """Returns the position of a field's closing quote, and how many line feeds come before it.

    The position is `UNCLOSED_QUOTE` if there is none, or `_NEEDS_MORE_INPUT` if it may be in the next block.
    """
    at, crossed = start, 0
    while True:
        at = _field_end(data, at, _QUOTE, _QUOTE)
        if byte_at(data, at) == _QUOTE:
            if byte_at(data, at + 1) != _QUOTE:
                return at, crossed
            at += 1
        elif quoting == QUOTES_IN_A_LINE or at - start > _LONGEST_QUOTE_ACROSS_LINES:
            return UNCLOSED_QUOTE, crossed
        elif at + 1 == end:
            return _NEEDS_MORE_INPUT if quoting == QUOTES_ACROSS_BLOCKS else UNCLOSED_QUOTE, crossed
        else:
            crossed += 1
        at += 1
