"""The job of `edgewatch ingest`: it decodes one partition of an existing topic into the edges topic."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from kafka import TopicPartition

from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.time.durations import DAY, SECOND
from monitor.util.arrays import Ints
from monitor.util.state import State
from streams.detector_process import RunKey
from streams.kafka.clients.cluster import Cluster
from streams.kafka.clients.envelopes import SourceProgress
from streams.kafka.clients.messages import Message, Outgoing
from streams.kafka.clients.routing import route
from streams.kafka.clients.topics import EDGES, StateTopics, edges_partitions, topic_name
from streams.kafka.jobs.base import FreshStart, JobResult, JobSpec
from streams.kafka.jobs.decoding import DecodingRules, PartitionDecoder
from streams.kafka.jobs.metrics import WorkerMetrics
from streams.kafka.jobs.rejections import as_records
from streams.readers.descriptions.catalog import descriptions_for
from streams.terminal import say

_MAX_EVENTS_AHEAD = 200_000
_HEARTBEAT_SECONDS = 1.0


@dataclass(frozen=True)
class IngestJobFactory:
    """Makes the jobs of `edgewatch ingest`, and holds what those of one process share."""

    topics: tuple[str, ...]
    rules: DecodingRules
    idle_seconds: float
    metrics: WorkerMetrics
    # The latest event time of each of this process's partitions that has a backlog.
    backlogged: dict[TopicPartition, int] = field(default_factory=dict)

    def job_spec(self, prefix: str) -> JobSpec:
        group = f"{prefix}.ingest"
        inputs = {topic: StateTopics.named(f"{group}.{topic}") for topic in self.topics}
        return JobSpec(group, inputs, self._resume, self._start_afresh)

    def check(self, cluster: Cluster) -> None:
        """Refuses a source topic that is missing, and warns of a mail log in several partitions."""
        existing = cluster.describe(self.topics)
        joins_lines = all(one.join == "mail queue" for one in descriptions_for(self.rules.reading.format))
        for topic in self.topics:
            if topic not in existing:
                raise InputError(f"there is no topic {topic} to ingest")
            if joins_lines and existing[topic].partitions > 1:
                say(
                    f"warning: {topic} has several partitions, so it must be keyed by host; "
                    "a recipient's line in another partition than its sender's gives no event"
                )

    def _resume(self, cluster: Cluster, partition: TopicPartition, saved: State, _: object) -> "IngestJob":
        return IngestJob(self, cluster, partition, saved)

    def _start_afresh(self, cluster: Cluster, partition: TopicPartition, *_: object) -> FreshStart:
        return FreshStart(IngestJob(self, cluster, partition, {}))


class IngestJob:
    """A `PartitionJob` that turns a source partition's records into packed batches for the edges topic.

    Each batch reports the partition's progress in event time, so that workers can merge the sources in order.
    An idle partition sends heartbeats instead: empty batches that say it is idle.
    """

    def __init__(
        self, factory: IngestJobFactory, cluster: Cluster, partition: TopicPartition, saved: State
    ) -> None:
        self._factory = factory
        self._cluster = cluster
        self._partition = partition
        self._edges = topic_name(cluster, EDGES), edges_partitions(cluster)
        self._decoder = PartitionDecoder(partition, factory.rules, saved.get("decoder"))
        self._time: int | None = saved.get("time")
        self._last_times: list[int] = list(saved.get("last_times", ()))
        # The time and size of each batch that the slowest partition has not yet reached.
        self._sent: deque[tuple[int, int]] = deque()
        self._idle_seconds = self._since_heartbeat = 0.0
        self._heartbeat_position: int | None = None

    def state(self) -> State:
        return {"decoder": self._decoder.state(), "time": self._time, "last_times": list(self._last_times)}

    def process(self, messages: Sequence[Message]) -> list[JobResult]:
        if not messages:
            return []
        events, rejections = self._decoder.decode(messages)
        self._factory.metrics.input_records.inc(len(messages))
        results: list[JobResult] = [
            *as_records(self._decoder.source, ((bad.position, bad) for bad in rejections))
        ]
        if len(events):
            self._note_times(events.time)
            # Filtered last, so that other services' events still show how far the source has got.
            events = self._decoder.services.apply(events)
            self._factory.metrics.ingested.inc(len(events))
            results += self._route_with_progress(events, messages[-1].offset + 1, idle=False)
        return results

    def replay(self, messages: Sequence[Message]) -> None:
        if messages and len(events := self._decoder.decode(messages).events):
            self._note_times(events.time)
            self._decoder.services.apply(events)  # which counts those that it leaves out

    def collect(self, *, is_replaying: bool) -> list[JobResult]:
        return []

    def pending(self) -> list[RunKey]:
        return []

    def on_idle(self, seconds: float, position: int) -> list[Outgoing]:
        """Returns a heartbeat for every partition of the edges topic, when one is due."""
        self._factory.backlogged.pop(self._partition, None)
        self._idle_seconds += seconds
        self._since_heartbeat += seconds
        # The heartbeat is repeated, for a worker whose state was started after the last one.
        interval = self._factory.idle_seconds if position == self._heartbeat_position else _HEARTBEAT_SECONDS
        if self._idle_seconds < self._factory.idle_seconds or self._since_heartbeat < interval:
            return []
        self._since_heartbeat, self._heartbeat_position = 0.0, position
        self._factory.metrics.ticks.inc()
        return self._route_with_progress(EdgeBatch.concatenate([]), position, idle=True)

    def is_ahead(self) -> bool:
        """Whether many of the events sent are later than the slowest partition with a backlog has reached.

        Sending more would only pile them up in the workers' reorder buffers.
        """
        slowest = min(self._factory.backlogged.values(), default=None)
        while self._sent and (slowest is None or self._sent[0][0] <= slowest):
            self._sent.popleft()
        return sum(size for _, size in self._sent) > _MAX_EVENTS_AHEAD

    def report(self) -> None:
        self._decoder.report(self._factory.metrics)

    def close(self) -> None:
        self._factory.backlogged.pop(self._partition, None)

    def _note_times(self, times: Ints) -> None:
        """Takes the times of new events, which advance the partition's progress and end its idle time."""
        if (latest := self._latest_time(times)) is not None:
            self._time = latest if self._time is None else max(self._time, latest)
            self._factory.backlogged[self._partition] = self._time
            self._sent.append((self._time, len(times)))
        self._idle_seconds, self._heartbeat_position = 0.0, None

    def _latest_time(self, times: Ints) -> int | None:
        """The latest event time, ignoring a lone outlier; None until two different times have been seen.

        Progress cannot be taken back, so one date far in the future would make every following event late.
        """
        known = np.concatenate([np.array(self._last_times, np.int64), times])
        # Events with the same time count once, since one message with a wrong date may give many.
        self._last_times = known[np.diff(known, prepend=known[0] - 1) != 0][-3:].tolist()
        if len(self._last_times) == 1:
            return None
        latest, median = int(times.max()), sorted(self._last_times)[-2]
        return median if latest - median > DAY else latest

    def _route_with_progress(self, events: EdgeBatch, offset: int, *, idle: bool) -> list[Outgoing]:
        """Packs events for the edges topic, together with this partition's progress up to `offset`."""
        # Asked after each fetch, so that the worker waits for an idle partition that has filled meanwhile.
        found = self._cluster.end_offsets(self._cluster.partitions(self._factory.topics))
        ends: dict[str, list[int]] = {}
        for partition in sorted(found):
            ends.setdefault(partition.topic, []).append(found[partition])
        topic, number = self._partition
        progress = SourceProgress(
            topic=topic,
            partition=number,
            offset=offset,
            time=self._time,
            idle=idle,
            ends=ends,
            heartbeat_every=round(max(self._factory.idle_seconds, _HEARTBEAT_SECONDS) * SECOND),
        )
        return list(route(events, *self._edges, progress))
