"""`Watcher`: takes a log's rows, and the time in which it has none, through the engine."""

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.engine import Monitor
from monitor.errors import InputError
from monitor.events import DEFAULT_GRAPH, EdgeBatch
from monitor.records import Record, Rejected
from monitor.settings import Settings
from monitor.time.durations import SECOND, parse_duration
from monitor.util.state import State
from streams.detector_process import DetectorProcess
from streams.live.backlog import DetectorBacklog
from streams.live.idle import IdleTimes
from streams.live.options import LiveOptions, seconds
from streams.live.rejection_log import RejectionLog
from streams.live.silences import Silences
from streams.readers.follow import Follower
from streams.readers.options import ReadOptions
from streams.readers.sources.tailing import LogTail
from streams.readers.values.naming import naming
from streams.terminal import say
from streams.watching.checks import InputChecks
from streams.watching.metrics import WatchMetrics
from streams.watching.presets import history_seconds


class WatchSetup(NamedTuple):
    """What is watched, and with which settings."""

    log: Path
    settings: Settings
    reading: ReadOptions
    options: LiveOptions
    max_skew: str


class Watcher:
    """Reads a growing log into the engine, one step at a time.

    Args:
        setup: The log and the settings.
        saved: A result of `state()`, or empty. If it does not fit `setup`, this raises `InputError`.
        metrics: Where to report the input and the graphs. The caller counts the records.
        detectors: Executes the runs of snapshot detectors.
        notify: Is given each line for the user.
    """

    def __init__(
        self,
        setup: WatchSetup,
        saved: State,
        metrics: WatchMetrics,
        detectors: DetectorProcess,
        notify: Callable[[str], None],
    ) -> None:
        self._setup, self._metrics, self._notify = setup, metrics, notify
        self.label = setup.log.name  # stands in for a partition in the metrics
        self._follower = Follower(
            setup.log,
            setup.reading,
            saved.get("follower"),
            history=history_seconds(setup.settings),
            latest=lambda: time.time_ns() // 1000 + parse_duration(setup.max_skew),
            notify=notify,
        )
        assert isinstance(self._follower.tail, LogTail)
        self._tail = self._follower.tail
        if saved and saved["log"] != str(setup.log.absolute()) and not self._tail.finds_its_place():
            raise InputError(f"it was made for another log, {saved['log']}")
        self._backlog = DetectorBacklog(detectors, setup.options, metrics, ())
        if saved:
            self._monitor = Monitor.restore(setup.settings, saved["monitor"], dispatch=self._backlog.add)
        else:
            self._monitor = Monitor(setup.settings, dispatch=self._backlog.add)
        self._skipped_runs = [notice for run in saved.get("backlog", ()) for notice in self._backlog.add(run)]
        graphs = self._monitor.graphs()
        self._idle = IdleTimes(seconds(setup.options.tick_after), graphs)
        self._silences = Silences(setup.settings, setup.options.drop_after, graphs, saved.get("heard_at", {}))
        self._rejections = RejectionLog(_example_of, notify)
        self._reported: Counter[str] = Counter()
        self._unreadable: Counter[str] = Counter()
        self._stepped_at = time.monotonic()
        self._max_delay = setup.options.notify_seconds(setup.settings.grace)
        self._checks = InputChecks(setup.log, self._max_delay, notify)
        self._last_times: dict[str, int] = dict(saved.get("last_times", {}))  # of events since the last tick
        self.has_caught_up = self._was_idle = False
        metrics.opened(self.label)
        for graph in (DEFAULT_GRAPH, *setup.settings.graphs):
            metrics.monitor.expect(graph)
        for graph in graphs:
            self._observe(graph, is_past=True)

    @property
    def is_idle(self) -> bool:
        """Whether the last step found nothing to read."""
        return self._follower.is_idle

    def state(self) -> State:
        """The engine and the position in the log. It can also serve as a file of `replay --state`."""
        return {
            "monitor": self._monitor.state(),
            "naming": naming(self._setup.reading),
            "log": str(self._setup.log.absolute()),
            "preset": self._setup.settings.preset,
            "follower": self._follower.state(),
            "backlog": self._backlog.state(),
            "heard_at": self._silences.state(),
            "last_times": dict(self._last_times),
        }

    def step(self) -> list[Record]:
        """Reads the next piece of the log, passes idle time on, and returns the records that came of it."""
        records, self._skipped_runs = self._skipped_runs, []
        changed: set[str] = set()
        for events, rejections in self._follower.read():
            records += [rejection.as_record(rejection.where, rejection.input) for rejection in rejections]
            if len(events):
                records += self._update(events, changed)
        elapsed, self._stepped_at = time.monotonic() - self._stepped_at, time.monotonic()
        if self._tail.is_caught_up:  # a log that cannot be read, or is not yet read, is not idle
            self.has_caught_up = True
            records += self._pass_time(elapsed, changed)
        records += self._backlog.collect(is_replaying=False)
        for graph in changed.intersection(self._monitor.graphs()):
            self._observe(graph)
        self._rejections.note(records)
        self._report()
        rows = self._follower.log.rows
        self._checks.check(rows, is_missing=self._tail.is_missing, has_caught_up=self.has_caught_up)
        self._was_idle |= self.has_caught_up and self.is_idle
        return records

    def problem(self) -> str | None:
        """Why the watcher may be blind at this moment, if it may."""
        return self._tail.problem or self._checks.problem

    def outage(self) -> str | None:
        """A message if the log now has far fewer events than is usual. That is no fault of the watcher."""
        if not (self._checks.outages and self.has_caught_up):
            return None
        return f"most of the usual events are missing from {self._setup.log}; a sensor may be down"

    def close(self) -> None:
        self._follower.close()
        self._backlog.close()

    def _update(self, events: EdgeBatch, changed: set[str]) -> list[Record]:
        with self._metrics.monitor.processing.time():
            records = self._monitor.update(events)
        codes, from_end = np.unique(events.graph.codes[::-1], return_index=True)
        last_times = {
            events.graph.values[code]: int(events.time[-1 - row])
            for code, row in zip(codes.tolist(), from_end.tolist(), strict=True)
        }
        for graph in last_times.keys() & self._monitor.graphs():
            self._last_times[graph] = last_times[graph]
            self._idle.restart(graph)
            self._silences.note_event(graph)
            changed.add(graph)
        return records

    def _pass_time(self, elapsed: float, changed: set[str]) -> list[Record]:
        records = []
        if self._setup.options.ticks and (due := self._idle.advance(elapsed)):
            self._metrics.ticks.inc()
            changed.update(due)
            for graph, idle in due.items():
                records += self._monitor.tick(max(idle, self._step_to_last_event(graph)), graph)
        for graph in self._silences.overdue():
            records += self._monitor.drop(graph)
            self._last_times.pop(graph, None)
            for holder in (self._idle, self._silences, self._checks, self._metrics.monitor):
                holder.forget(graph)
            self._metrics.dropped_graphs.labels("silent").inc()
            say(f"dropped the graph {graph!r}, which has had no event for longer than --drop-after")
        return records

    def _step_to_last_event(self, graph: str) -> int:
        """How far event time is behind the graph's last event, if the wall clock confirms that event's time.

        After a silence that no tick covered, as before the start, the engine quarantines a lone sender's
        events until another sender is heard. At night that could delay a notification by hours.
        """
        last, now = self._last_times.pop(graph, None), time.time_ns() // 1000
        if last is None or now - last > self._max_delay * SECOND:
            return 0
        return min(last, now) - self._monitor.status(graph).event_time

    def _observe(self, graph: str, *, is_past: bool = False) -> None:
        status = self._monitor.status(graph)
        self._metrics.monitor.observe(graph, status, is_past=is_past)
        self._checks.note_graph(graph, status, self._follower.log.rows, is_live=self._was_idle)

    def _report(self) -> None:
        """Brings the metrics up to date with the reader's own counts."""
        metrics, log = self._metrics, self._follower.log
        totals = Counter(
            rows=log.rows, ignored=log.ignored.total(), filtered=log.services.dropped, gaps=self._tail.gaps
        )
        new, self._reported = totals - self._reported, totals
        metrics.input_records.inc(new["rows"])
        metrics.consumed(self.label, new["rows"])
        metrics.ignored.inc(new["ignored"])
        metrics.filtered.inc(new["filtered"])
        metrics.gaps.inc(new["gaps"])
        for field, count in (Counter(log.unreadable) - self._unreadable).items():
            metrics.unreadable.labels(field).inc(count)
        self._unreadable = Counter(log.unreadable)
        metrics.unread.set(self._tail.unread_bytes())
        metrics.backlog_runs.labels(self.label).set(len(self._backlog))
        metrics.backlog_bytes.labels(self.label).set(self._backlog.bytes)


def _example_of(record: Rejected) -> str:
    return f"such as {record.source or 'an event'}: {record.message}"
