"""The statistics' baselines for one day: each vertex's usual peak, and how far like vertices exceed theirs.

A vertex's *excess* is (value - usual peak) / (usual peak + floor). The floor is a small value of the
statistic, which keeps a rise from 1 to 4 from counting as much as one from 100 to 400. Its score is in
proportion to that excess over 1 + the *ordinary extreme* of its kind: the upper quartile, over the past days,
of the day's largest excess.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.graph.adjacency import IN
from monitor.graph.csr import lower_bound
from monitor.scoring.maxima import MaximaArrays
from monitor.scoring.peak.days import KINDS, NEW_IN, NEW_OUT, OCCASIONAL, REGULAR, DailyPeaks
from monitor.scoring.peak.stats import SPAN_DAYS
from monitor.scoring.vertex_scores import Statistic
from monitor.settings import Settings
from monitor.util.arrays import Bools, Bytes, Floats, Ids, Ints, Shorts, Singles
from monitor.util.concurrency import concurrently
from monitor.util.jit import helper, kernel, prefetch

TOP_DAYS = 7  # a vertex's usual peak is the geometric mean of its highest peaks on this many days
SMALL_COUNT = 4  # the floor of a count of peers, and of a weight in units of the lightest edge
SMALL_DENSITY = 8  # the floor of a density, which grows with the square of a group's size
SCORE_FACTOR = 4  # puts the default thresholds, 5 and 10, at 1.25 and 2.5 times the ordinary extreme
CAUTION_DAYS = 7  # an extreme that rests on n days is raised by the factor 1 + CAUTION_DAYS / (n + 1)
ORDINARY_QUANTILE = 0.75
# A critical score is left out of the extremes, so that attacks do not become ordinary. But what this many
# like vertices reach on one day counts all the same, so that a bursty network is learnt in a day.
CRITICAL_SCORE, COMMON_COUNT = Settings.critical_threshold, 3
_BLOCK = 512  # vertices whose peaks are ranked together, so that they stay in the cache


class Traits(NamedTuple):
    """What the baselines need to know about the statistics, as arrays by statistic."""

    lag: Ints  # the days of its trailing span, or 0
    floor_factor: Ints
    is_density: Bools
    new_peers: Ints  # if it counts peers, the column of `DailyPeaks` that counts the new ones; otherwise 0

    @classmethod
    def of(cls, statistics: Sequence[Statistic]) -> "Traits":
        factors = [
            1 if each.bytes else SMALL_DENSITY if each.locality.k else SMALL_COUNT for each in statistics
        ]
        ends = [NEW_IN if each.locality.reach == IN else NEW_OUT for each in statistics]
        return cls(
            np.array([SPAN_DAYS[each.span.name] if each.span else 0 for each in statistics]),
            np.array(factors),
            np.array([each.locality.k > 0 for each in statistics]),
            np.array([end * each.counts_peers for end, each in zip(ends, statistics, strict=True)]),
        )


class PeakBaselines(NamedTuple):
    """Arrays by vertex end with a row for all that are not known yet. The others are by statistic first."""

    days: Bools  # by past day, whether the baseline rests on it; a statistic with none has no baseline
    usual: Singles  # by vertex and statistic
    kinds: Bytes  # likewise
    floors: Floats
    extremes: Floats  # by kind: the excess that scores 1
    caution: Floats  # by kind: the factor by which that is raised, for want of days


def peak_baselines(
    peaks: DailyPeaks, traits: Traits, day: int, seasons: int, weeks: list[int]
) -> PeakBaselines:
    """The baselines on `day`. `weeks` has the earlier days of the same weekday."""
    past, count = peaks.history.periods, len(traits.lag)
    summaries = peaks.summaries.values()
    scales = np.array([summary.scales for summary in summaries]).reshape(-1, count).T
    is_known = ~np.isnan(scales)
    # A trailing span must not overlap its baseline, or a slow attack would be learnt while it builds up.
    days = _newest(is_known & (past < day - traits.lag[:, None]), seasons)
    # A span of a week has a weekly job in it on every day.
    same_weekday = is_known & (past[:, None] == weeks).any(axis=1) & (traits.lag < 7)[:, None]
    ordered = np.sort(np.hstack([np.where(days, scales, np.inf), np.full((count, 1), np.inf)]))
    floors = ordered[np.arange(count), days.sum(axis=1) // 2] * traits.floor_factor

    unjudged = np.full((count, len(KINDS)), math.nan)
    samples = np.array(
        [unjudged if each.extremes is None else each.extremes for each in summaries] or [unjudged]
    )
    samples = samples[: len(past)].transpose(1, 2, 0)
    is_sample = _newest(is_known & (past < day), seasons)[:, None] & ~np.isnan(samples)
    # A day with no vertex of a kind shows that such vertices are rare, but not how they behave.
    is_judged = is_sample.any(axis=1, keepdims=True)  # the first days had no baseline
    quartiles = _upper_quartiles(
        np.where(is_sample, samples, np.where(is_judged, 0, np.inf)), is_judged.sum(axis=2)
    )
    caution = 1 + CAUTION_DAYS / (1 + is_sample.sum(axis=2))

    size = peaks.vertex_bound + 1
    usual, kinds = np.zeros((size, count), np.float32), np.zeros((size, count), np.uint8)
    extremes = (1 + quartiles) * caution / SCORE_FACTOR
    baselines = PeakBaselines(
        np.ascontiguousarray(days),
        usual,
        kinds,
        floors,
        np.ascontiguousarray(extremes),
        np.ascontiguousarray(caution),
    )
    history, same_weekday = peaks.history.arrays, np.ascontiguousarray(same_weekday)

    def fill_in(firsts: Ints) -> None:
        block = min(size, _BLOCK)
        highest = _Highest(np.zeros((count, block, TOP_DAYS), np.float32), np.zeros((count, block), np.int16))
        _find_usual_peaks(history, traits, same_weekday, firsts, highest, baselines)

    firsts = np.arange(0, size, _BLOCK)
    concurrently(
        [partial(fill_in, firsts[half::2].copy()) for half in range(min(len(firsts), 2))],
        size=len(history.vertices),
    )
    return baselines


def largest_ordinary_excess(
    peaks: DailyPeaks, traits: Traits, day: int, baselines: PeakBaselines, alerted: Ids
) -> Floats:
    """By statistic and kind, what a past day adds to the extremes. NaN if no vertex of the kind took part.

    A density of 0 is a value like any other. For the other statistics 0 means that the vertex was idle. A
    vertex that has `alerted` stays high on the trailing statistics for days, which is not ordinary.
    """
    entries, has_alerted = peaks.history.entries(day), np.zeros(peaks.vertex_bound, np.bool_)
    has_alerted[alerted[alerted < len(has_alerted)]] = True
    top = np.full((len(traits.lag), len(KINDS), COMMON_COUNT + 1), -np.inf)
    _find_excesses(peaks.history.arrays, entries.start, entries.stop, traits, baselines, has_alerted, top)
    took_part = (top[..., 0] > -np.inf) | traits.is_density[:, None]
    largest = top[..., -2:].max(axis=2, initial=0)
    return np.where(took_part & baselines.days.any(axis=1, keepdims=True), largest, np.nan)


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


def upper_quartile(values: Sequence[float]) -> float:
    ordered = sorted(values)
    at, fraction = divmod(ORDINARY_QUANTILE * (len(ordered) - 1), 1)
    below, above = ordered[int(at)], ordered[min(int(at) + 1, len(ordered) - 1)]
    return below + fraction * (above - below)


def _upper_quartiles(values: Floats, counts: Ints) -> Floats:
    """By statistic and kind, the upper quartile of the `counts` lowest values, or 0 if there are none."""
    pairs = zip(np.sort(values).tolist(), counts.ravel().tolist(), strict=True)
    return np.array([[upper_quartile(own[:count] or [0]) for own in kinds] for kinds, count in pairs])


def _newest(days: Bools, count: int) -> Bools:
    """Keeps the last `count` days of each row."""
    kept: Bools = days & (days[:, ::-1].cumsum(axis=1)[:, ::-1] <= count)
    return kept


class _Highest(NamedTuple):
    """Scratch space by statistic and vertex of a block. It is all 0 between uses."""

    peaks: Singles  # the highest ones, highest first
    days: Shorts  # on how many it had one


@kernel
def _find_usual_peaks(
    past: MaximaArrays,
    traits: Traits,
    same_weekday: Bools,
    firsts: Ints,
    highest: _Highest,
    baselines: PeakBaselines,
) -> None:
    """Fills in `baselines.usual` and `baselines.kinds`, for the blocks that start at these vertices."""
    for block in range(len(firsts)):
        first, end = firsts[block], min(firsts[block] + _BLOCK, len(baselines.usual))
        _rank_peaks(past, baselines.days, first, end, highest)
        for stat in range(len(traits.lag)):
            _average_peaks(highest, stat, first, end, baselines)
        _rank_peaks(past, same_weekday, first, end, highest)
        for stat in range(len(traits.lag)):
            _forget_scans(past, stat, traits.new_peers[stat], same_weekday[stat], first, end, highest)
            # The weekly level is what a vertex reached on this weekday in two weeks, or in the only one.
            rank = min(_count(same_weekday[stat]), 2) - 1
            has_baseline = _count(baselines.days[stat]) > 0
            for at in range(end - first):
                if highest.days[stat, at]:
                    level = highest.peaks[stat, at, rank] * has_baseline
                    baselines.usual[first + at, stat] = max(baselines.usual[first + at, stat], level)
                    _clear(highest, stat, at)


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
                    _insert(highest.peaks[stat, at], TOP_DAYS, value)


@helper
def _average_peaks(highest: _Highest, stat: int, first: int, end: int, baselines: PeakBaselines) -> None:
    days, floor = _count(baselines.days[stat]), baselines.floors[stat]
    count, known, usual = min(TOP_DAYS, (days + 1) // 2), 1.0, 0.0
    for at in range(end - first):
        if highest.days[stat, at]:
            # Rare vertices mostly have the same peaks as the one before, and a root is slow.
            product = _product(highest.peaks[stat, at], min(count, highest.days[stat, at]), floor)
            if product != known:
                known, usual = product, _root(product, count, floor)
            baselines.usual[first + at, stat] = usual
            baselines.kinds[first + at, stat] = OCCASIONAL if 2 * highest.days[stat, at] < days else REGULAR
            _clear(highest, stat, at)


@helper
def _forget_scans(
    past: MaximaArrays, stat: int, new_peers: int, weeks: Bools, first: int, end: int, highest: _Highest
) -> None:
    """Drops a weekly number of peers if most of them were new last time.

    A weekly job returns to the same peers, and a weekly scan does not. In the first week all are new, so that
    week is not held to this.
    """
    last = len(weeks) - 1
    while last >= 0 and not weeks[last]:
        last -= 1
    if new_peers and last >= 0 and past.periods[last] >= 7:
        start, stop = _entries_of_block(past, last, first, end)
        for entry in range(start, stop):
            if 2 * past.rows[past.codes[entry], new_peers] > past.rows[past.codes[entry], stat]:
                _clear(highest, stat, past.vertices[entry] - first)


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
def _insert(highest: Singles | Floats, count: int, value: float) -> None:
    """Adds a value to the `count` highest so far."""
    for rank in range(count):
        other = highest[rank]
        highest[rank], value = (value if value > other else other), (value if value < other else other)


@helper
def _clear(highest: _Highest, stat: int, at: int) -> None:
    highest.days[stat, at] = 0
    for rank in range(TOP_DAYS):
        highest.peaks[stat, at, rank] = 0


@kernel
def _find_excesses(
    past: MaximaArrays,
    start: int,
    end: int,
    traits: Traits,
    baselines: PeakBaselines,
    has_alerted: Bools,
    top: Floats,
) -> None:
    """By statistic and kind: the COMMON_COUNT largest excesses, and the largest that is not critical."""
    for entry in range(start, end):
        vertex = min(past.vertices[entry], len(baselines.usual) - 1)
        for stat in range(len(top)):
            value = past.rows[past.codes[entry], stat]
            if value > 0 and not (traits.lag[stat] and has_alerted[past.vertices[entry]]):
                usual, kind = np.float64(baselines.usual[vertex, stat]), baselines.kinds[vertex, stat]
                excess = (value - usual) / (usual + baselines.floors[stat])
                _insert(top[stat, kind], COMMON_COUNT, excess)
                if excess <= CRITICAL_SCORE * baselines.extremes[stat, kind]:
                    top[stat, kind, COMMON_COUNT] = max(top[stat, kind, COMMON_COUNT], excess)
