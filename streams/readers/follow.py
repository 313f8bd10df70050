"""Follows a growing log, as `tail -F` does."""

import os
import select
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from monitor.errors import InputError
from streams.readers.converter import Converter, no_events, time_cells
from streams.readers.detection import Context, choose_parser, without_first_lines
from streams.readers.formats.layouts import UnknownLayoutError
from streams.readers.options import ReadOptions
from streams.readers.results import Decoded
from streams.readers.rows import LineParser, Rows
from streams.readers.sources import CHUNK_BYTES, STANDARD_INPUT, is_packed
from streams.readers.tally import describe, unfilled
from streams.readers.text import LineCutter, Transcoder

POLL_SECONDS = 0.2

_POLLS_AFTER_ROTATION = 5  # the writer may keep the old file for a moment
_LINES_TO_RECOGNISE = 100
_REMEMBERED_BYTES = 256
_HOPELESS_ROWS = 100


def follow(
    path: str | Path,
    options: ReadOptions,
    *,
    stop: Callable[[], bool] = lambda: False,
    latest: Callable[[], int] | None = None,
    on_start: Callable[[str], None] | None = None,
) -> Iterator[Decoded]:
    """The log's events from its start, in the order written, until `stop`. An idle poll gives an empty batch.

    The log may be renamed and made anew, or copied and truncated. `on_start` is told what was understood.
    """
    if options.format in ("parquet", "mbox", "maildir"):
        raise InputError(f"--follow needs a log that grows by lines, which {options.format} does not")
    name = "standard input" if str(path) == STANDARD_INPUT else str(path)
    log = _Log(name, Context(options), latest, on_start)
    try:
        for chunk in _growth(path, stop):
            if chunk is None:
                yield from log.rotate()
            elif chunk:
                yield from log.feed(chunk)
            else:
                yield Decoded(no_events(), [])
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except InputError as error:
        raise (error if str(error).startswith(name) else InputError(f"{name}: {error}")) from None


def _growth(path: str | Path, stop: Callable[[], bool]) -> Iterator[bytes | None]:
    """New bytes as they come; none when idle, and None at the end of each of the log's files."""
    if str(path) == STANDARD_INPUT or Path(path).is_fifo():
        with open(
            0 if str(path) == STANDARD_INPUT else path, "rb", 0, closefd=str(path) != STANDARD_INPUT
        ) as pipe:
            yield from _until_closed(pipe, stop)
        return
    while not stop():
        with Path(path).open("rb", buffering=0) as file:
            yield from _until_rotated(file, Path(path), stop)


def _until_closed(pipe: IO[bytes], stop: Callable[[], bool]) -> Iterator[bytes | None]:
    while not stop():
        if not select.select([pipe], [], [], POLL_SECONDS)[0]:
            yield b""
        elif chunk := pipe.read(CHUNK_BYTES):
            yield chunk
        else:
            yield None
            return


def _until_rotated(file: IO[bytes], path: Path, stop: Callable[[], bool]) -> Iterator[bytes | None]:
    last_read, idle_polls = b"", 0
    while not stop():
        # A file that was truncated may have grown past this place again, so its size says too little.
        if os.pread(file.fileno(), len(last_read), file.tell() - len(last_read)) != last_read:
            yield None
            return
        if chunk := file.read(CHUNK_BYTES):
            last_read, idle_polls = (last_read + chunk[-_REMEMBERED_BYTES:])[-_REMEMBERED_BYTES:], 0
            yield chunk
            continue
        idle_polls = idle_polls + 1 if _has_successor(file, path) else 0
        if idle_polls > _POLLS_AFTER_ROTATION:
            yield None
            return
        yield b""
        time.sleep(POLL_SECONDS)


def _has_successor(file: IO[bytes], path: Path) -> bool:
    """Whether the writer has moved on to another file under the same name."""
    try:
        named = path.stat()
    except FileNotFoundError:
        return False
    return named.st_size > 0 and not os.path.samestat(named, os.fstat(file.fileno()))


class _Log:
    """After a rotation the log may have a header again, or rely on the one before."""

    def __init__(
        self,
        name: str,
        context: Context,
        latest: Callable[[], int] | None,
        on_start: Callable[[str], None] | None,
    ) -> None:
        self._name, self._context, self._latest, self._on_start = name, context, latest, on_start
        self._begin()
        self._parser: LineParser | None = None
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
        if self._is_new and is_packed(chunk):
            raise InputError("a compressed file cannot be followed")
        self._is_new = False
        return self._read(*self._cutter.feed(self._transcoder.feed(chunk)))

    def rotate(self) -> Iterator[Decoded]:
        yield from self._read(*self._cutter.feed(self._transcoder.feed(b"", is_last=True)))
        yield from self._read(*self._cutter.finish(), is_last=True)
        yield from map(self._convert, self._parser.finish() if self._parser else ())
        self._begin()

    def _read(self, block: bytes, first_line: int, *, is_last: bool = False) -> Iterator[Decoded]:
        if self._parser is None:
            self._head += block
            if not self._head.strip() or not self._recognise(is_last):
                return
            block, first_line, self._head = self._head, 1, b""
        if block and self._parser:
            yield from map(
                self._convert, self._parser.parse(*without_first_lines(block, first_line, self._skipped))
            )

    def _recognise(self, is_last: bool) -> bool:
        try:
            self._parser, self._skipped = choose_parser(self._head, self._context)
        except UnknownLayoutError:
            if is_last or self._head.count(b"\n") >= _LINES_TO_RECOGNISE:
                raise
        return self._parser is not None

    def _convert(self, rows: Rows) -> Decoded:
        rows = rows.after_rule(self._context.memory)
        if self._on_start and len(rows):
            self._on_start(f"{self._name}: {describe(rows.layout, unfilled(rows))}; following it")
            self._on_start = None
        self._converter.times.study(time_cells(rows), rows.layout)
        self._converter.times.require_order()
        self._converter.times.written = time.time_ns() // 1000
        decoded = self._converter.convert(
            rows,
            f"{self._name} line",
            latest=self._latest() if self._latest else None,
        )
        self._bad += len(decoded.rejections)
        self._has_sound_rows |= bool(self._converter.rows_used or rows.passed_over)
        if decoded.rejections:
            first = decoded.rejections[0]
            if self._context.options.strict:
                raise InputError(f"{first.where}: {first.message}")
            if self._bad >= _HOPELESS_ROWS and not self._has_sound_rows:
                raise InputError(f"all its rows are bad, as {first.where}: {first.message}")
        return decoded
