"""Turns a window's standings into early, final and withdrawn alerts."""

import heapq
from collections.abc import Callable, Iterable
from typing import Literal

import msgspec

from monitor.graph.live import LiveGraph
from monitor.records import Alert, CommunityEvent, Span
from monitor.scan.standing import Standing
from monitor.settings import Settings
from monitor.state import State
from monitor.texts import Texts


class Decider:
    def __init__(self, settings: Settings, graph: LiveGraph) -> None:
        self._settings = settings
        self._graph = graph
        self.early: list[Alert] = []  # of the open window
        self.tipped: list[str] = []  # statistics that have passed the threshold in it

    def raise_early(self, standings: Iterable[Standing], span: Span, time: str, names: Texts) -> list[Alert]:
        alerts = []
        for center, fired in self._fired(standings).items():
            self.tipped += [standing.stat for standing in fired]
            if all(alert.center != names[center] for alert in self.early):
                alerts.append(self._alert("early", center, fired, span, time, names))
        self.early += alerts
        return alerts

    def close(
        self,
        standings: Iterable[Standing],
        span: Span,
        names: Texts,
        events_around: Callable[[int], list[CommunityEvent]],
    ) -> list[Alert]:
        alerts = []
        for center, fired in self._fired(standings).items():
            alerts.append(self._alert("final", center, fired, span, span.end, names))
            alerts[-1].community_events = events_around(center)
        withdrawn = []
        for early in self.early:
            same = [alert for alert in alerts if alert.center == early.center]
            same += [alert for alert in alerts if set(alert.stats) & set(early.stats)]
            if same:
                same[0].early_alerts.append(early.id)
            else:
                header = span.header("alert", "withdrawn", early.center)
                withdrawn.append(
                    msgspec.structs.replace(
                        early, **header, phase="withdrawn", time=span.end, early_alerts=[early.id]
                    )
                )
        self.early, self.tipped = [], []
        return alerts + withdrawn

    def state(self) -> State:
        return {"early": [alert.to_dict() for alert in self.early], "tipped": list(self.tipped)}

    def restore(self, state: State) -> None:
        self.early, self.tipped = msgspec.convert(state["early"], list[Alert]), list(state["tipped"])

    def _fired(self, standings: Iterable[Standing]) -> dict[int, list[Standing]]:
        by_center: dict[int, list[Standing]] = {}
        for standing in sorted(standings, key=lambda standing: -(standing.score or 0)):
            if standing.center is not None and (standing.score or 0) > self._settings.threshold:
                by_center.setdefault(standing.center, []).append(standing)
        return by_center

    def _alert(
        self,
        phase: Literal["early", "final"],
        center: int,
        fired: list[Standing],
        span: Span,
        time: str,
        names: Texts,
    ) -> Alert:
        k, reach, _ = fired[0].locality
        members = self._graph.neighbourhood(center, reach, max(k, 1))
        evidence = [standing.evidence(center) for standing in fired]
        return Alert(
            **span.header("alert", phase, names[center]),
            detector="scan",
            phase=phase,
            time=time,
            center=names[center],
            members=heapq.nsmallest(self._settings.max_members, names.take(members)),
            member_count=len(members),
            score=evidence[0].score,
            threshold=self._settings.threshold,
            stats=[standing.stat for standing in fired],
            evidence=evidence,
            summary=f"{names[center]} has {evidence[0].observed:g} edges where {evidence[0].expected:g} are usual.",
        )
