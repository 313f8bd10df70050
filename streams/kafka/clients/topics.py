"""The names of edgewatch's topics, and the creation of those that are missing."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from kafka.partitioner import murmur2

from streams.kafka.clients.cluster import CHUNK_BYTES, RECORD_OVERHEAD_BYTES, Cluster, RefusedLayoutError
from streams.kafka.options import WriteOptions

EDGES = "edges"
POSITIONS = "positions"
TOPIC_OF_TYPE = {
    "window": "scores",
    "score": "scores",
    "gap": "scores",
    "overview": "scores",
    "alert": "alerts",
    "incident": "alerts",
    "community": "communities",
    "finding": "findings",
    "rejected": "rejected",
}
RESULT_TOPICS = tuple(dict.fromkeys(TOPIC_OF_TYPE.values()))

USUAL_REPLICAS = 3

_LARGEST_RESULT_BYTES = 8 << 20

# edgewatch works without the settings below, so it leaves out those that a broker refuses.
# The broker's clock dates the input, so that a producer's wrong clock can be noticed.
_OPTIONAL_FOR_EDGES = {"message.timestamp.type": "LogAppendTime"}
_OPTIONAL_FOR_RESULTS = {"max.message.bytes": str(2 * _LARGEST_RESULT_BYTES)}
# Only closed segments are compacted, so they are closed early.
_OPTIONAL_FOR_STATE = {
    "segment.ms": "600000",
    "segment.bytes": str(128 << 20),
    "min.cleanable.dirty.ratio": "0.1",
    "max.compaction.lag.ms": "3600000",
    "delete.retention.ms": "3600000",
}


class StateTopics(NamedTuple):
    """The two topics that keep the state of an input topic. Their partition N serves its partition N."""

    checkpoints: str
    progress: str

    @classmethod
    def named(cls, stem: str) -> "StateTopics":
        return cls(f"{stem}.checkpoints", f"{stem}.progress")


def topic_name(cluster: Cluster, short_name: str) -> str:
    """The full name of one of edgewatch's topics: `alerts` gives `PREFIX.alerts`."""
    return f"{cluster.options.prefix}.{short_name}"


def partition_of(graph: str, partitions: int) -> int:
    """A graph's partition: where Kafka's Java producer would put a record keyed by the graph's name."""
    return int(murmur2(graph.encode()) & 0x7FFFFFFF) % partitions


def edges_partitions(cluster: Cluster) -> int:
    """The number of partitions in the edges topic."""
    return cluster.topic(topic_name(cluster, EDGES)).partitions


def public_topics(cluster: Cluster) -> list[str]:
    """The full names of the edges topic and the result topics."""
    return [topic_name(cluster, name) for name in (EDGES, *RESULT_TOPICS)]


def largest_results(cluster: Cluster) -> dict[str, int]:
    """The size in bytes of the largest result that each result topic takes, by the topic's full name."""
    largest = {topic_name(cluster, name): CHUNK_BYTES for name in RESULT_TOPICS}
    for name, topic in cluster.details(largest).items():
        if limit := int(topic.settings.get("max.message.bytes", 0)):
            largest[name] = min(max(limit - RECORD_OVERHEAD_BYTES, CHUNK_BYTES), _LARGEST_RESULT_BYTES)
    return largest


def create_public_topics(cluster: Cluster, options: WriteOptions) -> None:
    """Creates the edges topic and the result topics, where they are missing."""
    edges, *results = public_topics(cluster)
    _create(cluster, [edges], options.partitions, options, "delete", _OPTIONAL_FOR_EDGES)
    _create(cluster, results, 1, options, "delete", _OPTIONAL_FOR_RESULTS)


def create_state_topics(
    cluster: Cluster, topics: StateTopics, partitions: int, options: WriteOptions
) -> None:
    """Creates the compacted state topics if they are missing, with at least this many partitions."""
    _create(cluster, topics, partitions, options, "compact", _OPTIONAL_FOR_STATE)
    for name in topics:
        cluster.ensure_partitions(name, partitions)


def create_positions_topic(cluster: Cluster, options: WriteOptions) -> None:
    """Creates the compacted topic in which `send --follow` keeps its positions, if it is missing."""
    _create(cluster, [topic_name(cluster, POSITIONS)], 1, options, "compact", _OPTIONAL_FOR_STATE)


def _create(
    cluster: Cluster,
    names: Iterable[str],
    partitions: int,
    options: WriteOptions,
    cleanup: str,
    optional: dict[str, str],
) -> None:
    """Creates the missing topics, with as many of the optional settings as the broker accepts."""
    existing = cluster.describe(names := list(names))
    if not (missing := [name for name in names if name not in existing]):
        return
    # With one broker in sight, its own default knows better: a managed service may hide the others.
    replicas = options.replication or (min(count, USUAL_REPLICAS) if (count := cluster.brokers()) > 1 else -1)
    required = {"cleanup.policy": cleanup}

    def layouts(replicas: int, settings: dict[str, str]) -> dict[str, dict[str, Any]]:
        layout = {
            "num_partitions": partitions,
            "replication_factor": replicas,
            "configs": required | settings,
        }
        return dict.fromkeys(missing, layout)

    def is_accepted(replicas: int, settings: dict[str, str]) -> bool:
        with suppress(RefusedLayoutError):
            cluster.create(layouts(replicas, settings), dry_run=True)
            return True
        return False

    if replicas > 0:  # a majority: a write then survives the loss of a broker, and so does writing
        optional = optional | {"min.insync.replicas": str(replicas // 2 + 1 if replicas > 2 else 1)}
    if not is_accepted(replicas, optional):
        if not options.replication and not is_accepted(replicas, {}):
            replicas = -1
            optional = {name: value for name, value in optional.items() if name != "min.insync.replicas"}
        optional = {name: value for name, value in optional.items() if is_accepted(replicas, {name: value})}
    cluster.create(layouts(replicas, optional))
