"""What scoring hands to deciding: how every vertex stands on one statistic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats
from monitor.records import Evidence
from monitor.scan.psi import Locality
from monitor.texts import Texts

# Scores this close are ties: equal ones can differ by rounding when their histories are in another order.
_TIE = 1e-12


@dataclass(frozen=True)
class Standing:
    stat: str
    locality: Locality
    observed: Floats  # these four are by vertex
    expected: Floats
    sd: Floats
    z: Floats
    to_score: Callable[[float], float] | None  # from z to the threshold's scale; None in warm-up
    m: float  # the largest z, or 0
    center: int | None

    @property
    def score(self) -> float | None:
        return self.to_score(self.m) if self.to_score else None

    def evidence(self, vertex: int) -> Evidence:
        assert self.to_score is not None
        return Evidence(
            stat=self.stat,
            score=self.to_score(float(self.z[vertex])),
            observed=float(self.observed[vertex]),
            expected=float(self.expected[vertex]),
            sd=float(self.sd[vertex]),
        )


def peak(z: Floats, names: Texts) -> tuple[float, int | None]:
    """The largest value, as if one more vertex had 0, and the vertex with the smallest name that has it."""
    largest = float(z[z.argmax()]) if len(z) else 0.0
    if largest <= 0:
        return 0.0, None
    tied = (z >= largest * (1 - _TIE)).nonzero()[0]
    if len(tied) < 16:
        return largest, min(tied.tolist(), key=names.__getitem__)
    spelled = list(names.take(tied))
    return largest, int(tied[spelled.index(min(spelled))])


def just_above(limits: Floats) -> Floats:
    """So that a value above the limit is above the threshold too, however the score is rounded."""
    return np.multiply(limits, 1 + _TIE, out=limits)
