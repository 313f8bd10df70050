"""Each vertex's *usual peak*: how high it goes on its busier days, or on this day of the week."""

from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.graph.csr import lower_bound
from monitor.graph.maxima import MaximaArrays
from monitor.scoring.peak.days import DailyPeaks
from monitor.util.arrays import Bools, Floats, Ints, Shorts, Singles
from monitor.util.concurrency import concurrently
from monitor.util.jit import helper, kernel, prefetch

TOP_DAYS = 7  # the usual peak is the geometric mean of the highest peaks on this many days
_BLOCK = 512  # vertices whose peaks are ranked together, so that they stay in the cache


class ChosenDays(NamedTuple):
    """By statistic and day of the history, those that a baseline rests on."""

    recent: Bools
    weeks: Bools  # by earlier week first: the days around this weekday


class _Highest(NamedTuple):
    """Scratch space by statistic and vertex of a block. It is all 0 between uses."""

    peaks: Singles  # the highest ones, highest first
    days: Shorts  # on how many it had one
    weekly: Singles  # its peaks in the two highest weeks


def usual_peaks(peaks: DailyPeaks, days: ChosenDays, floors: Floats) -> Singles:
    """By vertex and statistic. A last row of zeros serves all vertices that have no past."""
    history, count = peaks.history.arrays, len(floors)
    usual = np.zeros((peaks.vertex_bound + 1, count), np.float32)

    def fill_in(firsts: Ints) -> None:
        block = min(len(usual), _BLOCK)
        top, weekly = (np.zeros((count, block, size), np.float32) for size in (TOP_DAYS, 2))
        highest = _Highest(top, np.zeros((count, block), np.int16), weekly)
        _find_usual_peaks(history, days, floors, firsts, highest, usual)

    firsts = np.arange(0, len(usual), _BLOCK)
    halves = [firsts[half::2].copy() for half in range(min(len(firsts), 2))]
    concurrently([partial(fill_in, half) for half in halves], size=len(history.vertices))
    return usual


def geometric_mean(values: Singles | Floats, count: int, floor: float) -> float:
    """Of the first `count` values, with `floor` added and taken off again, so that a 0 does not make it 0."""
    return _root(_product(values, count, floor), count, floor)


@helper
def _product(values: Singles | Floats, count: int, floor: float) -> float:
    product = 1.0
    for at in range(count):
        product *= 1 + np.float64(values[at]) / floor
    return product


@helper
def _root(product: float, count: int, floor: float) -> float:
    # The last bits of a power differ between processors, and must reach no record.
    return float(np.float32((product ** (1 / count) - 1) * floor))


@kernel
def _find_usual_peaks(
    past: MaximaArrays, days: ChosenDays, floors: Floats, firsts: Ints, highest: _Highest, usual: Singles
) -> None:
    """Fills in `usual`, for the blocks that start at these vertices."""
    for block in range(len(firsts)):
        first, end = firsts[block], min(firsts[block] + _BLOCK, len(usual))
        _rank_peaks(past, days.recent, first, end, highest)
        for stat in range(len(floors)):
            _average_peaks(highest, stat, _count(days.recent[stat]), floors[stat], usual[first:end])
        for week in range(len(days.weeks)):
            _rank_peaks(past, days.weeks[week], first, end, highest)
            for stat in range(len(floors)):
                for at in range(end - first):
                    if highest.days[stat, at]:
                        insert_highest(highest.weekly[stat, at], 2, highest.peaks[stat, at, 0])
                        _clear(highest, stat, at)
        for stat in range(len(floors)):
            _raise_to_weekly(highest, stat, days.weeks, usual[first:end])


@helper
def _raise_to_weekly(highest: _Highest, stat: int, weeks: Bools, usual: Singles) -> None:
    """A level is weekly if half of it was reached in another week too, or if there is only one so far."""
    known = 0
    for week in range(len(weeks)):
        known += _count(weeks[week, stat]) > 0
    for at in range(len(usual)):
        first, second = highest.weekly[stat, at, 0], highest.weekly[stat, at, 1]
        usual[at, stat] = max(usual[at, stat], min(first, 2 * second) if known > 1 else first)
        highest.weekly[stat, at, 0] = highest.weekly[stat, at, 1] = 0


@helper
def _rank_peaks(past: MaximaArrays, days: Bools, first: int, end: int, highest: _Highest) -> None:
    """Finds the highest peaks of a block's vertices, on the days that are chosen for each statistic."""
    for day in range(days.shape[1]):
        if not _count(days[:, day]):
            continue
        start, stop = _entries_of_block(past, day, first, end)
        for entry in range(start, stop):
            prefetch(past.rows, past.codes[np.uint64(entry)])
        for stat in range(len(days)):
            for each in range(np.uint64(start), np.uint64(stop if days[stat, day] else start)):
                value, at = (
                    past.rows[np.uint32(past.codes[each]), stat],
                    np.uint32(past.vertices[each] - first),
                )
                if value > 0:
                    highest.days[stat, at] += 1
                    insert_highest(highest.peaks[stat, at], TOP_DAYS, value)


@helper
def _average_peaks(highest: _Highest, stat: int, days: int, floor: float, usual: Singles) -> None:
    count, known, mean = min(TOP_DAYS, (days + 1) // 2), 1.0, 0.0
    for at in range(len(usual)):
        if highest.days[stat, at]:
            # Rare vertices mostly have the same peaks as the one before, and a root is slow.
            product = _product(highest.peaks[stat, at], min(count, highest.days[stat, at]), floor)
            if product != known:
                known, mean = product, _root(product, count, floor)
            usual[at, stat] = mean
            _clear(highest, stat, at)


@helper
def _entries_of_block(past: MaximaArrays, day: int, first: int, end: int) -> tuple[int, int]:
    start = lower_bound(past.vertices, past.bounds[day], past.bounds[day + 1], first)
    return start, lower_bound(past.vertices, start, min(start + end - first, past.bounds[day + 1]), end)


@helper
def _count(flags: Bools) -> int:
    count = 0
    for at in range(len(flags)):
        count += flags[at]
    return count


@helper
def insert_highest(highest: Singles | Floats, count: int, value: float) -> None:
    """Adds a value to the `count` highest so far."""
    for rank in range(count):
        other = highest[rank]
        highest[rank], value = (value if value > other else other), (value if value < other else other)


@helper
def _clear(highest: _Highest, stat: int, at: int) -> None:
    highest.days[stat, at] = 0
    for rank in range(TOP_DAYS):
        highest.peaks[stat, at, rank] = 0
