"""The interface between a worker and its jobs.

A job computes results from the records of one partition. The worker does the rest: it fetches, publishes,
saves checkpoints and recovers. `edgewatch run` and `edgewatch ingest` each have one kind of job.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from kafka import TopicPartition

from monitor.records import Record
from monitor.util.state import State
from streams.detector_process import RunKey
from streams.kafka.clients.cluster import Cluster
from streams.kafka.clients.messages import Message, Outgoing
from streams.kafka.clients.topics import StateTopics

JobResult = Record | Outgoing


class PartitionJob(Protocol):
    """The computation on one input partition."""

    def process(self, messages: Sequence[Message]) -> Sequence[JobResult]:
        """Consumes the next messages and returns their results.

        The records must depend only on the messages so far, however those were split between calls. Recovery
        relies on this.
        """

    def replay(self, messages: Sequence[Message]) -> None:
        """Consumes messages whose results are already published, only to rebuild the state."""

    def collect(self, *, is_replaying: bool) -> Sequence[JobResult]:
        """The results of background work that has ended. `is_replaying` is true until the replay is over."""

    def pending(self) -> list[RunKey]:
        """The detector runs whose results `collect` has yet to give."""

    def on_idle(self, seconds: float, position: int) -> Sequence[Outgoing]:
        """Called when no input follows `position`, with the seconds since the last such call.

        Returns any controls or heartbeats to write. It must not change `state`, because a replay does not
        repeat these calls.
        """

    def is_ahead(self) -> bool:
        """Whether the job is so far ahead of other partitions that fetching for it should pause."""

    def state(self) -> State:
        """A copy of all that is needed to resume after the last message."""

    def report(self) -> None:
        """Brings the metrics up to date."""

    def close(self) -> None:
        """Cancels background work and withdraws the job's metrics, when the partition is dropped."""


class FreshStart(NamedTuple):
    """A job that starts without a checkpoint."""

    job: PartitionJob
    results: Sequence[Record] = ()  # that end what a discarded state left open
    relearns: bool = False  # whether it should first replay all the input that the topic still holds


class JobSpec(NamedTuple):
    """What a worker runs: its consumer group, its input topics, and how to start a partition's job."""

    group: str
    inputs: Mapping[str, StateTopics]  # each input topic, and where its state is kept
    # Takes the saved state and the pending runs. Raises `InputError` if the state does not fit the settings.
    resume: Callable[[Cluster, TopicPartition, State, list[RunKey]], PartitionJob]
    # The same for when there is no state to use. It takes the one that is being discarded, or an empty one.
    start_afresh: Callable[[Cluster, TopicPartition, State, list[RunKey]], FreshStart]
