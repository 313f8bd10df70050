"""A worker as a member of its consumer group: it opens its partitions, and reopens them after a failure."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from kafka import TopicPartition, errors

from streams.errors import ServiceError
from streams.kafka.clients.cluster import PERMANENT_ERRORS, TopicInfo
from streams.kafka.clients.messages import Cursor, Fetch, partition_label
from streams.kafka.clients.topics import public_topics
from streams.kafka.worker.partition import OwnedPartition, WorkerContext
from streams.terminal import say

# Long enough for a fenced worker to hear of the rebalance, so that it does not fence its successor in turn.
_REOPEN_SECONDS = 3.0


class Worker:
    """The `GroupMember` that holds a process's open partitions.

    A partition is opened at its first fetch. After a Kafka error that may pass, it is dropped and later
    reopened from its checkpoint. Any other error is kept in `failure`, and stops the process.
    """

    def __init__(self, context: WorkerContext, stopping: threading.Event) -> None:
        self._context = context
        self._stopping = stopping
        self._open: dict[TopicPartition, OwnedPartition] = {}
        self._reopen_at: dict[TopicPartition, float] = {}
        self._furthest: dict[TopicPartition, int] = {}
        self._opened_with: dict[TopicPartition, dict[str, TopicInfo]] = {}
        self.failure: Exception | None = None
        # Shared with the watchdog's thread:
        self.assigned: frozenset[TopicPartition] | None = None  # None during a rebalance
        self.broker_up = True
        inputs = context.job_spec.inputs
        names = {*inputs, *public_topics(context.cluster), *chain.from_iterable(inputs.values())}
        # The watchdog replaces this dict when a topic changes.
        self.topics = {name: context.cluster.topic(name) for name in sorted(names)}
        self.missing_topic: str | None = None
        self.ends: dict[TopicPartition, int] = {}
        self.progressed: set[TopicPartition] = set()  # has advanced, or had no reason to

    def unready(self) -> str | None:
        """Why the worker is not ready, for the `/readyz` route, or None if it is."""
        assigned = self.assigned
        if self._stopping.is_set():
            return "stopping"
        if not self.broker_up:
            return "waiting for the broker"
        if self.missing_topic:
            return f"the topic {self.missing_topic} is missing"
        if assigned is None:
            return "joining the group"
        return "restoring partitions" if assigned - self._open.copy().keys() else None

    def assign(self, partitions: frozenset[TopicPartition] | None) -> None:
        self.assigned = partitions
        if partitions is not None:
            self._context.metrics.rebalances.inc()

    def consume(self, fetch: Fetch) -> Cursor | None:
        partition = fetch.partition
        if partition not in (self.assigned or ()) or self._stopping.is_set():
            return None
        with self._dropping_on_error(partition):
            if partition in self._open and self._opened_with[partition] is not self.topics:
                self._drop(partition)  # opening it again checks its input, and counts the partitions anew
            if partition not in self._open:
                if not self.broker_up or time.monotonic() < self._reopen_at.get(partition, 0):
                    return None
                self._open_partition(partition)
            cursor = self._open[partition].consume(fetch)
            self._note_progress(partition, cursor)
            return cursor
        return None

    def checkpoint_all(self) -> None:
        """Saves every partition but keeps it in memory, since a rebalance hands most of them back."""
        for partition in list(self._open) if self.broker_up else ():
            with self._dropping_on_error(partition):
                self._open[partition].checkpoint()

    def drop_unassigned(self) -> None:
        if (assigned := self.assigned) is not None:
            for partition in self._open.keys() - assigned:
                say(f"{partition_label(partition)}: handed to another worker")
                self._drop(partition)
            self._furthest = {
                partition: at for partition, at in self._furthest.items() if partition in assigned
            }

    def close(self) -> None:
        for partition in list(self._open):
            self._drop(partition)

    def _open_partition(self, partition: TopicPartition) -> None:
        metrics = self._context.metrics
        self._opened_with[partition] = self.topics
        with metrics.restoring.time():
            self._open[partition] = OwnedPartition(partition, self._context)
        metrics.opened(partition_label(partition))
        metrics.partitions.set(len(self._open))

    def _drop(self, partition: TopicPartition) -> None:
        if partition in self._open:
            self._open.pop(partition).close()
        self._context.metrics.forget(partition_label(partition))
        self._context.metrics.partitions.set(len(self._open))

    def _note_progress(self, partition: TopicPartition, cursor: Cursor) -> None:
        """Updates a partition's lag, and tells the watchdog if the partition is not stalled."""
        lag = max(0, self.ends.get(partition, 0) - cursor.position)
        # Read at each scrape, so that the lag still grows while this thread is stuck.
        gauge = self._context.metrics.lag.labels(partition_label(partition))
        gauge.set_function(lambda: max(0, self.ends.get(partition, 0) - cursor.position))
        # Going over the same input again and again, after one failure and the next, is no progress.
        if cursor.position > self._furthest.get(partition, -1) or cursor.paused or not lag:
            self._furthest[partition] = cursor.position
            self.progressed.add(partition)

    @contextmanager
    def _dropping_on_error(self, partition: TopicPartition) -> Iterator[None]:
        """Handles an error in the work on a partition.

        The partition's state may be half changed, so it is dropped without being saved.
        """
        try:
            yield
        except Exception as error:
            self._drop(partition)
            if isinstance(error, errors.KafkaError) and not isinstance(error, PERMANENT_ERRORS):
                say(f"{partition_label(partition)}: going back to its checkpoint, after {error}")
                self._context.metrics.recoveries.inc()
                self._reopen_at[partition] = time.monotonic() + _REOPEN_SECONDS
                return
            is_refusal = isinstance(error, errors.KafkaError)
            refusal = ServiceError(f"the broker refused the work on {partition_label(partition)}: {error}")
            self.failure = self.failure or (refusal if is_refusal else error)
            self._stopping.set()
