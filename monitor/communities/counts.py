"""Raises one alert for a window in which some kind of community event is unusually common.

Larger counts vary more, so they are compared after the Anscombe transform, 2√(count + 3/8). On that scale a
Poisson count has a standard deviation near 1 unless its rate is tiny, so the floor of 1 that the scan
statistics use suits counts too.
"""

from collections import Counter
from math import sqrt

import numpy as np

from monitor.communities.events import BORN, GROWN, MERGED, SHRUNKEN, SPLIT, VANISHED
from monitor.communities.reporting import most_important
from monitor.records import COMMUNITY_EVENTS, Alert, Community, CommunityEvent, Evidence, Span
from monitor.util.arrays import Floats, Ints
from monitor.util.wording import short_list

_OPPOSITE = [SHRUNKEN, GROWN, SPLIT, MERGED, VANISHED, BORN]  # by event, its opposite
_LEAST_HISTORY = 2  # a standard deviation needs two windows
_COMMUNITIES_IN_A_SUMMARY = 3
_NAMES_IN_A_SUMMARY = 4


class CountBaseline:
    """The count of each kind of event in the last `ell` windows whose events are known."""

    def __init__(self, ell: int, threshold: float) -> None:
        self._ell = ell
        self._threshold = threshold
        self.history: Ints = np.zeros((0, len(COMMUNITY_EVENTS)), np.int64)

    def observe(self, records: list[Community], reported: list[Community], span: Span) -> list[Alert]:
        """Adds a window's `records` to the baseline, and returns any alert about those that are `reported`.

        The others are counted too, so that their reversal in the next window raises no alert.
        """
        if self._ell < _LEAST_HISTORY:
            return []
        evidence = self._unusual(_counts(reported)) if reported and len(self.history) == self._ell else []
        self.history = np.concatenate([self.history, _counts(records)[None]])[-self._ell :]
        return [self._alert(evidence, reported, span)] if evidence else []

    def add_quiet(self, windows: int) -> None:
        """Adds windows that had no events to the baseline."""
        if self._ell >= _LEAST_HISTORY and windows > 0:
            zeros = np.zeros((min(windows, self._ell), len(COMMUNITY_EVENTS)), np.int64)
            self.history = np.concatenate([self.history, zeros])[-self._ell :]

    def _unusual(self, counts: Ints) -> list[Evidence]:
        """Evidence for each kind of event whose score is above the threshold, highest first."""
        means = self.history.sum(axis=0) / self._ell
        # A burst is often reversed in the next window, as when many are born and then vanish. That is one
        # incident, so subtract the last window's excess of the opposite event.
        reversals = np.maximum(self.history[-1] - means, 0)[_OPPOSITE]
        roots = _anscombe(self.history)
        centres = roots.sum(axis=0) / self._ell
        variances = np.maximum(((roots - centres) ** 2).sum(axis=0) / (self._ell - 1), 1)
        rises = _anscombe(np.maximum(counts - reversals, 0)) - centres
        scores = rises / np.sqrt(variances) / sqrt(1 + 1 / self._ell)  # the mean is itself an estimate
        evidence = [
            Evidence(
                stat=COMMUNITY_EVENTS[event],
                score=float(scores[event]),
                observed=float(counts[event]),
                expected=float(means[event]),
                sd=float(self.history[:, event].std(ddof=1)),
            )
            for event in ((scores > self._threshold) & (counts > means)).nonzero()[0]
        ]
        return sorted(evidence, key=lambda item: -item.score)

    def _alert(self, evidence: list[Evidence], records: list[Community], span: Span) -> Alert:
        stats = [item.stat for item in evidence]
        events = most_important(record for record in records if record.event in stats)
        return Alert(
            **span.header("alert", "communities"),
            detector="communities",
            phase="final",
            time=span.end,
            center=None,
            members=events[0].members,
            member_count=events[0].member_count,
            score=evidence[0].score,
            threshold=self._threshold,
            stats=stats,
            evidence=evidence,
            summary=_summary(evidence, events),
            community_events=events,
        )


def _counts(records: list[Community]) -> Ints:
    by_event = Counter([record.event for record in records])
    return np.array([by_event[event] for event in COMMUNITY_EVENTS], np.int64)


def _anscombe(counts: Ints | Floats) -> Floats:
    roots: Floats = 2 * np.sqrt(counts + 3 / 8)
    return roots


def _summary(evidence: list[Evidence], events: list[CommunityEvent]) -> str:
    counts = ", ".join(
        f"{item.observed:,.0f} {item.stat} (usually {item.expected:,.1f})" for item in evidence
    )
    groups = ", ".join(
        f"[{short_list(event.members, _NAMES_IN_A_SUMMARY, event.member_count)}]"
        for event in events[:_COMMUNITIES_IN_A_SUMMARY]
    )
    return f"Unusually many communities changed: {counts}; the most important: {groups}."
