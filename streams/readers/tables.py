"""Reads delimited tables that are not events.

Encodings, compression, dates and numbers are handled as in event files.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.util.arrays import Floats, Ints
from streams.readers.cells import Cells
from streams.readers.formats import splitting
from streams.readers.formats.delimited import TRAILER, wrong_width_message
from streams.readers.formats.detection import refuse_workbook
from streams.readers.formats.headers import COMMENT_MARKS, SEPARATORS, fields_of, is_number_or_date
from streams.readers.formats.usual_names import normalize_field_name
from streams.readers.options import NO_NAMES, ReadOptions
from streams.readers.results import Problem
from streams.readers.rows import RowLayout
from streams.readers.simd import PADDING, padded
from streams.readers.sources.lines import line_blocks
from streams.readers.sources.transcoding import Transcoder
from streams.readers.sources.unpacking import InputFiles
from streams.readers.values.addresses import normalize_text
from streams.readers.values.names import NameReader
from streams.readers.values.numbers import NumberReader
from streams.readers.values.time_parts import join_time_parts
from streams.readers.values.times import TimeReader
from streams.terminal import say

VERTEX_COLUMNS = ("vertex", "seed", "name")

_MAX_TABLE_BYTES = 2**31 - 2**20
_SAMPLED_LINES = 30
_NO_NUMBERS = ("", "na", "none", *map(str.lower, NO_NAMES))
_DEFAULTS = ReadOptions()


class TextTable:
    """A delimited table in memory, whose columns can be read as text, vertex names, numbers or times.

    Methods take a column by its index. An error about a cell names the file, the line and the column.
    """

    def __init__(
        self,
        name: str,
        header: Sequence[str],
        columns: list[Cells],
        lines: Ints,
        separator: str,
        options: ReadOptions,
    ) -> None:
        self.name = name
        self.header = tuple(header)
        self._columns, self._lines, self._separator, self._options = columns, lines, separator, options
        self._numbers = NumberReader(options, infers_decimal_mark=True)

    def __len__(self) -> int:
        return len(self._lines)

    def where(self, row: int) -> str:
        """Returns the file and line of a row, for a message."""
        return f"{self.name} line {self._lines[row]}"

    def find(self, *names: str) -> int | None:
        """Returns the index of the first of `names` that is in the header, ignoring case and punctuation."""
        own = [normalize_field_name(name) for name in self.header]
        for name in names:
            if name in self.header:
                return self.header.index(name)
            if normalize_field_name(name) in own:
                return own.index(normalize_field_name(name))
        return None

    def texts(self, column: int) -> list[str]:
        """Reads a column as trimmed text. An empty cell is an error."""
        values, codes = self._columns[column].distinct()
        distinct = [
            normalize_text(value.decode(errors="replace").replace('""', '"')) for value in values.values()
        ]
        texts = [distinct[code] for code in codes.tolist()]
        if "" in texts:
            raise self._error(texts.index(""), column, "is empty")
        for row, text in enumerate(texts):
            if "\N{REPLACEMENT CHARACTER}" in text:
                raise self._error(row, column, "is not in the encoding of the rest; see --encoding")
        return texts

    def has_digits(self, column: int) -> bool:
        return any(letter.isdigit() for text in self._columns[column].texts() for letter in text)

    def vertices(self, column: int | None = None) -> list[str]:
        """Reads a column as vertex names, or the header if no column is given.

        Names are normalised, folded and pseudonymised like those in events.
        """
        reader = NameReader(self._options)
        if column is not None:
            cell_names = reader.read(self._columns[column], RowLayout("table", {}, separator=self._separator))
            # If some cell is not exactly one name, the slow path below finds its row.
            if (cell_names.counts == 1).all() and cell_names.names.lengths().all():
                return list(cell_names.names.take(cell_names.firsts[cell_names.codes]))
        names = []
        for row, text in enumerate(self.header if column is None else self.texts(column)):
            found = reader.names_of(text.encode())
            if isinstance(found, Problem) or len(found) != 1:
                problem = found.message if isinstance(found, Problem) else "is not one name"
                if column is None:
                    raise InputError(f"{self.name}: the header of column {row + 1} {problem}")
                raise self._error(row, column, problem)
            names.append(found[0])
        return names

    def numbers(self, column: int, missing_ok: bool = False) -> Floats:
        """Reads a column as numbers. With `missing_ok`, a cell that is empty or says NA gives NaN."""
        cells = self._columns[column]
        with self._prefix_errors():
            numbers = self._read_numbers(column)
        rows = np.flatnonzero(np.isnan(numbers))
        for row, text in zip(rows.tolist(), cells.take(rows).texts(), strict=True):
            if not (missing_ok and text.lower() in _NO_NUMBERS):
                raise self._error(row, column, "is not a number" if text else "is empty")
        return numbers

    def times(self, column: int, clock: int | None = None) -> Ints:
        """Reads a column as Unix microseconds, with the time of day from the column `clock` if given.

        A column of years, such as 1929, gives the start of each year.
        """
        places = {"time": column} | ({} if clock is None else {"clock": clock})
        cells = join_time_parts({role: self._columns[place] for role, place in places.items()})
        has_years = all(len(text) == 4 and "1600" <= text < "2200" for text in cells.texts())
        fields = {"time": "year"} if has_years else {role: self.header[at] for role, at in places.items()}
        layout = RowLayout("table", fields, separator=self._separator)
        reader = TimeReader(self._options)
        with self._prefix_errors():
            reader.infer_format(cells, layout)
            reader.require_order()
        _print_assumptions(self.name, reader.assumptions)
        micros, problems = reader.read(cells, layout)
        if problems:
            raise self._error(min(problems), column, problems[min(problems)])
        return micros

    def _read_numbers(self, column: int) -> Floats:
        layout = RowLayout("table", {}, separator=self._separator)
        try:
            return self._numbers.read(self._columns[column], layout)
        except InputError:  # another column may show which mark is the decimal one
            self._numbers.infer_decimal_mark(
                [text for cells in self._columns[:200] for text in cells.take(slice(200)).texts()], layout
            )
            return self._numbers.read(self._columns[column], layout)

    def _error(self, row: int, column: int, problem: str) -> InputError:
        value = self._columns[column][row].decode(errors="replace")
        shown = f" {value[:60]!r}" if value and not self._options.key() else ""
        return InputError(f"{self.where(row)}: {self.header[column]}{shown} {problem}")

    @contextmanager
    def _prefix_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def read_table(path: str | Path, options: ReadOptions = _DEFAULTS) -> TextTable:
    """Reads a delimited table with a header. A row with too few or too many cells is an error."""
    input_files = InputFiles([path], options.max_expansion)
    transcoder = Transcoder(options.encoding)
    try:
        blocks = _blocks_of(input_files, transcoder, options)
        first_lines = b"".join(blocks[:4]).split(b"\n", _SAMPLED_LINES)[:-1]
        above, separator, header = _find_header([line.decode(errors="replace") for line in first_lines])
    except InputError as error:
        raise InputError(f"{input_files.current}: {error}") from None
    _print_assumptions(input_files.current, transcoder.assumptions())
    data = padded(*blocks)
    blocks.clear()
    parts = splitting.split(
        data,
        sum(len(line) + 1 for line in first_lines[: above + 1]),
        len(data) - len(PADDING),
        above + 2,
        separator=separator,
        quoting=splitting.QUOTES_ACROSS_LINES,
        width=len(header),
        wanted=list(range(len(header))),
    )
    rows = _data_rows(parts, len(header), input_files.current)
    kept = [place for place, name in enumerate(header) if name or parts.column(place).lengths().any()]
    columns = [parts.column(place).take(rows) for place in kept]
    names = [header[place] or f"column {place + 1}" for place in kept]
    return TextTable(input_files.current, names, columns, parts.lines[rows], separator, options)


def _blocks_of(input_files: InputFiles, transcoder: Transcoder, options: ReadOptions) -> list[bytes]:
    """Reads the only file of `input_files` as blocks of UTF-8 lines."""
    blocks, size = [], 0
    for count, input_file in enumerate(input_files):
        if count:
            raise InputError("a table is one file, but this lies among others")
        refuse_workbook(input_file)
        for block, _ in line_blocks(transcoder.transcode(input_file.chunks()), options.max_line_bytes):
            blocks.append(block)
            if (size := size + len(block)) > _MAX_TABLE_BYTES:
                raise InputError("it is larger than the limit of 2 GB for a table")
    return blocks


def _print_assumptions(name: str, assumptions: list[str]) -> None:
    for assumption in assumptions:
        say(f"{name}: {assumption}")


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Returns the number of lines above the header, the separator, and the column names."""
    body = [line for line in lines if line.strip() and not line.startswith((*COMMENT_MARKS, "sep="))]
    if not body:
        raise InputError("it has no rows")

    def fit(separator: str) -> tuple[bool, int, bool]:
        widths = [len(fields_of(line, separator)) for line in body]
        usual = max(reversed(widths), key=widths.count)
        return usual > 1, widths.count(usual) - (separator == " ") * len(body), separator != ","

    separator = max(SEPARATORS, key=fit)
    # A single column of names that contain spaces can look like a space-separated table.
    is_one_column = separator == " " and normalize_field_name(body[0]) in VERTEX_COLUMNS
    separator = separator if fit(separator)[0] and not is_one_column else ","
    cells = [fields_of(line, separator) if line in body else [] for line in lines]
    filled = [sum(map(bool, row)) for row in cells]
    usual = max(filter(None, reversed(filled)), key=filled.count, default=0)
    is_full = [
        count >= usual - (row[:1] == [""]) and count > 0 for count, row in zip(filled, cells, strict=True)
    ]
    # A block that starts with a title and ends in a blank line is a preamble, however wide its lines are.
    blank = next((at for at in range(1, min(10, len(lines) - 1)) if not filled[at] and is_full[at + 1]), 0)
    has_title = (
        blank and filled[0] and not is_full[0] and not any(map(is_number_or_date, cells[blank + 1][1:]))
    )
    above = next((at for at in range(blank if has_title else 0, len(lines)) if is_full[at]), None)
    if above is None:
        raise InputError("it has no rows")
    header = [normalize_text(name) for name in cells[above]]
    while header and not header[-1]:
        header.pop()
    return above, separator, header


def _data_rows(parts: splitting.SplitRows, width: int, name: str) -> slice | Ints:
    """Selects the rows that hold data: all but comments and a final row of totals."""
    raw = parts.column(-1)
    keep = np.ones(len(raw), np.bool_)
    for row in np.flatnonzero(parts.widths != width).tolist():
        if not raw[row].decode(errors="replace").startswith(COMMENT_MARKS):
            raise InputError(
                f"{name} line {parts.lines[row]}: {wrong_width_message(int(parts.widths[row]), width)}"
            )
        keep[row] = False
    if len(raw) and TRAILER.fullmatch(raw[len(raw) - 1].decode(errors="replace")):
        keep[-1] = False
    return slice(None) if keep.all() else np.flatnonzero(keep)
