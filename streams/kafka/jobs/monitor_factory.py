"""Starts the jobs of `edgewatch run`, from a checkpoint or afresh."""

from collections.abc import Callable
from typing import NamedTuple

from kafka import TopicPartition

from monitor.engine import Monitor
from monitor.engine.warm_up import warm_up
from monitor.errors import InputError
from monitor.util.state import State
from monitor.util.wording import counted
from streams.detector_process import RunKey
from streams.kafka.clients.cluster import Cluster
from streams.kafka.clients.messages import partition_label
from streams.kafka.clients.topics import EDGES, StateTopics, edges_partitions
from streams.kafka.jobs.base import FreshStart, JobSpec
from streams.kafka.jobs.decoding import PartitionDecoder
from streams.kafka.jobs.first_state import closing_records, first_state
from streams.kafka.jobs.monitoring import MonitorJob, MonitorSetup
from streams.terminal import say


class MonitorJobFactory(NamedTuple):
    """Makes a `MonitorJob` for each partition that a worker is assigned."""

    setup: MonitorSetup
    load_monitor: Callable[[], Monitor] | None = None  # reads the file of --start-from

    def job_spec(self, prefix: str) -> JobSpec:
        return JobSpec(
            prefix, {f"{prefix}.{EDGES}": StateTopics.named(prefix)}, self._resume, self._start_afresh
        )

    def warm_up(self) -> None:
        """Compiles or loads the kernels that these settings need."""
        self.setup.rules.warm_up()
        warm_up(self.setup.settings)

    def _resume(
        self, cluster: Cluster, partition: TopicPartition, state: State, pending: list[RunKey]
    ) -> MonitorJob:
        return MonitorJob(self.setup, partition, edges_partitions(cluster), state, pending)

    def _start_afresh(
        self, cluster: Cluster, partition: TopicPartition, discarded: State, pending: list[RunKey]
    ) -> FreshStart:
        monitor = self.load_monitor() if self.load_monitor else Monitor(self.setup.settings)
        partitions, end = edges_partitions(cluster), cluster.end_offsets([partition])[partition]
        state = first_state(monitor, discarded, partition.partition, partitions, end)
        if self.load_monitor:
            taken = counted(len(monitor.graphs()), "graph")
            say(f"{partition_label(partition)}: took {taken} from --start-from")
        try:
            PartitionDecoder(partition, self.setup.rules, discarded.get("decoder"))
            relearns = True
        except InputError:  # vertices are named differently now, and packed batches hold the old names
            relearns = False
        job = MonitorJob(self.setup, partition, partitions, state, pending)
        return FreshStart(job, closing_records(discarded, self.setup.settings), relearns)
