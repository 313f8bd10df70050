"""The checks of `edgewatch doctor`. They only read."""

import shlex
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress

import msgspec
from kafka import TopicPartition, errors

from monitor.errors import InputError
from monitor.time.durations import SECOND, format_duration
from monitor.time.instants import format_time
from monitor.util.state import State
from monitor.util.wording import counted
from streams.errors import ServiceError
from streams.kafka.admin.saved_state import newest_checkpoint
from streams.kafka.clients.cluster import Cluster, read_range
from streams.kafka.clients.messages import partition_label
from streams.kafka.clients.topic_checks import Diagnosis, check_topics
from streams.kafka.clients.topics import EDGES, StateTopics, public_topics, topic_name
from streams.kafka.options import BrokerOptions

_LONG_LAG_SECONDS = 300  # several times the usual time between checkpoints
_RECENT_SECONDS = 86_400
_MOST_REJECTIONS = 50_000  # to read


class _Reason(msgspec.Struct):
    """The one field of a `rejected` record that is counted."""

    reason: str


def examine(options: BrokerOptions) -> Iterator[Diagnosis]:
    """Yields the outcome of every check. A check that fails to run is a problem, and the others go on."""
    try:
        cluster = Cluster(options)
    except ServiceError as error:
        yield Diagnosis("problem", "broker", str(error))
        return
    checks: dict[str, Callable[[Cluster], Iterator[Diagnosis]]] = {
        "broker": _broker,
        "topics": _topics,
        "rights": _rights,
        "workers": _workers,
        "input": _partitions,
        "rejected": _rejections,
    }
    with closing(cluster):
        for subject, check in checks.items():
            try:
                yield from check(cluster)
            except (errors.KafkaError, ServiceError, InputError) as error:
                yield Diagnosis("problem", subject, f"cannot be checked: {error}")


def _own_topics(cluster: Cluster) -> list[str]:
    return [*public_topics(cluster), *StateTopics.named(cluster.options.prefix)]


def _broker(cluster: Cluster) -> Iterator[Diagnosis]:
    link = cluster.settings["security_protocol"]
    yield Diagnosis(
        "ok", "broker", f"answers over {link}; the cluster has {counted(cluster.brokers(), 'broker')}"
    )


def _topics(cluster: Cluster) -> Iterator[Diagnosis]:
    existing = cluster.describe(names := _own_topics(cluster))
    found = list(check_topics(cluster, StateTopics.named(cluster.options.prefix)))
    if missing := [name for name in names if name not in existing]:
        message = f"are missing: {', '.join(missing)}. Check --prefix; `edgewatch run` creates them"
        found.append(Diagnosis("problem", "topics", message))
    yield from found or [Diagnosis("ok", "topics", "have the settings that edgewatch relies on")]


def _rights(cluster: Cluster) -> Iterator[Diagnosis]:
    """Whether this login could run a worker."""
    prefix, lacking = cluster.options.prefix, []
    for name, topic in cluster.details(_own_topics(cluster)).items():
        if topic.rights is not None:
            lacking += [
                f"{right} the topic {name}" for right in ("READ", "WRITE") if right not in topic.rights
            ]
    try:
        group = cluster.group(prefix)
        if "Authorization" in (group["error"] or "") or "READ" not in (
            group.get("authorized_operations") or ["READ"]
        ):
            lacking.append(f"READ the group {prefix}")
    except errors.AuthorizationError:
        lacking.append(f"READ the group {prefix}")
    for name in StateTopics.named(prefix):
        try:  # trying to write would fence a running worker, and the right to write includes this one
            with suppress(errors.TransactionalIdNotFoundError, errors.UnsupportedVersionError):
                cluster.transaction(f"{name}-0")
        except errors.AuthorizationError:
            lacking.append(f"WRITE the transactional ids {name}-*")
    for right in lacking:
        yield Diagnosis("problem", "rights", f"do not let this login {right}")
    if not lacking:
        yield Diagnosis("ok", "rights", "cover the topics, the group and the transactional ids")


def _workers(cluster: Cluster) -> Iterator[Diagnosis]:
    group = cluster.group(cluster.options.prefix)
    if "Authorization" in (group["error"] or ""):
        raise ServiceError("this login may not describe the group")
    if members := len(group["members"]):
        yield Diagnosis("ok", "workers", f"running: {members}")
    else:
        yield Diagnosis("problem", "workers", "running: none, so nothing is being watched")


def _partitions(cluster: Cluster) -> Iterator[Diagnosis]:
    """The lag and the graphs of each partition, as of its newest checkpoint."""
    for partition in cluster.partitions([topic_name(cluster, EDGES)]):
        checkpoint = newest_checkpoint(cluster, partition)
        yield _lag(cluster, partition, checkpoint)
        if checkpoint:
            for graph in checkpoint["job"]["monitor"]["graphs"]:
                yield _warm_up(graph["name"], checkpoint["job"].get("summary", {}).get(graph["name"]))


def _lag(cluster: Cluster, partition: TopicPartition, checkpoint: State | None) -> Diagnosis:
    name = partition_label(partition)
    first, end = cluster.offset_range(partition)
    if not checkpoint:
        return Diagnosis("warning", name, f"has no checkpoint; its lag is {counted(end - first, 'record')}")
    if (
        checkpoint["topic_id"] != cluster.topic(partition.topic).id
        or not first <= checkpoint["offset"] <= end
    ):
        message = "no longer holds the input that follows its checkpoint"
        return Diagnosis("problem", name, message, "edgewatch run --skip-lost-input")
    with cluster.consumer() as consumer:
        oldest = next(read_range(consumer, partition, checkpoint["offset"], end), None)
    if oldest is None:
        return Diagnosis("ok", name, "has no lag")
    age = max(0, round(time.time() - oldest.timestamp / 1000))
    behind = counted(end - checkpoint["offset"], "record")
    message = f"has a lag of at most {behind} and {format_duration(age * SECOND)}, as of its checkpoint"
    return Diagnosis("warning" if age > _LONG_LAG_SECONDS else "ok", name, message)


def _warm_up(graph: str, summary: State | None) -> Diagnosis:
    subject = f"graph {graph!r}"
    if summary is None:
        return Diagnosis(
            "warning", subject, "was saved by an earlier release; its next checkpoint will say more"
        )
    clock = f"its event time is {format_time(summary['event_time'] // SECOND * SECOND)}"
    if summary["event_time"] > (time.time() + _LONG_LAG_SECONDS) * SECOND:
        remedy = shlex.join(["edgewatch", "rewind", "--", graph])
        return Diagnosis(
            "problem", subject, f"is ahead of the clock, so live events are late: {clock}", remedy
        )
    if windows := summary["warm_up"]:
        left = f"about {counted(windows, 'more window')} of {format_duration(summary['window'])}"
        return Diagnosis("warning", subject, f"is warming up, for {left}; {clock}")
    return Diagnosis("ok", subject, f"has warmed up; {clock}")


def _rejections(cluster: Cluster) -> Iterator[Diagnosis]:
    since_ms = int(time.time() - _RECENT_SECONDS) * 1000
    reasons: Counter[str] = Counter()
    is_partial = False
    partitions = cluster.partitions([topic_name(cluster, "rejected")])
    with cluster.consumer() as consumer:
        for partition, end in cluster.end_offsets(partitions).items():
            if recent := consumer.offsets_for_times({partition: since_ms})[partition]:
                is_partial |= recent.offset < end - _MOST_REJECTIONS
                for record in read_range(
                    consumer, partition, max(recent.offset, end - _MOST_REJECTIONS), end
                ):
                    with suppress(ValueError, RecursionError):
                        reasons[msgspec.json.decode(record.value or b"", type=_Reason).reason] += 1
    for reason, count in reasons.most_common():
        amount = f"{'at least ' if is_partial else ''}{count:,}"
        message = f"as {reason} in the last day: {amount}; see `edgewatch tail rejected --from-start`"
        yield Diagnosis("warning", "rejected", message)
    if partitions and not reasons:
        yield Diagnosis("ok", "rejected", "in the last day: none")
