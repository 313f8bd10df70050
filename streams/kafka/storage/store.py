"""The durable state of one input partition: how far its results are published, and two checkpoints.

There are two slots for checkpoints, `a` and `b`. The checkpoints topic holds a slot's bytes in chunks, under
the keys `SLOT/INDEX`. The progress topic holds the key `published` and, under each slot's name, a manifest
that locates its chunks. A new checkpoint overwrites the older slot in one transaction, and Kafka's compaction
deletes the replaced records.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition

from monitor.util.state import State
from streams.checkpoint import DamagedStateError, decode_state, encode_state
from streams.detector_process import RunKey
from streams.kafka.clients.cluster import CHUNK_BYTES, Cluster, read_range
from streams.kafka.clients.messages import Outgoing
from streams.kafka.clients.topics import StateTopics
from streams.kafka.storage.transactions import TransactionalWriter

_PUBLISHED = b"published"
_SLOTS = (b"a", b"b")


class PublishedPosition(msgspec.Struct, kw_only=True, omit_defaults=True):
    """How far a partition's results have been published.

    The result topics hold every result of the input before `offset`, and no other. The exception is the
    findings of the `pending` detector runs, which are still to come.
    """

    offset: int
    pending: list[RunKey] = msgspec.field(default_factory=list, name="owed")  # "owed" is the stored key


class _Manifest(msgspec.Struct, kw_only=True):
    """Where a slot's checkpoint lies. Of the two slots, the one with the higher `sequence` is newer."""

    sequence: int
    first_offset: int  # in the checkpoints topic
    chunks: int


class StoredState:
    """Reads the durable state of one input partition. It writes nothing, and does not disturb the owner."""

    def __init__(self, cluster: Cluster, topics: StateTopics, partition: int) -> None:
        self._cluster = cluster
        self._chunks = TopicPartition(topics.checkpoints, partition)
        self._progress = TopicPartition(topics.progress, partition)
        latest = self._read_progress()
        # Whether there was a state once, and retention has deleted all trace of it.
        self.has_expired = not latest and cluster.first_offsets([self._progress])[self._progress] > 0
        self.published: PublishedPosition = latest.pop(_PUBLISHED, PublishedPosition(offset=0))
        self._manifests: dict[bytes, _Manifest] = latest
        self._protected_slot: bytes | None = None  # holds the newest checkpoint known to be whole

    def checkpoints(self) -> Iterator[State | DamagedStateError]:
        """Yields the saved checkpoints, newest first, with an error in place of a damaged one.

        The next `save` does not overwrite the checkpoint at which the caller stops.
        """
        for slot in sorted(self._manifests, key=lambda slot: -self._manifests[slot].sequence):
            try:
                state = decode_state(self._read_chunks(slot))
            except DamagedStateError as error:
                yield error
            else:
                self._protected_slot = slot
                yield state

    def _read_chunks(self, slot: bytes) -> bytes:
        manifest = self._manifests[slot]
        end = self._cluster.end_offsets([self._chunks])[self._chunks]
        chunks = dict.fromkeys(_chunk_keys(slot, manifest.chunks), b"")
        with self._cluster.consumer() as consumer:
            for record in read_range(consumer, self._chunks, manifest.first_offset, end):
                if record.key in chunks:  # the last value wins, as it will after compaction
                    chunks[record.key] = record.value or b""
        return b"".join(chunks.values())

    def _read_progress(self) -> dict[bytes, Any]:
        """The last readable value of each key in the progress topic.

        It reads backwards from the end in growing spans, because only the last few records matter.
        """
        first, end = self._cluster.offset_range(self._progress)
        latest: dict[bytes, Any] = {}
        span = 256
        with self._cluster.consumer() as consumer:
            while end > first and len(latest) < 1 + len(_SLOTS):
                start = max(first, end - span)
                latest = self._progress_between(consumer, start, end) | latest
                end, span = start, span * 8
        return latest

    def _progress_between(self, consumer: KafkaConsumer, start: int, end: int) -> dict[bytes, Any]:
        kinds = {_PUBLISHED: PublishedPosition, **dict.fromkeys(_SLOTS, _Manifest)}
        found = {}
        for record in read_range(consumer, self._progress, start, end):
            with suppress(KeyError, ValueError):
                found[record.key] = msgspec.json.decode(record.value or b"", type=kinds[record.key])
        return found


class PartitionStore(StoredState):
    """Reads and writes the durable state of one input partition, and publishes its results.

    Making one fences the partition's former owner, and only then reads what that owner left.
    """

    def __init__(
        self,
        cluster: Cluster,
        topics: StateTopics,
        partition: int,
        outputs: Sequence[TopicPartition] = (),
        largest_result: int = CHUNK_BYTES,
    ) -> None:
        """`outputs` are the partitions that `publish` may write to, and `largest_result` is in bytes."""
        chunks, progress = (TopicPartition(topic, partition) for topic in topics)
        with ExitStack() as opened:
            # Two producers, so that results never wait behind a large checkpoint.
            self._results = TransactionalWriter(
                cluster,
                f"{topics.progress}-{partition}",
                [progress, *outputs],
                timeout_seconds=30,
                largest_value=largest_result,
            )
            opened.callback(self._results.close)
            self._checkpoints = TransactionalWriter(
                cluster,
                f"{topics.checkpoints}-{partition}",
                [progress, chunks],
                timeout_seconds=600,
                compress=False,  # a checkpoint is compressed already
            )
            opened.callback(self._checkpoints.close)
            super().__init__(cluster, topics, partition)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def publish(self, messages: Sequence[Outgoing], published: PublishedPosition) -> None:
        """Writes results together with the input offset that they reach."""
        self._results.begin()
        self._results.send([*messages, self._progress_record(_PUBLISHED, published)])
        self._results.commit()
        self.published = published

    def complete_hanging(self) -> None:
        """Completes any commit of results that the broker has left hanging, so that readers see them."""
        self._results.complete_hanging()

    def save(self, state: State) -> int:
        """Writes a checkpoint and returns its size. It may run beside `publish`, in another thread."""
        data = encode_state(state)
        slot = next(slot for slot in _SLOTS if slot != self._protected_slot)
        count = -(-len(data) // CHUNK_BYTES)
        replaced = self._manifests[slot].chunks if slot in self._manifests else 0
        topic, partition = self._chunks
        self._checkpoints.begin()
        offsets = self._checkpoints.send(
            # Past the end of the data, None deletes the chunks of a larger predecessor.
            Outgoing(topic, key, data[index * CHUNK_BYTES : (index + 1) * CHUNK_BYTES] or None, partition)
            for index, key in enumerate(_chunk_keys(slot, max(count, replaced)))
        )
        sequence = 1 + max((manifest.sequence for manifest in self._manifests.values()), default=0)
        manifest = _Manifest(sequence=sequence, first_offset=offsets[0], chunks=count)
        self._checkpoints.send([self._progress_record(slot, manifest)])
        self._checkpoints.commit()
        self._manifests[slot] = manifest
        self._protected_slot = slot
        return len(data)

    def _progress_record(self, key: bytes, value: msgspec.Struct) -> Outgoing:
        return Outgoing(self._progress.topic, key, msgspec.json.encode(value), self._progress.partition)


def _chunk_keys(slot: bytes, count: int) -> list[bytes]:
    return [b"%s/%d" % (slot, index) for index in range(count)]
