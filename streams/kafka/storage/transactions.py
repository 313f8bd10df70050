"""Kafka transactions: all-or-nothing writes, accepted only from a partition's newest owner."""

from collections.abc import Callable, Iterable, Sequence

from kafka import TopicPartition, errors

from streams.kafka.clients.cluster import CHUNK_BYTES, Cluster
from streams.kafka.clients.kafka_python_internals import (
    add_to_transaction,
    close_without_flushing,
    producer_id_of,
)
from streams.kafka.clients.messages import Outgoing
from streams.kafka.storage.hanging import OpenTransaction, known_commits, open_transactions
from streams.live.background import in_background
from streams.terminal import say

_TIMEOUT_SECONDS = 30
_MAX_IN_FLIGHT_BYTES = 16 << 20


class TransactionalWriter:
    """A transactional producer that also repairs its own hanging transactions.

    Making one fences every earlier writer of the same name: the broker refuses their writes from then on.
    After any error, close it and make another.
    """

    def __init__(
        self,
        cluster: Cluster,
        name: str,
        partitions: Sequence[TopicPartition],
        *,
        timeout_seconds: int,
        compress: bool = True,
        largest_value: int = CHUNK_BYTES,
    ) -> None:
        """`name` is the transactional id, and `partitions` are all those that it may write to.

        The first partition is where each transaction records its progress. If that record is aborted, the
        next owner does the transaction's work again.
        """
        self._cluster = cluster
        self._name = name
        self._partitions = partitions
        committed = known_commits(cluster, name, partitions)
        self._producer = cluster.producer(
            transactional_id=name,
            transaction_timeout_ms=timeout_seconds * 1000,
            compress=compress,
            largest_value=largest_value,
            linger_ms=5,
        )
        try:
            self._producer.init_transactions()
            self._end_inherited(committed)
        except errors.KafkaError:
            self.close()
            raise

    def begin(self) -> None:
        self._producer.begin_transaction()

    def send(self, messages: Iterable[Outgoing]) -> list[int]:
        """Writes messages in the open transaction, and returns their offsets once the broker has them."""
        offsets: list[int] = []
        futures = []
        in_flight = 0
        for topic, key, value, partition in messages:
            if partition is not None and partition not in self._producer.partitions_for(topic):
                # The producer would raise ValueError. The next writer will know the added partition.
                raise errors.StaleMetadata(f"the topic {topic} has new partitions")
            futures.append(self._producer.send(topic, value, key, partition=partition))
            in_flight += len(value or b"")
            if in_flight > _MAX_IN_FLIGHT_BYTES:
                offsets += [future.get(_TIMEOUT_SECONDS).offset for future in futures]
                futures, in_flight = [], 0
        return offsets + [future.get(_TIMEOUT_SECONDS).offset for future in futures]

    def commit(self) -> None:
        _call_with_timeout(self._producer.commit_transaction)

    def complete_hanging(self) -> None:
        """Repeats any commit that the broker has left hanging. Call it only between transactions."""
        try:
            hanging = self._own_open_transactions()
        except errors.KafkaError:  # no reason to give up the partition; the next call will see
            return
        self._end_again([transaction.partition for transaction in hanging], commit=True)

    def close(self) -> None:
        close_without_flushing(self._producer)

    def _own_open_transactions(self) -> list[OpenTransaction]:
        producer_id = producer_id_of(self._producer)
        found = open_transactions(self._cluster, self._partitions)
        return [transaction for transaction in found if transaction.producer_id == producer_id]

    def _end_inherited(self, committed: set[OpenTransaction]) -> None:
        """Ends the hanging transactions of earlier writers.

        Fencing has ended every transaction that the coordinator knew of, so any that is still open hangs.
        """
        hanging = self._own_open_transactions()
        self._end_again(
            [transaction.partition for transaction in hanging if transaction in committed], commit=True
        )
        if unknown := [transaction.partition for transaction in hanging if transaction not in committed]:
            say(f"{self._name}: ending a hanging transaction of unknown outcome; its records may come twice")
            # Nothing is lost either way. If the progress record hangs too, all is aborted and done again.
            # Otherwise the results are kept, though the progress record may have been aborted.
            self._end_again(unknown, commit=self._partitions[0] not in unknown)

    def _end_again(self, partitions: Sequence[TopicPartition], *, commit: bool) -> None:
        """Ends this producer's hanging transactions in these partitions, by ending an empty one there.

        A marker ends whatever its producer has open in the partition.
        """
        if not partitions:
            return
        self.begin()
        # This waits, because an abort would leave out partitions that the coordinator has not yet heard of.
        if not add_to_transaction(self._producer, partitions, _TIMEOUT_SECONDS):
            raise errors.KafkaError("the broker did not let a hanging transaction be ended")
        _call_with_timeout(self._producer.commit_transaction if commit else self._producer.abort_transaction)


def _call_with_timeout(end_transaction: Callable[[], None]) -> None:
    """Commits or aborts, and raises `KafkaTimeoutError` if the broker does not confirm it in time."""
    try:  # the client itself would wait for ever
        in_background(end_transaction).result(_TIMEOUT_SECONDS)
    except TimeoutError:
        raise errors.KafkaTimeoutError("the broker did not confirm a transaction") from None
