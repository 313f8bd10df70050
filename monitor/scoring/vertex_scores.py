"""The scores of the active vertices on one statistic: what a scorer hands to alerting."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.graph.active import IDLE, ActiveVertices
from monitor.graph.names import sorts_before
from monitor.locality.live import LiveMeasure
from monitor.locality.psi import Locality
from monitor.peak_stats import PeakStat
from monitor.records import Evidence
from monitor.scoring.context import WindowContext
from monitor.util.arrays import Bools, Bytes, Floats, Ids, Ints
from monitor.util.jit import helper, kernel

# Equal z-scores can differ by rounding, so those within this distance, or this share, are ties.
_TIE_DISTANCE, _TIE_SHARE = 1e-10, 1e-12


class Statistic(NamedTuple):
    """A scored statistic, with all that alerting needs to know about its scorer."""

    scorer: str
    name: str
    locality: Locality
    describe_baseline: Callable[[str], str]  # from "6" to a phrase such as "a usual 6"
    center_always_alerts: bool = False  # even where another vertex's alert explains it
    can_page: bool = False  # whether a score above the critical threshold makes its alert critical
    row: PeakStat | None = None  # if it is in the table of peak statistics
    windows: int = 1  # that it looks back on, the open one included

    @property
    def tally(self) -> PeakStat | None:
        """Its row, if it is added up from events. `locality` then only says whose it is, and if it sums."""
        return self.row if self.row and self.row.is_tally else None

    @property
    def measure(self) -> LiveMeasure:
        return self.tally or self.locality

    @property
    def is_trailing(self) -> bool:
        """Whether it is read from the graph of all the edges in its span."""
        return self.windows > 1 and not self.tally

    @property
    def is_in_bytes(self) -> bool:
        return self.row is not None and self.row.wording.unit == "byte"

    @property
    def counts_peers(self) -> bool:
        return not (self.locality.k or self.locality.weighted)

    @property
    def least(self) -> float:
        """The least value that may page."""
        return self.row.least if self.row else 0


class Scale(NamedTuple):
    """The linear map from a vertex's z-score to its score, which is what the threshold applies to."""

    offset: float
    unit: float

    def score(self, z: float) -> float:
        return (z - self.offset) / self.unit

    def z(self, score: float) -> float:
        return self.offset + score * self.unit


class Baselines(NamedTuple):
    """What one scorer expects of the active vertices. They do not change while a window is open."""

    statistics: Sequence[Statistic]
    scales: Sequence[Scale | None]  # by statistic; None in warm-up
    table: Floats  # by statistic: the expected value and the sd, by place. It may have spare places.

    def only(self, columns: list[int]) -> "Baselines":
        statistics = [self.statistics[column] for column in columns]
        return Baselines(statistics, [self.scales[column] for column in columns], self.table[columns])


NO_BASELINES = Baselines((), (), np.zeros((0, 2, 0)))


class ScoreTable(NamedTuple):
    """The values, baselines and z-scores of several statistics, each by statistic and place."""

    active: ActiveVertices
    observed: Floats
    baselines: Floats  # as in `Baselines`
    z: Floats  # (observed - expected) / sd


class VertexScores(msgspec.Struct, frozen=True, eq=False, gc=False):
    """One statistic of a `ScoreTable`. An idle vertex has the value 0 and cannot alert, and is left out."""

    statistic: Statistic
    table: ScoreTable
    column: int
    scale: Scale | None  # None in warm-up
    m: float  # the largest z, or 0 if none is above 0
    center: int | None  # the vertex whose z is `m`; among ties, the one with the smallest name
    score: float | None  # the highest score of any vertex, or None during warm-up

    def observed(self, vertices: int | Ids | Ints) -> Floats:
        return self._at(self.table.observed, vertices)

    def observed_at(self, vertex: int) -> float:
        place = self.table.active.place_of.item(vertex)
        return 0.0 if place == IDLE else self.table.observed.item(self.column, place)

    def z(self, vertices: int | Ids | Ints) -> Floats:
        return self._at(self.table.z, vertices)

    def z_by_vertex(self) -> Floats:
        return self.table.active.by_vertex(self.table.z[self.column])

    def score_of(self, vertex: int) -> float:
        if self.scale is None or (place := self.table.active.place_of.item(vertex)) == IDLE:
            return -np.inf
        return self.scale.score(self.m if vertex == self.center else self.table.z.item(self.column, place))

    def above(self, threshold: float) -> Ints:
        """The vertices whose score passes the threshold, sorted."""
        if self.scale is None or self.scale.score(self.m) <= threshold:
            return np.zeros(0, np.int64)
        passes = (self.table.z[self.column] - self.scale.offset) / self.scale.unit > threshold
        passes[self.table.active.place_of[self.center]] = True
        return np.sort(self.table.active.vertices[passes]).astype(np.int64)

    def evidence(self, vertex: int) -> Evidence:
        """The numbers of one active vertex."""
        place = self.table.active.place_of[vertex]
        expected, sd = self.table.baselines[self.column, :, place].tolist()
        return Evidence(
            stat=self.statistic.name,
            score=self.score_of(vertex),
            observed=float(self.table.observed[self.column, place]),
            expected=expected,
            sd=sd,
        )

    def _at(self, values: Floats, vertices: int | Ids | Ints) -> Floats:
        places = self.table.active.place_of[vertices]
        return np.where(places == IDLE, 0, values[self.column, places])


def score_vertices(baselines: Baselines, observed: Floats, context: WindowContext) -> list[VertexScores]:
    """Scores values, given by statistic and place."""
    active, count = context.live.active, len(baselines.statistics)
    if not count:
        return []
    table = ScoreTable(active, observed, baselines.table, np.empty(observed.shape))
    largest, centers = [0.0] * count, [-1.0] * count
    if len(active):
        leaders = np.empty((2, count))
        vertices = _Vertices(active.vertices, context.is_allowed, context.names.data, context.names.offsets)
        _score(observed, baselines.table, vertices, table.z, leaders)
        largest, centers = leaders.tolist()
    return [
        VertexScores(each, table, column, scale, m, int(center) if m else None, scale and scale.score(m))
        for column, each, scale, m, center in zip(
            range(count), baselines.statistics, baselines.scales, largest, centers, strict=True
        )
    ]


@helper
def limit_at(expected: float, sd: float, z: float) -> float:
    """The value above which a vertex's z-score passes `z`, however it is rounded."""
    return (sd * (z + _TIE_DISTANCE) + expected) * (1 + _TIE_SHARE)


class _Vertices(NamedTuple):
    """What the kernel needs to know about the active vertices."""

    ids: Ids  # by place
    is_allowed: Bools
    name_bytes: Bytes
    name_offsets: Ints


@kernel
def _score(observed: Floats, baselines: Floats, vertices: _Vertices, z: Floats, leaders: Floats) -> None:
    """Fills in `z`, and the two rows of `leaders`: each statistic's largest z, and the vertex that has it."""
    for stat in range(len(z)):
        for place in range(z.shape[1]):
            z[stat, place] = (observed[stat, place] - baselines[stat, 0, place]) / baselines[stat, 1, place]
        largest = 0.0
        for place in range(z.shape[1]):
            if len(vertices.is_allowed) and vertices.is_allowed[vertices.ids[place]]:
                z[stat, place] = 0
            elif z[stat, place] > largest:
                largest = z[stat, place]
        center, tied = -1, largest * (1 - _TIE_SHARE) - _TIE_DISTANCE
        for place in range(z.shape[1] if largest > _TIE_DISTANCE else 0):
            vertex = int(vertices.ids[place])
            if z[stat, place] >= tied and (
                center < 0 or sorts_before(vertices.name_bytes, vertices.name_offsets, vertex, center)
            ):
                center = vertex
        leaders[0, stat], leaders[1, stat] = largest * (center >= 0), center
