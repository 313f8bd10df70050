"""A seasonal, robust baseline for each vertex.

A level is usual once the vertex has reached it, at this time of day, on a quarter of the remembered days or
in two different weeks. So an attack of a few days is never learnt, however large it is, and a change that
lasts is accepted. The excess over that level is measured in the vertex's own spread: the distance from its
median to that level, counting noise, the burst that it habitually shows at any time of day, and one typical
edge. Only order statistics are used, and none depends on the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ids, Ints, sorted_distinct
from monitor.graph.adjacency import EITHER, IN, OUT
from monitor.graph.amounts import LOW_UNIT
from monitor.scan.layers import Maxima
from monitor.scan.psi import Locality
from monitor.scan.scorer import Closing, Scorer
from monitor.scan.standing import Scale, Scene, Standing, with_newcomers
from monitor.settings import Settings
from monitor.state import State

# In seasons: days, or windows where those are longer. Only seasons that had edges count,
# and scores also wait for the seventh, so that they know every weekday.
BASELINES_AFTER, SCORES_AFTER = 2, 5
# An attack of three days touches four, so a level must have been reached on five to be usual.
LEAST_RANK = 5
_MOST_SAMPLES = 288  # of a season's windows, for what is typical of a window


class _Outlook(NamedTuple):
    """What is expected in one slot. It rests on earlier slots alone."""

    slot: int
    seasons: int
    is_warm: bool
    baselines: Floats  # by statistic: the usual level and the spread of each vertex
    units: Floats  # by statistic: the weight of a typical edge, or 1 where edges are counted
    scales: Floats  # by statistic: the largest z of a typical window, and at least 1


class Seasonal(Scorer):
    def __init__(self, settings: Settings) -> None:
        self._rhythm = settings.calendar().rhythm()
        self._seasons = settings.seasons
        self.stats = settings.active_seasonal_stats()
        self.localities = {stat: _locality(stat, settings) for stat in self.stats}
        self._is_weighted = np.array([locality.weighted for locality in self.localities.values()])
        self.memory = self._seasons * self._rhythm.windows
        self.relearn()

    def relearn(self) -> None:
        self._levels = Maxima(len(self.stats))  # by slot
        self._bursts = Maxima(len(self.stats))  # by season: how far a vertex went above its usual level
        self._excited = Maxima(0)  # by slot: the vertices that went more than their spread above it
        self._windows = np.zeros((0, 2 + len(self.stats)))  # slot, median edge weight, largest z's
        self._outlook: _Outlook | None = None
        self._habits: tuple[tuple[int, int], Ints, Floats] | None = None

    def limits(self, stat: str, threshold: float, scene: Scene) -> Floats | None:
        baselines, scale = self._expectation(stat, scene, len(scene.names) + 1)
        return scale.limits(baselines[0], baselines[1], threshold) if scale else None

    def standing(self, stat: str, scene: Scene) -> Standing | None:
        if self._outlook_for(scene).seasons < BASELINES_AFTER:
            return None
        observed = scene.live.values(self.localities[stat])
        baselines, scale = self._expectation(stat, scene, len(observed))
        return Standing.of(("seasonal", stat, self.localities[stat]), observed, baselines, scale, scene)

    def close(self, scene: Scene, closing: Closing) -> None:
        standings = [standing for stat in self.stats if (standing := self.standing(stat, scene))]
        for standing in standings:
            closing.standings[standing.stat], closing.values[standing.stat] = standing, standing.observed
        if not standings:
            closing.values |= {stat: scene.live.values(self.localities[stat]) for stat in self.stats}
        if scene.live.graph.edge_count:  # an outage says nothing about what is usual
            self._learn(scene, [closing.values[stat] for stat in self.stats], standings)

    def mark_in_use(self, in_use: Bools) -> None:
        self._levels.mark_in_use(in_use)
        self._bursts.mark_in_use(in_use)
        self._excited.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._levels.renumber(new_id)
        self._bursts.renumber(new_id)
        self._excited.renumber(new_id)
        self._outlook = self._habits = None

    def state(self) -> State:
        return {
            "levels": self._levels.state(),
            "bursts": self._bursts.state(),
            "excited": self._excited.state(),
            "windows": self._windows,
        }

    def restore(self, state: State) -> None:
        self._levels.restore(state["levels"])
        self._bursts.restore(state["bursts"])
        self._excited.restore(state["excited"])
        self._windows = state["windows"]

    def _learn(self, scene: Scene, values: list[Floats], standings: list[Standing]) -> None:
        slot = self._rhythm.slot(scene.index, scene.start)
        season, oldest = slot // self._rhythm.slots, self._oldest_slot(slot)
        active = scene.live.graph.has_edges().nonzero()[0]
        reached = np.stack([column[active] for column in values], axis=1)
        self._levels.note(slot, active, reached)
        self._levels.drop_before(oldest)
        usual = np.stack([standing.expected[active] for standing in standings], axis=1) if standings else 0
        excess = (reached - usual).clip(0)
        is_burst = excess.any(axis=1)
        self._bursts.note(season, active[is_burst], excess[is_burst])
        self._bursts.drop_before(season - self._seasons)
        largest = (
            self._largest_fresh_z(slot, active, standings) if standings else [math.nan] * len(self.stats)
        )
        if scene.index % math.ceil(self._rhythm.windows / _MOST_SAMPLES) == 0:
            weights = scene.snapshot.weights if self._is_weighted.any() else ()
            row = [slot, _median(np.asarray(weights)), *largest]
            self._windows = np.vstack([self._windows[self._windows[:, 0].searchsorted(oldest) :], row])

    def _largest_fresh_z(self, slot: int, active: Ints, standings: list[Standing]) -> list[float]:
        """Leaves out whoever was excited in the last hours, or a lasting attack would become typical."""
        z = np.stack([standing.z[active] for standing in standings])
        self._excited.drop_before(slot - math.ceil(self._rhythm.slots / 8))
        was_excited = np.zeros(len(standings[0].z), np.bool_)
        self._excited.mark_in_use(was_excited)
        excited = active[(z > 1).any(axis=0)]
        self._excited.note(slot, excited, np.zeros((len(excited), 0)))
        return list(z[:, ~was_excited[active]].max(axis=1, initial=0))

    def _oldest_slot(self, slot: int) -> int:
        return slot - self._seasons * self._rhythm.slots - 1

    def _expectation(self, stat: str, scene: Scene, vertex_count: int) -> tuple[Floats, Scale | None]:
        outlook, column = self._outlook_for(scene), self.stats.index(stat)
        baselines = with_newcomers(outlook.baselines[column], vertex_count, outlook.units[column])
        return baselines, Scale(0, float(outlook.scales[column])) if outlook.is_warm else None

    def _outlook_for(self, scene: Scene) -> _Outlook:
        slot = self._rhythm.slot(scene.index, scene.start)
        if self._outlook is None or self._outlook.slot != slot:
            self._outlook = self._look_ahead(slot, len(scene.names) * 33 // 32 + 1)  # room for newcomers
        return self._outlook

    def _look_ahead(self, slot: int, vertex_count: int) -> _Outlook:
        ages = (slot - 1 - self._levels.periods()) // self._rhythm.slots
        ages = sorted_distinct(ages[(ages >= 0) & (ages < self._seasons)])
        seasons, elapsed = len(ages), int(ages.max(initial=0)) + 1
        weeks = elapsed // 7 * self._rhythm.is_daily
        rank = max(min(LEAST_RANK, math.ceil(seasons / 2)), math.ceil(seasons / 4), 1)
        first, last = self._windows[:, 0].searchsorted([self._oldest_slot(slot), slot])
        edge_weight, *largest = map(_median, self._windows[first:last, 1:].T)
        units = np.where(self._is_weighted, max(np.nan_to_num(edge_weight, nan=1), LOW_UNIT), 1)

        vertices, level, median = self._usual_levels(slot, rank, seasons, weeks)
        bursty, bursts = self._habitual_bursts(slot // self._rhythm.slots, rank)
        baselines = np.zeros((len(self.stats), 2, vertex_count))
        baselines[:, 1] = units[:, None]
        baselines[:, 0, vertices] = level.T
        baselines[:, 1, vertices] = (level - median + np.sqrt(level * units) + units).T
        baselines[:, 1, bursty] += bursts.T
        return _Outlook(
            slot, seasons, seasons >= SCORES_AFTER and elapsed >= 7, baselines, units, np.fmax(largest, 1)
        )

    def _usual_levels(self, slot: int, rank: int, seasons: int, weeks: int) -> tuple[Ints, Floats, Floats]:
        """The vertices that have any, their usual levels in this slot, and their medians."""
        same_slots = [slot - age * self._rhythm.slots for age in range(1, self._seasons + 1)]
        middle = max(rank, math.ceil(seasons / 2))
        regulars, daily = self._levels.largest(same_slots, self._rhythm.shifts, (rank, middle))
        if not weeks:
            return regulars, daily[0], daily[1]
        # In the second week the first alone must do, or every weekly job would alert.
        others, (weekly,) = self._levels.largest(same_slots[6::7], self._rhythm.shifts, [min(weeks, 2)])
        vertices = sorted_distinct(np.concatenate([regulars, others]))
        both = np.zeros((2, len(vertices), len(self.stats)))
        both[:, vertices.searchsorted(regulars)] = daily
        rows = vertices.searchsorted(others)
        both[0, rows] = np.maximum(both[0, rows], weekly)
        return vertices, both[0], both[1]

    def _habitual_bursts(self, season: int, rank: int) -> tuple[Ints, Floats]:
        if self._habits is None or self._habits[0] != (season, rank):
            vertices, (bursts,) = self._bursts.largest(range(season - self._seasons, season), [0], [rank])
            self._habits = (season, rank), vertices, bursts
        return self._habits[1:]


def _locality(stat: str, settings: Settings) -> Locality:
    measure, way = stat.split("_")
    reach = EITHER if settings.direction == "none" else OUT if way == "out" else IN
    return Locality(int(measure == "psi1"), reach, measure == "weight")


def _median(values: Floats) -> float:
    """The lower median of the values that are not NaN, or NaN if there are none."""
    known = values[values == values]
    middle = (len(known) - 1) // 2
    return float(np.partition(known, middle)[middle]) if len(known) else math.nan
