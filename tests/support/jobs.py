"""A worker's job without a broker: lists of Kafka records in, results out."""

import json
import time
from concurrent.futures import Future
from typing import NamedTuple

from kafka import TopicPartition

from monitor.detectors.runner import execute_run
from streams.detector_process import TimedRun
from streams.kafka.jobs.decoding import DecodingRules
from streams.kafka.jobs.metrics import WorkerMetrics
from streams.kafka.jobs.monitoring import MonitorJob, MonitorSetup
from streams.kafka.options import RunOptions
from streams.metrics import Metrics
from streams.readers.options import ReadOptions
from tests.support.traffic import SETTINGS


class Message(NamedTuple):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


def messages(values, first=0, key=None):
    """Kafka records with offsets from `first` on. Each value is bytes, or a dict to be written as JSON."""
    now = time.time_ns() // 10**6
    return [
        Message(offset, now, key, json.dumps(value).encode() if isinstance(value, dict) else value)
        for offset, value in enumerate(values, first)
    ]


class HeldDetectors:
    """Executes detector runs in this process, and only when the test says so."""

    def __init__(self):
        self.held = []

    def submit(self, run):
        self.held.append((run, Future()))
        return self.held[-1][1]

    def finish(self, count=None):
        for run, future in self.held[:count]:
            future.set_result(TimedRun(execute_run(run), 0))
        del self.held[:count]


def monitoring(settings=SETTINGS, detectors=None, **options):
    rules = DecodingRules(ReadOptions(), max_skew=600 * 10**6, max_record_bytes=100_000)
    metrics = WorkerMetrics(Metrics())
    return MonitorSetup(settings, rules, RunOptions(**options), metrics, detectors or HeldDetectors())


def monitor_job(state=None, settings=SETTINGS, partitions=1, **options):
    """The job of partition 0 of an edges topic, fresh or restored from `state`."""
    return MonitorJob(
        monitoring(settings, **options), TopicPartition("edges", 0), partitions, state or {}, []
    )
