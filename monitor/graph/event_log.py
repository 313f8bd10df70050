"""The context of the open window's events: their services, failures and bytes, for explaining an alert."""

from typing import NamedTuple

import numpy as np

from monitor.events import EdgeBatch
from monitor.events.context import FIELDS, column_of
from monitor.util.arrays import Bools, Floats, Ids, Ints
from monitor.util.categorical import Categorical
from monitor.util.state import State

# After this many events, the rows of each edge and service are merged. If more rows than this remain, rare
# services lose their names. So the log is never much larger than the live graph plus twice this.
MAX_ROWS = 1 << 20
_KEPT_SERVICES = 1000
_MAX_PENDING = 256  # batches


class EventRows(NamedTuple):
    """Events as columns. One row may stand for several events with the same edge and service."""

    src: Ids
    dst: Ids
    service: Categorical
    first: Ints  # the earliest and the latest time
    last: Ints
    sums: Floats  # by row, the columns below

    def take(self, rows: Ints | Bools) -> "EventRows":
        src, dst, service, first, last, sums = self
        return EventRows(src[rows], dst[rows], service.take(rows), first[rows], last[rows], sums[rows])


INSERTS, FAILED, WITH_RESULT, BYTES_OUT, BYTES_IN = range(5)
BYTES_COLUMN = {"bytes_out": BYTES_OUT, "bytes_in": BYTES_IN}


class WindowEventLog:
    """Keeps the events that have any context until the window closes.

    Most windows raise no alert, so batches are only set aside, and are read when an alert needs them.
    """

    def __init__(self) -> None:
        self._parts: list[EventRows] = []
        self._pending: list[tuple[EdgeBatch, Ids, Bools]] = []
        self._events_since_merge = 0

    def add(self, batch: EdgeBatch, ends: Ids, is_applied: Bools) -> None:
        """Adds events, with the vertex ids of their ends. Only those that `is_applied` marks count."""
        # Merging at exact counts of events keeps the result independent of how they were batched.
        while len(batch) >= (room := MAX_ROWS - self._events_since_merge):
            self._pending.append((batch.take(slice(room)), ends[:room], is_applied[:room]))
            self._parts, self._events_since_merge = [_merged(self.rows())], 0
            batch, ends, is_applied = batch.take(slice(room, None)), ends[room:], is_applied[room:]
        self._events_since_merge += len(batch)
        if batch.context:
            self._pending.append((batch, ends, is_applied))
        if len(self._pending) > _MAX_PENDING:
            self._read_pending()

    def rows(self) -> EventRows:
        self._read_pending()
        if len(self._parts) != 1:
            self._parts = [_concatenated(self._parts)]
        return self._parts[0]

    def state(self) -> State:
        rows = self.rows()
        service = {"values": list(rows.service.values), "codes": rows.service.codes}
        return {"rows": rows._asdict() | {"service": service}, "since_merge": self._events_since_merge}

    def restore(self, state: State | None) -> None:
        if state is not None:
            service = Categorical(
                tuple(state["rows"]["service"]["values"]), state["rows"]["service"]["codes"]
            )
            self._parts = [EventRows(**state["rows"] | {"service": service})]
            self._events_since_merge = state["since_merge"]

    def _read_pending(self) -> None:
        if self._pending:
            self._parts.append(_concatenated([_rows_of(*pending) for pending in self._pending]))
            self._pending = []


def _rows_of(batch: EdgeBatch, ends: Ids, is_applied: Bools) -> EventRows:
    has_context = np.zeros(len(batch), np.bool_)
    for field, column in batch.context.items():
        has_context |= FIELDS[field].is_known(column)
    rows = (has_context & is_applied).nonzero()[0]
    batch = batch.take(rows)
    failed, service, bytes_out, bytes_in = (
        column_of(batch.context, field, len(rows)) for field in ("failed", "service", "bytes_out", "bytes_in")
    )
    sums = np.stack([~batch.is_update(), failed == 1, failed >= 0, bytes_out, bytes_in], axis=1)
    return EventRows(ends[rows, 0], ends[rows, 1], service.trimmed(), batch.time, batch.time, sums)


def _concatenated(parts: list[EventRows]) -> EventRows:
    if not parts:
        ids, times = np.zeros(0, np.int32), np.zeros(0, np.int64)
        return EventRows(ids, ids, Categorical((), ids), times, times, np.zeros((0, BYTES_IN + 1)))
    src, dst, services, first, last, sums = zip(*parts, strict=True)
    join = np.concatenate
    return EventRows(
        join(src), join(dst), Categorical.concatenate(services), join(first), join(last), join(sums)
    )


def _merged(rows: EventRows) -> EventRows:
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
    rows = rows.take(np.lexsort((rows.service.codes, rows.dst, rows.src)))
    keys = np.stack([rows.src, rows.dst, rows.service.codes])
    starts = np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)].nonzero()[0]
    return rows.take(starts)._replace(
        first=np.minimum.reduceat(rows.first, starts),
        last=np.maximum.reduceat(rows.last, starts),
        sums=np.add.reduceat(rows.sums, starts),
    )
