"""Reads files, folders and standard input into events that are sorted by time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from monitor.errors import InputError
from monitor.events import EdgeBatch
from streams.readers.ahead import ahead
from streams.readers.converter import Converter, time_cells
from streams.readers.formats.detection import Context, open_source
from streams.readers.formats.layouts import UnknownLayoutError
from streams.readers.formats.mailboxes import MAILDIR
from streams.readers.options import ReadOptions
from streams.readers.results import Rejection
from streams.readers.rows import Rows
from streams.readers.sorting import Sorter
from streams.readers.sources.unpacking import Source, Sources
from streams.readers.spool import Spool
from streams.readers.tally import Tally
from streams.readers.values.instants import UnclearDatesError

Progress = Callable[[int, int | None], None]

_HOPELESS_ROWS = 50_000  # this many bad rows, and hardly a good one, end the reading early


class EventLog:
    """Events sorted by time, stably. Iterate it for batches, and close it to free its temporary files."""

    def __init__(self, sorter: Sorter, tally: Tally, rejections: Spool[list[Rejection]]) -> None:
        self._sorter, self._tally, self._rejections = sorter, tally, rejections
        self.total = tally.events
        self.skipped = tally.skipped
        self.first, self.last = tally.first, tally.last

    def __iter__(self) -> Iterator[EdgeBatch]:
        return iter(self._sorter)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sorter.close()
        self._rejections.close()

    def summary(self) -> str:
        """One line: the format, the columns, the time span, and the rows used and skipped."""
        return self._tally.summary()

    def warnings(self) -> list[str]:
        """What had to be assumed, and the first few bad rows."""
        return self._tally.warnings()

    def rejections(self) -> Iterator[Rejection]:
        """Every bad row."""
        return (rejection for some in self._rejections for rejection in some)


def read_events(
    paths: Sequence[str | Path],
    options: ReadOptions,
    *,
    latest: int | None = None,
    on_progress: Progress | None = None,
) -> EventLog:
    """Reads and checks all the input before it returns. The path `-` is standard input.

    A row dated after `latest` is a bad row. `on_progress` gets the bytes read, and their total if known.
    """
    return Reading(Context(options), latest, on_progress).read(paths)


@dataclass(eq=False)
class _File:
    name: str
    source: str  # its name, and what its positions count
    written: int
    converter: Converter
    waiting: Spool[Rows] = field(default_factory=Spool)  # until it is known how its dates are to be read
    sound: int = 0
    bad: int = 0
    first_bad: Rejection | None = None


class Reading:
    """One pass over the input."""

    def __init__(
        self, context: Context, latest: int | None = None, on_progress: Progress | None = None
    ) -> None:
        self._context = context
        self._latest = latest
        self._on_progress = on_progress or (lambda done, total: None)
        self._sorter = Sorter(context.options.sort_memory_mb * 2**20)
        self._tally = Tally()
        self._rejections: Spool[list[Rejection]] = Spool()
        self._replies: Spool[tuple[str, Rows]] = Spool()
        self._unclear: list[_File] = []
        self._orders: set[str] = set()
        self._year_state: list[int] | None = None
        self._unknown: InputError | None = None

    def read(self, paths: Sequence[str | Path]) -> EventLog:
        sources = Sources(paths, self._context.options.max_expansion)
        try:
            with _blaming(lambda: sources.current):
                for source in sources:
                    self._read_source(source, sources)
            self._finish()
        except BaseException:
            self._sorter.close()
            self._rejections.close()
            raise
        self._on_progress(sources.total_bytes or sources.bytes_read, sources.total_bytes)
        return EventLog(self._sorter, self._tally, self._rejections)

    def _read_source(self, source: Source, sources: Sources) -> None:
        try:
            opened = open_source(source, self._context)
        except UnknownLayoutError as error:
            if source.was_named:
                raise
            self._unknown = self._unknown or InputError(f"{source.name}: {error}")
            self._tally.remark(f"left out {source.name}: {error}")
            return
        file = self._new_file(source.name, f"{source.name} {opened.unit}", source.written)
        file.converter.times.resume(self._year_state)
        is_message = False
        with closing(ahead(opened.rows)) as all_rows:
            for rows in all_rows:
                if rows.layout.is_side_log and not source.was_named:
                    self._tally.remark(f"left out {source.name}: it is a Zeek log, but neither conn nor smtp")
                    return
                is_message = rows.layout is MAILDIR
                self._take(rows, file)
                while opened.replies:
                    self._replies.append((file.source, opened.replies.pop(0)))
                self._on_progress(min(sources.bytes_read, sources.total_bytes or 2**63), sources.total_bytes)
        self._tally.add_file(source.name)
        self._tally.passed_over += Counter({"above the header": opened.titles})
        for assumption in () if is_message else (*opened.assumptions, *opened.transcoder.assumptions()):
            self._tally.remark(f"{source.name}: {assumption}")
        try:
            self._conclude(file, is_judged=source.was_named or not is_message)
        except UnclearDatesError:
            self._unclear.append(file)

    def _new_file(self, name: str, source: str, written: int) -> _File:
        return _File(
            name, source, written, Converter(self._context.options, self._context.names, may_learn=True)
        )

    def _take(self, rows: Rows, file: _File) -> None:
        times = file.converter.times
        if self._context.needs_time:
            times.study(time_cells(rows), rows.layout)
        else:
            rows.cells.pop("time", None)
        weight_selects_rows = rows.layout.minus_one_deletes or self._context.options.weight != "connections"
        if not self._context.needs_weight and not weight_selects_rows:
            rows.cells.pop("weight", None)
        if not times.is_settled:
            file.waiting.append(rows)
            return
        self._convert_waiting(file)
        self._convert(rows, file)

    def _convert_waiting(self, file: _File) -> None:
        for rows in file.waiting:
            self._convert(rows, file)
        file.waiting.close()

    def _convert(self, rows: Rows, file: _File) -> None:
        converter = file.converter
        used_before = converter.rows_used
        arrivals = None if self._context.needs_time else np.zeros(len(rows), np.int64)
        decoded = converter.convert(rows, file.source, latest=self._latest, arrivals=arrivals)
        if decoded.rejections:
            file.first_bad = file.first_bad or decoded.rejections[0]
            if self._context.options.strict:
                raise _LocatedError(f"{file.first_bad.where}: {file.first_bad.message}")
            self._rejections.append(decoded.rejections)
            file.bad += len(decoded.rejections)
        file.sound += converter.rows_used - used_before + rows.passed_over.total()
        if file.bad > max(_HOPELESS_ROWS, 20 * file.sound):
            _judge(file)
        self._tally.add(rows, decoded, converter.rows_used - used_before)
        self._sorter.add(decoded.events)

    def _conclude(self, file: _File, order: str = "", *, is_judged: bool = True) -> None:
        times = file.converter.times
        times.settle(file.written, order)
        self._convert_waiting(file)
        if is_judged:
            _judge(file)
        self._orders |= {times.order} - {""}
        self._year_state = times.state() if self._context.options.year else None
        for assumption in times.assumptions:
            self._tally.remark(f"{file.name}: {assumption}")

    def _finish(self) -> None:
        if self._unknown and not self._tally.layouts and not self._unclear:
            raise self._unknown
        order = next(iter(self._orders)) if len(self._orders) == 1 else ""
        for file in self._unclear:
            with _blaming(lambda name=file.name: name):  # type: ignore[misc]
                self._conclude(file, order)
            self._tally.remark(
                f"{file.name}: its dates are read as {order}, like the other files' (--time-format)"
            )
        for source, replies in self._replies:
            self._convert(self._context.threads.answered(replies), self._new_file(source, source, 0))
        self._replies.close()
        self._tally.remarks += self._context.names.assumptions()
        if self._tally.skipped > self._tally.rows_used + self._tally.passed_over.total():
            raise _mostly_bad("the input", self._tally.skipped, self._tally.bad_rows[0])
        self._sorter.finish()


class _LocatedError(InputError):
    """Its message already says which file it is about."""


@contextmanager
def _blaming(name: Callable[[], str]) -> Iterator[None]:
    try:
        yield
    except _LocatedError:
        raise
    except InputError as error:
        raise InputError(f"{name()}: {error}") from None


def _judge(file: _File) -> None:
    if file.first_bad and file.bad > file.sound:
        raise _mostly_bad(file.name, file.bad, file.first_bad)


def _mostly_bad(subject: str, count: int, first: Rejection) -> InputError:
    return _LocatedError(
        f"most rows of {subject} are bad ({count:,} so far), as {first.where}: {first.message}"
    )
