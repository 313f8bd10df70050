"""Reads events from a log file while it is being written, for `watch` and `send --follow`."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.util.wording import counted
from streams.readers.converter import RowConverter, time_cells
from streams.readers.descriptions.schema import Description
from streams.readers.formats.binary import binary_format
from streams.readers.formats.choosing import JSON, TABLE
from streams.readers.formats.detection import ReadContext, sampled_lines, tag_in_name
from streams.readers.formats.layouts import UnknownLayoutError
from streams.readers.formats.log_parser import LogParser
from streams.readers.memory import ParserMemory
from streams.readers.options import FORMATS_NOT_IN_LINES, ReadOptions
from streams.readers.results import Decoded, Rejection, line_too_long
from streams.readers.rows import RowBatch
from streams.readers.service_filter import ServiceFilter
from streams.readers.sources.compression import decompressor_for, is_zip
from streams.readers.sources.lines import LineBuffer
from streams.readers.sources.tailing import Boundary, LogTail, PipeTail, is_pipe
from streams.readers.sources.transcoding import Transcoder
from streams.readers.stats import describe_layout, empty_roles
from streams.readers.values.naming import naming, require_same_naming

STATE_VERSION = 1
POLL_SECONDS = 0.2  # how long to pause when there is nothing to read

_LINES_TO_RECOGNISE = 100
_BAD_ROWS_TO_GIVE_UP = 100


class Follower:
    """Reads a log's events in the order written. Its state lets a later process go on at the next row.

    Args:
        path: The log, a named pipe, or `-` for standard input. Only a log has a state.
        options: How to read it.
        state: A result of `state()`.
        history: Without a state, first read the rotated files of this many seconds before the log's end.
        latest: Gives the time after which rows are rejected.
        notify: Is told the detected format, each assumption that had to be made, and any trouble.
    """

    def __init__(
        self,
        path: str | Path,
        options: ReadOptions,
        state: dict[str, Any] | None = None,
        *,
        history: float = 0,
        latest: Callable[[], int] | None = None,
        notify: Callable[[str], None] = lambda line: None,
    ) -> None:
        if options.format in FORMATS_NOT_IN_LINES:
            raise InputError(
                f"only a log that grows by lines can be followed, which {options.format} does not"
            )
        saved = state or {}
        self._notify = notify
        self._skips_file = False
        self.tail: LogTail | PipeTail
        if is_pipe(path):
            self.tail = PipeTail(path)
        else:
            self.tail = LogTail(Path(path), saved.get("position"), history=history, notify=notify)
        self._name = self.tail.name
        self.log = FollowedLog(self._name, options, saved.get("reader"), latest=latest, notify=notify)
        self.is_idle = False  # whether the last `read` found nothing, so that the caller should pause

    def state(self) -> dict[str, Any]:
        """The position after the last `read`, and what the reader remembers, in a form fit for JSON."""
        return {"position": self.position(), "reader": self.log.state()}

    def position(self) -> dict[str, Any] | None:
        """The position after the last `read`, or None for a pipe."""
        return self.tail.state() if isinstance(self.tail, LogTail) else None

    def read(self) -> list[Decoded]:
        """Decodes the next piece of the log, if there is one. It does not wait."""
        chunk = self.tail.read()
        self.is_idle = not chunk
        is_history = isinstance(self.tail, LogTail) and self.tail.is_in_history
        self.log.file_name = self.tail.name if is_history else self._name
        try:
            if isinstance(chunk, Boundary):
                self._skips_file = False
                return list(self.log.rotate())
            return list(self.log.feed(chunk)) if chunk and not self._skips_file else []
        except InputError as error:
            # An old file that says nothing of use must not keep the log itself from being read.
            has_ended = isinstance(chunk, Boundary) and isinstance(self.tail, LogTail)
            if (is_history or has_ended) and (self.log.is_new or not self.log.is_recognised):
                self._notify(f"left out {self.log.file_name}: {error}")
                self._skips_file = not has_ended
                self.log.start_file()
                return []
            name = self.log.file_name
            raise (error if str(error).startswith(name) else InputError(f"{name}: {error}")) from None

    def close(self) -> None:
        self.tail.close()
        if dropped := self.log.services.dropped:
            self._notify(f"{self._name}: {counted(dropped, 'event')} left out by --services")


class FollowedLog:
    """Decodes a growing log, chunk by chunk. `name` is for messages; the other arguments are `Follower`'s.

    The parser is kept across rotations, because the new file may not repeat the header.
    """

    def __init__(
        self,
        name: str,
        options: ReadOptions,
        state: dict[str, Any] | None = None,
        *,
        latest: Callable[[], int] | None = None,
        notify: Callable[[str], None] = lambda line: None,
    ) -> None:
        if state and state.get("version") != STATE_VERSION:
            raise InputError("the reader's stored state was written by a newer version of edgewatch")
        saved = state or {}
        require_same_naming(saved.get("naming", {}), naming(options))
        context = ReadContext(options, memory=ParserMemory(saved.get("memory")))
        self._name, self._context, self._latest, self._notify = name, context, latest, notify
        self._notified: set[str] = set()
        self._is_described = False
        self._parser = LogParser(options, saved.get("parser"), is_followed=True)
        self._converter = RowConverter(options, context.names, context.memory, infers_decimal_mark=True)
        self.services = ServiceFilter(options.services)
        self.file_name = name  # for the places of bad rows
        self.unreadable = self._converter.context.unreadable  # bad optional values, by role
        self.ignored: Counter[str] = Counter()  # valid rows that gave no event, by reason
        self.rows = 0  # good, bad and ignored
        self._bad = 0
        self._has_good_rows: bool = saved.get("has_good_rows", False)
        self.start_file()
        if state:
            self._converter.resume(state["converter"])
            self._transcoder.resume(state["transcoder"])
            self._line_buffer.resume(state["lines"])
            self.is_new, self._head = state["is_new"], state["head"].encode("latin-1")
            self._is_in_long_line = state["is_in_long_line"]

    @property
    def is_recognised(self) -> bool:
        return self._parser.choice is not None

    @property
    def description(self) -> Description:
        """The log's description, with its `preset` and `delay`. It is blank until the log is recognised."""
        return self._parser.layout.description

    def state(self) -> dict[str, Any]:
        """Returns what is needed to go on with the byte after the last chunk, in a form fit for JSON.

        It may hold the text of an unfinished line, or of the first lines if they are not yet recognised.
        """
        return {
            "version": STATE_VERSION,
            "naming": naming(self._context.options),
            "memory": self._context.memory.state(),
            "parser": self._parser.state(),
            "converter": self._converter.state(),
            "transcoder": self._transcoder.state(),
            "lines": self._line_buffer.state(),
            "head": self._head.decode("latin-1"),
            "is_new": self.is_new,
            "is_in_long_line": self._is_in_long_line,
            "has_good_rows": self._has_good_rows,
        }

    def start_file(self) -> None:
        """Forgets what is left of the current file."""
        self._transcoder = Transcoder(self._context.options.encoding)
        self._line_buffer = LineBuffer(sys.maxsize)
        self._is_in_long_line = False
        self.is_new = True  # whether none of it has been accepted yet
        self._head = b""

    def feed(self, chunk: bytes) -> Iterator[Decoded]:
        """Decodes the lines that `chunk` completes."""
        if self.is_new and (is_zip(chunk) or decompressor_for(chunk)):
            raise InputError("a compressed file cannot be followed")
        if self.is_new and (binary := binary_format(chunk[:512])):
            raise InputError(f"it is {binary}")
        text = self._transcoder.feed(chunk)
        if self.is_new and self.is_recognised:
            self._notice_new_syntax(text)
        self.is_new = False
        return self._read_text(text)

    def rotate(self) -> Iterator[Decoded]:
        """Decodes what is left of the current file, and prepares for the next."""
        yield from self._read_text(self._transcoder.feed(b"", is_last=True))
        yield from self._read(*self._line_buffer.finish(), is_last=True)
        yield from map(self._convert, self._parser.finish())
        self.start_file()

    def _notice_new_syntax(self, text: bytes) -> None:
        """Chooses afresh if a new file is JSON after a table, or the reverse: Zeek can write either."""
        old = self._parser.choice
        if not old or old.depth or old.syntax not in (JSON, TABLE):
            return
        if (old.syntax == JSON) != text.lstrip().startswith(b"{"):
            parser = LogParser(self._context.options, is_followed=True)
            with suppress(InputError):
                new = parser.choose(sampled_lines(text), tag_in_name(self._name))
                if new.syntax != old.syntax and not (new.header and new.header.is_guess):
                    self._parser, self._is_described = parser, False

    def _read_text(self, text: bytes) -> Iterator[Decoded]:
        """Reads the lines that `text` completes. One that is too long is rejected, as the log must go on."""
        if self._is_in_long_line:
            self._is_in_long_line = b"\n" not in text
            text = b"" if self._is_in_long_line else text[text.index(b"\n") :]
        longest = self._context.options.max_line_bytes
        block, first_line = self._line_buffer.feed(text)
        too_long = []
        if len(block) > longest:
            lines = block.split(b"\n")
            too_long = [number for number, line in enumerate(lines, first_line) if len(line) > longest]
            block = b"\n".join(line if len(line) <= longest else b"" for line in lines)
        unfinished, next_line = self._line_buffer.state()
        if len(unfinished) > longest:
            too_long.append(next_line)
            self._line_buffer.resume(["", next_line])
            self._is_in_long_line = True
        yield from self._read(block, first_line)
        if too_long:
            message, reason = line_too_long(longest)
            if self._context.options.strict:
                raise InputError(f"line {too_long[0]} {message}")
            source = f"{self.file_name} line"
            self.rows += len(too_long)
            rejections = [Rejection(reason, f"the line {message}", source, line, "") for line in too_long]
            yield Decoded(EdgeBatch.concatenate([]), rejections)

    def _read(self, block: bytes, first_line: int, *, is_last: bool = False) -> Iterator[Decoded]:
        if self._parser.choice is None:
            self._head += block
            if not self._head.strip() or not self._recognise(is_last):
                return
            block, first_line, self._head = self._head, 1, b""
        if block:
            yield from map(self._convert, self._parser.parse(block, first_line))

    def _recognise(self, is_last: bool) -> bool:
        """Tries to choose a parser from the lines so far. Returns False if more lines are needed."""
        try:
            self._parser.choose(sampled_lines(self._head), tag_in_name(self._name))
        except UnknownLayoutError:
            if is_last or self._head.count(b"\n") >= _LINES_TO_RECOGNISE:
                raise
            return False
        return True

    def _report_assumptions(self) -> None:
        for assumption in (
            *(self._parser.choice.assumptions if self._parser.choice else ()),
            *self._transcoder.assumptions(),
            *self._converter.times.assumptions,
            *self._converter.warnings("line"),
            *self._converter.misreads.warnings(is_finished=False),
            *self._context.names.assumptions(),
            *(["--services is leaving events out"] if self.services.dropped else []),
        ):
            if assumption not in self._notified:
                self._notified.add(assumption)
                self._notify(f"{self._name}: {assumption}")

    def _convert(self, rows: RowBatch) -> Decoded:
        rows = self._context.shaper.shape(rows)
        if len(rows) and not self._is_described:
            self._is_described = True
            self._notify(f"{self._name}: {describe_layout(rows.layout, empty_roles(rows))}; following it")
        self._converter.times.infer_format(time_cells(rows), rows.layout)
        self._converter.times.require_order()
        self._converter.times.modified = time.time_ns() // 1000
        latest = self._latest() if self._latest else None
        self.rows += len(rows) + len(rows.unparsed) + rows.ignored.total()
        decoded = self._converter.convert(rows, f"{self.file_name} line", latest=latest)
        self.ignored += rows.ignored
        decoded = decoded._replace(events=self.services.apply(decoded.events))
        self._report_assumptions()
        self._bad += len(decoded.rejections)
        self._has_good_rows |= bool(self._converter.rows_used or rows.ignored)
        if decoded.rejections:
            first = decoded.rejections[0]
            if self._context.options.strict:
                raise InputError(f"{first.where}: {first.message}")
            if self._bad >= _BAD_ROWS_TO_GIVE_UP and not self._has_good_rows:
                raise InputError(f"all its rows are bad, as {first.where}: {first.message}")
        return decoded
