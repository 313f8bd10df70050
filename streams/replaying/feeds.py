"""Replays files through a monitor: events from logs, or correlation graphs from a table of series."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Protocol

from monitor.engine import Monitor
from monitor.events import EdgeBatch
from monitor.records import Record
from monitor.series.options import CorrelationOptions
from monitor.settings import Settings
from monitor.time.durations import DAY, parse_duration
from streams.readers.files import EventLog, read_events
from streams.readers.options import ReadOptions
from streams.readers.read_ahead import read_ahead
from streams.replaying.allocator import limit_fragmentation, release_freed_memory
from streams.replaying.inputs import ReplayInputs
from streams.terminal import say
from streams.terminal.compiling import announce_compiling
from streams.terminal.progress import progress_bar

# A window that arrives in several batches has its baselines looked up for each of them.
_LEAST_EVENTS = 200_000


class Feed(Protocol):
    """Input that has been read and checked, and can be replayed any number of times."""

    first_time: int | None  # of the earliest event, in Unix microseconds
    span_days: float | None  # from the first event to the last, or None if the input dictates its windows

    def adapt(self, settings: Settings) -> Settings:
        """The settings, changed where the input dictates them, as a table of series does its windows."""

    def bad_rows(self) -> Iterator[Record]:
        """A `rejected` record for each row that could not be read."""

    def replay(self, monitor: Monitor, *, flush: bool = True) -> Iterator[list[Record]]:
        """Gives the whole input to `monitor`, and yields its records. `flush` closes the last window."""


@contextmanager
def open_feed(inputs: ReplayInputs) -> Iterator[Feed]:
    """Reads and checks the input, and prints a summary of it on standard error."""
    announce_compiling()
    if inputs.series:
        yield SeriesFeed(inputs.series, inputs.reading, inputs.correlation)
        return
    limit_fragmentation()
    latest = time.time_ns() // 1000 + parse_duration(inputs.clock.max_skew)
    with progress_bar("reading") as advance:
        log = read_events(inputs.files, inputs.reading, latest=latest, on_progress=advance)
    with log:
        say(log.summary(), *log.warnings())
        release_freed_memory()
        yield _EventFeed(log)


class _EventFeed:
    """A `Feed` of the events in log files, sorted by time."""

    def __init__(self, log: EventLog) -> None:
        self._log = log
        self.first_time = log.first
        self.span_days = None if log.first is None or log.last is None else (log.last - log.first) / DAY

    def adapt(self, settings: Settings) -> Settings:
        return settings

    def bad_rows(self) -> Iterator[Record]:
        for number, rejection in enumerate(self._log.rejections()):
            yield rejection.as_record(rejection.where, number)

    def replay(self, monitor: Monitor, *, flush: bool = True) -> Iterator[list[Record]]:
        done = 0
        with (
            progress_bar("replaying") as advance,
            closing(read_ahead(_in_large_batches(self._log), depth=1)) as batches,
        ):
            for batch in batches:
                yield monitor.update(batch)
                done += len(batch)
                advance(done, self._log.total)
        yield monitor.flush() if flush else []


def _in_large_batches(batches: Iterable[EdgeBatch]) -> Iterator[EdgeBatch]:
    parts: list[EdgeBatch] = []
    for batch in batches:
        parts.append(batch)
        if sum(map(len, parts)) >= _LEAST_EVENTS:
            yield EdgeBatch.concatenate(parts)
            parts = []
    if parts:
        yield EdgeBatch.concatenate(parts)


class SeriesFeed:
    """A `Feed` of the correlation graphs of a table of series. `threshold` may change between replays."""

    first_time: int | None = None
    span_days: float | None = None

    def __init__(self, path: str, reading: ReadOptions, correlation: CorrelationOptions) -> None:
        from streams.readers.series import read_correlation_graphs

        self._graphs = read_correlation_graphs(path, reading, correlation)
        self.threshold = correlation.correlation_threshold
        say(self._graphs.summary(), *self._graphs.warnings())

    def adapt(self, settings: Settings) -> Settings:
        return self._graphs.fit(settings)

    def bad_rows(self) -> Iterator[Record]:
        return iter(())

    def replay(self, monitor: Monitor, *, flush: bool = True) -> Iterator[list[Record]]:
        closed = 0
        with progress_bar("replaying") as advance:
            for batch in self._graphs.batches(self.threshold):
                records = self._graphs.dated(monitor.update(batch))
                yield records
                closed += sum(record.type == "window" for record in records)
                advance(closed, len(self._graphs))
        yield self._graphs.dated(monitor.flush()) if flush else []
