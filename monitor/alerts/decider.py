"""Turns the scores of a window into alerts and incidents."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from monitor.alerts.groups import AlertGroup, candidate_groups, distinct_groups, highest_vertices
from monitor.alerts.incident import Lengths
from monitor.alerts.incidents import IncidentTracker
from monitor.alerts.site import SiteChange, SiteIncidents
from monitor.alerts.thresholds import ThresholdFitter, Thresholds
from monitor.alerts.writer import AlertWriter
from monitor.records import Alert, CommunityEvent, Incident, Record, Span, stable_id
from monitor.scoring.context import WindowContext
from monitor.scoring.scorers import Scorers
from monitor.scoring.vertex_scores import VertexScores
from monitor.settings import Settings
from monitor.util.arrays import Bools, Ids, Ints
from monitor.util.state import State

# An incident stays open while its centre keeps this share of the threshold, so that it does not flap.
RESOLVE_SHARE = 0.5


class _EarlyAlert(NamedTuple):
    alert: Alert
    center: int
    is_new_page: bool


class _Quota:
    """Counts a window's alerts against `--max-alerts`.

    New pages have an allowance of their own, so that neither warnings nor lasting incidents can hide one.
    """

    def __init__(self, most: int, early: Sequence[_EarlyAlert] = ()) -> None:
        self._most = most
        self.alerts, self.new_pages = len(early), sum(each.is_new_page for each in early)

    def has_room(self, *, is_new_page: bool) -> bool:
        return self.alerts < self._most or (is_new_page and self.new_pages < self._most)

    def take(self, *, is_new_page: bool) -> bool:
        if not self.has_room(is_new_page=is_new_page):
            return False
        self.alerts, self.new_pages = self.alerts + 1, self.new_pages + is_new_page
        return True


class Decider:
    """Applies the thresholds to one graph's scores, both while a window is open and when it closes."""

    def __init__(self, settings: Settings, scorers: Scorers) -> None:
        self._settings = settings
        self._scorers = scorers
        self._writer = AlertWriter(settings, scorers)
        self._incidents = IncidentTracker(_lengths(settings) if scorers.can_page else Lengths())
        self._site = SiteIncidents()
        self.early: list[_EarlyAlert] = []  # of the open window
        self.relearn()

    @property
    def settled_after(self) -> int:
        """The number of empty windows after which every span has drained and every incident has ended."""
        spans = [statistic.windows for statistic in self._scorers.statistics.values()]
        return max(_lengths(self._settings).day, *spans) if self._scorers.can_page else 0

    def relearn(self) -> None:
        self.fitter = ThresholdFitter(self._settings, self._scorers)
        self.thresholds: Thresholds = self.fitter.thresholds()

    def open_incidents(self) -> tuple[Incident, ...]:
        return tuple(
            each.record for each in (*self._incidents.open, *self._site.open.values()) if each.record
        )

    @property
    def can_alert_early(self) -> bool:
        quota = _Quota(self._settings.max_alerts, self.early)
        return self._settings.early_alerts and quota.has_room(is_new_page=self._scorers.can_page)

    def raise_early(
        self, vertices: Sequence[Ints], all_scores: Sequence[VertexScores], context: WindowContext, time: str
    ) -> list[Record]:
        """Early alerts for vertices that have just passed a threshold, unless their incident has had one."""
        quota = _Quota(self._settings.max_alerts, self.early)
        any_room = _Quota(2 * self._settings.max_alerts)
        candidates = self._candidates(vertices, all_scores, context)
        records: list[Record] = []
        for group in distinct_groups(candidates, lambda _: any_room.take(is_new_page=False)):
            incident, is_new_page = self._incidents.find(group), self._is_new_page(group)
            if (is_new_page or not (incident and incident.is_alerted)) and quota.take(
                is_new_page=is_new_page
            ):
                alert, changes = self._alert(group, "early", time)
                self.early.append(_EarlyAlert(alert, group.center, is_new_page))
                records += [alert, *changes]
        return records

    def close(
        self,
        all_scores: Sequence[VertexScores],
        context: WindowContext,
        events_around: Callable[[int], list[CommunityEvent]],
    ) -> list[Record]:
        """The final alerts of a window, the withdrawals of early ones, and the incidents that change."""
        lowest = min(self.thresholds.alert, self.thresholds.critical)
        high = [scores for scores in all_scores if scores.m and (scores.score or 0) > lowest]
        if not (high or self.early or self._incidents.open):
            self._incidents.reported.close_window(all_scores, context.index)
            return []
        early_centers = np.array([early.center for early in self.early], np.int64)
        above = [highest_vertices(scores, self.thresholds.lowest(scores.statistic)) for scores in high]
        candidates = self._candidates([early_centers, *above], all_scores, context)
        quota = _Quota(self._settings.max_alerts)
        groups = distinct_groups(
            candidates,
            lambda group: quota.take(is_new_page=self._is_new_page(group)) or group.center in early_centers,
        )
        records: list[Record] = []
        finals = []
        for group in groups:
            alert, changes = self._alert(group, "final", context.span.end)
            alert.community_events = events_around(group.center)
            finals.append(alert)
            records += [alert, *changes]

        alerting = {group.center for group in candidates}
        for early in self.early:
            if early.center in alerting:
                _confirming(early.alert, finals).early_alerts.append(early.alert.id)
            else:
                records.append(_withdrawal(early.alert, context.span))
        self.early = []

        def goes_on(vertex: int, has_lasted: bool) -> bool:
            # A statistic with a long span stays high, so it cannot show whether anything goes on.
            short = (each for each in all_scores if each.statistic.windows == 1)
            levels = ((each.score_of(vertex), self.thresholds.lowest(each.statistic)) for each in short)
            return vertex in alerting or (
                has_lasted and any(score > RESOLVE_SHARE * level for score, level in levels)
            )

        return records + self._incidents.close_window(
            context.index, context.span, groups, all_scores, goes_on
        )

    def close_site(self, changes: Sequence[SiteChange], index: int, span: Span) -> list[Record]:
        """The warnings about the graph as a whole."""
        return self._site.close_window(changes, index, span)

    def resolve_quiet(self, index: int, last_span: Span) -> list[Incident]:
        """Ends the incidents that only wait for their trouble to return, as the stream has ended."""
        return self._incidents.resolve_quiet(index, last_span)

    def resolve_all(self, index: int, span: Span) -> list[Record]:
        """Withdraws the open window's early alerts and resolves every incident."""
        records: list[Record] = [_withdrawal(early.alert, span) for early in self.early]
        self.early = []
        return [
            *records,
            *self._incidents.resolve_all(index, span),
            *self._site.close_window([], index, span),
        ]

    def learn(self, all_scores: Sequence[VertexScores], context: WindowContext, *, is_warm: bool) -> None:
        """Adds a closed window that had events to the past scores."""
        self.fitter.learn(all_scores, self.thresholds, context, is_warm=is_warm)
        self.thresholds = self.fitter.thresholds()

    def mark_in_use(self, in_use: Bools) -> None:
        self._incidents.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._incidents.renumber(new_id)

    def state(self) -> State:
        return {
            "early": [early._asdict() | {"alert": early.alert.to_dict()} for early in self.early],
            **self._incidents.state(),
            "site": self._site.state(),
            **self.fitter.state(),
        }

    def restore(self, state: State) -> None:
        self.early = [
            _EarlyAlert(**each | {"alert": msgspec.convert(each["alert"], Alert)}) for each in state["early"]
        ]
        self._incidents.restore(state)
        self._site.restore(state["site"])
        self.fitter.restore(state)
        self.thresholds = self.fitter.thresholds()

    def _candidates(
        self, vertices: Sequence[Ints], all_scores: Sequence[VertexScores], context: WindowContext
    ) -> list[AlertGroup]:
        """A vertex with little past looks unusual to the other scorers whatever it does.

        So only a peak statistic can open its incident, though any can keep that going.
        """
        if not any(map(len, vertices)):
            return []
        groups = candidate_groups(vertices, all_scores, self.thresholds, self._incidents.reported, context)
        are_regular = self._scorers.are_regular(
            np.array([group.center for group in groups], np.int64), context
        )
        lasting = self._incidents.lasting_centers(context.index)
        return [
            group
            for group, is_regular in zip(groups, are_regular, strict=True)
            if is_regular or group.center in lasting or any(each.statistic.row for each in group.fired)
        ]

    def _is_new_page(self, group: AlertGroup) -> bool:
        return bool(group.critical) and not (
            (incident := self._incidents.find(group)) and incident.is_critical
        )

    def _alert(
        self, group: AlertGroup, phase: Literal["early", "final"], time: str
    ) -> tuple[Alert, list[Incident]]:
        """The alert, and the record of its incident if that opens or turns critical."""
        incident = self._incidents.incident_of(group)
        alert = self._writer.alert(group, phase, time, incident, self.thresholds, self.fitter.window_tail)
        if any(early.alert.id == alert.id for early in self.early):  # its centre pages again in this window
            alert.id = stable_id(alert.id, len(self.early))
        if others := self._incidents.others_like(group):
            alert.summary += f" {others:,} others did the same within a day."
        return alert, incident.add(
            alert, group.context.span, lambda: self._writer.history(group, self.thresholds)
        )


def _lengths(settings: Settings) -> Lengths:
    """A day has an hour to spare, for what comes back every night at about the same time."""
    windows = settings.calendar().seasonality().windows
    return Lengths(max(windows // 24, 1), windows + windows // 24)


def _confirming(early: Alert, finals: list[Alert]) -> Alert:
    """The final alert that confirms an early one: by centre if possible, and otherwise by incident."""
    return max(
        finals,
        key=lambda final: (
            final.center == early.center,
            final.incident == early.incident,
            early.center in final.related,
        ),
    )


def _withdrawal(early: Alert, span: Span) -> Alert:
    # The first two of a centre have ids that earlier releases gave them.
    identities = {
        span.header("alert", "early", early.center, *each)["id"]: each for each in ((), ("critical",))
    }
    return msgspec.structs.replace(
        early,
        **span.header("alert", "withdrawn", early.center, *identities.get(early.id, [early.id])),
        phase="withdrawn",
        time=span.end,
        early_alerts=[early.id],
        summary=f"Withdrawn: {early.center} ended the window below the threshold.",
    )
