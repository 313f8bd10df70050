"""The watchdog: a thread that checks the broker, the topics and the worker's progress."""

import threading
from collections import Counter
from collections.abc import Callable

from kafka import errors

from streams.errors import ServiceError
from streams.kafka.clients.cluster import TopicInfo
from streams.kafka.clients.messages import partition_label
from streams.kafka.worker.member import Worker
from streams.kafka.worker.partition import WorkerContext
from streams.live.options import seconds
from streams.terminal import say

_ROUND_SECONDS = 0.5
_MISSING_ROUNDS = 10  # a broker that has just started may not know of a topic yet
_JOINING = "joining the group"


def run_watchdog(
    worker: Worker, context: WorkerContext, done: threading.Event, abort: Callable[[str], None]
) -> None:
    """Checks the worker until `done` is set.

    It calls `abort` with the cause if a topic has been deleted, or after `--stall-timeout` without progress.
    It counts its own rounds and not seconds, so that neither an outage nor a frozen process looks like a
    stall.
    """
    max_rounds = seconds(context.options.stall_timeout) / _ROUND_SECONDS
    stuck: Counter[str] = Counter()
    missing_for = 0
    while not done.wait(_ROUND_SECONDS):
        if not _probe(worker, context):
            stuck.clear()
            continue
        missing_for = missing_for + 1 if worker.missing_topic else 0
        if missing_for > _MISSING_ROUNDS:
            abort(f"the topic {worker.missing_topic} has been deleted")
            return
        assigned, progressed, worker.progressed = worker.assigned, worker.progressed, set()
        waiting = [_JOINING] if assigned is None else map(partition_label, assigned - progressed)
        stuck = Counter({work: stuck[work] + 1 for work in waiting})
        for work, rounds in stuck.most_common(1):
            if rounds > max_rounds:
                abort(
                    f"no progress with {work} for {context.options.stall_timeout}, though the broker answers"
                )
                return


def _probe(worker: Worker, context: WorkerContext) -> bool:
    """Refreshes the worker's end offsets, and returns whether the broker answered.

    It does not ask through the group's consumer, since a stalled consumer's view of its lag is stale too.
    """
    try:
        _note_topics(worker, topics := context.cluster.describe(worker.topics))
        worker.ends = context.cluster.end_offsets(
            at
            for at in worker.assigned or ()
            if at.topic in topics and at.partition < topics[at.topic].partitions
        )
    except (errors.KafkaError, ServiceError) as error:
        if worker.broker_up:
            cause = error if isinstance(error, ServiceError) else "the broker does not answer"
            say(f"{cause}; waiting for it")
        worker.broker_up = False
    else:
        if not worker.broker_up:
            say("the broker is back")
        worker.broker_up = True
    context.metrics.broker_up.set(worker.broker_up)
    return worker.broker_up


def _note_topics(worker: Worker, topics: dict[str, TopicInfo]) -> None:
    """Tells the worker and its log of a topic that is missing, was replaced, or has more partitions."""
    worker.missing_topic = min(worker.topics.keys() - topics.keys(), default=None)
    if worker.missing_topic or topics == worker.topics:
        return
    for name, before in worker.topics.items():
        if topics[name].id != before.id:
            say(f"warning: the topic {name} has been deleted and made again")
        elif topics[name].partitions != before.partitions:
            say(f"the topic {name} now has {topics[name].partitions} partitions, not {before.partitions}")
    worker.topics = topics
