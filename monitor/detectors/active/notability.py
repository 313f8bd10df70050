"""Tests whether a community of active vertices is busier than usual, which makes its finding notable."""

import math

import numpy as np

from monitor.detectors.common.base import WindowView
from monitor.detectors.common.report import NOTABLE_CHANCE
from monitor.util.arrays import Floats

_MAX_SCORE = 4.0  # a vertex that stands out alone is left to the alerts
_MAD_TO_SD = 1.4826


def degree_scores(view: WindowView) -> Floats | None:
    """Each vertex's z-score for its degree, or else for the first statistic. NaN if it has no edge."""
    if not view.vertex_scores:
        return None
    stat = min(view.vertex_scores, key=lambda name: not name.startswith("psi0"))
    return np.where(view.degrees() > 0, view.vertex_scores[stat].z_by_vertex(), np.nan)


def relative_scores(z: Floats) -> Floats:
    """The scores standardised within their window, so that a rise in all traffic makes nobody stand out."""
    known = z[~np.isnan(z)]
    if not len(known):
        return z
    median = max(float(np.median(known)), 0)
    spread = max(_MAD_TO_SD * float(np.median(np.abs(known - np.median(known)))), 1)
    return np.minimum((z - median) / spread, _MAX_SCORE)


def is_notable(scores: Floats, vertex_count: int) -> bool:
    """Whether some of a community's `scores` are jointly higher than any as many of the graph's by chance.

    For k independent normal scores, P(sum > s) < exp(-s² / 2k), and there are C(vertex_count, k) such sets.
    """
    sums, sizes = np.sort(scores)[::-1].cumsum().clip(0), np.arange(1, len(scores) + 1)
    log_sets = np.log((vertex_count + 1 - sizes) / sizes).cumsum()
    log_chances = log_sets - sums**2 / (2 * sizes) + math.log(len(scores))
    return bool((log_chances[1:] < math.log(NOTABLE_CHANCE)).any())
