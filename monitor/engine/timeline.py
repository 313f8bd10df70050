"""Event time for one graph: which window each event belongs to, and when windows close."""

from itertools import repeat

from monitor.engine.batch_state import batch_state, restore_batch
from monitor.engine.lateness import LateEvents
from monitor.engine.outcomes import OutcomeCounter
from monitor.engine.pipeline import Dispatch, Pipeline, RowRecords
from monitor.engine.quarantine import CONFIRMING_IDLE_TIME, Pace, Quarantine, far_distance
from monitor.events import EdgeBatch
from monitor.records import Gap, Record, Span
from monitor.settings import Settings
from monitor.settings.allowlist import AllowList
from monitor.status import GraphStatus
from monitor.time.durations import format_duration, parse_duration
from monitor.time.instants import LATEST, format_time
from monitor.util.arrays import Ints
from monitor.util.state import State


class Timeline:
    """Cuts one graph's events into windows, and drives its `Pipeline` through them.

    One window is open at a time. The *clock* is the latest event time seen, and the window closes when the
    clock passes its end plus the grace period. Events of earlier windows are late, and are rejected or
    counted in the open one. Events of later windows wait until their window opens.
    """

    def __init__(self, graph: str, settings: Settings, first_time: int, dispatch: Dispatch) -> None:
        self._graph = graph
        self._settings = settings
        self._calendar = settings.calendar()
        self._grace = parse_duration(settings.grace)
        self._outcomes = OutcomeCounter()
        self._dispatch = dispatch
        self._allowed: tuple[str, ...] = ()
        self._records: RowRecords = []
        self._row = 0  # of the event that is being handled
        self._start_graph(first_time)

    def _start_graph(self, first_time: int) -> None:
        self._pipeline = Pipeline(self._settings, self._outcomes, self._dispatch)
        self._settled_after = self._pipeline.settled_after
        self._clock = first_time
        self._empty_windows: int | None = None  # in a row before the open one; None before the first event
        self._waiting: dict[int, list[EdgeBatch]] = {}  # events of later windows, by window
        self._quarantine, self._pace = Quarantine(), Pace(first_time)
        self._late = LateEvents(parse_duration(self._settings.count_late))
        self._open(self._calendar.index(first_time - self._grace))
        self.allow(self._allowed)

    def update(self, batch: EdgeBatch) -> RowRecords:
        """Takes events in arrival order, and closes the windows that they leave behind."""
        row = 0
        while row < len(batch):
            self._row = row
            row += (
                self._check_first_message(batch, row)
                or self._check_held(batch, row)
                or self._take(batch, row)
            )
        return self._take_records()

    def tick(self, idle: int) -> RowRecords:
        """Moves the clock on by `idle` microseconds."""
        self._pace.time = min(self._pace.time + idle, LATEST)
        self._advance_clock(min(self._clock + idle, LATEST))
        held_time = self._quarantine.held_time
        if held_time is not None:
            self._quarantine.idle = min(self._quarantine.idle + idle, CONFIRMING_IDLE_TIME)
            is_unopposed = self._quarantine.idle == CONFIRMING_IDLE_TIME and not self._is_far_ahead(held_time)
            if is_unopposed or not self._needs_confirming(held_time):
                self._accept_held()
        return self._take_records()

    def flush(self) -> RowRecords:
        """Closes every window that has events."""
        if self._quarantine.held_time is not None:
            self._accept_held()
        if self._waiting or self._pipeline.events:
            self._close_before(max(self._waiting, default=self._index) + 1)
        self._emit(self._pipeline.flush())
        return self._take_records()

    def abandon(self) -> RowRecords:
        """Gives up the open window unscored. Resolves the incidents, and rejects the events that wait."""
        self._emit(self._pipeline.abandon())
        waiting = [
            self._quarantine.release(),
            *(batch for batches in self._waiting.values() for batch in batches),
        ]
        self._reject_future(waiting, "it was waiting for its window when the graph was dropped or rewound")
        self._waiting = {}
        return self._take_records()

    def rewind(self, time: int) -> RowRecords:
        """Sets the clock back to `time`, and forgets what was learnt after it."""
        index = self._calendar.index(time - self._grace)
        records = self.abandon() if index < self._index else []
        if index < self._index:
            self._open(index)
            self._pipeline.rewind()
            self._quarantine.close_first_message()
            self._empty_windows = self._empty_windows and 0
        if time < self._clock:
            self._clock, self._pace = time, Pace(time)
        return records

    def allow(self, patterns: tuple[str, ...]) -> None:
        """Sets the allow-list to the patterns of the settings plus these."""
        self._allowed = patterns
        self._pipeline.vertices.allow(AllowList(self._settings.allow + patterns))

    def status(self) -> GraphStatus:
        return GraphStatus(
            event_time=self._clock,
            window_start=self._start,
            window_end=self._end,
            outcomes=dict(self._outcomes.counts),
            **self._pipeline.status(),
        )

    def state(self) -> State:
        return {
            "clock": self._clock,
            "window": self._index,
            "quiet": self._empty_windows,
            "waiting": [batch_state(EdgeBatch.concatenate(batches)) for batches in self._waiting.values()],
            **self._quarantine.state(),
            "pace": self._pace.state(),
            "is_catching_up": self._late.is_catching_up,
            "outcomes": dict(self._outcomes.counts),
            "analysis": self._pipeline.state(),
        }

    @classmethod
    def restore(cls, graph: str, settings: Settings, state: State, dispatch: Dispatch) -> "Timeline":
        timeline = cls(graph, settings, state["clock"], dispatch)
        timeline._open(state["window"])
        timeline._empty_windows = state["quiet"]
        for batch in map(restore_batch, state["waiting"]):
            timeline._waiting[timeline._calendar.index(int(batch.time[0]))] = [batch]
        timeline._quarantine.restore(state)
        timeline._pace.restore(state["pace"])
        timeline._late.is_catching_up = state["is_catching_up"]
        timeline._outcomes.counts.update(state["outcomes"])
        timeline._pipeline.restore(state["analysis"])
        return timeline

    def _route(self, batch: EdgeBatch, *, moves_clock: bool = True) -> RowRecords:
        """Rejects, applies or queues each event. It closes no window."""
        latest = int(batch.time.max())
        if moves_clock:
            self._clock = max(self._clock, latest)
        if latest < self._end and batch.time.min() >= self._start:
            self._late.note_on_time()
            return self._apply(batch)
        is_rejected = (batch.time < self._start) & ~self._late.counted(batch, self._start)
        records = [(row, self._reject_late(batch, row)) for row in is_rejected.nonzero()[0].tolist()]
        rows = (~is_rejected & (batch.time < self._end)).nonzero()[0]
        if len(rows):
            records += [(int(rows[row]), record) for row, record in self._apply(batch.take(rows))]
        later = (batch.time >= self._end).nonzero()[0]
        while len(later):
            index = self._calendar.index(int(batch.time[later].min()))
            inside = batch.time[later] < self._calendar.start(index + 1)
            self._waiting.setdefault(index, []).append(batch.take(later[inside]).trimmed())
            later = later[~inside]
        return records

    def _apply(self, batch: EdgeBatch) -> RowRecords:
        gap = [] if self._pipeline.events else self._end_silence()
        return [(0, record) for record in gap] + self._pipeline.apply(batch)

    def _advance_clock(self, time: int) -> None:
        self._clock = max(self._clock, time)
        self._close_before(self._calendar.index(self._clock - self._grace))

    def _close_before(self, index: int) -> None:
        """Closes windows until window `index` is the open one."""
        while self._index < index:
            following = self._index + 1
            if self._pipeline.events:
                self._emit(self._pipeline.close(in_gap=False))
                self._empty_windows = 0
                self._quarantine.close_first_message()
            elif self._empty_windows is not None and self._empty_windows < self._settled_after:
                self._emit(self._pipeline.close(in_gap=self._empty_windows >= self._reported_empty_windows))
                self._empty_windows += 1
                if self._empty_windows == self._settled_after:
                    self._pipeline.forget_idle_vertices()
            else:  # nothing can change until the next event, so skip to it
                following = min(index, min(self._waiting, default=index))
                if self._empty_windows is not None:
                    self._empty_windows += following - self._index
            self._open(following)
            if batches := self._waiting.pop(following, None):
                self._emit([record for _, record in self._apply(EdgeBatch.concatenate(batches))])

    def _open(self, index: int) -> None:
        self._index = index
        self._start, self._end = self._calendar.start(index), self._calendar.start(index + 1)
        self._span = Span.between(self._graph, self._start, self._end)
        self._pipeline.open(index, self._start, self._span)

    @property
    def _reported_empty_windows(self) -> int:
        """How many empty windows in a row get records of their own. One `gap` record stands for the rest."""
        return self._settings.tau + self._settings.ell

    def _end_silence(self) -> list[Record]:
        """Runs before a window's first event. Drops baselines that are too old, and reports any gap."""
        empty, reported = self._empty_windows or 0, self._reported_empty_windows
        if empty < max(reported, 1):
            return []
        silence = self._start - self._calendar.start(self._index - empty)
        relearn = silence >= parse_duration(self._settings.relearn_after)
        if relearn:
            self._pipeline.relearn()
        if empty == reported:
            return []
        span = Span.between(self._graph, self._calendar.start(self._index - empty + reported), self._start)
        return [Gap(**span.header("gap"), windows=empty - reported, relearn=relearn)]

    def _is_far_ahead(self, time: int) -> bool:
        return time >= self._end + far_distance(self._end - self._start, self._grace)

    def _needs_confirming(self, time: int) -> bool:
        return self._is_far_ahead(time) or (time >= self._end + self._grace and self._pace.is_sudden(time))

    def _take(self, batch: EdgeBatch, row: int, *, is_confirmed: bool = False) -> int:
        """Takes events from `row` on, up to one that closes the window. Returns how many it took."""
        stop = _first_row_reaching(batch.time, row, self._end + self._grace)
        if stop > row:
            self._emit_routed(batch.take(slice(row, stop)), spread=not is_confirmed)
            return stop - row
        time = int(batch.time[row])
        if not is_confirmed and self._needs_confirming(time):
            return self._quarantine.hold(batch, row)
        self._pace.note_closing(time)
        self._advance_clock(time)
        return 0

    def _emit_routed(self, batch: EdgeBatch, *, spread: bool) -> None:
        """With `spread`, each record goes with its own event's row, and otherwise with the present row."""
        self._pace.note_events(batch)
        self._records += [(self._row + offset * spread, record) for offset, record in self._route(batch)]

    def _check_first_message(self, batch: EdgeBatch, row: int) -> int:
        """Rejects a graph's first message if the second is dated far earlier.

        Returns the number of events from `row` on that are part of the first message, and have been applied.
        """
        if not self._quarantine.is_first_message_open:
            return 0
        if (part := self._quarantine.extend_first_message(batch, row)) is not None:
            self._emit_routed(part, spread=True)
            return len(part)
        first_message, time = self._quarantine.close_first_message(), int(batch.time[row])
        if time >= self._start - far_distance(self._end - self._start, self._grace):
            return 0
        self._reject_future(first_message, _not_followed(int(first_message[0].time[0]) - time))
        self._start_graph(time)
        return self._check_first_message(batch, row)

    def _check_held(self, batch: EdgeBatch, row: int) -> int:
        """Decides about the held events, now that the next one is known.

        Returns the number of events from `row` on that are held with them instead.
        """
        held_time = self._quarantine.held_time
        if held_time is None:
            return 0
        if self._quarantine.would_hold(batch, row, self._pace):
            return self._quarantine.hold(batch, row)
        is_far = self._is_far_ahead(held_time)
        if self._quarantine.is_confirmed_by(int(batch.time[row]), self._clock if is_far else self._pace.time):
            self._accept_held()
        elif is_far:
            self._reject_future([self._quarantine.release()], _not_followed(held_time - self._clock))
        else:
            self._postpone(self._quarantine.release())
        return 0

    def _accept_held(self) -> None:
        batch, row = self._quarantine.release(), 0
        while row < len(batch):
            row += self._take(batch, row, is_confirmed=True)

    def _postpone(self, batch: EdgeBatch) -> None:
        """Lets events that are a little ahead wait for their windows, without moving the clock."""
        is_far = batch.time >= self._end + far_distance(self._end - self._start, self._grace)
        if is_far.any():
            self._reject_future([batch.take(is_far)], _not_followed(int(batch.time.max()) - self._clock))
        if not is_far.all():
            self._emit([record for _, record in self._route(batch.take(~is_far), moves_clock=False)])

    def _reject_future(self, batches: list[EdgeBatch], message: str) -> None:
        for batch in batches:
            self._emit(
                [
                    self._outcomes.reject("future", message, self._span, batch, row)
                    for row in range(len(batch))
                ]
            )

    def _reject_late(self, batch: EdgeBatch, row: int) -> Record:
        index = self._calendar.index(int(batch.time[row]))
        span = Span.between(self._graph, self._calendar.start(index), self._calendar.start(index + 1))
        message = (
            f"its window closed before it arrived; the open one starts at {format_time(self._start)}, "
            f"{format_duration(self._start - int(batch.time[row]))} after it; "
            "raise --count-late or --grace, unless this input has been seen before"
        )
        return self._outcomes.reject("late", message, span, batch, row)

    def _emit(self, records: list[Record]) -> None:
        self._records += zip(repeat(self._row), records)

    def _take_records(self) -> RowRecords:
        records, self._records, self._row = self._records, [], 0
        return records


def _not_followed(ahead: int) -> str:
    distance = format_duration(ahead)
    return f"its time is {distance} ahead of the stream, and the next event did not follow it there"


def _first_row_reaching(times: Ints, first: int, bound: int) -> int:
    """The first row from `first` on whose time is at least `bound`, or the number of rows.

    It looks at ever longer slices, so that a batch of many windows is not read in full for each of them.
    """
    stride = 1024
    while first < len(times):
        reached = times[first : first + stride] >= bound
        if reached[offset := int(reached.argmax())]:
            return first + offset
        first, stride = first + stride, stride * 4
    return len(times)
