"""The life cycle of a worker process: serve HTTP, wait for the broker, consume, and stop in bounded time."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from typing import NoReturn

from kafka import errors

from monitor.records import Record
from streams.addresses import ListenOptions
from streams.errors import UnreachableError
from streams.kafka.clients.cluster import Cluster
from streams.kafka.clients.connection import client_settings
from streams.kafka.clients.group import ConsumerGroup
from streams.kafka.clients.topic_checks import require_sound_topics
from streams.kafka.clients.topics import create_public_topics, create_state_topics
from streams.kafka.jobs.base import JobSpec
from streams.kafka.jobs.metrics import WorkerMetrics
from streams.kafka.options import BrokerOptions, WorkerOptions, WriteOptions
from streams.kafka.worker.member import Worker
from streams.kafka.worker.partition import WorkerContext
from streams.kafka.worker.watchdog import run_watchdog
from streams.live.options import seconds
from streams.live.rejection_log import RejectionLog
from streams.metrics import Metrics
from streams.terminal import say
from streams.terminal.compiling import announce_compiling
from streams.web.live import LivePage
from streams.web.server import listening, monitoring_routes

_RETRY_SECONDS = 1.0


class Service:
    """The process behind `edgewatch run` and `edgewatch ingest`."""

    def __init__(
        self,
        broker: BrokerOptions,
        writing: WriteOptions,
        options: WorkerOptions,
        listen: ListenOptions,
        metrics: Metrics | None = None,
    ) -> None:
        announce_compiling()
        client_settings(broker)  # a missing certificate is refused before any waiting
        self._broker = broker
        self._writing = writing
        self._options = options
        self._listen = listen
        self._stopping = threading.Event()
        self._worker: Worker | None = None
        self._startup_phase = "starting"
        self._rejections = RejectionLog(lambda _: "see why with: edgewatch tail rejected --from-start")
        self.metrics = WorkerMetrics(metrics or Metrics())

    def run(
        self,
        job_spec: JobSpec,
        *,
        warm_up: Callable[[], None],
        check: Callable[[Cluster], None] | None = None,
        page: LivePage | None = None,
        background: AbstractContextManager[None] | None = None,
    ) -> None:
        """Runs jobs until SIGTERM or SIGINT, and waits for the broker whenever it is away.

        `check` may refuse the cluster before any topic is created. `warm_up` runs before joining the group,
        so that compiling never holds up a rebalance. `page` is served beside the metrics, and
        `background` is entered for as long as they are.
        """
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._on_signal())
        threading.Thread(target=self._enforce_stop_timeout, daemon=True).start()
        routes = monitoring_routes(self.metrics.monitor.registry, self._unready)
        with (
            listening(self._listen, routes | (page.routes() if page else {})) as address,
            background or nullcontext(),
        ):
            if page:
                page.announce(address)
            say(f"metrics: http://{address}/metrics")
            last_error = None
            while not self._stopping.is_set():
                try:
                    with closing(Cluster(self._broker)) as cluster:
                        if check:
                            check(cluster)
                        self._prepare_topics(cluster, job_spec)
                        self._startup_phase = "loading kernels"
                        self.metrics.broker_up.set(True)
                        warm_up()
                        _tune_interpreter()
                        self._consume(cluster, job_spec)
                except (UnreachableError, errors.KafkaError) as error:
                    self._startup_phase = "waiting for the broker"
                    self.metrics.broker_up.set(False)
                    if str(error) != last_error:
                        say(f"{(last_error := str(error))}; waiting for it")
                    self._stopping.wait(_RETRY_SECONDS)

    def _prepare_topics(self, cluster: Cluster, job_spec: JobSpec) -> None:
        """Creates the topics that are missing, and refuses those whose settings would lose data."""
        create_public_topics(cluster, self._writing)
        for name, state_topics in job_spec.inputs.items():
            create_state_topics(cluster, state_topics, cluster.topic(name).partitions, self._writing)
        require_sound_topics(cluster, [name for topics in job_spec.inputs.values() for name in topics])

    def _consume(self, cluster: Cluster, job_spec: JobSpec) -> None:
        """Takes part in the consumer group, under a watchdog, until a stop or a failure."""
        context = WorkerContext(
            cluster, job_spec, self._options, self._writing, self.metrics, self._on_published
        )
        worker = self._worker = Worker(context, self._stopping)
        done = threading.Event()
        watchdog = threading.Thread(target=run_watchdog, args=(worker, context, done, _abort), daemon=True)
        watchdog.start()
        session = seconds(self._options.session_timeout)
        try:
            ConsumerGroup(job_spec.group, list(job_spec.inputs), cluster.settings, session, worker).run(
                self._stopping
            )
        finally:
            done.set()
            self._worker = None
            worker.close()
            watchdog.join(_RETRY_SECONDS)
        if worker.failure:
            raise worker.failure

    def _on_published(self, records: Sequence[Record]) -> None:
        self.metrics.monitor.count(records)
        self._rejections.note(records)

    def _unready(self) -> str | None:
        worker = self._worker
        return worker.unready() if worker else self._startup_phase

    def _on_signal(self) -> None:
        if self._stopping.is_set():
            _abort("stopped at once, on a second signal")
        if self._worker is None:
            os._exit(0)  # there is nothing to save, and compiling cannot be interrupted
        self._stopping.set()

    def _enforce_stop_timeout(self) -> None:
        """Ends the process if a clean stop takes longer than `--stop-timeout`."""
        self._stopping.wait()
        time.sleep(seconds(self._options.stop_timeout))
        _abort(f"could not stop cleanly within {self._options.stop_timeout}")


def _abort(cause: str) -> NoReturn:
    """Ends the process at once, for when other threads may never end. It is as safe as any crash."""
    say(f"edgewatch: {cause}; the next start resumes from the last checkpoint")
    os._exit(1)


def _tune_interpreter() -> None:
    """Adjusts garbage collection and thread switching to a worker's load."""
    # A fetch makes tens of thousands of short-lived objects, none in a cycle.
    gc.freeze()
    gc.set_threshold(100_000)
    # A transaction passes between threads a dozen times, and each would wait 5 ms for a busy one.
    sys.setswitchinterval(0.001)
