"""Reads a growing log into events, as its lines come."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

from monitor.errors import InputError
from monitor.events import EdgeBatch
from streams.readers.converter import Converter, time_cells
from streams.readers.formats.detection import Choice, Context, choose_parser
from streams.readers.formats.layouts import UnknownLayoutError
from streams.readers.options import FORMATS_NOT_IN_LINES, ReadOptions
from streams.readers.results import Decoded
from streams.readers.rows import Rows
from streams.readers.sources.compression import decompressor_for, is_zip
from streams.readers.sources.folders import STANDARD_INPUT
from streams.readers.sources.growth import growth
from streams.readers.sources.lines import LineCutter, without_first_lines
from streams.readers.sources.transcoding import Transcoder
from streams.readers.tally import describe, unfilled

_LINES_TO_RECOGNISE = 100
_HOPELESS_ROWS = 100


def follow(
    path: str | Path,
    options: ReadOptions,
    *,
    stop: Callable[[], bool] = lambda: False,
    latest: Callable[[], int] | None = None,
    on_start: Callable[[str], None] = lambda line: None,
) -> Iterator[Decoded]:
    """The log's events from its start, in the order written, until `stop`. An idle poll gives an empty batch.

    The log may be renamed and made anew, or copied and truncated. `on_start` is told what was understood,
    and then each thing that had to be assumed.
    """
    if options.format in FORMATS_NOT_IN_LINES:
        raise InputError(f"--follow needs a log that grows by lines, which {options.format} does not")
    name = "standard input" if str(path) == STANDARD_INPUT else str(path)
    log = _Log(name, Context(options), latest, on_start)
    try:
        for chunk in growth(path, stop):
            if chunk is None:
                yield from log.rotate()
            elif chunk:
                yield from log.feed(chunk)
            else:
                yield Decoded(EdgeBatch.concatenate([]), [])
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except InputError as error:
        raise (error if str(error).startswith(name) else InputError(f"{name}: {error}")) from None


class _Log:
    """After a rotation the log may have a header again, or rely on the one before."""

    def __init__(
        self,
        name: str,
        context: Context,
        latest: Callable[[], int] | None,
        on_start: Callable[[str], None],
    ) -> None:
        self._name, self._context, self._latest, self._tell = name, context, latest, on_start
        self._told: set[str] = set()
        self._is_described = False
        self._begin()
        self._choice: Choice | None = None
        self._converter = Converter(context.options, context.names, may_learn=True)
        self._bad = 0
        self._has_sound_rows = False

    def _begin(self) -> None:
        self._transcoder = Transcoder(self._context.options.encoding)
        self._cutter = LineCutter(self._context.options.max_line_bytes)
        self._is_new = True
        self._head = b""
        self._skipped = 0

    def feed(self, chunk: bytes) -> Iterator[Decoded]:
        if self._is_new and (is_zip(chunk) or decompressor_for(chunk)):
            raise InputError("a compressed file cannot be followed")
        self._is_new = False
        return self._read(*self._cutter.feed(self._transcoder.feed(chunk)))

    def rotate(self) -> Iterator[Decoded]:
        yield from self._read(*self._cutter.feed(self._transcoder.feed(b"", is_last=True)))
        yield from self._read(*self._cutter.finish(), is_last=True)
        yield from map(self._convert, self._choice.parser.finish() if self._choice else ())
        self._begin()

    def _read(self, block: bytes, first_line: int, *, is_last: bool = False) -> Iterator[Decoded]:
        if self._choice is None:
            self._head += block
            if not self._head.strip() or not self._recognise(is_last):
                return
            block, first_line, self._head = self._head, 1, b""
        if block and self._choice:
            rest = without_first_lines(block, first_line, self._skipped)
            yield from map(self._convert, self._choice.parser.parse(*rest))

    def _recognise(self, is_last: bool) -> bool:
        try:
            self._choice = choose_parser(self._head, self._context)
        except UnknownLayoutError:
            if is_last or self._head.count(b"\n") >= _LINES_TO_RECOGNISE:
                raise
            return False
        self._skipped = self._choice.skipped
        return True

    def _tell_assumptions(self) -> None:
        for assumption in (
            *(self._choice.assumptions if self._choice else ()),
            *self._transcoder.assumptions(),
            *self._converter.times.assumptions,
            *self._context.names.assumptions(),
        ):
            if assumption not in self._told:
                self._told.add(assumption)
                self._tell(f"{self._name}: {assumption}")

    def _convert(self, rows: Rows) -> Decoded:
        rows = rows.after_rule(self._context.memory)
        if len(rows) and not self._is_described:
            self._is_described = True
            self._tell(f"{self._name}: {describe(rows.layout, unfilled(rows))}; following it")
        self._converter.times.study(time_cells(rows), rows.layout)
        self._converter.times.require_order()
        self._converter.times.written = time.time_ns() // 1000
        latest = self._latest() if self._latest else None
        decoded = self._converter.convert(rows, f"{self._name} line", latest=latest)
        self._tell_assumptions()
        self._bad += len(decoded.rejections)
        self._has_sound_rows |= bool(self._converter.rows_used or rows.passed_over)
        if decoded.rejections:
            first = decoded.rejections[0]
            if self._context.options.strict:
                raise InputError(f"{first.where}: {first.message}")
            if self._bad >= _HOPELESS_ROWS and not self._has_sound_rows:
                raise InputError(f"all its rows are bad, as {first.where}: {first.message}")
        return decoded
