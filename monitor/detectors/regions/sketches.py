"""Judges a window's regions against sketches of earlier windows, and against shuffles of its own.

A permutation test alone would pass all the time: an extra edge raises the scores at both its ends, and a
department is connected in every window. So a region must also stand out from the best regions of earlier
windows. Each window is remembered as a sketch: the subgraph of its strongest vertices, with their data and
without their names. The sketches are small enough to be sent with every run.
"""

import math
from functools import cached_property

import numpy as np

from monitor.detectors.common.base import Task
from monitor.detectors.common.report import NOTABLE_CHANCE
from monitor.detectors.regions.findings import shuffled_maxima, summary_subject
from monitor.detectors.regions.models import LabelModel, ScoreModel, VertexDataModel
from monitor.detectors.regions.options import RegionOptions
from monitor.detectors.regions.search import largest_chi_square, top_regions
from monitor.detectors.regions.vectors import NEGLIGIBLE
from monitor.graph.csr import Csr
from monitor.records import Alert, Evidence
from monitor.util.arrays import Floats, Ids, Ints
from monitor.util.moments import baseline_of
from monitor.util.state import State

_MAX_SKETCH_SCORE = 4.0  # a vertex that stands out alone is left to the scan statistics
_SHUFFLES = 19
# Maxima follow Gumbel's distribution, which passes this many sd above its mean with the notable chance.
_NOTABLE_SDS = (-math.log(-math.log(1 - NOTABLE_CHANCE)) - np.euler_gamma) * math.sqrt(6) / math.pi


def model_of(data: Floats | Ids, task: Task[RegionOptions]) -> VertexDataModel:
    """The model for a window's label codes or z-scores."""
    if labels := task.inputs["labels"]:
        return LabelModel(data.astype(np.int32), labels, task.options.share_of())
    return ScoreModel(data.astype(np.float64)[:, None], [task.inputs["stat"]], task.options.tail)


class SketchTest:
    """The tests of one run. Each sketch or shuffle is searched once at most, and only if it matters."""

    def __init__(self, task: Task[RegionOptions]) -> None:
        self._task = task
        self._max_size = task.options.max_size or 0
        *self._unsearched, newest = task.inputs["sketches"]
        self._graph, self._model = self._unpack(newest)
        self._earlier: list[float] = []  # the best chi-square of each earlier sketch that was searched

    def is_notable(self, vertices: Ints) -> bool:
        """Whether a region of the snapshot's vertices is more than chance gives in this graph."""
        sketched = np.isin(self._task.inputs["sketched"], vertices).nonzero()[0]
        return self._stands_out(self._model.vectors.region(sketched).chi_square, _NOTABLE_SDS)

    def alert(self) -> Alert | None:
        """An alert if the newest sketch's best region stands out by more than the threshold."""
        task, threshold = self._task, self._task.options.threshold
        regions, _ = top_regions(self._graph, self._model.vectors, 1, self._max_size, task.budget)
        task.budget.spend(0)  # raises if that search was cut short
        if not regions or not self._stands_out(regions[0].chi_square, threshold):
            return None
        chi_square, vertices = regions[0]
        mean, sd = baseline_of(self._earlier)
        span, stat, score = task.report.span, task.inputs["stat"], (chi_square - mean) / sd
        return Alert(
            **span.header("alert", "regions"),
            members=task.report.listed(list(task.snapshot.names.take(task.inputs["sketched"][vertices]))),
            member_count=len(vertices),
            detector="regions",
            phase="final",
            time=span.end,
            center=None,
            score=score,
            threshold=threshold,
            stats=[stat],
            evidence=[Evidence(stat=stat, score=score, observed=chi_square, expected=mean, sd=sd)],
            summary=(
                f"{summary_subject(len(vertices))} {self._model.describe(vertices)[0]}: "
                f"a chi-square of {chi_square:,.0f}, "
                f"where a window's best region usually has {mean:,.0f}."
            ),
        )

    def _stands_out(self, chi_square: float, sds: float) -> bool:
        """Whether a chi-square beats every earlier window and shuffle, and the windows' mean by `sds` sd.

        The shuffles come last because most windows lose to an earlier one within a few searches.
        """
        while chi_square > max(self._earlier, default=0):
            if not self._unsearched:
                mean, sd = baseline_of(self._earlier)
                return (chi_square - mean) / sd > sds and chi_square * (1 - NEGLIGIBLE) > self._best_shuffled
            graph, model = self._unpack(self._unsearched.pop())
            self._earlier.append(largest_chi_square(graph, model.vectors, self._max_size, self._task.budget))
        return False

    @cached_property
    def _best_shuffled(self) -> float:
        return max(
            shuffled_maxima(self._graph, self._model, _SHUFFLES, self._task.options, self._task.budget)
        )

    def _unpack(self, sketch: State) -> tuple[Csr, VertexDataModel]:
        data = sketch["data"]
        if not self._task.inputs["labels"]:
            data = data.clip(-_MAX_SKETCH_SCORE, _MAX_SKETCH_SCORE)
        return Csr(sketch["starts"], sketch["targets"]), model_of(data, self._task)
