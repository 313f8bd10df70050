"""One incident: the alerts of one cause, which opens, may turn critical, falls quiet, and resolves.

```text
          alert          a window without one          a day without one
  (none) ------> active ---------------------> quiet -------------------> resolved
                   ^-----------------------------'
                                alert
```

Its only clock is the number of the window in the calendar.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from monitor.alerts.causes import Cause
from monitor.alerts.groups import AlertGroup
from monitor.records import Alert, History, Incident, Span
from monitor.scoring.peak.levels import SCORE_AT_LEVEL
from monitor.util.state import State

_MUCH_WORSE = 5  # times the intensity for which it paged
# The fields that an incident takes from its most severe alert.
_FROM_ALERT = ("severity", "detector", "center", "members", "member_count", "score", "summary", "traffic")


class Lengths(NamedTuple):
    """Lengths of time, in windows."""

    hour: int = 1
    day: int = 1


class Sighting(NamedTuple):
    """What the latest alert at one centre was about."""

    window: int
    trouble: str
    signs: list[str]

    def is_like(self, group: AlertGroup) -> bool:
        """Whether it had the group's trouble, with one of the same signs or like the group with none."""
        if self.trouble != group.trouble:
            return False
        return self.signs == group.signs or not set(self.signs).isdisjoint(group.signs)


@dataclass(eq=False)
class OpenIncident:
    """An incident that has not been resolved yet. Its times are numbers of windows."""

    id: str
    opened: int
    active: int  # the latest window in which it showed
    causes: list[Cause] = field(default_factory=list)  # those of its latest alerts
    sightings: dict[int, Sighting] = field(default_factory=dict)  # by centre
    record: Incident | None = None  # as it stands; None only until its first alert is added
    patience: int = 1  # it resolves after this many windows in which it does not show
    is_alerted: bool = False  # in the open window
    is_confirmed: bool = False  # by a final alert in the open window
    # The remaining fields are about its critical alerts.
    first_critical: int = 0
    last_critical: int = 0
    paged_center: int = -1  # that of the first, or -1 once that vertex is forgotten
    intensity: float = 0  # the highest while it unfolded
    troubles: list[str] = field(default_factory=list)

    @property
    def is_critical(self) -> bool:
        return self.record is not None and self.record.severity == "critical"

    def is_quiet(self, index: int) -> bool:
        return self.active < index - 1

    def is_news(self, group: AlertGroup, lengths: Lengths) -> bool:
        """Whether a group that would continue this incident must page again, in one of its own."""
        index = group.context.index
        if not (group.critical and self.is_critical):
            return False
        if self._is_unfolding(group, lengths):
            # Bytes are another matter than connections, however soon they follow.
            return not group.troubles_in_bytes <= set(self.troubles)
        has_lapsed = index > self.last_critical + max(lengths.day, group.lead.statistic.windows)
        is_worse = group.intensity > _MUCH_WORSE * self.intensity
        return has_lapsed or is_worse or not group.troubles <= set(self.troubles)

    def _is_unfolding(self, group: AlertGroup, lengths: Lengths) -> bool:
        """Whether it is the attack that has just paged, and is still showing its size."""
        is_same = group.center == self.paged_center or group.cause.kind != "source"
        return is_same and group.context.index <= self.first_critical + lengths.hour

    def note(self, group: AlertGroup, lengths: Lengths) -> None:
        """Takes the group of an alert that is about to be added."""
        index = group.context.index
        self.causes = [*self.causes, group.cause] if self.is_alerted else [group.cause]
        self.active = index
        if not group.lead.statistic.center_always_alerts:
            self.sightings[group.center] = Sighting(index, group.trouble, group.signs)
            self.patience = max(self.patience, lengths.day, group.lead.statistic.windows)
        if not group.critical:
            return
        if not self.is_critical:
            self.first_critical, self.paged_center = index, group.center
        if self._is_unfolding(group, lengths):
            self.intensity = max(self.intensity, group.intensity, SCORE_AT_LEVEL)
        self.last_critical, self.troubles = index, sorted({*self.troubles, *group.troubles})

    def add(self, alert: Alert, span: Span, history: Callable[[], History | None]) -> list[Incident]:
        """Adds an alert. Returns the incident's record if the alert opens it or makes it critical."""
        self.is_alerted = True
        self.is_confirmed |= alert.phase == "final"
        self.set_quiet_since(None)
        old, is_critical = self.record, alert.severity == "critical"
        # Among equals the first stands, but a final alert tells more than the early one of its window.
        is_fuller = alert.phase == "final" and old is not None and old.start == alert.start
        if old and (is_critical, alert.score, is_fuller) <= (self.is_critical, old.score, False):
            return []
        change: Literal["opened", "escalated"] | None = "opened"
        if old:
            change = "escalated" if is_critical and not self.is_critical else None
        fields = {name: getattr(alert, name) for name in _FROM_ALERT} | {"history": history()}
        if old and not change:
            self.record = msgspec.structs.replace(old, **fields)
            return []
        self.record = Incident(
            **span.header("incident", self.id, "escalated" if old else "open"),
            **fields,
            incident=self.id,
            status="open",
            change=change or "opened",
            time=alert.time,
            opened=old.opened if old else alert.time,
            windows=0,
        )
        return [self.record]

    def set_quiet_since(self, time: str | None) -> None:
        if self.record and self.record.quiet_since != time:
            self.record = msgspec.structs.replace(self.record, quiet_since=time)

    def resolved(self, span: Span) -> Incident:
        assert self.record is not None
        header, windows = span.header("incident", self.id, "resolved"), self.active - self.opened + 1
        return msgspec.structs.replace(
            self.record, **header, status="resolved", change="resolved", time=span.end, windows=windows
        )

    def state(self) -> State:
        return vars(self) | {
            "causes": [cause.state() for cause in self.causes],
            "sightings": [[vertex, *sighting] for vertex, sighting in self.sightings.items()],
            "record": self.record and self.record.to_dict(),
        }

    @classmethod
    def restore(cls, state: State) -> "OpenIncident":
        causes = [
            Cause(**cause | {"members": np.asarray(cause["members"], np.int32)}) for cause in state["causes"]
        ]
        sightings = {vertex: Sighting(*rest) for vertex, *rest in state["sightings"]}
        record = msgspec.convert(state["record"], Incident)
        return cls(**state | {"causes": causes, "sightings": sightings, "record": record})
