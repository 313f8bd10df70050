"""`MisreadDetector`: checks what comes out of a log for signs that it is being misread."""

import re
from collections import Counter

from monitor.time.durations import DAY
from monitor.util.arrays import Ints
from streams.readers.rows import RowBatch

_SAMPLED_ROWS = 200
_ROWS_WITHOUT_EVENTS = 100  # in a stream, which has no end to wait for
_FIELD = re.compile(
    r"[A-Za-z_][\w.-]*=[^@,]*|[A-Za-z][\w./-]*(\[\d+\])?:|<=|=>|->|\*\*|==|\{?\"\w+\":.*"
    r"|Completed|Started|Starting|Stopped|Finished|INFO|DEBUG|WARN|WARNING|ERROR"
)


def looks_like_a_field(name: str) -> bool:
    """Whether a name looks like some other part of a log's line, such as `SRC=10.0.0.1` or `sshd[7]:`."""
    return len(name) < 200 and bool(_FIELD.fullmatch(name)) and not name.endswith("=")


def _has_time_in_1970(times: Ints) -> bool:
    return bool(len(times) and times.min() < 365 * DAY and ((times >= -DAY) & (times < 365 * DAY)).any())


class MisreadDetector:
    """Collects the signs for one file or stream. None of them stops the reading, since it may be right.

    With `hides_names`, no warning quotes a name. With `has_time_format`, times in 1970 are taken as meant.
    """

    def __init__(self, *, hides_names: bool, has_time_format: bool) -> None:
        self._has_time_format = has_time_format
        self._hides_names = hides_names
        self._ignored: Counter[str] = Counter()
        self._sampled = 0
        self._has_events = False
        self._found: dict[str, str] = {}

    def add(self, rows: RowBatch, times: Ints | None) -> None:
        """Takes a batch of rows, and the times of their events unless those do not matter."""
        self._ignored += rows.ignored
        self._has_events |= len(rows) > 0 if times is None else len(times) > 0
        # Edge lists without a header often count from 0, and have a warning of their own.
        is_stated = self._has_time_format or rows.layout.fields.get("time", "").startswith("column ")
        if times is not None and not is_stated and _has_time_in_1970(times):
            self._found["1970"] = (
                "some of its times fall in 1970; if they are Unix times, --time-format unix says so"
            )
        if self._sampled < _SAMPLED_ROWS and len(rows) and not rows.layout.is_literal:
            self._sampled += len(rows)
            names = [
                name
                for role in ("src", "dst")
                for name in rows.cells[role].take(slice(_SAMPLED_ROWS)).texts()
            ]
            if name := next(filter(looks_like_a_field, names), None):
                shown = "a name" if self._hides_names else f"the name {name[:60]!r}"
                self._found["names"] = (
                    f"{shown} looks like another part of a line; `edgewatch inspect` shows what is read"
                )

    def warnings(self, *, is_finished: bool) -> list[str]:
        """A line for each sign so far. `is_finished` says that no more rows will come."""
        lines = list(self._found.values())
        if not self._has_events and self._ignored.total() >= (1 if is_finished else _ROWS_WITHOUT_EVENTS):
            reason = self._ignored.most_common(1)[0][0]
            lines.append(
                f"it gives no events, but only rows {reason}; `edgewatch inspect` shows what is read"
            )
        return lines
