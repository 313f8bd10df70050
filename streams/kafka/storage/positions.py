"""Keeps a followed log's position in Kafka, in the same transaction as the events read up to there."""

import itertools
import secrets
from collections.abc import Sequence

from kafka import TopicPartition

from monitor.util.state import State
from streams.checkpoint import decode_state, encode_state
from streams.errors import ServiceError
from streams.kafka.clients.cluster import CHUNK_BYTES, Cluster, read_range
from streams.kafka.clients.messages import Outgoing
from streams.kafka.clients.topics import POSITIONS, topic_name
from streams.kafka.storage.transactions import TransactionalWriter

_TRANSACTION_SECONDS = 30  # a killed sender's open transaction holds the workers up for this long at most


class PositionStore:
    """The position of the log that is known as `key`. `outputs` are the topics that its events go to.

    The keys `KEY/0`, `KEY/1` and so on hold the chunks of the state, and an empty one ends them. After any
    `KafkaError`, call `connect` again and then repeat the call.
    """

    def __init__(self, cluster: Cluster, key: str, outputs: Sequence[str]) -> None:
        self._cluster, self._key, self._outputs = cluster, key, outputs
        self._partition = TopicPartition(topic_name(cluster, POSITIONS), 0)
        self._writer: TransactionalWriter | None = None
        self._stored: bytes | None = None
        self._attempted: bytes | None = None  # in a commit whose outcome is unknown

    def connect(self) -> None:
        """Fences any other sender of this log, and then reads what has been committed."""
        self.close()
        partitions = [self._partition, *self._cluster.partitions(self._outputs)]
        name = f"{self._partition.topic}-{self._key}"
        self._writer = TransactionalWriter(
            self._cluster, name, partitions, timeout_seconds=_TRANSACTION_SECONDS
        )
        stored = self._read()
        if self._stored is not None and stored not in (self._stored, self._attempted):
            raise ServiceError(
                "the log's position has changed under this sender: another one has taken over, or "
                f"{self._partition.topic} was emptied"
            )
        self._stored = stored

    def load(self) -> State | None:
        """The state of the last commit, if there has been one."""
        return decode_state(self._stored)["state"] if self._stored else None

    def prepare(self, state: State) -> int:
        """Sets the state that the next `commit` stores, and returns its size in bytes."""
        self._attempted = encode_state({"state": state, "commit": secrets.token_hex(8)})
        return len(self._attempted)

    def commit(self, messages: Sequence[Outgoing]) -> None:
        """Writes the messages and the prepared state together, unless an earlier attempt has succeeded."""
        assert self._writer and self._attempted
        if (data := self._attempted) == self._stored:
            return
        chunks = [data[at : at + CHUNK_BYTES] for at in range(0, len(data), CHUNK_BYTES)]
        position = [
            Outgoing(self._partition.topic, self._chunk_key(index), chunk, 0)
            for index, chunk in enumerate([*chunks, b""])
        ]
        self._writer.begin()
        self._writer.send([*position, *messages])
        self._writer.commit()
        self._stored = data

    def complete_hanging(self) -> None:
        """Completes any commit that the broker has left hanging, so that the workers can read on."""
        if self._writer:
            self._writer.complete_hanging()

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None

    def _read(self) -> bytes:
        at = self._partition
        first, end = self._cluster.offset_range(at)
        with self._cluster.consumer() as consumer:
            own = f"{self._key}/".encode()
            records = read_range(consumer, at, first, end)
            chunks = {record.key: record.value for record in records if (record.key or b"").startswith(own)}
        in_order = (chunks.get(self._chunk_key(index), b"") for index in itertools.count())
        return b"".join(itertools.takewhile(bool, in_order))

    def _chunk_key(self, index: int) -> bytes:
        return f"{self._key}/{index}".encode()
