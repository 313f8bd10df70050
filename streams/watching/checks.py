"""Finds the reasons why a watcher may miss incidents although it can read its log."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from monitor.alerts.site import is_outage
from monitor.status import GraphStatus
from monitor.time.durations import SECOND

QUIET_SECONDS = 900.0  # for how long rows may give no event, or the log be missing, before that is a problem
UNWRITTEN_SECONDS = 86_400.0  # the same for a log that gets no row at all

_USED_OUTCOMES = ("inserted", "repeated", "deleted", "updated", "counted_late")
_ROWS_WITHOUT_EVENTS = 100


class InputChecks:
    """Notices a log that is missing or not written to, and rows that can lead to no notification.

    Args:
        log: The watched file.
        max_delay: The age in seconds beyond which an event's incident would be history.
        notify: Is told of each new problem, once.
    """

    def __init__(self, log: Path, max_delay: float, notify: Callable[[str], None]) -> None:
        self._log, self._max_delay, self._notify = log, max_delay, notify
        self.problem: str | None = None
        self.outages: set[str] = set()  # graphs that lack most of their usual events
        self._behind: set[str] = set()  # graphs whose newest rows were old when they came
        self._used: dict[str, int] = {}  # by graph, how many of its events have been applied
        self._rows_when_used = 0
        self._used_at = self._existed_at = time.monotonic()
        self._written_at = time.time()

    def note_graph(self, graph: str, status: GraphStatus, rows: int, *, is_live: bool) -> None:
        """Takes a graph's status after `rows` rows of the log. `is_live` says that the last are new."""
        (self.outages.add if any(map(is_outage, status.open_incidents)) else self.outages.discard)(graph)
        used = sum(status.outcomes.get(outcome, 0) for outcome in _USED_OUTCOMES)
        if used > self._used.get(graph, 0):
            self._used[graph] = used
            self._used_at, self._rows_when_used = time.monotonic(), rows
            if is_live:
                is_behind = time.time() - status.event_time / SECOND > self._max_delay
                (self._behind.add if is_behind else self._behind.discard)(graph)

    def forget(self, graph: str) -> None:
        self._used.pop(graph, None)
        self._behind.discard(graph)
        self.outages.discard(graph)

    def check(self, rows: int, *, is_missing: bool, has_caught_up: bool) -> None:
        """Sets `problem`, after `rows` rows of the log have been read."""
        log, now, problem = self._log, time.monotonic(), None
        if not is_missing:
            self._existed_at = now
        with suppress(OSError):
            if (status := log.stat()).st_size:  # rotation makes a new, empty file even if nothing writes
                self._written_at = status.st_mtime
        unused_rows = rows - self._rows_when_used
        if is_missing and (not self._used or now - self._existed_at >= QUIET_SECONDS):
            problem = f"{log} does not exist"
        elif unused_rows >= _ROWS_WITHOUT_EVENTS and (not self._used or now - self._used_at >= QUIET_SECONDS):
            problem = (
                f"rows arrive in {log}, and no events come of them; `edgewatch inspect` shows what is read"
            )
        elif has_caught_up and time.time() - self._written_at >= UNWRITTEN_SECONDS:
            problem = f"nothing has been written to {log} for over a day"
        elif self._behind:
            problem = f"new rows of {log} are older than --max-notify-delay and notify nobody; see --timezone"
        if problem and problem != self.problem:
            self._notify(f"warning: {problem}")
        self.problem = problem
