"""The interface that every scorer implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from monitor.locality.live import LiveMeasure
from monitor.scoring.context import WindowContext
from monitor.scoring.vertex_scores import Baselines, Statistic, VertexScores
from monitor.settings import Settings
from monitor.util.arrays import Bools, Floats, Ids, Ints
from monitor.util.state import State


@dataclass
class WindowScores:
    """What the scorers made of a closed window."""

    tables: list[tuple[Sequence[str], Floats]] = field(default_factory=list)  # statistics and their values
    vertex_scores: dict[str, VertexScores] = field(default_factory=dict)  # of the statistics with baselines
    incomplete: list[str] = field(default_factory=list)  # the statistics that ran out of steps
    warm_up: int = 0  # see `Scorer.warm_up`

    def add(self, stats: Sequence[str], values: Floats, all_scores: Sequence[VertexScores]) -> None:
        """Adds values, by statistic and place, and the scores of the statistics that have any."""
        self.tables.append((stats, values))
        for scores in all_scores:
            self.vertex_scores[scores.statistic.name] = scores

    def values(self) -> Iterator[tuple[str, Floats]]:
        """Each complete statistic, with its raw values by place."""
        for stats, table in self.tables:
            yield from (pair for pair in zip(stats, table, strict=True) if pair[0] not in self.incomplete)


class PastValues(NamedTuple):
    """One vertex's earlier values of a statistic, oldest first."""

    when: str  # completes a label, as in "at this time of each day"
    times: list[int]
    values: list[float]


class Scorer(ABC):
    """Keeps a baseline for some statistics of one graph, and scores every vertex against it.

    To add a scorer, subclass this in a module of its own and list it in `monitor.scoring.scorers.SCORERS`.
    """

    name: ClassVar[str]  # the `detector` of its alerts, and its key in saved state
    statistics: dict[str, Statistic]  # by name, which no other scorer may use
    live_stats: dict[str, LiveMeasure]  # those of its statistics that are kept current at every event
    memory: int  # about how many windows its baselines cover
    can_page = False  # whether its statistics decide which alerts are critical
    needs_edge_memory = False

    @abstractmethod
    def __init__(self, settings: Settings) -> None: ...

    @staticmethod
    @abstractmethod
    def is_enabled(settings: Settings) -> bool:
        """Whether the settings turn this scorer on."""

    def open(self, context: WindowContext) -> None:  # noqa: B027
        """Moves on to a window, before it has any event."""

    @abstractmethod
    def baselines(self, context: WindowContext) -> Baselines:
        """The baselines of the active vertices, for at least those of `live_stats` that have any yet."""

    @abstractmethod
    def close(self, context: WindowContext, scores: WindowScores) -> None:
        """Puts the window's scores in `scores`, which is empty, and then adds the window to the baselines.

        Other scorers may be at work at the same time.
        """

    def warm_up(self, context: WindowContext) -> int:
        """About how many windows it takes, the open one included, until it gives scores."""
        return 0

    def history(self, scores: VertexScores, vertex: int, context: WindowContext) -> PastValues | None:
        """The earlier values that a vertex's score was measured against."""
        return None

    def are_regular(self, vertices: Ids | Ints, context: WindowContext) -> Bools:
        """Which of these vertices were active on half of the days, as far as this scorer can tell."""
        return np.ones(len(vertices), np.bool_)

    def rewind(self, context: WindowContext) -> None:  # noqa: B027
        """Forgets what it has filed under the open window's time or later, as time has been set back."""

    @abstractmethod
    def relearn(self) -> None:
        """Drops the baselines."""

    @abstractmethod
    def mark_in_use(self, in_use: Bools) -> None:
        """See `monitor.graph.vertices.VertexIdHolder`."""

    @abstractmethod
    def renumber(self, new_id: Ids) -> None:
        """See `monitor.graph.vertices.VertexIdHolder`."""

    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def restore(self, state: State) -> None: ...
