"""The graphs of one partition of the edges topic: the engine, and what the worker knows beside it."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from monitor.engine import Monitor
from monitor.engine.pipeline import Dispatch
from monitor.events import EdgeBatch
from monitor.records import Record
from monitor.settings import Settings
from monitor.util.arrays import Ints
from monitor.util.state import State
from streams.kafka.clients.envelopes import (
    SourceProgress,
)
from streams.kafka.jobs.allow_list import ExpiringAllowList
from streams.kafka.jobs.decoding import DecodedEvents
from streams.kafka.jobs.first_state import SeenInput
from streams.kafka.jobs.reorder import ReorderBuffer
from streams.kafka.jobs.ticks import Heartbeats, IdleClock
from streams.kafka.options import RunOptions
from streams.live.options import seconds
from streams.live.silences import Silences

DropReason = Literal["asked", "silent", "moved"]


class PartitionGraphs:
    """A `Monitor`, with the state that decides when events and controls reach it.

    Events from `edgewatch ingest` pass through a reorder buffer first, and all others go straight to the
    engine.

    Args:
        settings: The engine's settings.
        options: The worker's limits and timers.
        saved: A result of `state()`. Keys that are missing get their starting values.
        dispatch: Takes the runs of snapshot detectors.
    """

    def __init__(self, settings: Settings, options: RunOptions, saved: State, dispatch: Dispatch) -> None:
        if saved:
            self.monitor = Monitor.restore(settings, saved["monitor"], dispatch=dispatch)
        else:
            self.monitor = Monitor(settings, dispatch=dispatch)
        self.names = set(self.monitor.graphs())
        self.seen = SeenInput(saved.get("seen"))
        self.allow_list = ExpiringAllowList(saved)
        self.reorder = ReorderBuffer(options.max_held_events, saved.get("reorder"))
        self.ingested: set[str] = set(saved.get("ingested", ()))  # graphs that the reorder buffer feeds
        self.heartbeats = Heartbeats(saved.get("notices"))
        self.clock = IdleClock(seconds(options.tick_after), saved.get("last_offsets"))
        self.silences = Silences(settings, options.drop_after, self.names, saved.get("heard_at", {}))
        # For the metrics and the log. Whoever reports these also empties them.
        self.changed = set(self.names)
        self.dropped: list[tuple[str, DropReason]] = []

    def state(self) -> State:
        return {
            "monitor": self.monitor.state(),
            "seen": self.seen.state(),
            "expiries": self.allow_list.state(),
            "reorder": self.reorder.state(),
            "ingested": sorted(self.ingested),
            "notices": self.heartbeats.state(),
            "last_offsets": self.clock.state(),
            "heard_at": self.silences.state(),
            "summary": {graph: self._summary(graph) for graph in self.monitor.graphs()},
        }

    def add(self, decoded: DecodedEvents) -> Iterator[Record]:
        """Applies or buffers events. The allow-list's patterns expire between them."""
        events, offsets, written_at, progress = decoded
        while (expiry := self.allow_list.next_expiry) is not None and (written_at >= expiry).any():
            cut = int((written_at >= expiry).argmax())
            if cut:  # never in a packed batch, whose events share one record
                yield from self._add_events(events.take(slice(cut)), offsets[:cut], None)
            self.allow_list.expire(int(written_at[cut]))
            self.monitor.allow(self.allow_list.expiries)
            events, offsets, written_at = events.take(slice(cut, None)), offsets[cut:], written_at[cut:]
        yield from self._add_events(events, offsets, progress)

    def release(self) -> list[Record]:
        """Applies every buffered event, and stops waiting for the sources of `ingest`."""
        self.heartbeats.clear()
        return self._update_from_ingest(self.reorder.flush())

    def drop(self, graph: str, reason: DropReason) -> list[Record]:
        """Forgets a graph, and returns the records that resolve its incidents."""
        for holder in (self.clock, self.heartbeats, self.silences):
            holder.forget(graph)
        for graphs in (self.names, self.ingested, self.changed):
            graphs.discard(graph)
        self.dropped.append((graph, reason))
        return self.monitor.drop(graph)

    def _add_events(self, events: EdgeBatch, offsets: Ints, progress: SourceProgress | None) -> list[Record]:
        """Applies or buffers events, and notes the offset of each graph's last one."""
        if progress:
            self.heartbeats.note_progress(progress)
            records = self._update_from_ingest(self.reorder.add(events, progress))
        else:
            records = self._update(events)
        last_offsets = np.full(len(events.graph.values), -1)
        np.maximum.at(last_offsets, events.graph.codes, offsets)
        for graph, offset in sorted(zip(events.graph.values, last_offsets.tolist(), strict=True)):
            if offset >= 0 and graph in self.names:
                self.clock.note_event(graph, offset)
                self.silences.note_event(graph)
        return records

    def _update(self, events: EdgeBatch) -> list[Record]:
        if not len(events):
            return []
        records = self.monitor.update(events)
        if not self.names.issuperset(events.graph.values):
            self.names = set(self.monitor.graphs())
        self.changed |= self.names.intersection(events.graph.values)
        return records

    def _update_from_ingest(self, released: list[EdgeBatch]) -> list[Record]:
        """Applies events that the reorder buffer has released, and notes their graphs as ingested."""
        records = []
        for events in released:
            records += self._update(events)
            codes = np.flatnonzero(np.bincount(events.graph.codes))
            for graph in self.names.intersection(events.graph.values[code] for code in codes) - self.ingested:
                self.ingested.add(graph)
                self.clock.note_event(graph, -1)  # it had no clock while all its events were held
                self.silences.note_event(graph)
        return records

    def _summary(self, graph: str) -> State:
        """What `edgewatch doctor` shows of a graph. It could not restore the engine without its settings."""
        status = self.monitor.status(graph)
        return {
            "warm_up": status.warm_up,
            "event_time": status.event_time,
            "window": status.window_end - status.window_start,
        }
