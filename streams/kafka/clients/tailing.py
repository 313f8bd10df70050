"""Reads a topic's committed records, for `edgewatch tail`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition

from monitor.errors import InputError
from streams.kafka.clients.cluster import Cluster, read_range
from streams.kafka.clients.envelopes import PackedBatch, decode_envelope, is_envelope
from streams.kafka.clients.topics import EDGES, RESULT_TOPICS, topic_name


def full_name(cluster: Cluster, name: str) -> str:
    """The full name of a topic that is given by its short name, such as `alerts`, or by its full one."""
    return topic_name(cluster, name) if name in (EDGES, *RESULT_TOPICS) else name


def find_partitions(cluster: Cluster, name: str) -> list[TopicPartition]:
    """The partitions of a topic, given by its short or full name. Raises `InputError` if there are none."""
    topic = full_name(cluster, name)
    if partitions := cluster.partitions([topic]):
        return partitions
    raise InputError(
        f"there is no topic {topic}; edgewatch run makes {', '.join(RESULT_TOPICS)} and {EDGES} "
        "under its --prefix"
    )


def tail(
    cluster: Cluster, partitions: list[TopicPartition], *, from_start: bool, to_end: bool
) -> Iterator[bytes]:
    """Yields a line for each committed record, or for each event of a packed batch.

    It starts at the oldest record with `from_start`, and otherwise at the next new one. It stops at the
    present end with `to_end`, and otherwise never.
    """
    with cluster.consumer() as consumer:
        ends = consumer.end_offsets(partitions)  # before any open transaction, so that none is skipped
        starts = cluster.first_offsets(partitions) if from_start else ends
        if to_end:
            ends = cluster.end_offsets(partitions)
            records = chain.from_iterable(read_range(consumer, at, starts[at], ends[at]) for at in partitions)
        else:
            records = chain.from_iterable(_follow(consumer, starts))
        for record in records:
            yield from _lines(record.value or b"")


def _follow(consumer: KafkaConsumer, starts: dict[TopicPartition, int]) -> Iterator[list[Any]]:
    consumer.assign(list(starts))
    for partition, offset in starts.items():
        consumer.seek(partition, offset)
    while True:
        yield from consumer.poll(500).values()


def _lines(value: bytes) -> list[bytes]:
    """A record's value as lines of text. Packed batches and controls are shown as JSON."""
    if not is_envelope(value):
        return value.splitlines()
    try:
        content = decode_envelope(value, "", 0)
        if isinstance(content, PackedBatch):
            return [msgspec.json.encode(content.events.event(row)) for row in range(len(content.events))]
    except (InputError, OverflowError) as error:
        return [msgspec.json.encode({"unreadable": str(error)})]
    return [msgspec.json.encode(content)]
