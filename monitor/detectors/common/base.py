"""The base class of snapshot detectors, and the data that its methods receive."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from monitor.detectors.common.report import FindingBuilder
from monitor.graph.snapshot import Snapshot
from monitor.records import Record, Span
from monitor.scoring.vertex_scores import VertexScores
from monitor.settings import Settings
from monitor.settings.detectors import DetectorOptions
from monitor.util.arrays import Bools, Floats, Ids, Ints
from monitor.util.budget import Budget
from monitor.util.state import State
from monitor.util.string_array import StringArray

OptionsT = TypeVar("OptionsT", bound=DetectorOptions)


@dataclass(frozen=True, kw_only=True)
class WindowView:
    """What a detector can see of a window as it closes.

    The engine reuses these arrays afterwards, except the snapshot's, so copy whatever you keep. An array
    indexed by vertex may be shorter than `names`; the vertices beyond its end have the value 0.
    """

    index: int  # the window's number in the calendar
    span: Span
    names: StringArray
    snapshot: Callable[[], Snapshot]  # builds the window's graph on the first call
    values: Mapping[str, Floats]  # for each statistic, every vertex's raw value
    vertex_scores: Mapping[str, VertexScores]  # only of the statistics whose vertex baselines are warm
    alerted: bool  # whether the window has a final alert
    in_gap: bool = False  # an eventless window for which nothing is reported

    def degrees(self) -> Ints:
        """The number of each vertex's edges in the snapshot, in either direction."""
        graph = self.snapshot()
        return np.diff(graph.starts) + np.bincount(graph.targets, minlength=graph.vertex_count)


@dataclass(frozen=True)
class Task(Generic[OptionsT]):
    """The argument of `Detector.find`: everything that one run may read.

    Attributes:
        snapshot: The window's graph.
        inputs: What `Detector.inputs` returned for the window.
        options: The detector's options.
        budget: The steps that the search may still spend.
        report: Builds the fields that all findings share.
    """

    snapshot: Snapshot
    inputs: State
    options: OptionsT
    budget: Budget
    report: FindingBuilder


class Detector(ABC, Generic[OptionsT]):
    """The base class of snapshot detectors. Only `find` is required.

    `find` is the expensive search, and has no state. The other methods let a detector remember earlier
    windows. They run inside the engine, so they must be cheap.
    """

    settled_after = 0  # the number of empty windows after which another one leaves the state unchanged

    def __init__(self, options: OptionsT, settings: Settings) -> None:
        self.options = options
        self.settings = settings

    @staticmethod
    @abstractmethod
    def find(task: Task[OptionsT]) -> Iterable[Record]:
        """Searches one snapshot, possibly in another process.

        Records yielded before the budget runs out are kept.
        """

    def observe(self, view: WindowView) -> None:
        """Updates the detector's state. Called for every window, whether or not a run is due."""

    def inputs(self, view: WindowView) -> State | None:
        """Copies of what `find` needs besides the snapshot, or None if there is nothing to search yet."""
        return {}

    def mark_in_use(self, in_use: Bools) -> None:
        """Sets `in_use[v]` for each vertex that the state refers to, so that the engine keeps it."""

    def renumber(self, new_id: Ids) -> None:
        """Applies new vertex ids: `v` becomes `new_id[v]`, or is forgotten if that is -1. Order is kept."""

    def relearn(self) -> None:
        """Discards what was learnt from earlier windows. Called after a long gap in the events."""

    def state(self) -> State:
        """What the detector remembers, as plain values and arrays for a checkpoint."""
        return {}

    def restore(self, state: State) -> None:
        """Continues from `state()`. The options may have changed, so ignore a state that no longer fits."""
