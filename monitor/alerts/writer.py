"""Makes the record of an alert, and the history that its incident plots."""

import math
from typing import Literal

from monitor.alerts.explanation import explain, rounded
from monitor.alerts.groups import AlertGroup
from monitor.alerts.incident import OpenIncident
from monitor.alerts.summary import GENERAL, VOCABULARY_OF_PRESET, Vocabulary, label_of, summary_of
from monitor.alerts.tail import ScoreTail
from monitor.alerts.thresholds import Step, Thresholds
from monitor.records import Alert, History
from monitor.scoring.context import WindowContext
from monitor.scoring.scorers import Scorers
from monitor.scoring.vertex_scores import Statistic, limit_at
from monitor.settings import Settings
from monitor.settings.home import Home
from monitor.time.instants import format_time

_MAX_RELATED = 20
_MAX_HISTORY = 60  # points


class AlertWriter:
    """Words the alerts of one graph."""

    def __init__(self, settings: Settings, scorers: Scorers) -> None:
        self._settings = settings
        self._scorers = scorers
        self._home = Home(settings.home)

    def is_critical(self, group: AlertGroup) -> bool:
        """Where no scorer can tell a page from a warning, every alert is a page."""
        return bool(group.critical) or not self._scorers.can_page

    def alert(
        self,
        group: AlertGroup,
        phase: Literal["early", "final"],
        time: str,
        incident: OpenIncident,
        thresholds: Thresholds,
        tail: ScoreTail,
    ) -> Alert:
        context, center = group.context, group.context.names[group.center]
        memory = context.past_edges if self._settings.explain else None
        explanation, details = explain(
            group, memory, self._home, context.index - incident.opened, self._settings.max_members
        )
        evidence = [scores.evidence(group.center) for scores in group.fired]
        for each, scores in zip(evidence, group.fired, strict=True):
            each.label, each.unit = (
                label_of(scores.statistic, self._vocabulary(context)),
                _unit(scores.statistic),
            )
        # A centre can have two early alerts in a window: a warning, and then a critical one.
        identity = ["critical"] * (phase == "early" and bool(group.critical))
        return Alert(
            **context.span.header("alert", phase, center, *identity),
            **explanation._asdict(),
            summary=summary_of(
                group.lead, group.center, center, explanation, details, self._vocabulary(context)
            ),
            detector=group.fired[0].statistic.scorer,
            severity="critical" if self.is_critical(group) else "warning",
            phase=phase,
            time=time,
            center=center,
            score=evidence[0].score,
            threshold=min(thresholds.lowest(scores.statistic) for scores in group.fired),
            tail_probability=tail.probability(evidence[0].score),
            stats=[scores.statistic.name for scores in group.fired],
            evidence=evidence,
            incident=incident.id,
            related=[context.names[other.center] for other in group.absorbed[:_MAX_RELATED]],
        )

    def history(self, group: AlertGroup, thresholds: Thresholds) -> History | None:
        scores, center, context = group.lead, group.center, group.context
        statistic, past = scores.statistic, self._scorers.history(scores, center, context)
        if past is None:
            return None
        now = scores.evidence(center)

        def value_at(step: Step) -> float:
            assert scores.scale is not None
            return rounded(max(limit_at(now.expected, now.sd, scores.scale.z(step.score)), step.least))

        limits = [value_at(step) for step in thresholds.steps(statistic) if step.score < math.inf]
        return History(
            stat=statistic.name,
            label=f"{label_of(statistic, self._vocabulary(context)).capitalize()}, {past.when}",
            unit=_unit(statistic),
            times=[*map(format_time, past.times[-_MAX_HISTORY:]), context.span.start],
            values=[*map(rounded, past.values[-_MAX_HISTORY:]), now.observed],
            expected=rounded(now.expected),
            limit=min(limits),
            critical_limit=limits[-1] if statistic.can_page else None,
        )

    def _vocabulary(self, context: WindowContext) -> Vocabulary:
        words = VOCABULARY_OF_PRESET.get(self._settings.preset, GENERAL)
        return words._replace(event=None) if context.has_weights else words


def _unit(statistic: Statistic) -> Literal["count", "bytes"]:
    return "bytes" if statistic.is_in_bytes else "count"
