"""How rare a score is, and which threshold keeps a budget of false alarms.

The highest past scores are fitted with a generalised Pareto tail (peaks over threshold). The very highest
count only as "at least this high", so that real incidents in the history do not lift the threshold much.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.util.arrays import Floats
from monitor.util.state import State

LEAST_SCORES = 50  # for a fit
_MAX_SCORES = 20_000
_TAIL_SHARE, _MIN_TAIL, _MAX_TAIL = 0.1, 10, 300
_MIN_PROBABILITY = 1e-9  # no history is long enough to justify less
_CENSORED_SHARE = 0.05
# Shape over scale, in units of the median excess. The first is all but exponential; none is bounded.
_SLOPES = np.geomspace(1e-3, 30, 60)[:, None]


class _Fit(NamedTuple):
    """P(score > x) = share * (1 + slope * (x - start)) ** (-1 / shape)."""

    start: float
    share: float
    slope: float
    shape: float


class ScoreTail:
    """The scores of past windows, and a fit of their tail. It is refitted when they have grown by 2%."""

    def __init__(
        self,
        times: Floats | None = None,
        scores: Floats | None = None,
        unfitted: int = 0,
        center: str | None = None,
    ) -> None:
        self._times = np.zeros(0) if times is None else times
        self._scores = np.zeros(0) if scores is None else scores
        self._unfitted = unfitted  # how many of the newest scores the fit has yet to take in
        self._center = center  # of the newest

    def add(self, time: int, score: float, center: str | None) -> None:
        """A run of high scores at one centre is one incident, and counts once, at its peak.

        No threshold takes part, so the fit is the same whichever was in force.
        """
        previous, self._center = self._center, center
        if (
            center is not None
            and center == previous
            and min(score, self._scores[-1]) > np.median(self._scores)
        ):
            self._scores = np.append(self._scores[:-1], max(score, self._scores[-1]))
            return
        self._times = np.concatenate((self._times, (time,)))
        self._scores = np.concatenate((self._scores, (score,)))
        self._unfitted += 1
        if 50 * (self._unfitted - 1) >= len(self._scores):
            self._times, self._scores = self._times[-_MAX_SCORES:], self._scores[-_MAX_SCORES:]
            self._unfitted = 1  # the newest may still rise
            vars(self).pop("_fit", None)

    def probability(self, score: float) -> float:
        """The probability that a window like the past ones scores at least `score`."""
        fit = self._fit
        if fit is None or score <= fit.start:
            as_high = int(np.count_nonzero(self._scores >= score))
            share = (1 + as_high) / (1 + len(self._scores))
            # A few windows cannot show how rare a record is; Cantelli's bound for a standard score can.
            return _rounded(share if as_high else min(share, 1 / (1 + max(score, 0) ** 2)))
        fitted = fit.share * math.exp(-math.log1p(fit.slope * (score - fit.start)) / fit.shape)
        return _rounded(max(fitted, _MIN_PROBABILITY))

    def rate(self, score: float) -> float:
        """How often a score is passed, per microsecond; 0 while there are too few scores."""
        return (
            self.probability(score) / self._mean_gap
            if len(self._scores) - self._unfitted >= LEAST_SCORES
            else 0
        )

    def has_passed(self, score: float) -> bool:
        return bool(self._scores.max(initial=0) > score)

    def threshold(self, interval: float) -> float | None:
        """The score that is passed once in `interval` microseconds; None while there are too few scores."""
        fit = self._fit
        if fit is None:
            return None
        count = len(self._scores) - self._unfitted
        wanted = self._mean_gap / interval
        if wanted >= fit.share:
            return _rounded(max(float(np.quantile(self._scores[:count], max(1 - wanted, 0))), 0))
        growth = math.expm1(min(fit.shape * math.log(fit.share / wanted), 100))
        return _rounded(max(fit.start + growth / fit.slope, 0))

    def strict_threshold(self, interval: float) -> float | None:
        """As `threshold`, but never so low that the past scores would have passed it more often."""
        fitted = self.threshold(interval)
        allowed = max(int((self._times[-1] - self._times[0]) // interval), 1) if len(self._times) else 0
        if fitted is None or allowed >= len(self._scores):
            return fitted
        return max(fitted, float(np.partition(self._scores, -1 - allowed)[-1 - allowed]))

    def state(self) -> State:
        return {
            "times": self._times,
            "scores": self._scores,
            "unfitted": self._unfitted,
            "center": self._center,
        }

    @property
    def _mean_gap(self) -> float:
        """The mean time between the scores of the fit."""
        last = len(self._scores) - self._unfitted - 1
        return float(self._times[last] - self._times[0]) / last

    @cached_property
    def _fit(self) -> _Fit | None:
        scores = np.sort(self._scores[: len(self._scores) - self._unfitted])
        if len(scores) < LEAST_SCORES:
            return None
        start = scores[-1 - min(max(int(_TAIL_SHARE * len(scores)), _MIN_TAIL), _MAX_TAIL)]
        excess = scores[scores > start] - start
        if len(excess) < _MIN_TAIL // 2:  # the scores are nearly all one value, so there is no tail to fit
            return None
        exact = len(excess) - math.ceil(_CENSORED_SHARE * len(excess))
        slopes = _SLOPES / np.median(excess)
        logs = np.log1p(slopes * excess.clip(max=excess[exact - 1]))
        # For a given slope the most likely shape has a closed form, also under censoring.
        shapes = logs.sum(axis=1) / exact
        best = int(np.argmax(-exact * np.log(shapes / slopes[:, 0]) - logs[:, :exact].sum(axis=1)))
        return _Fit(float(start), len(excess) / len(scores), float(slopes[best, 0]), float(shapes[best]))


def _rounded(value: float) -> float:
    """So that the last bits of a logarithm, which differ between processors, reach no record."""
    return float(f"{value:.4g}")
