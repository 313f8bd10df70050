"""Finds hanging transactions: those that a broker has committed or aborted, but left open in a partition.

A transaction ends in a partition when the broker writes a marker there. Kafka 4.4 skips the marker of a
partition that has no leader at that moment (KAFKA-20734). Readers of committed records then wait there until
the same producer ends another transaction in that partition.
"""

from collections.abc import Iterable
from typing import NamedTuple

from kafka import TopicPartition, errors

from streams.kafka.clients.cluster import Cluster

HANGING_CHECK_SECONDS = 10.0  # how often a writer looks for its own

# A first start has no transaction to describe, and a broker may not know the requests or not allow them.
_UNAVAILABLE = (
    errors.TransactionalIdNotFoundError,
    errors.AuthorizationError,
    errors.UnsupportedVersionError,
)


class OpenTransaction(NamedTuple):
    """A transaction that has records in a partition, from `first_offset` on, but no marker there yet."""

    partition: TopicPartition
    first_offset: int
    producer_id: int
    epoch: int


def known_commits(cluster: Cluster, name: str, partitions: Iterable[TopicPartition]) -> set[OpenTransaction]:
    """The transactions of the transactional id `name` that are still open, but known to be committed.

    Ask before fencing the former producer, because fencing erases the coordinator's record of the outcome.
    """
    if not (found := open_transactions(cluster, partitions)):
        return set()
    try:
        last = cluster.transaction(name)
    except _UNAVAILABLE:
        return set()
    if last.state not in ("Ongoing", "PrepareCommit", "CompleteCommit"):
        return set()
    # An owner begins a transaction only after a commit, and every abort raises the epoch.
    undecided = last.topic_partitions if last.state == "Ongoing" else ()
    owner = last.producer_id, last.producer_epoch
    return {one for one in found if (one.producer_id, one.epoch) == owner and one.partition not in undecided}


def open_transactions(cluster: Cluster, partitions: Iterable[TopicPartition]) -> list[OpenTransaction]:
    """The open transactions of all producers in these partitions; none if the broker will not say."""
    try:
        described = cluster.producers(partitions)
    except _UNAVAILABLE:
        return []
    return [
        OpenTransaction(partition, one.current_transaction_start_offset, one.producer_id, one.producer_epoch)
        for partition, producers in described.items()
        for one in producers
        if one.current_transaction_start_offset >= 0
    ]
