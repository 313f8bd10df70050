"""The collector that holds what the engine has reported, and answers scrapes."""

import math
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from prometheus_client import (
    CollectorRegistry,
    Gauge,
    Histogram,
    Info,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor import __version__
from monitor.records import Finding, Incident, Record, Rejected
from monitor.status import OUTCOMES, REJECTED_OUTCOMES, GraphStatus
from streams.metrics.definitions import GAUGES, RECORD_COUNTERS, LabelValues, StatusGauge, kind_of
from streams.metrics.incidents import CriticalIncidents
from streams.readers.results import REASONS

SECONDS_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
# Why a whole Kafka record may be rejected, beside the readers' and the engine's reasons.
RECORD_REASONS = ("wrong_key", "record_too_large")


class Metrics(Collector):
    """The Prometheus collector of one process.

    Whoever runs the engine reports to it, and `registry` may be scraped from any thread.
    """

    def __init__(self, incidents: CriticalIncidents | None = None) -> None:
        self._incidents = incidents or CriticalIncidents()
        self._lock = threading.Lock()
        self._statuses: dict[str, GraphStatus] = {}
        self._past_outcomes: dict[str, dict[str, int]] = {}  # of events that this process does not count
        self._record_counts: dict[str, dict[str, Counter[LabelValues]]] = {}
        self._critical_counts: dict[str, Counter[str]] = {}  # by graph and timing
        self._predictions: dict[str, Any] = {}  # by graph, a saved ensemble's latest finding
        self._incident_times: dict[str, float] = {}  # kept for graphs elsewhere too, which may move here
        self._rejected = Counter(dict.fromkeys((*REASONS, *REJECTED_OUTCOMES, *RECORD_REASONS), 0))

        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        build = Info("edgewatch_build", "The running version.", registry=self.registry)
        build.info({"version": __version__})
        self._page = Gauge("edgewatch_page_info", "Where the page is.", ["url"], registry=self.registry)
        self.processing = Histogram(
            "edgewatch_processing_seconds",
            "Time taken by one batch of input.",
            buckets=SECONDS_BUCKETS,
            registry=self.registry,
        )

    def link_page(self, url: str) -> None:
        """Exports the page's address, from which rules and dashboards make their links."""
        self._page.labels(url).set(1)

    def read_back(self, record: Record, published_at: float) -> None:
        """Notes a record that was read from Kafka. Its worker may have died before being scraped."""
        with self._lock:
            self._follow_incidents(record, published_at)

    def expect(self, graph: str) -> None:
        """Shows a graph's counters, at zero, before its first event."""
        with self._lock:
            self._counts_of(graph)

    def observe(self, graph: str, status: GraphStatus, *, is_past: bool = False) -> None:
        """Notes a graph's status. With `is_past`, its events so far were restored or replayed.

        Those are not counted, because Prometheus would take them for a burst of new ones.
        """
        with self._lock:
            if is_past:
                self._past_outcomes[graph] = status.outcomes
            self._counts_of(graph)
            self._statuses[graph] = status

    def count(self, records: Iterable[Record]) -> None:
        """Notes records that this process has just published."""
        now = time.time()
        with self._lock:
            for record in records:
                if isinstance(record, Rejected):  # not by graph: bad input may name any number of them
                    self._rejected[record.reason] += 1
                    continue
                counters = self._counts_of(record.graph)
                kind = kind_of(record)
                if isinstance(record, Finding) and record.kind == "prediction":
                    self._predictions[record.graph] = record
                if isinstance(record, Incident) and (record.status, record.severity) == ("open", "critical"):
                    timing = "history" if self._incidents.is_history(record, now) else "live"
                    self._critical_counts[record.graph][timing] += 1
                self._follow_incidents(record, now)
                for counter in RECORD_COUNTERS:
                    if counter.counts in (None, kind):
                        counters[counter.name][tuple(getattr(record, name) for name in counter.fields)] += 1

    def forget(self, graph: str) -> None:
        """Removes a graph's series, when it is dropped or moves to another worker."""
        with self._lock:
            self._statuses.pop(graph, None)
            self._past_outcomes.pop(graph, None)
            self._record_counts.pop(graph, None)
            self._critical_counts.pop(graph, None)
            self._predictions.pop(graph, None)

    def collect(self) -> list[Metric]:
        with self._lock:
            graphs = {graph: self._statuses.get(graph) for graph in self._record_counts}
            return [
                *self._counters(),
                *map(self._gauge, GAUGES),
                self._last_incidents(),
                *self._incidents.collect(graphs, time.time()),
                *self._phases(),
            ]

    def _follow_incidents(self, record: Record, published_at: float) -> None:
        if isinstance(record, Incident) and (record.status, record.change) == ("open", "opened"):
            self._incident_times[record.graph] = max(published_at, self._incident_times.get(record.graph, 0))
        self._incidents.add(record, published_at)

    def _counts_of(self, graph: str) -> dict[str, Counter[LabelValues]]:
        if graph not in self._record_counts:
            self._record_counts[graph] = {
                counter.name: Counter(dict.fromkeys(counter.known, 0)) for counter in RECORD_COUNTERS
            }
            self._critical_counts[graph] = Counter(live=0, history=0)
        return self._record_counts[graph]

    def _counters(self) -> Iterator[Metric]:
        events = CounterMetricFamily(
            "edgewatch_events", "Events that reached a graph, by outcome.", labels=("graph", "outcome")
        )
        for graph in self._record_counts:
            outcomes = self._statuses[graph].outcomes if graph in self._statuses else {}
            past = self._past_outcomes.get(graph, {})
            for outcome, count in (dict.fromkeys(OUTCOMES, 0) | outcomes).items():
                events.add_metric((graph, outcome), max(0, count - past.get(outcome, 0)))
        yield events

        rejected = CounterMetricFamily("edgewatch_rejected", "Inputs rejected.", labels=("reason",))
        for reason, count in self._rejected.items():
            rejected.add_metric((reason,), count)
        yield rejected

        critical = CounterMetricFamily(
            "edgewatch_critical_incidents",
            "Incidents that opened as critical or turned critical.",
            labels=("graph", "timing"),
        )
        for graph, counts in self._critical_counts.items():
            for timing, count in counts.items():
                critical.add_metric((graph, timing), count)
        yield critical

        for counter in RECORD_COUNTERS:
            family = CounterMetricFamily(
                f"edgewatch_{counter.name}", counter.help, labels=("graph", *counter.fields)
            )
            for graph, counters in self._record_counts.items():
                for labels, count in counters[counter.name].items():
                    family.add_metric((graph, *labels), count)
            yield family

    def _last_incidents(self) -> Metric:
        family = GaugeMetricFamily(
            "edgewatch_last_incident_timestamp_seconds",
            "When, by the wall clock, an incident last opened; 0 if none is known.",
            labels=("graph",),
        )
        for graph in self._record_counts:
            family.add_metric((graph,), self._incident_times.get(graph, 0))
        return family

    def _phases(self) -> Iterator[Metric]:
        """The predictions of a saved ensemble. Its phases are few, so they can be labels."""
        predicted = GaugeMetricFamily(
            "edgewatch_predicted_phase",
            "1 for the phase that the saved ensemble last predicted.",
            labels=("graph", "phase"),
        )
        votes = GaugeMetricFamily(
            "edgewatch_phase_votes_ratio",
            "Each phase's share of that prediction's votes.",
            labels=("graph", "phase"),
        )
        for graph, prediction in self._predictions.items():
            for phase, share in prediction.votes.items():
                predicted.add_metric((graph, phase), float(phase == prediction.phase))
                votes.add_metric((graph, phase), share)
        yield from (predicted, votes)

    def _gauge(self, gauge: StatusGauge) -> Metric:
        labels = ("graph", gauge.label) if gauge.label else ("graph",)
        family = GaugeMetricFamily(f"edgewatch_{gauge.name}", gauge.help, labels=labels)
        for graph, status in self._statuses.items():
            reading = gauge.read(status)
            for label, value in reading.items() if gauge.label else [("", reading)]:
                family.add_metric((graph, label)[: len(labels)], math.nan if value is None else value)
        return family
