"""The open and recent critical incidents as metrics, from which Prometheus makes one notification each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from prometheus_client.core import GaugeMetricFamily, Metric

from monitor.records import Alert, Incident, Record
from monitor.settings import Settings
from monitor.status import GraphStatus
from monitor.time.durations import DAY, SECOND
from monitor.time.instants import parse_time
from streams.live.options import LiveOptions, seconds
from streams.terminal import shortened

MAX_INCIDENTS = 100  # of one graph
MAX_LABEL_CHARACTERS = 500

_DEFAULT_MAX_DELAY = seconds(LiveOptions.max_notify_delay)
_NOTIFYING_SECONDS = 3600  # how long the rule EdgewatchIncident fires
_RECENT_SECONDS = DAY / SECOND


class _Description(NamedTuple):
    """The labels that say what an incident is."""

    detector: str
    center: str
    summary: str


class _Row(NamedTuple):
    """One incident as it is exported."""

    is_open: bool
    description: _Description
    notified_at: float | None


@dataclass
class _Entry:
    """What is known of one critical incident. `notified_at` and `changed_at` are by the wall clock."""

    description: _Description
    critical_at: int  # the event time at which it turned critical
    window_end: int  # of the window in which it did
    changed_at: float
    notified_at: float | None = None  # None while it is only history
    is_resolved: bool = False

    def is_open(self, incident: str, status: GraphStatus | None) -> bool:
        """Whether it is open. The status may trail the records; and if state is discarded, none resolves."""
        if self.is_resolved:
            return False
        if status is None or status.event_time <= self.critical_at:
            return True
        return any(each.incident == incident for each in status.open_incidents)


class CriticalIncidents:
    """Follows the published records, and decides which incidents call for a notification, and when.

    An incident does so once: when it turns critical, unless that is history. History is whatever is published
    over `max_delay` seconds after its event time. An incident from history that goes on does so at its first
    critical alert of a later window that is not history.

    The decision depends only on the records and on when they were published. So a worker that reads them back
    from Kafka reaches the same one, and may be given a record twice.

    With `with_names`, the labels include the centre and the summary.
    """

    def __init__(self, *, max_delay: float = _DEFAULT_MAX_DELAY, with_names: bool = False) -> None:
        self._max_delay = max_delay
        self._with_names = with_names
        self._entries: dict[str, dict[str, _Entry]] = {}  # by graph and incident

    @classmethod
    def from_settings(cls, options: LiveOptions, settings: Settings) -> Self:
        """With the delay and the labels that the user has chosen."""
        return cls(max_delay=options.notify_seconds(settings.grace), with_names=options.names_in_metrics)

    def knows(self, graph: str, incident: str) -> bool:
        return incident in self._entries.get(graph, {})

    def is_notified(self, graph: str, incident: str) -> bool:
        """Whether this incident has called for a notification."""
        return self.knows(graph, incident) and self._entries[graph][incident].notified_at is not None

    def is_history(self, record: Alert | Incident, published_at: float) -> bool:
        return published_at - _event_time(record) / SECOND > self._max_delay

    def add(self, record: Record, published_at: float) -> None:
        """Takes a record of any type, and the Unix time in seconds at which it was published."""
        if not isinstance(record, Alert | Incident) or record.severity != "critical" or not record.incident:
            return
        entries = self._entries.setdefault(record.graph, {})
        entry = entries.get(record.incident)
        if isinstance(record, Alert):
            if entry and record.phase != "withdrawn" and parse_time(record.start) >= entry.window_end:
                self._notify_unless_history(entry, record, published_at)
        elif record.status == "open":
            entry = entries[record.incident] = entry or _Entry(
                self._describe(record), _event_time(record), parse_time(record.end), published_at
            )
            self._notify_unless_history(entry, record, published_at)
            if len(entries) > MAX_INCIDENTS:
                del entries[min(entries, key=lambda key: _importance(entries[key], published_at))]
        elif entry and entry.notified_at is None:
            del entries[record.incident]
        elif entry:
            entry.description = self._describe(record)
            entry.is_resolved, entry.changed_at = True, published_at

    def collect(self, graphs: Mapping[str, GraphStatus | None], now: float) -> Iterator[Metric]:
        """The metrics of these graphs, each of which comes with its status if it has one yet."""
        described = _Description._fields if self._with_names else ("detector",)
        info = GaugeMetricFamily(
            "edgewatch_incident_info",
            "A critical incident that is open or recent.",
            labels=("graph", "incident", "status", *described),
        )
        notified = GaugeMetricFamily(
            "edgewatch_incident_notify_timestamp_seconds",
            "When, by the wall clock, that incident called for a notification. History has no such series.",
            labels=("graph", "incident"),
        )
        delays = GaugeMetricFamily(
            "edgewatch_max_notify_delay_seconds",
            "An incident that is reported later than this after its event time is history.",
            labels=("graph",),
        )
        for graph, status in graphs.items():
            delays.add_metric((graph,), self._max_delay)
            quiet = {each.incident for each in status.open_incidents if each.quiet_since} if status else set()
            for incident, (is_open, description, notified_at) in self._rows(graph, status, now).items():
                state = "quiet" if incident in quiet else "open" if is_open else "resolved"
                info.add_metric((graph, incident, state, *description[: len(described)]), 1)
                if notified_at is not None:
                    notified.add_metric((graph, incident), notified_at)
        yield from (info, notified, delays)

    def _rows(self, graph: str, status: GraphStatus | None, now: float) -> dict[str, _Row]:
        """A graph's incidents that were notified and are open or recent, then its other open ones."""
        rows = {}
        for incident, entry in self._entries.get(graph, {}).items():
            is_open = entry.is_open(incident, status)
            if entry.notified_at is not None and (is_open or now - entry.changed_at < _RECENT_SECONDS):
                rows[incident] = _Row(is_open, entry.description, entry.notified_at)
        for record in status.open_incidents if status else ():
            if record.severity == "critical" and record.incident not in rows and len(rows) < MAX_INCIDENTS:
                rows[record.incident] = _Row(True, self._describe(record), None)
        return rows

    def _notify_unless_history(self, entry: _Entry, record: Alert | Incident, published_at: float) -> None:
        if not self.is_history(record, published_at):
            entry.notified_at = min(published_at, entry.notified_at or published_at)
            entry.changed_at = max(entry.changed_at, published_at)

    def _describe(self, record: Incident) -> _Description:
        texts = (record.detector or "", record.center or "", record.summary)
        return _Description(*(shortened(text, MAX_LABEL_CHARACTERS) for text in texts))


def _event_time(record: Alert | Incident) -> int:
    return parse_time(record.time or record.end)


def _importance(entry: _Entry, now: float) -> tuple[bool, bool, float]:
    """The order in which entries make room: history, then those notified and ended, each oldest first."""
    if entry.notified_at is None:
        return False, False, entry.changed_at
    return True, not entry.is_resolved or now - entry.notified_at < _NOTIFYING_SECONDS, entry.notified_at
