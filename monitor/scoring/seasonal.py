"""Scores each vertex against its own usual level at this time of day.

A *season* is a day, or a window if that is longer, and a *slot* is an hour of the day, or a longer window.
A level is *usual* once the vertex has reached it in this slot on a quarter of the remembered days, or in two
different weeks. So an attack of a few days is never learnt, however large it is, and a change that lasts is
accepted.

The z-score is the excess over that level, divided by the vertex's *spread*. The spread is the sum of the
distance from its median to that level, counting noise, the burst that it often shows at any time of day, and
one typical edge. Only order statistics are used, and none depends on the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.graph.active import ActiveVertices, PlaceTable
from monitor.graph.adjacency import EITHER, IN, OUT
from monitor.graph.fixed_point import LOW_UNIT
from monitor.graph.maxima import Maxima
from monitor.graph.sparse_history import Wanted, find_entries
from monitor.locality.psi import Locality
from monitor.scoring.context import WindowContext
from monitor.scoring.ranking import ranked
from monitor.scoring.scorer import PastValues, Scorer, WindowScores
from monitor.scoring.vertex_scores import (
    NO_BASELINES,
    Baselines,
    Scale,
    ScoreTable,
    Statistic,
    VertexScores,
    score_vertices,
)
from monitor.settings import Settings
from monitor.util.arrays import Bools, Floats, Ids, Ints, Singles
from monitor.util.jit import kernel
from monitor.util.state import State

# In seasons: days, or windows where those are longer. Only seasons that had edges count,
# and scores also wait until seven have passed, so that they know every weekday.
SEASONS_FOR_BASELINES, SEASONS_FOR_SCORES = 2, 5
# An attack of three days touches four, so a level must have been reached on five to be usual.
MIN_RANK = 5
_MAX_SAMPLES = 288  # of a season's windows, for what is typical of a window


class _Slot(NamedTuple):
    """How much of a past there is in one slot. It depends only on earlier slots."""

    number: int
    seasons: int  # that had edges
    is_warm: bool

    @property
    def rank(self) -> int:
        """On how many days a level must have been reached to be usual."""
        return max(min(MIN_RANK, math.ceil(self.seasons / 2)), math.ceil(self.seasons / 4), 1)


class _Typical(NamedTuple):
    """What earlier windows were like, by statistic."""

    units: Floats  # the weight of a typical edge, or 1 where edges are counted
    scales: list[Scale]  # its unit is the largest z of a typical window, and at least 1


class _Bursts(NamedTuple):
    """How far vertices often go above their usual level. For all others it is 0."""

    vertices: Ids  # sorted
    values: Singles  # by those and statistic


class SeasonalScorer(Scorer):
    """Keeps each vertex's maximum in every slot of the last `seasons` seasons, and scores against those."""

    name = "seasonal"
    _slot: _Slot | None
    _typical: _Typical | None  # before that slot
    _table: PlaceTable

    @staticmethod
    def is_enabled(settings: Settings) -> bool:
        return settings.seasonal

    def __init__(self, settings: Settings) -> None:
        self._calendar = settings.calendar()
        self._seasonality = self._calendar.seasonality()
        self._seasons = settings.seasons
        # With a single week to look back on, one attack would count as a weekly job.
        self._kept_seasons = max(self._seasons, 14 * self._seasonality.is_daily)
        self.stats = settings.active_seasonal_stats()
        self._localities = {stat: _locality(stat, settings) for stat in self.stats}
        self.statistics = {
            stat: Statistic(self.name, stat, each, _describe) for stat, each in self._localities.items()
        }
        self.live_stats = dict(self._localities)
        self._is_weighted = np.array([locality.weighted for locality in self._localities.values()])
        self.memory = self._seasons * self._seasonality.windows
        self._statistics = list(self.statistics.values())
        self._ages = np.arange(self._seasons + 1) * self._seasonality.slots  # in slots
        self.relearn()

    def relearn(self) -> None:
        self._levels = Maxima(len(self.stats))  # by slot
        self._bursts = Maxima(len(self.stats))  # by season: how far a vertex went above its usual level
        self._elevated = Maxima(len(self.stats))  # by slot: the z-scores that were above 1
        self._windows = np.zeros((0, 2 + len(self.stats)))  # slot, median edge weight, largest z's
        self._first_slot: int | None = None  # that had edges
        self._forget_derived()

    def baselines(self, context: WindowContext) -> Baselines:
        slot, active, count = self._slot_of(context), context.live.active, len(self.stats)
        if slot.seasons < SEASONS_FOR_BASELINES:
            return NO_BASELINES
        if not len(active):  # every score is 0, on any scale
            return Baselines(
                self._statistics, [Scale(0, 1) if slot.is_warm else None] * count, np.zeros((count, 2, 0))
            )
        if self._typical is None:
            self._typical = self._typical_before(slot.number)
        units, scales = self._typical
        table = self._table.get(
            active, slot.number, lambda first: self._work_out(Wanted.of(active, first), units, context)
        )
        return Baselines(self._statistics, scales if slot.is_warm else [None] * count, table)

    def close(self, context: WindowContext, window: WindowScores) -> None:
        observed = context.values_of(self._localities.values())
        window.add(
            self.stats, observed, all_scores := score_vertices(self.baselines(context), observed, context)
        )
        if context.live.graph.edge_count:  # an outage says nothing about what is usual
            self._learn(context, observed, all_scores[0].table if all_scores else None)

    def warm_up(self, context: WindowContext) -> int:
        slot, per_season = self._slot_of(context), self._seasonality.slots
        if slot.is_warm:
            return 0
        elapsed = 0 if self._first_slot is None else slot.number - self._first_slot
        slots = max(7 * per_season - elapsed, (SEASONS_FOR_SCORES - slot.seasons) * per_season, 1)
        return slots * self._seasonality.windows // per_season

    def history(self, scores: VertexScores, vertex: int, context: WindowContext) -> PastValues:
        now, column = self._slot_of(context).number, self.stats.index(scores.statistic.name)
        per_season, shifts = self._seasonality.slots, self._seasonality.shifts
        slots = [now - age * per_season for age in range(self._seasons, 0, -1)]
        slots = [slot for slot in slots if slot >= (self._first_slot or 0)]
        return PastValues(
            "at about this time of each day" if per_season > 1 else "in each window",
            [self._calendar.slot_start(slot) for slot in slots],
            [max(self._levels.value_of(slot + shift, vertex, column) for shift in shifts) for slot in slots],
        )

    def rewind(self, context: WindowContext) -> None:
        slot = self._seasonality.slot(context.index, context.start)
        self._levels.drop_from(slot)
        self._elevated.drop_from(slot)
        self._bursts.drop_from(slot // self._seasonality.slots + 1)
        self._windows = self._windows[: self._windows[:, 0].searchsorted(slot)]
        self._forget_derived()
        if self._levels.newest is None:
            self.relearn()

    def mark_in_use(self, in_use: Bools) -> None:
        self._levels.mark_in_use(in_use)
        self._bursts.mark_in_use(in_use)
        self._elevated.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._levels.renumber(new_id)
        self._bursts.renumber(new_id)
        self._elevated.renumber(new_id)
        self._forget_derived()

    def state(self) -> State:
        return {
            "levels": self._levels.state(),
            "bursts": self._bursts.state(),
            "excited": self._elevated.state(),
            "windows": self._windows,
            "first_slot": self._first_slot,
        }

    def restore(self, state: State) -> None:
        self._levels.restore(state["levels"])
        self._bursts.restore(state["bursts"])
        self._elevated.restore(state["excited"])
        self._windows, self._first_slot = state["windows"], state["first_slot"]

    def _forget_derived(self) -> None:
        self._slot = self._typical = None
        self._table = PlaceTable()
        self._usual_bursts_cache: tuple[tuple[int, int], _Bursts] | None = None

    def _learn(self, context: WindowContext, observed: Floats, scores: ScoreTable | None) -> None:
        """Adds a closed window to the history, and drops what has become too old."""
        slot, present, vertices = (
            self._slot_of(context).number,
            context.live.present,
            context.live.active.vertices,
        )
        season = slot // self._seasonality.slots
        if self._first_slot is None:
            self._first_slot = slot
        self._levels.drop_before(slot - self._kept_seasons * self._seasonality.slots - 1)
        self._levels.record(slot, present, vertices, observed)
        excess = observed - scores.baselines[:, 0, : len(vertices)] if scores else observed
        self._bursts.drop_before(season - self._seasons)
        self._bursts.record(season, present, vertices, excess, above=0)
        largest = self._largest_fresh_z(slot, present, scores) if scores else [math.nan] * len(self.stats)
        if context.index % math.ceil(self._seasonality.windows / _MAX_SAMPLES) == 0:
            weights = np.sort(context.edges.weights) if self._is_weighted.any() else [math.nan]
            row = [slot, weights[(len(weights) - 1) // 2], *largest]
            kept = self._windows[self._windows[:, 0].searchsorted(self._oldest_slot(slot)) :]
            self._windows = np.concatenate((kept, (row,)))

    def _largest_fresh_z(self, slot: int, present: Ints, scores: ScoreTable) -> list[float]:
        """By statistic, the largest z-score among vertices that were not elevated in the last three hours.

        Without that exception, a lasting attack would become the typical maximum.
        """
        active, z = scores.active, scores.z
        self._elevated.drop_before(slot - math.ceil(self._seasonality.slots / 8))
        is_fresh = np.ones(len(active) + 1)  # the last item serves the idle vertices
        is_fresh[active.place_of[self._elevated.vertices[self._elevated.held]]] = 0
        self._elevated.record(slot, present, active.vertices, z, above=1)
        largest: list[float] = (z * is_fresh[:-1]).max(axis=1, initial=0).tolist()
        return largest

    def _oldest_slot(self, slot: int) -> int:
        return slot - self._seasons * self._seasonality.slots - 1

    def _slot_of(self, context: WindowContext) -> _Slot:
        number = self._seasonality.slot(context.index, context.start)
        if self._slot is None or self._slot.number != number:
            earlier = self._levels.periods.searchsorted(number - self._ages)
            ages = (earlier[:-1] > earlier[1:]).nonzero()[0]  # of the seasons that had edges
            is_warm = (
                len(ages) >= SEASONS_FOR_SCORES and min(ages.item(-1) + 1, self._whole_seasons(number)) >= 7
            )
            self._slot, self._typical = _Slot(number, len(ages), is_warm), None
        return self._slot

    def _whole_seasons(self, slot: int) -> int:
        """The number of seasons since the first edge."""
        return 0 if self._first_slot is None else (slot - self._first_slot) // self._seasonality.slots

    def _typical_before(self, slot: int) -> _Typical:
        first, last = self._windows[:, 0].searchsorted((self._oldest_slot(slot), slot)).tolist()
        weight, *largest = _medians(self._windows[first:last, 1:]).tolist()
        units = np.where(self._is_weighted, 1.0 if math.isnan(weight) else max(weight, LOW_UNIT), 1.0)
        return _Typical(units, [Scale(0, z if z > 1 else 1) for z in largest])

    def _work_out(self, wanted: Wanted, units: Floats, context: WindowContext) -> Floats:
        """By statistic, the usual level and the spread of each wanted vertex."""
        slot, reach = self._slot_of(context), self._seasonality.shifts[-1]
        ranks = slot.rank, max(slot.rank, math.ceil(slot.seasons / 2))
        held = (slot.number - self._levels.periods.item(0)) // self._seasonality.slots + 1  # seasons
        level, median = ranked(self._levels, slot.number - self._ages[1 : held + 1], reach, ranks, wanted)
        if weeks := self._earlier_weeks(context, slot.number):
            # With one earlier week that one must do, or every weekly job would alert in the second week.
            rank = min(len(weeks), 2)
            level = np.maximum(level, ranked(self._levels, np.array(weeks), reach, (rank,), wanted)[0])
        bursts = self._usual_bursts(slot.number // self._seasonality.slots, slot.rank)
        baselines = np.empty((len(self.stats), 2, len(wanted.vertices)))
        _fill_baselines(wanted, level, median, bursts, units, baselines)
        return baselines

    def _earlier_weeks(self, context: WindowContext, slot: int) -> list[int]:
        """This slot in the earlier weeks that are remembered, and that had no outage at this time."""
        oldest = min(self._kept_seasons, self._whole_seasons(slot)) * self._seasonality.is_daily
        slots = [slot - age * self._seasonality.slots for age in range(7, oldest + 1, 7)]
        if not context.outages:
            return slots
        start = self._calendar.slot_start
        return [each for each in slots if not context.was_outage(start(each), start(each + 1))]

    def _usual_bursts(self, season: int, rank: int) -> _Bursts:
        """How far each vertex went above its usual level, on its `rank`-th highest day."""
        if self._usual_bursts_cache is None or self._usual_bursts_cache[0] != (season, rank):
            # Only the vertices that have had that many bursts are ranked.
            counts, often = np.bincount(self._bursts.vertices[self._bursts.held]), ActiveVertices()
            often.add((counts >= rank).nonzero()[0].astype(np.int32), len(counts))
            table = ranked(
                self._bursts, np.arange(season - self._seasons, season), 0, (rank,), Wanted.of(often)
            )
            self._usual_bursts_cache = (season, rank), _Bursts(often.vertices, table[0])
        return self._usual_bursts_cache[1]


@kernel
def _fill_baselines(
    wanted: Wanted, levels: Singles, medians: Singles, bursts: _Bursts, units: Floats, baselines: Floats
) -> None:
    for stat in range(len(units)):
        for at in range(len(wanted.vertices)):
            level, unit = np.float64(levels[at, stat]), units[stat]
            baselines[stat, 0, at] = level
            baselines[stat, 1, at] = level - medians[at, stat] + math.sqrt(level * unit) + unit
    for match in range(find_entries(bursts.vertices, 0, len(bursts.vertices), wanted)):
        for stat in range(len(units)):
            baselines[stat, 1, wanted.found[match, 1]] += bursts.values[wanted.found[match, 0], stat]


def _describe(usual: str) -> str:
    return f"{'none' if usual == '0' else f'up to {usual}'} at such times"


def _locality(stat: str, settings: Settings) -> Locality:
    measure, way = stat.split("_")
    reach = EITHER if settings.direction == "none" else OUT if way == "out" else IN
    return Locality(int(measure == "psi1"), reach, measure == "weight")


def _medians(table: Floats) -> Floats:
    """The lower median of each column's values that are not NaN, or NaN if there are none."""
    if not len(table):
        return np.full(table.shape[1], math.nan)
    ordered = np.sort(table.T)
    known = (ordered == ordered).sum(axis=1)
    medians: Floats = ordered[np.arange(len(known)), (known - 1) // 2]
    return medians
