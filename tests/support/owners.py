"""One partition's owners, one after another, in the test's own process but against Apache Kafka."""

from contextlib import ExitStack

import pytest
from kafka import TopicPartition

from streams.kafka.clients.cluster import read_range
from streams.kafka.clients.messages import Fetch
from streams.kafka.jobs.monitor_factory import MonitorJobFactory
from streams.kafka.options import WorkerOptions, WriteOptions
from streams.kafka.worker.partition import OwnedPartition, WorkerContext
from tests.support.jobs import monitoring
from tests.support.traffic import SETTINGS


class Owners:
    def __init__(self, site, stack):
        self._site, self._stack = site, stack
        self.input = TopicPartition(site.edges, 0)
        site.create_topics()

    def next(self, settings=SETTINGS, detectors=None, backlog=1000, load_monitor=None, **options):
        setup = self.setup = monitoring(settings, detectors, ticks=False, max_backlog_runs=backlog)
        job_spec = MonitorJobFactory(setup, load_monitor).job_spec(self._site.prefix)
        context = WorkerContext(
            self._site.cluster,
            job_spec,
            WorkerOptions(**options),
            WriteOptions(),
            setup.metrics,
            setup.metrics.monitor.count,
        )
        owner = OwnedPartition(self.input, context)
        self._stack.callback(owner.close)
        return owner

    def feed(self, owner, values=()):
        """Appends to the input, and lets the owner catch up."""
        self._site.produce(values)
        end = self._site.cluster.end_offsets([self.input])[self.input]
        with self._site.cluster.consumer() as consumer:
            records = list(read_range(consumer, self.input, owner.position, end))
        owner.consume(Fetch(self.input, owner.position, end, records, caught_up=True))
        return owner

    def damage(self, *slots):
        for slot in slots:
            self._site.produce([b"noise"], f"{self._site.prefix}.checkpoints", key=f"{slot}/0".encode())

    def expire(self, before):
        with self._site.admin() as admin:
            admin.delete_records({self.input: before})


@pytest.fixture
def owners(site):
    with ExitStack() as stack:
        yield Owners(site, stack)
