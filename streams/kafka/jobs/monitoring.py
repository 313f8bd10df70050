"""The job of `edgewatch run`: it feeds one partition of the edges topic to the engine."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from kafka import TopicPartition

from monitor.events import DEFAULT_GRAPH
from monitor.records import Record, Rejected
from monitor.settings import Settings
from monitor.util.state import State
from streams.detector_process import DetectorProcess, RunKey
from streams.kafka.clients.cluster import CHUNK_BYTES
from streams.kafka.clients.envelopes import (
    Control,
    Drop,
    Repartition,
    encode_envelope,
    is_envelope,
    split_to_fit,
)
from streams.kafka.clients.messages import Message, Outgoing, partition_label
from streams.kafka.clients.topics import partition_of
from streams.kafka.jobs.controls import apply_control
from streams.kafka.jobs.decoding import DecodedEvents, DecodingRules, PartitionDecoder, split_at_envelopes
from streams.kafka.jobs.graphs import PartitionGraphs
from streams.kafka.jobs.metrics import WorkerMetrics
from streams.kafka.jobs.partitioning import Partitioning
from streams.kafka.jobs.record_times import LARGEST_CORRECTED_SKEW, redated
from streams.kafka.options import RunOptions
from streams.live.backlog import DetectorBacklog
from streams.terminal import say

_WHY_DROPPED = {
    "asked": "as asked",
    "silent": "after its long silence",
    "moved": "because partitions were added and its events now go to another, where it starts a new warm-up",
}


class MonitorSetup(NamedTuple):
    """What the jobs of one `edgewatch run` share."""

    settings: Settings
    rules: DecodingRules
    options: RunOptions
    metrics: WorkerMetrics
    detectors: DetectorProcess


class MonitorJob:
    """A `PartitionJob` that runs a `Monitor` over the graphs of one partition of the edges topic.

    It decodes the records, applies events and controls in the order of the input, and reports to the metrics.

    Args:
        setup: The settings, the metrics and the detector process.
        partition: The job's input.
        partitions: How many partitions the edges topic has now.
        saved: A result of `state()` or of `first_state`, or empty.
        pending: The detector runs whose findings are not yet published.
    """

    def __init__(
        self,
        setup: MonitorSetup,
        partition: TopicPartition,
        partitions: int,
        saved: State,
        pending: list[RunKey],
    ) -> None:
        self._setup, self._metrics = setup, setup.metrics
        self._partition = partition
        self._partitioning = Partitioning(partition.partition, partitions, saved.get("partitioning"))
        self._is_replaying = False
        self._backlog = DetectorBacklog(setup.detectors, setup.options, setup.metrics, pending)
        self._graphs = PartitionGraphs(setup.settings, setup.options, saved, self._dispatch)
        self._decoder = PartitionDecoder(partition, setup.rules, saved.get("decoder"))
        self._dropped: set[str] = set()  # their last records may be unpublished
        self._gone: set[str] = set()  # and now they are published
        named = (DEFAULT_GRAPH, *setup.settings.graphs)
        self._expected = {graph for graph in named if partition_of(graph, partitions) == partition.partition}
        for graph in self._expected:
            self._metrics.monitor.expect(graph)
        for run in saved.get("backlog", ()):
            self._backlog.add_if_pending(run)
        self._observe(is_past=True)

    def state(self) -> State:
        return self._graphs.state() | {
            "decoder": self._decoder.state(),
            "backlog": self._backlog.state(),
            "partitioning": self._partitioning.state(),
        }

    def process(self, messages: Sequence[Message]) -> list[Record]:
        records: list[Record] = []
        for run in split_at_envelopes(messages):
            is_input = not is_envelope(run[0].value)  # as opposed to a control or a heartbeat
            for item in self._decoder.items(run, keyed=self._partitioning.count > 1):
                if isinstance(item, Rejected):
                    records.append(item)
                    is_input = True
                elif isinstance(item, DecodedEvents):
                    records += self._graphs.add(self._filtered_and_redated(item))
                    is_input |= len(item.events) > 0
                else:
                    records += apply_control(item, run[0], self._graphs, self._partitioning)
                    self._report_drops()
            if is_input and not self._is_replaying:
                self._metrics.input_records.inc(len(run))
        return records

    def replay(self, messages: Sequence[Message]) -> None:
        if messages:
            self._is_replaying = True
            self.process(messages)
            self._is_replaying = False
            self._observe(is_past=True)

    def collect(self, *, is_replaying: bool) -> list[Record]:
        self._gone |= self._dropped
        self._dropped.clear()
        return self._backlog.collect(is_replaying=is_replaying)

    def pending(self) -> list[RunKey]:
        return self._backlog.pending()

    def on_idle(self, seconds: float, position: int) -> list[Outgoing]:
        """Returns the controls that are due, addressed to this job's own input partition."""
        if self._partitioning.count < self._partitioning.actual:
            return self._announce_partitions()
        max_bytes = min(CHUNK_BYTES, self._setup.rules.max_record_bytes)
        clock, silences = self._graphs.clock, self._graphs.silences
        ticks = clock.advance(seconds, position, max_bytes) if self._setup.options.ticks else []
        self._metrics.ticks.inc(len(ticks))
        drops = [Drop(graphs=part, after=position) for part in split_to_fit(silences.overdue(), max_bytes)]
        controls: list[Control] = [*ticks, *drops]
        return [self._addressed(control, self._partition.partition) for control in controls]

    def is_ahead(self) -> bool:
        return False

    def report(self) -> None:
        metrics, graphs = self._metrics, self._graphs
        self._observe(is_past=False)
        for graph in self._gone - graphs.names:  # counting its last records has brought its series back
            self._forget_metrics(graph)
        self._gone.clear()
        self._decoder.report(metrics)
        partition = partition_label(self._partition)
        metrics.backlog_runs.labels(partition).set(len(self._backlog))
        metrics.backlog_bytes.labels(partition).set(self._backlog.bytes)
        metrics.allowed.labels(partition).set(len(graphs.allow_list.in_force(time.time_ns() // 1000)))
        metrics.held.labels(partition).set(graphs.reorder.events)
        metrics.released_early.inc(graphs.reorder.released_early)
        graphs.reorder.released_early = 0

    def close(self) -> None:
        self._backlog.close()
        for graph in self._graphs.names | self._expected | self._dropped | self._gone:
            self._metrics.monitor.forget(graph)

    def _observe(self, *, is_past: bool) -> None:
        while self._graphs.changed:
            graph = self._graphs.changed.pop()
            self._metrics.monitor.observe(graph, self._graphs.monitor.status(graph), is_past=is_past)

    def _report_drops(self) -> None:
        for graph, reason in self._graphs.dropped:
            self._dropped.add(graph)
            self._forget_metrics(graph)
            if not self._is_replaying:
                self._metrics.dropped_graphs.labels(reason).inc()
                label = partition_label(self._partition)
                say(f"{label}: dropped the graph {graph!r}, {_WHY_DROPPED[reason]}")
        self._graphs.dropped.clear()

    def _forget_metrics(self, graph: str) -> None:
        self._metrics.monitor.forget(graph)
        if graph in self._expected:
            self._metrics.monitor.expect(graph)

    def _addressed(self, control: Control, partition: int) -> Outgoing:
        return Outgoing(self._partition.topic, None, encode_envelope(control), partition)

    def _announce_partitions(self) -> list[Outgoing]:
        """Marks in the input that partitions were added. Partition 0 also gives them the allow-list."""
        count, actual = self._partitioning.count, self._partitioning.actual
        added = range(count, actual) if self._partition.partition == 0 else ()
        allow_list = self._graphs.allow_list.as_controls()
        return [
            *(self._addressed(control, new) for new in added for control in allow_list),
            self._addressed(Repartition(partitions=actual), self._partition.partition),
        ]

    def _dispatch(self, run: State) -> list[Record]:
        """Takes a detector run from the engine, and queues it instead of executing it here."""
        return self._backlog.add_if_pending(run) if self._is_replaying else self._backlog.add(run)

    def _filtered_and_redated(self, decoded: DecodedEvents) -> DecodedEvents:
        """Leaves out other services and what --start-from has seen, and corrects times from a fast clock."""
        events, offsets, written_at, progress = decoded
        is_kept = self._decoder.services.select(events) & self._graphs.seen.is_new(events, offsets)
        if not is_kept.all():
            events = events.take(is_kept).with_own_names()
            offsets, written_at = offsets[is_kept], written_at[is_kept]
        self._partitioning.note_events(events, written_at)
        if self._setup.rules.max_skew <= LARGEST_CORRECTED_SKEW:
            events, count = redated(events, written_at)
            self._metrics.redated.inc(0 if self._is_replaying else count)
        return DecodedEvents(events, offsets, written_at, progress)
