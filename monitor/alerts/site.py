"""Warnings about a graph as a whole, such as an outage of its sensor."""

from collections.abc import Sequence
from typing import NamedTuple

from monitor.alerts.incident import OpenIncident
from monitor.records import Alert, Evidence, Incident, Record, Span, stable_id
from monitor.util.state import State

SITE_DETECTOR = "site"


class SiteChange(NamedTuple):
    """Something unusual about the graph as a whole. It gives one warning for as long as it is reported."""

    stat: str
    observed: float
    expected: float
    summary: str
    members: Sequence[str] = ()


class SiteIncidents:
    """One incident for each kind of change. It has one alert, and is open while the change is reported."""

    def __init__(self) -> None:
        self.open: dict[str, OpenIncident] = {}  # by statistic

    def close_window(self, changes: Sequence[SiteChange], index: int, span: Span) -> list[Record]:
        ended = [stat for stat in self.open if all(change.stat != stat for change in changes)]
        records: list[Record] = [self.open.pop(stat).resolved(span) for stat in ended]
        for change in changes:
            if change.stat not in self.open:
                incident = self.open[change.stat] = OpenIncident(
                    stable_id(*span, SITE_DETECTOR, change.stat), index, index
                )
                alert = _alert(change, incident.id, span)
                records += [alert, *incident.add(alert, span, lambda: None)]
            self.open[change.stat].active = index
        return records

    def state(self) -> State:
        return {stat: incident.state() for stat, incident in self.open.items()}

    def restore(self, state: State) -> None:
        self.open = {stat: OpenIncident.restore(saved) for stat, saved in state.items()}


def is_outage(incident: Incident) -> bool:
    """Whether an open incident is a sensor outage. Its id tells, as it is made from the statistic's name."""
    return incident.incident == stable_id(
        incident.graph, incident.start, incident.end, SITE_DETECTOR, "events"
    )


def _alert(change: SiteChange, incident: str, span: Span) -> Alert:
    """Its score is the distance from the expected count in units of counting noise. No threshold applies."""
    noise = max(change.expected, 1) ** 0.5
    score = round(abs(change.observed - change.expected) / noise, 2)
    evidence = Evidence(
        stat=change.stat,
        score=score,
        observed=float(change.observed),
        expected=float(change.expected),
        sd=noise,
    )
    return Alert(
        **span.header("alert", SITE_DETECTOR, change.stat),
        detector=SITE_DETECTOR,
        phase="final",
        time=span.end,
        center=None,
        members=sorted(change.members),
        member_count=max(len(change.members), int(change.observed) if change.members else 0),
        score=score,
        threshold=0.0,
        stats=[change.stat],
        evidence=[evidence],
        summary=change.summary,
        incident=incident,
    )
