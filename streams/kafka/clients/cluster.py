"""Access to a Kafka cluster through kafka-python: producers, consumers, topics and offsets."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource, OffsetSpec

from streams.errors import ServiceError, UnreachableError
from streams.kafka.clients.connection import check_reachable, client_settings, set_client_logging
from streams.kafka.clients.kafka_python_internals import RetryingNetClient, accept_emptied_markers
from streams.kafka.clients.messages import partition_label
from streams.kafka.options import BrokerOptions
from streams.live.options import seconds

# The most that edgewatch puts in a record of input or state: under a broker's default limit of 1 MiB.
CHUNK_BYTES = 900_000
RECORD_OVERHEAD_BYTES = 100_000  # room for a record's key and framing, and for compression that gains nothing

# The errors of a write that repeating it cannot mend.
PERMANENT_ERRORS = (
    errors.AuthorizationError,
    errors.InvalidRecordError,
    errors.InvalidTransactionTimeoutError,
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
)

_READ_TIMEOUT_SECONDS = 60
_NOT_YET_SERVED = (
    errors.NotLeaderForPartitionError,
    errors.CoordinatorNotAvailableError,
    errors.CoordinatorLoadInProgressError,
    errors.NotCoordinatorError,
)
_LAYOUT_ERRORS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidReplicationFactorError,
    errors.InvalidRequestError,
)


class TopicInfo(NamedTuple):
    """What the broker reports of a topic that exists."""

    id: str | None  # differs when a topic is deleted and made again
    partitions: int


class TopicDetails(NamedTuple):
    """A topic's replication and settings, and what this client may do with it."""

    replicas: int  # of the partition that has the fewest
    in_sync: int  # likewise
    settings: dict[str, str]  # empty if the broker will not tell
    rights: list[str] | None  # such as READ and WRITE; None if the broker will not tell


class NotAllowedError(ServiceError):
    """The login has no right to see or create a topic."""


class RefusedLayoutError(ServiceError):
    """The broker will not create a topic with these settings or replicas, though it may with others."""


class Cluster:
    """A connection to a Kafka cluster, for questions about topics and for making producers and consumers.

    It is safe to share between threads. Making one raises `UnreachableError` if no broker answers.
    """

    def __init__(self, options: BrokerOptions) -> None:
        set_client_logging(options)
        self.options = options
        self.settings = client_settings(options)
        self._timeout_ms = int(seconds(options.broker_timeout) * 1000)
        self._client_settings = self.settings | {
            "bootstrap_timeout_ms": self._timeout_ms,
            "reconnect_backoff_max_ms": 1000,
        }
        check_reachable(options, self.settings)
        try:
            self._admin = self._new_admin()
        except errors.KafkaError:
            raise UnreachableError(
                f"{', '.join(options.broker)} does not answer as a Kafka broker "
                "(it may need other --tls or --sasl settings)"
            ) from None

    def close(self) -> None:
        self._admin.close()

    def producer(
        self, *, largest_value: int = CHUNK_BYTES, compress: bool = True, **settings: Any
    ) -> KafkaProducer:
        """A new producer, which the caller must close. `settings` are passed on to `KafkaProducer`.

        Its requests are hardly larger than `largest_value`, because some services limit those too.
        """
        codec = self.options.compression
        return KafkaProducer(
            **self._client_settings,
            kafka_client=RetryingNetClient,
            compression_type=codec if compress and codec != "none" else None,
            max_request_size=max(largest_value, CHUNK_BYTES) + RECORD_OVERHEAD_BYTES,
            batch_size=CHUNK_BYTES // 4,
            retry_backoff_ms=10,  # back-to-back transactions always meet one retry
            max_block_ms=max(self._timeout_ms, 30_000),
            allow_auto_create_topics=False,
            metrics_enabled=False,
            **settings,
        )

    @contextmanager
    def consumer(self) -> Iterator[KafkaConsumer]:
        """A reader of committed records that belongs to no group."""
        consumer = KafkaConsumer(
            **self._client_settings,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
            max_partition_fetch_bytes=16 << 20,
            max_poll_records=5000,
            fetch_max_wait_ms=100,
            metrics_enabled=False,
        )
        accept_emptied_markers(consumer)
        try:
            yield consumer
        finally:
            consumer.close(autocommit=False, timeout_ms=1000)

    def describe(self, names: Iterable[str]) -> dict[str, TopicInfo]:
        """The id and partition count of each of these topics that exists."""
        topics = {}
        for topic in self._admin.describe_topics(list(names)):
            if errors.for_code(topic["error_code"]) is errors.TopicAuthorizationFailedError:
                raise NotAllowedError(f"the broker does not allow access to the topic {topic['name']}")
            if topic["partitions"]:
                topics[topic["name"]] = TopicInfo(topic.get("topic_id"), len(topic["partitions"]))
        return topics

    def details(self, names: Iterable[str]) -> dict[str, TopicDetails]:
        """The replicas, settings and rights of each of these topics that exists."""
        topics = [topic for topic in self._admin.describe_topics(list(names)) if topic["partitions"]]
        settings = {}
        with suppress(
            errors.AuthorizationError, errors.IncompatibleBrokerVersion, errors.UnsupportedVersionError
        ):
            resources = [ConfigResource("topic", topic["name"]) for topic in topics]
            settings = self._admin.describe_configs(resources, config_filter="all").get("topic", {})
        return {
            topic["name"]: TopicDetails(
                replicas=min(len(partition["replica_nodes"]) for partition in topic["partitions"]),
                in_sync=min(len(partition["isr_nodes"]) for partition in topic["partitions"]),
                settings={
                    name: setting["value"]
                    for name, setting in settings.get(topic["name"], {}).items()
                    if setting["value"] is not None
                },
                rights=topic.get("authorized_operations") or None,
            )
            for topic in topics
        }

    def brokers(self) -> int:
        """How many brokers are running."""
        return len(self._admin.describe_cluster()["brokers"])

    def group(self, name: str) -> dict[str, Any]:
        """The coordinator's description of a consumer group, with its `members` and this client's rights."""
        described: dict[str, Any] = self._when_served(lambda: self._admin.describe_groups([name])[name])
        return described

    def topic(self, name: str) -> TopicInfo:
        """Describes a topic that should exist.

        If it does not, this raises a `KafkaError`, which callers retry: a broker that is starting may not
        know of the topic yet.
        """
        if found := self.describe([name]):
            return found[name]
        raise errors.UnknownTopicOrPartitionError(name)

    def partitions(self, names: Iterable[str]) -> list[TopicPartition]:
        """Every partition of those of the topics that exist."""
        topics = self.describe(names)
        return [TopicPartition(name, number) for name in topics for number in range(topics[name].partitions)]

    def create(self, wanted: Mapping[str, Mapping[str, Any]], *, dry_run: bool = False) -> None:
        """Creates those of the topics that are missing. With `dry_run`, only asks whether it could."""
        existing = self.describe(wanted)
        if missing := {name: layout for name, layout in wanted.items() if name not in existing}:
            answer = self._admin.create_topics(missing, validate_only=dry_run, raise_errors=False)
            for topic in answer["topics"]:
                error = errors.for_code(topic["error_code"])
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    kind = RefusedLayoutError if error in _LAYOUT_ERRORS else ServiceError
                    kind = NotAllowedError if issubclass(error, errors.AuthorizationError) else kind
                    raise kind(
                        f"cannot create the topic {topic['name']}: {topic['error_message'] or error.__name__}"
                    )
            if not dry_run:
                self._admin.wait_for_topics(missing, self._timeout_ms)

    def ensure_partitions(self, name: str, partitions: int) -> None:
        """Gives a topic at least this many partitions."""
        if self.topic(name).partitions < partitions:
            self._admin.create_partitions({name: partitions})

    def transaction(self, name: str) -> Any:
        """The transaction coordinator's description of the latest transaction of a transactional id."""
        # A client that has asked before would not notice that the coordinator has moved.
        with closing(self._new_admin()) as admin:
            return self._when_served(lambda: admin.describe_transactions([name])[name])

    def producers(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, list[Any]]:
        """The producers that each partition knows of, with any transaction that they have open in it."""
        wanted = list(partitions)
        described = self._when_served(lambda: self._admin.describe_producers(wanted))
        return {at: found.active_producers for at, found in described.items()}

    def first_offsets(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """The oldest offset that each partition still holds."""
        return self._offsets(partitions, OffsetSpec.EARLIEST)

    def end_offsets(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """The offset after each partition's last record, whether that record is committed or not."""
        return self._offsets(partitions, OffsetSpec.LATEST)

    def offset_range(self, partition: TopicPartition) -> tuple[int, int]:
        """The first offset and the end offset of one partition."""
        return self.first_offsets([partition])[partition], self.end_offsets([partition])[partition]

    def _when_served(self, ask: Callable[[], Any]) -> Any:
        """Repeats a question while the partition or coordinator that must answer it is still starting."""
        deadline = time.monotonic() + self._timeout_ms / 1000
        while True:
            try:
                return ask()
            except _NOT_YET_SERVED:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)

    def _new_admin(self) -> KafkaAdminClient:
        return KafkaAdminClient(**self._client_settings, request_timeout_ms=self._timeout_ms)

    def _offsets(self, partitions: Iterable[TopicPartition], which: OffsetSpec) -> dict[TopicPartition, int]:
        wanted = dict.fromkeys(partitions, which)
        found = self._admin.list_partition_offsets(wanted) if wanted else {}
        return {partition: found[partition].offset for partition in wanted}


def read_range(consumer: KafkaConsumer, partition: TopicPartition, start: int, end: int) -> Iterator[Any]:
    """Yields the committed records from the offset `start` up to, but not including, `end`.

    Raises `KafkaTimeoutError`, with the likely cause, after a minute without progress.
    """
    consumer.assign([partition])
    consumer.seek(partition, start)
    deadline = time.monotonic() + _READ_TIMEOUT_SECONDS
    while (position := consumer.position(partition)) < end:
        if position > start:
            start, deadline = position, time.monotonic() + _READ_TIMEOUT_SECONDS
        elif time.monotonic() > deadline:
            is_held = consumer.end_offsets([partition])[partition] <= position
            cause = "an open transaction holds it" if is_held else "the broker gives nothing"
            place = f"{partition_label(partition)} at offset {position}"
            raise errors.KafkaTimeoutError(f"no progress in reading {place}: {cause}")
        yield from (record for record in consumer.poll(50).get(partition, ()) if record.offset < end)


@contextmanager
def connected(options: BrokerOptions) -> Iterator[Cluster]:
    """A `Cluster` for commands that give up when the broker fails. Kafka's errors become `ServiceError`."""
    cluster = Cluster(options)
    try:
        yield cluster
    except errors.KafkaError as error:
        raise ServiceError(f"Kafka at {', '.join(options.broker)} failed: {error}") from None
    finally:
        cluster.close()
