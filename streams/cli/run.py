"""`edgewatch run`: the worker that monitors the edges topic."""

import os
from contextlib import closing
from pathlib import Path

import click

from monitor.errors import InputError
from monitor.settings import Settings
from monitor.time.durations import parse_duration
from streams.addresses import ListenOptions
from streams.cli.help import Command
from streams.cli.options import FILES_ONLY, with_options
from streams.kafka.options import BrokerOptions, RunOptions, WorkerOptions, WriteOptions
from streams.readers.options import ReadOptions
from streams.web.options import PageOptions


@click.command(cls=Command, short_help="Monitor a Kafka topic, as a worker.")
@with_options(
    {},
    FILES_ONLY,
    broker=BrokerOptions,
    listen=ListenOptions,
    page_options=PageOptions,
    settings=Settings,
    writing=WriteOptions,
    worker=WorkerOptions,
    options=RunOptions,
    reading=ReadOptions,
)
def run(
    *,
    broker: BrokerOptions,
    listen: ListenOptions,
    page_options: PageOptions,
    settings: Settings,
    writing: WriteOptions,
    worker: WorkerOptions,
    options: RunOptions,
    reading: ReadOptions,
) -> None:
    """Monitor the edges topic, as a Kafka worker. Start more to share its partitions."""
    from monitor.engine import Monitor
    from streams.detector_process import DetectorProcess
    from streams.kafka.jobs.decoding import DecodingRules
    from streams.kafka.jobs.monitor_factory import MonitorJobFactory
    from streams.kafka.jobs.monitoring import MonitorSetup
    from streams.kafka.worker.service import Service
    from streams.metrics import CriticalIncidents, Metrics
    from streams.replaying.state_file import load_monitor
    from streams.web.live import LivePage
    from streams.web.readback import reading_back

    def load_first_monitor() -> Monitor:
        if not os.path.isfile(path := Path(options.start_from or "")):  # noqa: PTH113  (never raises)
            raise InputError(f"--start-from: there is no file {path}, or it may not be read")
        return load_monitor(path, settings, reading)

    load = load_first_monitor if options.start_from else None
    metrics = Metrics(CriticalIncidents.from_settings(options, settings))
    service = Service(broker, writing, worker, listen, metrics)
    rules = DecodingRules(reading, parse_duration(writing.max_skew), worker.max_record_bytes)
    page = LivePage(page_options, metrics)
    readback = reading_back(broker, page_options, page.history, metrics)
    with closing(DetectorProcess(options.detector_timeout)) as detectors:
        factory = MonitorJobFactory(MonitorSetup(settings, rules, options, service.metrics, detectors), load)
        service.run(factory.job_spec(broker.prefix), warm_up=factory.warm_up, page=page, background=readback)
