"""The Prometheus metrics of any process on a live stream: its input, checkpoints and detector runs."""

from collections.abc import Iterable
from contextlib import suppress

from prometheus_client import Counter, Gauge, Histogram

from monitor.events.context import FIELDS
from monitor.settings.detectors import detector_names
from streams.metrics import SECONDS_BUCKETS, Metrics


class LiveMetrics:
    """Adds the metrics of a live stream to the registry of `monitor`, which holds the engine's.

    A `partition` is the name of one input: a Kafka partition, or a watched log.
    """

    def __init__(self, monitor: Metrics) -> None:
        self.monitor = monitor
        self._by_partition: list[Gauge | Counter] = []

        self.dropped_graphs = self._counter_by(
            "dropped_graphs", "Graphs forgotten.", "reason", ("asked", "silent", "moved")
        )
        self.unreadable = self._counter_by(
            "unreadable_values",
            "Optional values that made no sense, and were read as unknown.",
            "field",
            FIELDS,
        )
        self.damaged_checkpoints = self._counter("checkpoints_damaged", "Damaged checkpoints passed over.")
        self.ticks = self._counter("ticks", "Ticks, or heartbeats of an idle source, written.")
        self.filtered = self._counter("filtered_events", "Events left out by --services.")
        self.ignored = self._counter("ignored_rows", "Valid rows of a log that gave no event.")
        self.input_records = self._counter(
            "input_records", "Kafka records or rows read that should hold events."
        )
        self._saving = self._histogram("checkpoint_seconds", "Time taken by one checkpoint.")

        self.detecting = self._histogram("detector_seconds", "Time taken by one detector run.", "detector")
        for detector in detector_names():
            self.detecting.labels(detector)

        self.backlog_runs = self._gauge("detector_backlog_runs", "Detector runs not yet ended.", "partition")
        self.backlog_bytes = self._gauge("detector_backlog_bytes", "Memory in those runs.", "partition")
        self._consumed = self._counter("consumed_records", "Kafka records or rows read.", "partition")
        self._size = self._gauge("checkpoint_bytes", "Size of the last checkpoint.", "partition")
        self._saved_at = self._gauge(
            "checkpoint_timestamp_seconds", "When the state was last saved or restored.", "partition"
        )

    def opened(self, partition: str) -> None:
        """Creates a partition's series, so that they are exported before anything has happened."""
        for metric in self._by_partition:
            metric.labels(partition)
        self._saved_at.labels(partition).set_to_current_time()

    def consumed(self, partition: str, records: int) -> None:
        self._consumed.labels(partition).inc(records)

    def saved(self, partition: str, size: int, seconds: float) -> None:
        """Records a checkpoint of `size` bytes that took `seconds`."""
        self._saving.observe(seconds)
        self._size.labels(partition).set(size)
        self._saved_at.labels(partition).set_to_current_time()

    def forget(self, partition: str) -> None:
        """Removes the series of a partition that this worker no longer holds."""
        for metric in self._by_partition:
            with suppress(KeyError):
                metric.remove(partition)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        gauge = Gauge(f"edgewatch_{name}", text, labels, registry=self.monitor.registry)
        self._by_partition += [gauge] if labels else []
        return gauge

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        counter = Counter(f"edgewatch_{name}", text, labels, registry=self.monitor.registry)
        self._by_partition += [counter] if labels else []
        return counter

    def _counter_by(self, name: str, text: str, label: str, values: Iterable[str]) -> Counter:
        """A counter whose series are all there from the start, at zero."""
        counter = Counter(f"edgewatch_{name}", text, [label], registry=self.monitor.registry)
        for value in values:
            counter.labels(value)
        return counter

    def _histogram(self, name: str, text: str, *labels: str) -> Histogram:
        return Histogram(
            f"edgewatch_{name}", text, labels, buckets=SECONDS_BUCKETS, registry=self.monitor.registry
        )
