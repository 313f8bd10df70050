"""Reads files, folders and standard input into events that are sorted by time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from monitor.errors import InputError
from monitor.events import EdgeBatch
from streams.readers.converter import RowConverter, time_cells
from streams.readers.formats.detection import OpenedFile, ReadContext, open_file
from streams.readers.formats.layouts import UnknownLayoutError
from streams.readers.formats.mailboxes import MAILDIR
from streams.readers.options import ReadOptions
from streams.readers.read_ahead import read_ahead
from streams.readers.results import OTHER_LOGS, Rejection
from streams.readers.rows import RowBatch
from streams.readers.service_filter import ServiceFilter
from streams.readers.sorting import ExternalSorter
from streams.readers.sources.unpacking import InputFile, InputFiles
from streams.readers.spool import Spool
from streams.readers.stats import ReadStats
from streams.readers.values.times import AmbiguousDatesError

Progress = Callable[[int, int | None], None]

_OTHER_ZEEK_LOG = "it is a Zeek log other than conn"
_LINES_OF_START = 10_000
_BAD_ROWS_TO_GIVE_UP = 50_000  # this many bad rows, and hardly a good one, end the reading early


class EventLog:
    """The events that `read_events` found, sorted by time. Events with equal times keep their input order.

    Iterate it for batches, and close it to free its temporary files. `total` counts the events and `skipped`
    the bad rows. `first` and `last` are the earliest and latest event times.
    """

    def __init__(self, sorter: ExternalSorter, stats: ReadStats, rejections: Spool[list[Rejection]]) -> None:
        self._sorter, self.stats, self._rejections = sorter, stats, rejections
        self.total = stats.events
        self.skipped = stats.skipped
        self.first, self.last = stats.first, stats.last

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
        return self.stats.summary()

    def warnings(self) -> list[str]:
        """Returns what the readers had to assume, followed by the first few bad rows."""
        return self.stats.warnings()

    def rejections(self) -> Iterator[Rejection]:
        """Yields a rejection for every bad row."""
        return (rejection for group in self._rejections for rejection in group)


def read_events(
    paths: Sequence[str | Path],
    options: ReadOptions,
    *,
    latest: int | None = None,
    on_progress: Progress | None = None,
) -> EventLog:
    """Reads files, folders and archives into a sorted `EventLog`. The path `-` is standard input.

    All the input is read and checked before this returns. A row dated after `latest` is a bad row.
    `on_progress` is called with the number of bytes read, and their total if it is known.
    """
    return EventFileReader(ReadContext(options), latest, on_progress).read(paths)


def open_edge_list(path: str | Path, options: ReadOptions, *, needs_weight: bool = True) -> EventLog:
    """Reads edges from any event format, in file order and all at time 0. A bad row is an error.

    Without `needs_weight`, weights are read only if they decide which rows count.
    """
    context = ReadContext(replace(options, strict=True), needs_time=False, needs_weight=needs_weight)
    return EventFileReader(context).read([path])


@dataclass(eq=False)
class _FileState:
    """The converter and the counts of good and bad rows for one file."""

    name: str
    source: str  # its name and what its positions count, as in "mail.csv line"
    modified: int  # in Unix microseconds
    converter: RowConverter
    waiting: Spool[RowBatch] = field(default_factory=Spool)  # rows held until the date format is known
    is_explicit: bool = False  # named by the user
    is_message: bool = False  # one of a Maildir's
    has_rows: bool = False
    good: int = 0
    bad: int = 0
    first_bad: Rejection | None = None

    @property
    def is_whole_log(self) -> bool:
        """Whether it can be judged by itself, which one message in a folder cannot."""
        return self.is_explicit or not self.is_message


class EventFileReader:
    """Makes one pass over a set of files, and collects their events, rejections and statistics.

    Three kinds of row cannot be converted at once, and wait on disk: rows whose dates lack a year or an order
    of day and month, mail replies whose parent may be in a later file, and the rows of Zeek's other logs,
    which count only if no conn log comes.

    `latest` and `on_progress` are as in `read_events`. With `only_start`, only each file's start is read.
    """

    def __init__(
        self,
        context: ReadContext,
        latest: int | None = None,
        on_progress: Progress | None = None,
        *,
        only_start: bool = False,
    ) -> None:
        self._only_start = only_start
        self._context = context
        self._latest = latest
        self._on_progress = on_progress or (lambda done, total: None)
        self._sorter = ExternalSorter(context.options.sort_memory_mb * 2**20)
        self._stats = ReadStats()
        self._services = ServiceFilter(context.options.services)
        self._rejections: Spool[list[Rejection]] = Spool()
        self._replies: Spool[tuple[str, RowBatch]] = Spool()
        self._secondary: list[tuple[_FileState, OpenedFile, Spool[RowBatch]]] = []
        self._descriptions: set[str] = set()  # the names of those that have given rows
        self._ambiguous_files: list[_FileState] = []
        self._date_orders: set[str] = set()
        self._year_state: list[int] | None = None
        self._first_layout_error: InputError | None = None
        self._unknown_files: list[tuple[str, str, bool]] = []  # name, cause, and whether it may be Zeek's

    def read(self, paths: Sequence[str | Path]) -> EventLog:
        input_files = InputFiles(paths, self._context.options.max_expansion)
        try:
            with _prefix_errors(lambda: input_files.current):
                for input_file in input_files:
                    self._read_file(input_file, input_files)
            self._finish()
        except BaseException:
            self._sorter.close()
            self._rejections.close()
            raise
        self._on_progress(input_files.total_bytes or input_files.bytes_read, input_files.total_bytes)
        return EventLog(self._sorter, self._stats, self._rejections)

    def _read_file(self, input_file: InputFile, input_files: InputFiles) -> None:
        """Reads one file. An unrecognised file is an error if the user named it, and a warning otherwise."""
        try:
            opened = open_file(input_file, self._context)
        except UnknownLayoutError as error:
            if input_file.is_explicit:
                raise
            self._first_layout_error = self._first_layout_error or _about(input_file.name, error)
            self._unknown_files.append((input_file.name, str(error), "ts" in error.names))
            return
        file = self._new_file(input_file.name, f"{input_file.name} {opened.unit}", input_file.modified)
        file.converter.times.resume_year(self._year_state)
        self._stats.syntax = self._stats.syntax or opened.syntax
        file.is_explicit = input_file.is_explicit
        secondary: Spool[RowBatch] = Spool()
        secondary_rows = 0
        with closing(read_ahead(opened.rows)) as all_rows:
            for rows in all_rows:
                file.is_message = rows.layout is MAILDIR
                description = rows.layout.description
                if not description.yields_to or description.name == self._context.options.format:
                    self._descriptions |= {description.name} if len(rows) else set()
                    self._add_rows(rows, file)
                    file.has_rows = True
                else:
                    secondary_rows += len(rows) + rows.ignored.total() + len(rows.unparsed) or 1
                    is_wanted = input_file.is_explicit or description.preset == "mail-server"
                    if is_wanted and description.yields_to not in self._descriptions:
                        secondary.append(rows)
                while opened.replies:
                    self._replies.append((file.source, opened.replies.pop(0)))
                self._on_progress(
                    min(input_files.bytes_read, input_files.total_bytes or 2**63), input_files.total_bytes
                )
                if self._only_start and len(rows) and rows.positions[-1] >= _LINES_OF_START:
                    break
        if secondary_rows and not file.has_rows:
            self._secondary.append((file, opened, secondary))
            return
        self._stats.ignored += Counter({OTHER_LOGS: secondary_rows})
        self._close_file(file, opened)

    def _close_file(self, file: _FileState, opened: OpenedFile) -> None:
        self._stats.add_file(file.name)
        if file.is_explicit and opened.syntax and not (file.good or file.bad or file.waiting):
            self._stats.warn(file.name, "it has a header, but no rows")
        self._stats.ignored += Counter({"above the header": opened.title_lines})
        for assumption in () if file.is_message else (*opened.assumptions, *opened.transcoder.assumptions()):
            self._stats.warn(file.name, assumption)
        try:
            self._finish_file(file)
        except AmbiguousDatesError:
            self._ambiguous_files.append(file)

    def _read_secondary_logs(self) -> None:
        """Reads Zeek's other logs if there was no conn log. Mail and hosts never share a graph."""
        options = self._context.options
        has_mail = any(
            rows.layout.description.join for _, _, spool in self._secondary for rows in islice(spool, 1)
        )
        for file, opened, spool in self._secondary:
            first = next((rows.layout.description for rows in spool), None)
            if first is None or first.yields_to in self._descriptions or bool(first.join) != has_mail:
                self._stats.leave_out(file.name, _OTHER_ZEEK_LOG)
            elif options.weight != "connections":
                raise InputError(
                    f"{file.name}: --weight {options.weight} is for Zeek's conn log, and this is another"
                )
            else:
                with _prefix_errors(lambda name=file.name: name):  # type: ignore[misc]
                    for rows in spool:
                        is_alike = rows.layout.description == first
                        self._add_rows(rows.without(np.full(len(rows), not is_alike), OTHER_LOGS), file)
                    self._close_file(file, opened)
            spool.close()

    def _new_file(self, name: str, source: str, modified: int) -> _FileState:
        context = self._context
        converter = RowConverter(context.options, context.names, context.memory, infers_decimal_mark=True)
        return _FileState(name, source, modified, converter)

    def _add_rows(self, rows: RowBatch, file: _FileState) -> None:
        """Converts the rows, or holds them back while the file's date format is still open."""
        times = file.converter.times
        if self._context.needs_time:
            times.infer_format(time_cells(rows), rows.layout)
        else:
            rows.cells.pop("time", None)
        weight_selects_rows = rows.layout.konect or self._context.options.weight != "connections"
        if not self._context.needs_weight and not weight_selects_rows:
            rows.cells.pop("weight", None)
        if not times.is_resolved:
            file.waiting.append(rows)
            return
        self._convert_waiting(file)
        self._convert(rows, file)

    def _convert_waiting(self, file: _FileState) -> None:
        for rows in file.waiting:
            self._convert(rows, file)
        file.waiting.close()

    def _convert(self, rows: RowBatch, file: _FileState) -> None:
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
        file.good += converter.rows_used - used_before + rows.ignored.total()
        if file.bad > max(_BAD_ROWS_TO_GIVE_UP, 20 * file.good):
            _refuse_if_mostly_bad(file)
        events = self._services.apply(decoded.events)
        if not self._context.needs_time and (is_update := events.is_update()).any():
            events = events.take(~is_update)  # a static graph has no use for them
        self._stats.add(rows, decoded._replace(events=events), converter.rows_used - used_before)
        self._sorter.add(events)

    def _finish_file(self, file: _FileState, order: str = "") -> None:
        """Fixes the file's date format, and converts the rows that waited for it.

        `order` is "dmy" or "mdy" if the other files agree on one.
        """
        times = file.converter.times
        times.resolve(file.modified, order)
        self._convert_waiting(file)
        if file.is_whole_log:
            _refuse_if_mostly_bad(file)
        self._date_orders |= {times.order} - {""}
        self._year_state = times.year_state() if self._context.options.year else None
        signs = file.converter.misreads.warnings(is_finished=file.is_whole_log)
        for assumption in (
            *times.assumptions,
            *file.converter.warnings(file.source.rpartition(" ")[2]),
            *signs,
        ):
            self._stats.warn(file.name, assumption)

    def _finish(self) -> None:
        """Converts the rows that had to wait for the other files, and completes the sort."""
        for name, cause, has_zeek_time in self._unknown_files:
            is_zeek = has_zeek_time and "zeek-conn" in self._descriptions
            self._stats.leave_out(name, _OTHER_ZEEK_LOG if is_zeek else cause)
        self._read_secondary_logs()
        if self._secondary and not self._stats.files:
            raise InputError(
                "these are Zeek logs, but none is conn or smtp; name one to read it all the same"
            )
        if self._first_layout_error and not self._stats.layouts and not self._ambiguous_files:
            raise self._first_layout_error
        order = next(iter(self._date_orders)) if len(self._date_orders) == 1 else ""
        for file in self._ambiguous_files:
            with _prefix_errors(lambda name=file.name: name):  # type: ignore[misc]
                self._finish_file(file, order)
            self._stats.warn(
                file.name, f"its dates are read as {order}, like the other files' (--time-format)"
            )
        for source, replies in self._replies:
            self._convert(self._context.authors.resolve_replies(replies), self._new_file(source, source, 0))
        self._replies.close()
        self._stats.notes += self._context.names.assumptions()
        self._stats.other_services = self._services.dropped
        if self._services.dropped and not self._stats.events:
            self._stats.notes.append(
                "--services kept no event; a service is spelt as in tcp/22, and mail has none"
            )
        if self._stats.skipped > self._stats.rows_used + self._stats.ignored.total():
            raise _mostly_bad_error("the input", self._stats.skipped, self._stats.bad_rows[0])
        self._sorter.finish()


class _LocatedError(InputError):
    """An input error whose message already names its file."""


@contextmanager
def _prefix_errors(name: Callable[[], str]) -> Iterator[None]:
    """Puts the file's name before the message of an `InputError` that lacks it."""
    try:
        yield
    except _LocatedError:
        raise
    except InputError as error:
        raise _about(name(), error) from None


def _about(name: str, error: InputError) -> InputError:
    message = f"{name}: {error}"
    return (
        UnknownLayoutError(message, error.names)
        if isinstance(error, UnknownLayoutError)
        else InputError(message)
    )


def _refuse_if_mostly_bad(file: _FileState) -> None:
    if file.first_bad and file.bad > file.good:
        raise _mostly_bad_error(file.name, file.bad, file.first_bad)


def _mostly_bad_error(subject: str, count: int, first: Rejection) -> InputError:
    return _LocatedError(
        f"most rows of {subject} are bad ({count:,} so far), as {first.where}: {first.message}"
    )
