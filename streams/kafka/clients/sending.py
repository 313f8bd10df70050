"""Writes events and controls to the edges topic, for the commands `send`, `allow`, `drop` and `rewind`."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from typing import Any

from kafka import errors

from monitor.errors import InputError
from monitor.events import EdgeBatch
from streams.errors import ServiceError
from streams.kafka.clients.cluster import CHUNK_BYTES, Cluster
from streams.kafka.clients.envelopes import Control, Flush, Release, encode_envelope, split_to_fit
from streams.kafka.clients.kafka_python_internals import close_without_flushing
from streams.kafka.clients.messages import Outgoing
from streams.kafka.clients.routing import route
from streams.kafka.clients.tailing import find_partitions
from streams.kafka.clients.topics import (
    EDGES,
    create_public_topics,
    edges_partitions,
    partition_of,
    topic_name,
)
from streams.kafka.options import WriteOptions

_MAX_IN_FLIGHT = 16  # records
_RECOUNT_SECONDS = 10.0
_LONGEST_WAIT_MS = 2**31 - 1


class Sender:
    """A writer to the edges topic. It creates the topics that are missing.

    Its producer is idempotent, so retries neither repeat nor reorder records. Call `confirm` before `close`,
    which drops whatever is still unsent. With `waits_for_broker`, a write does not time out in an outage.
    """

    def __init__(self, cluster: Cluster, options: WriteOptions, *, waits_for_broker: bool = False) -> None:
        create_public_topics(cluster, options)
        self.topic = topic_name(cluster, EDGES)
        self.sent = 0
        self._confirmed = 0
        self._partitions = edges_partitions(cluster)
        self._cluster = cluster
        self._counted_at = time.monotonic()
        limits: dict[str, Any] = {"delivery_timeout_ms": _LONGEST_WAIT_MS} if waits_for_broker else {}
        self._new_producer = partial(cluster.producer, **limits)
        self._producer = self._new_producer()
        self._in_flight: deque[tuple[Any, int]] = deque()  # each with the events sent before its batch
        self._graphs: set[str] = set()

    def send(self, events: EdgeBatch) -> None:
        """Queues events for writing, and blocks while too many records await the broker's answer."""
        sent_before = self.sent
        for message in self.messages_for(events):
            self.write(message, sent_before)

    def messages_for(self, events: EdgeBatch) -> Iterator[Outgoing]:
        """Counts events as sent, and packs them for a caller that does the writing."""
        self._recount_partitions()
        self.sent += len(events)
        self._graphs.update(events.graph.values)
        return route(events, self.topic, self._partitions)

    def write(self, message: Outgoing, sent_before: int | None = None) -> None:
        """Queues a message. `sent_before` is how many events are safe once all earlier messages are."""
        future = self._producer.send(message.topic, message.value, message.key, partition=message.partition)
        self._in_flight.append((future, self._confirmed if sent_before is None else sent_before))
        self.confirm(_MAX_IN_FLIGHT)

    def flush(self, *, every_graph: bool) -> None:
        """Asks the workers to close the open windows of the graphs that were sent, or of all."""
        for partition in range(self._partitions):
            graphs = sorted(
                graph for graph in self._graphs if partition_of(graph, self._partitions) == partition
            )
            flushes = (
                [Flush()]
                if every_graph
                else [Flush(graphs=part) for part in split_to_fit(graphs, CHUNK_BYTES)]
            )
            for flush in flushes:
                self.write(Outgoing(self.topic, None, encode_envelope(flush), partition))

    def release(self) -> None:
        """Asks the workers to wait for no source of `ingest` until it is heard of again."""
        self.broadcast(Release())

    def broadcast(self, control: Control) -> None:
        """Writes a control to every partition. It takes effect at the same event in every replay."""
        value = encode_envelope(control)
        if len(value) > CHUNK_BYTES:
            raise InputError(
                f"that is {len(value):,} bytes to send at once, over the limit of {CHUNK_BYTES:,}"
            )
        for partition in range(self._partitions):
            self.write(Outgoing(self.topic, None, value, partition))

    def confirm(self, leaving: int = 0) -> None:
        """Waits until the broker has acknowledged all but the last `leaving` records."""
        while len(self._in_flight) > leaving:
            future, self._confirmed = self._in_flight.popleft()
            try:
                future.get()
            except errors.KafkaError as error:
                raise ServiceError(
                    f"writing to {self.topic} failed after at least {self._confirmed:,} events: {error}"
                ) from None

    def close(self) -> None:
        close_without_flushing(self._producer)

    def _recount_partitions(self) -> None:
        """Notices added partitions, so that a long-running sender routes graphs as a new one would."""
        if time.monotonic() < self._counted_at + _RECOUNT_SECONDS:
            return
        with suppress(errors.KafkaError):
            if (partitions := edges_partitions(self._cluster)) > self._partitions:
                self.confirm()
                # The old producer would refuse the new partitions until its own next look at the topic.
                old, self._producer, self._partitions = self._producer, self._new_producer(), partitions
                close_without_flushing(old)
        self._counted_at = time.monotonic()


def send_controls(cluster: Cluster, *controls: Control) -> None:
    """Writes controls to every partition of the edges topic, and waits until the broker has them."""
    find_partitions(cluster, EDGES)  # a mistyped prefix must not look like success
    with closing(Sender(cluster, WriteOptions())) as sender:
        for control in controls:
            sender.broadcast(control)
        sender.confirm()
