"""The open window's events with their services, failures and bytes, for explaining an alert."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.events import EdgeBatch
from monitor.events.context import FIELDS, column_of, take_context
from monitor.util.arrays import Bools, Floats, Ids, Ints
from monitor.util.categorical import Categorical
from monitor.util.state import State

# After this many events, the rows of each edge and service are merged. If more rows than this remain, rare
# services lose their names. So the log is never much larger than the live graph plus twice this.
MAX_ROWS = 1 << 20
_KEPT_SERVICES = 1000
_MAX_PENDING = 256  # batches


class EventRows(NamedTuple):
    """Events as columns. One row may stand for several events with the same edge, service and marks."""

    src: Ids
    dst: Ids
    service: Categorical
    first: Ints  # the earliest and the latest time
    last: Ints
    sums: Floats  # by row, the columns below
    marks: Ints  # a bit for each tally that counted it; see `monitor.tallies.counter`

    def take(self, rows: slice | Ints | Bools) -> "EventRows":
        src, dst, service, first, last, sums, marks = self
        return EventRows(
            src[rows], dst[rows], service.take(rows), first[rows], last[rows], sums[rows], marks[rows]
        )

    def state(self) -> State:
        return self._asdict() | {
            "service": {"values": list(self.service.values), "codes": self.service.codes}
        }

    @classmethod
    def restore(cls, state: State) -> "EventRows":
        service = Categorical(tuple(state["service"]["values"]), state["service"]["codes"])
        return cls(**state | {"service": service})


INSERTS, FAILED, WITH_RESULT, BYTES_OUT, BYTES_IN, WEIGHT = range(6)
BYTES_COLUMN = {"bytes_out": BYTES_OUT, "bytes_in": BYTES_IN}


class _Pending(NamedTuple):
    """The arguments of `WindowEventLog.add`."""

    batch: EdgeBatch
    ends: Ids
    is_applied: Bools
    marks: Ints

    def take(self, rows: slice) -> "_Pending":
        return _Pending(self.batch.take(rows), self.ends[rows], self.is_applied[rows], self.marks[rows])


class WindowEventLog:
    """Keeps the events that have any context or mark until the window closes.

    Most windows raise no alert, so batches are only set aside, and are read when an alert needs them.
    """

    def __init__(self) -> None:
        self._parts: list[EventRows] = []
        self._pending: list[_Pending] = []
        self._events_since_merge = 0

    def add(self, batch: EdgeBatch, ends: Ids, is_applied: Bools, marks: Ints) -> None:
        """Adds events, with the vertex ids of their ends. Only those that `is_applied` marks count."""
        events = _Pending(batch, ends, is_applied, marks)
        # Merging at exact counts of events keeps the result independent of how they were batched.
        while len(events.ends) >= (room := MAX_ROWS - self._events_since_merge):
            self._pending.append(events.take(slice(room)))
            self._parts, self._events_since_merge = [merged_rows(self.rows())], 0
            events = events.take(slice(room, None))
        self._events_since_merge += len(events.ends)
        if batch.context or marks.any():
            self._pending.append(events)
        if len(self._pending) > _MAX_PENDING:
            self._read_pending()

    def rows(self) -> EventRows:
        self._read_pending()
        if len(self._parts) != 1:
            self._parts = [concatenated_rows(self._parts)]
        return self._parts[0]

    def marked_rows(self, marks: int) -> EventRows | None:
        """The rows that have any of these marks, if there are any. The others are not read."""
        parts = [part.take(part.marks & marks != 0) for part in self._parts]
        for events in self._pending:
            if len(rows := (events.is_applied & (events.marks & marks != 0)).nonzero()[0]):
                parts.append(_rows_at(events, rows))
        return concatenated_rows(parts) if any(len(part.src) for part in parts) else None

    def state(self) -> State:
        return {"rows": self.rows().state(), "since_merge": self._events_since_merge}

    def restore(self, state: State | None, new_marks: Callable[[Ints], Ints]) -> None:
        """`new_marks` takes the saved marks to those of today's tallies."""
        if state is not None:
            rows = EventRows.restore(state["rows"])
            self._parts = [rows._replace(marks=new_marks(rows.marks))]
            self._events_since_merge = state["since_merge"]

    def _read_pending(self) -> None:
        if self._pending:
            self._parts.append(concatenated_rows([_informative_rows(events) for events in self._pending]))
            self._pending = []


def _informative_rows(events: _Pending) -> EventRows:
    is_informative = events.marks != 0
    for field, column in events.batch.context.items():
        is_informative |= FIELDS[field].is_known(column)
    return _rows_at(events, (is_informative & events.is_applied).nonzero()[0])


def _rows_at(events: _Pending, rows: Ints) -> EventRows:
    context, time, weight = (
        take_context(events.batch.context, rows),
        events.batch.time[rows],
        events.batch.weight[rows],
    )
    failed, service, bytes_out, bytes_in = (
        column_of(context, field, len(rows)) for field in ("failed", "service", "bytes_out", "bytes_in")
    )
    sums = np.stack([weight > 0, failed == 1, failed >= 0, bytes_out, bytes_in, weight], axis=1)
    src, dst = events.ends[rows, 0], events.ends[rows, 1]
    return EventRows(src, dst, service.trimmed(), time, time, sums, events.marks[rows])


def concatenated_rows(parts: Sequence[EventRows]) -> EventRows:
    if len(parts) == 1:
        return parts[0]
    if not parts:
        ids, times = np.zeros(0, np.int32), np.zeros(0, np.int64)
        return EventRows(ids, ids, Categorical((), ids), times, times, np.zeros((0, WEIGHT + 1)), times)
    src, dst, services, *others = zip(*parts, strict=True)
    join = np.concatenate
    return EventRows(join(src), join(dst), Categorical.concatenate(services), *map(join, others))


def merged_rows(rows: EventRows) -> EventRows:
    """One row for each edge, service and set of marks, in order of source."""
    for kept_services in (len(rows.service.values), _KEPT_SERVICES, 0):
        rows = _one_row_for_each_key(rows._replace(service=_most_frequent(rows, kept_services)))
        if len(rows.src) <= MAX_ROWS:
            break
    return rows


def _most_frequent(rows: EventRows, count: int) -> Categorical:
    """The services, with all but the `count` most frequent made unknown, and coded in order of frequency."""
    names = rows.service.values
    counts = np.bincount(rows.service.codes, rows.sums[:, INSERTS], len(names)).tolist()
    ranked = sorted(range(len(names)), key=lambda code: (-counts[code], names[code]))
    kept = [code for code in ranked if names[code]][:count]
    new_code = np.zeros(len(names), np.int32)
    new_code[kept] = np.arange(1, len(kept) + 1)
    return Categorical(("", *(names[code] for code in kept)), new_code[rows.service.codes])


def _one_row_for_each_key(rows: EventRows) -> EventRows:
    if not len(rows.src):
        return rows
    rows = rows.take(np.lexsort((rows.marks, rows.service.codes, rows.dst, rows.src)))
    keys = np.stack([rows.src, rows.dst, rows.service.codes, rows.marks])
    starts = np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)].nonzero()[0]
    return rows.take(starts)._replace(
        first=np.minimum.reduceat(rows.first, starts),
        last=np.maximum.reduceat(rows.last, starts),
        sums=np.add.reduceat(rows.sums, starts),
    )
