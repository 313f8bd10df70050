"""Reads the workers' checkpoints: their graphs and their allow-list."""

import time
from contextlib import suppress

from kafka import TopicPartition

from monitor.errors import InputError
from monitor.util.state import State
from streams.checkpoint import DamagedStateError
from streams.kafka.clients.cluster import Cluster, read_range
from streams.kafka.clients.envelopes import Allow, AllowChange, decode_envelope, is_envelope
from streams.kafka.clients.tailing import find_partitions
from streams.kafka.clients.topics import EDGES, StateTopics
from streams.kafka.jobs.allow_list import ExpiringAllowList
from streams.kafka.storage.store import StoredState


def newest_checkpoint(cluster: Cluster, partition: TopicPartition) -> State | None:
    """The newest whole checkpoint of a partition of the edges topic, if it has one."""
    topics = StateTopics.named(cluster.options.prefix)
    if not {TopicPartition(name, partition.partition) for name in topics} <= set(cluster.partitions(topics)):
        return None
    checkpoints = StoredState(cluster, topics, partition.partition).checkpoints()
    return next((one for one in checkpoints if not isinstance(one, DamagedStateError)), None)


def saved_graphs(cluster: Cluster) -> set[str]:
    """The graphs in the newest checkpoints. A graph that began since then is not among them."""
    checkpoints = (newest_checkpoint(cluster, partition) for partition in find_partitions(cluster, EDGES))
    return {graph["name"] for one in checkpoints if one for graph in one["job"]["monitor"]["graphs"]}


def current_allow_list(cluster: Cluster) -> dict[str, int | None]:
    """The patterns in force at the end of the input, each with its expiry in Unix microseconds or None.

    Every partition gets the same controls, so this reads the first: its checkpoint, and the input after it.
    """
    partition = min(find_partitions(cluster, EDGES))
    checkpoint = newest_checkpoint(cluster, partition)
    allow_list = ExpiringAllowList(checkpoint["job"] if checkpoint else {})
    start, end = cluster.offset_range(partition)
    if checkpoint and checkpoint["topic_id"] == cluster.topic(partition.topic).id:
        start = max(start, checkpoint["offset"])
    with cluster.consumer() as consumer:
        for record in read_range(consumer, partition, start, end):
            if is_envelope(record.value):
                with suppress(InputError):  # the workers reject it too
                    if isinstance(control := decode_envelope(record.value, "", 0), Allow | AllowChange):
                        allow_list.apply(control)
    return allow_list.in_force(time.time_ns() // 1000)
