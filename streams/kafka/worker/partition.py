"""Recovery, publishing and checkpoints for one input partition. These steps make results exactly-once.

1. Fence the former owner, and restore its newest whole checkpoint.
2. Replay the input up to the `published` offset, and drop the results: they are already out.
3. From there on, commit results together with the offset that they reach.
4. Take a checkpoint only when every result before it is published.
"""

import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from typing import NamedTuple

from kafka import TopicPartition

from monitor.errors import InputError
from monitor.records import Record
from monitor.util.state import State
from streams.checkpoint import DamagedStateError
from streams.kafka.clients.cluster import Cluster
from streams.kafka.clients.messages import Cursor, Fetch, Outgoing, partition_label
from streams.kafka.clients.topics import (
    EDGES,
    RESULT_TOPICS,
    TOPIC_OF_TYPE,
    create_state_topics,
    largest_results,
    topic_name,
)
from streams.kafka.jobs.base import FreshStart, JobResult, JobSpec, PartitionJob
from streams.kafka.jobs.metrics import WorkerMetrics
from streams.kafka.jobs.rejections import oversized_result
from streams.kafka.options import WorkerOptions, WriteOptions
from streams.kafka.storage.hanging import HANGING_CHECK_SECONDS
from streams.kafka.storage.store import PartitionStore, PublishedPosition
from streams.live.background import in_background
from streams.live.options import seconds
from streams.live.periodic import PeriodicTask
from streams.terminal import say

# The version of what a checkpoint holds besides the engine's state. Version 2 only added keys, so the jobs
# migrate a checkpoint of version 1 by giving each missing key its starting value.
CHECKPOINT_VERSION = 2

_PUBLISH_SECONDS = 0.25  # under a backlog, results wait this long to share a transaction
_REPORT_SECONDS = 0.25
_MAX_IDLE_STEP_SECONDS = 2.0  # a longer pause was the worker's or the broker's, and is not idle time


class WorkerContext(NamedTuple):
    """What all the partitions of a worker share."""

    cluster: Cluster
    job_spec: JobSpec
    options: WorkerOptions
    writing: WriteOptions
    metrics: WorkerMetrics
    on_published: Callable[[Sequence[Record]], None]


class OwnedPartition:
    """An input partition that this worker owns: its job, its store, and its position in the input.

    Making one fences the former owner and restores the job. After a `KafkaError`, close it and open another,
    because only the broker knows what was committed.
    """

    def __init__(self, partition: TopicPartition, context: WorkerContext) -> None:
        self._partition = partition
        self._context = context
        self._unpublished: list[JobResult] = []
        self._saving: Future[None] | None = None
        self._publish_at = 0.0
        self._caught_up_at: float | None = None
        now, checkpoint_every = time.monotonic(), seconds(context.options.checkpoint_every)
        self._reporting = PeriodicTask(_REPORT_SECONDS, first_at=now)
        self._hanging_check = PeriodicTask(HANGING_CHECK_SECONDS, first_at=now + HANGING_CHECK_SECONDS)
        self._checkpointing = PeriodicTask(checkpoint_every, first_at=now + checkpoint_every)
        self._topic_id: str | None = None
        self.position = self._checkpointed = 0

        state_topics = context.job_spec.inputs[partition.topic]
        count = context.cluster.topic(partition.topic).partitions
        create_state_topics(context.cluster, state_topics, count, context.writing)
        self._largest_results = largest_results(context.cluster)
        self._store = PartitionStore(
            context.cluster,
            state_topics,
            partition.partition,
            _outputs(context.cluster, partition),
            max(self._largest_results.values()),
        )
        self._opened = ExitStack()  # the store and then the job
        self._opened.callback(self._store.close)
        try:
            self._restore()
        except BaseException:
            self.close()
            raise

    def consume(self, fetch: Fetch) -> Cursor:
        """Processes a fetch if it starts at the current position, and says where to fetch next."""
        if fetch.start == self.position:
            self._process(fetch)
            self._do_due_work(fetch.caught_up)
        else:
            self._check_input()
        return Cursor(self.position, self._checkpointed, self._job.is_ahead())

    def checkpoint(self) -> None:
        """Returns once everything so far is published and saved."""
        self._finish_saving()
        if self.position != self._checkpointed:
            self._start_saving()
            self._finish_saving()

    def close(self) -> None:
        self._opened.close()

    def _process(self, fetch: Fetch) -> None:
        """Replays the messages whose results are already published, and processes the others."""
        if fetch.messages:
            seen = bisect_left(
                fetch.messages, self._store.published.offset, key=lambda message: message.offset
            )
            with self._context.metrics.monitor.processing.time():
                self._job.replay(fetch.messages[:seen])
                self._unpublished += self._job.process(fetch.messages[seen:])
            self._context.metrics.consumed(partition_label(self._partition), len(fetch.messages))
        self.position = fetch.end

    def _do_due_work(self, caught_up: bool) -> None:
        """Does whatever is due after a fetch: ticks, publishing, repairs, a checkpoint and metrics."""
        now = time.monotonic()
        if caught_up:
            idle = min(now - (self._caught_up_at or now), _MAX_IDLE_STEP_SECONDS)
            self._unpublished += self._job.on_idle(idle, self.position)
            self._caught_up_at = now
        if caught_up or now >= self._publish_at:
            self._publish()
        _do_if_due(self._hanging_check, self._store.complete_hanging)
        if self._saving and self._saving.done():
            self._finish_saving()
        if not self._saving and now >= self._checkpointing.due_at and self.position != self._checkpointed:
            self._start_saving()
        _do_if_due(self._reporting, self._job.report)

    def _publish(self) -> None:
        """Commits the waiting results in one transaction with the position that they reach."""
        before = self._store.published
        results = [*self._unpublished, *self._job.collect(is_replaying=self.position < before.offset)]
        after = PublishedPosition(offset=max(self.position, before.offset), pending=self._job.pending())
        if not results and after.pending == before.pending:
            return
        self._unpublished = []
        self._commit(results, after)

    def _commit(self, results: Sequence[JobResult], after: PublishedPosition) -> None:
        records: list[Record] = []
        messages = [
            self._encode(result, records) if isinstance(result, Record) else result for result in results
        ]
        with self._context.metrics.publishing.time():
            self._store.publish(messages, after)
        self._publish_at = time.monotonic() + _PUBLISH_SECONDS
        self._context.on_published(records)

    def _encode(self, record: Record, encoded: list[Record]) -> Outgoing:
        """A result as a Kafka record. Appends it, or its stand-in if it is too large, to `encoded`."""
        value, topic = record.to_json(), topic_name(self._context.cluster, TOPIC_OF_TYPE[record.type])
        if len(value) > (limit := self._largest_results[topic]):
            return self._encode(oversized_result(record, len(value), limit), encoded)
        encoded.append(record)
        return Outgoing(topic, record.graph.encode(), value)

    def _start_saving(self) -> None:
        """Publishes all results, copies the state, and starts to write it in the background."""
        self._publish()
        started = time.monotonic()
        state = checkpoint_of(self._job, self.position, self._topic_id)

        def save(offset: int = self.position) -> None:
            size = self._store.save(state)
            self._checkpointed = offset
            self._checkpointing.done(started, time.monotonic())
            self._context.metrics.saved(partition_label(self._partition), size, time.monotonic() - started)

        self._saving = in_background(save)

    def _finish_saving(self) -> None:
        """Waits for any checkpoint that is being written, and raises its error if it failed."""
        saving, self._saving = self._saving, None
        if saving:
            saving.result()

    def _restore(self) -> None:
        """Starts the job from the newest usable checkpoint, or else afresh, and sets the position."""
        cluster, spec, name = self._context.cluster, self._context.job_spec, partition_label(self._partition)
        first = cluster.first_offsets([self._partition])[self._partition]
        self._topic_id = cluster.topic(self._partition.topic).id
        checkpoint, is_saved = None, False
        try:
            if checkpoint := self._newest_whole_checkpoint(can_rebuild=first == 0):
                pending = self._store.published.pending
                self._job: PartitionJob = spec.resume(cluster, self._partition, checkpoint["job"], pending)
                self._opened.callback(self._job.close)
        except InputError as error:
            if not self._context.options.relearn_if_unfit:
                raise InputError(
                    f"the checkpoint of {name} cannot be used: {error}. Put that right, or learn again from "
                    "the topic's input with --relearn-if-unfit, or start afresh under another --prefix"
                ) from None
            say(f"{name}: learning again, because the checkpoint cannot be used: {error}")
            self._relearn(checkpoint, first)
        else:
            if checkpoint:
                self.position, is_saved = checkpoint["offset"], True
            else:
                self._start_afresh({})
                self.position = first
            self._checkpointed = self.position
        if checkpoint:
            self._topic_id = checkpoint["topic_id"]
        self._check_input()
        if not is_saved:  # from now on, a gap in the input can be told from a first start
            self._start_saving()
            self._finish_saving()
        say(f"{name}: {'resuming' if is_saved else 'starting'} at offset {self.position}")

    def _relearn(self, unfit: State | None, first: int) -> None:
        """Starts a new job, to replay the input that the topic still holds without publishing it again."""
        if self._store.has_expired:  # how far results are published is lost too
            done = self._context.cluster.end_offsets([self._partition])[self._partition]
        else:
            done = max(self._store.published.offset, unfit["offset"] if unfit else first)
        _, results, relearns = self._start_afresh(unfit["job"] if unfit else {})
        self.position = min(first, done) if relearns else done
        self._commit(results, PublishedPosition(offset=done, pending=self._job.pending()))

    def _start_afresh(self, discarded: State) -> FreshStart:
        cluster, spec, pending = self._context.cluster, self._context.job_spec, self._store.published.pending
        start = spec.start_afresh(cluster, self._partition, discarded, pending)
        self._job = start.job
        self._opened.callback(self._job.close)
        return start

    def _newest_whole_checkpoint(self, *, can_rebuild: bool) -> State | None:
        """The newest undamaged checkpoint, or None if the job can start from the oldest input.

        `can_rebuild` says that the topic still holds all the input that it ever had.
        """
        if self._store.has_expired:
            raise InputError("retention has deleted it, with the record of which results are published")
        damage = None
        for checkpoint in self._store.checkpoints():
            if not isinstance(checkpoint, DamagedStateError):
                if checkpoint["version"] > CHECKPOINT_VERSION:
                    raise InputError("a newer edgewatch saved it; upgrade this one")
                return checkpoint
            damage = checkpoint
            self._context.metrics.damaged_checkpoints.inc()
            say(f"{partition_label(self._partition)}: passing over a checkpoint, because {damage}")
        if (damage or self._store.published.offset) and not can_rebuild:
            raise InputError("none is whole, and the topic no longer holds the input to rebuild it from")
        return None

    def _check_input(self) -> None:
        """Raises `InputError` if the topic no longer continues from where the state ends.

        With `--skip-lost-input`, it moves the position to where the topic does continue instead.
        """
        cluster, partition = self._context.cluster, self._partition
        first, end = cluster.offset_range(partition)
        topic_id = cluster.topic(partition.topic).id
        if topic_id != self._topic_id or max(self.position, self._store.published.offset) > end:
            cause = "the topic has since been replaced or cut short"
            resume_at = published = first if topic_id != self._topic_id else min(self.position, end)
        elif self.position < first:
            cause = f"retention has deleted the input before offset {first}"
            resume_at, published = first, max(first, self._store.published.offset)
        else:
            return
        problem = f"the state of {partition_label(partition)} ends at offset {self.position}, but {cause}"
        if not self._context.options.skip_lost_input:
            raise InputError(f"{problem}. Keep the state and go on without that input with --skip-lost-input")
        say(f"{problem}; going on from offset {resume_at}")
        self._finish_saving()
        self._publish()
        self._store.publish([], PublishedPosition(offset=published, pending=self._job.pending()))
        self.position, self._topic_id = resume_at, topic_id
        self._start_saving()
        self._finish_saving()


def checkpoint_of(job: PartitionJob, offset: int, topic_id: str | None) -> State:
    """The contents of a checkpoint: a job's state, and the place in the input that it has reached."""
    return {"version": CHECKPOINT_VERSION, "topic_id": topic_id, "offset": offset, "job": job.state()}


def _outputs(cluster: Cluster, source: TopicPartition) -> list[TopicPartition]:
    """The partitions to which the job of `source` may write, besides its state topics.

    These are the result topics and part of the edges topic: `run` writes ticks to its own partition of it,
    and `ingest` writes events to all of them.
    """
    edges = topic_name(cluster, EDGES)
    results = cluster.partitions(topic_name(cluster, name) for name in RESULT_TOPICS)
    return results + ([source] if source.topic == edges else cluster.partitions([edges]))


def _do_if_due(task: PeriodicTask, action: Callable[[], None]) -> None:
    if (started := time.monotonic()) >= task.due_at:
        action()
        task.done(started, time.monotonic())
