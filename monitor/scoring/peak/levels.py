"""The rule: the level at which each vertex pages on one day.

It is FACTOR times the largest of three values, and higher while the baseline rests on few days:

- the vertex's usual peak;
- the statistic's floor;
- what *like* vertices reach on an ordinary day. They are on the same side, are regular if this one is,
  and have a usual peak no larger, in *classes* that double. The highest value among them is a day's *record*.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.peak_stats import PeakStat
from monitor.scoring.peak.days import DailyPeaks
from monitor.scoring.peak.usual import ChosenDays, insert_highest, usual_peaks
from monitor.util.arrays import Bools, Bytes, Floats, Ids, Ints, Singles
from monitor.util.jit import helper, kernel, prefetch

FACTOR = 3
SCORE_AT_LEVEL = 10  # fixes the scale of scores, so that the default thresholds suit it
CAUTION_DAYS = 3  # a level that rests on n days is raised by the factor 1 + CAUTION_DAYS / n
FIRST_WEEK_CAUTION = 3  # on a sender's usual peak, while that cannot know its weekly jobs
_WEEK = 7
_FULL_SHARE = 1 / 4
_FIRST_DAY_RANK = 3  # on a first day nothing is known to be ordinary, except what this many vertices reach

_CLASSES = 24  # a usual peak of 0, up to the floor, up to twice the floor, and so on
_KINDS = 4  # 2 if outside, and 1 more if regular
_LOOKAHEAD = 16


class Expectations(NamedTuple):
    """What is expected of some vertices, each by statistic and vertex."""

    usual: Floats
    sd: Floats  # the distance above the usual peak that scores 1; infinite if there is no baseline
    group: Ints  # its kind and class, as an index into a statistic's records


class _Tables(NamedTuple):
    usual: Singles  # by vertex and statistic, with a last row for newcomers
    is_regular: Bools  # by vertex, likewise
    floors: Floats
    higher_floors: Floats  # for the vertices that usually have some of the statistic in `higher_if`
    higher_if: Ints
    ordinary: Floats  # by statistic and group
    factors: Floats  # by statistic
    own_caution: Floats  # likewise


class Levels:
    """The levels on one day, from the days before it. Those before `since` are left out."""

    def __init__(self, peaks: DailyPeaks, day: int, weeks: list[int], seasons: int, since: int = 0) -> None:
        rows, periods = peaks.rows, peaks.history.periods
        known = peaks.usable_days(day) & (periods >= since)
        # A trailing span must not overlap its baseline, or a slow attack would be learnt while it builds up.
        lags = np.array([0 if row.is_tally else row.hours // 24 for row in rows])
        own = known & (periods < day - lags[:, None])
        self.recent_days = _newest(own, seasons)
        counts = self.recent_days.sum(axis=1)

        # By week. A nightly job may fall on either side of the time at which days begin.
        distances = np.abs(periods - np.array(weeks, np.int64)[:, None, None])
        floors = np.array([float(row.floor) for row in rows])
        usual = usual_peaks(peaks, ChosenDays(self.recent_days, own & (distances <= 1)), floors)
        is_sender = np.array([row.whose == "sender" for row in rows])
        own_caution = np.where(is_sender & (counts < _WEEK), float(FIRST_WEEK_CAUTION), 1)

        full = _newest(known, seasons) & _are_full(peaks, day)
        # On a first day every contact is new, so its records are used only while there are no others.
        later = known & (known.cumsum(axis=1) > 1)
        recent = np.where((full & later).any(axis=1, keepdims=True), full & later, full)
        ordinary = _ordinary_records(peaks, recent, later & (distances == 0).any(axis=0))
        factors = np.where(counts > 0, FACTOR * (1 + CAUTION_DAYS / full.sum(axis=1).clip(1)), np.inf)

        past = periods[(periods >= since) & (periods < day)][-seasons:].tolist()
        self.day_count, self._least = len(past), _least_amounts(rows)
        is_regular = 2 * _days_seen(peaks, past, len(usual)) >= max(len(past), 1)
        self._tables = _Tables(
            usual, is_regular, floors, *_higher_floors(rows), ordinary, factors, own_caution
        )

    @cached_property
    def sd_of_strangers(self) -> Floats:
        """By statistic, for a vertex that has no baseline, and may be like the busiest one."""
        busiest: Floats = np.maximum(self._tables.usual.max(axis=0), self._least)
        return FACTOR * (1 + CAUTION_DAYS) * busiest / SCORE_AT_LEVEL

    def are_regular(self, vertices: Ids | Ints) -> Bools:
        return self._tables.is_regular.take(vertices, mode="clip")

    def expectations(self, vertices: Ids, is_outside: Bools) -> Expectations:
        shape = len(self._tables.floors), len(vertices)
        found = Expectations(np.empty(shape), np.empty(shape), np.empty(shape, np.int64))
        _look_up(self._tables, vertices, is_outside.view(np.uint8), found)
        return found


def records_of(peaks: DailyPeaks, day: int, expected: Expectations) -> Singles:
    """A day's records, by statistic and group. `expected` is for the vertices that have peaks on that day."""
    history, shape = peaks.history, (len(peaks.rows), 2, 2, _CLASSES)  # side, and whether regular
    records, unjudged = np.zeros(shape, np.float32), np.zeros((*shape[:2], _FIRST_DAY_RANK), np.float32)
    codes = history.values[history.entries(day)]
    _find_highest(
        history.arrays.rows,
        codes,
        expected,
        _least_amounts(peaks.rows),
        records.reshape(len(records), -1),
        unjudged,
    )
    records[:, :, 1, 0] = np.maximum(records[:, :, 1, 0], unjudged[:, :, -1])
    records = np.maximum.accumulate(records, axis=3)
    records[:, :, 0] = records.max(axis=2)
    return records.reshape(len(records), -1)


def _newest(days: Bools, count: int) -> Bools:
    """Keeps the last `count` days of each row."""
    kept: Bools = days & (days[:, ::-1].cumsum(axis=1)[:, ::-1] <= count)
    return np.ascontiguousarray(kept)


def _least_amounts(rows: Sequence[PeakStat]) -> Floats:
    return np.array([float(row.least) for row in rows])


def _higher_floors(rows: Sequence[PeakStat]) -> tuple[Floats, Ints]:
    floors, columns = np.zeros(len(rows)), np.zeros(len(rows), np.int64)
    names = [row.name for row in rows]
    for column, row in enumerate(rows):
        if row.higher_floor and row.higher_floor.if_any in names:
            floors[column], columns[column] = row.higher_floor.floor, names.index(row.higher_floor.if_any)
    return floors, columns


def _are_full(peaks: DailyPeaks, day: int) -> Bools:
    """By day, whether it had a fair part of the inside senders of the last three.

    A log may begin as a trickle. Other vertices are not counted, since floods and sweeps add thousands.
    """
    sizes = np.array([summary.inside_senders for summary in peaks.summaries.values()], np.int64)
    latest = sorted(sizes[peaks.history.periods < day][-3:].tolist()) or [0]
    are_full: Bools = sizes >= _FULL_SHARE * latest[len(latest) // 2]
    return are_full


def _days_seen(peaks: DailyPeaks, days: list[int], size: int) -> Ints:
    history = peaks.history
    entries = slice(history.entries(days[0]).start, history.entries(days[-1]).stop) if days else slice(0)
    return np.bincount(history.vertices[entries], minlength=size)


def _ordinary_records(peaks: DailyPeaks, recent: Bools, same_weekday: Bools) -> Floats:
    """By statistic and group: the upper quartile of the records, or the weekly one if that is higher."""
    ordinary = np.zeros((len(peaks.rows), _KINDS * _CLASSES))
    judged = [each.records for each in peaks.summaries.values() if each.records is not None]
    if judged:
        _find_ordinary(np.array(judged), recent, same_weekday, np.empty(len(judged), np.float32), ordinary)
    return ordinary


@kernel
def _find_ordinary(
    records: Singles, recent: Bools, same_weekday: Bools, ranked: Singles, ordinary: Floats
) -> None:
    """`records` is by day, statistic and group, and `ranked` is scratch."""
    for stat in range(len(ordinary)):
        for group in range(ordinary.shape[1]):
            days = _rank(records, recent[stat], stat, group, ranked)
            ordinary[stat, group] = ranked[(days + 1) // 4] if days else 0
            weeks = _rank(records, same_weekday[stat], stat, group, ranked)
            if weeks:
                ordinary[stat, group] = max(ordinary[stat, group], ranked[min(weeks, 2) - 1])


@helper
def _rank(records: Singles, is_chosen: Bools, stat: int, group: int, ranked: Singles) -> int:
    """Sorts one group's records of the chosen days, highest first. Returns their number."""
    count = 0
    for day in range(len(records)):
        if is_chosen[day]:
            value, at = records[day, stat, group], count
            while at and ranked[at - 1] < value:
                ranked[at], at = ranked[at - 1], at - 1
            ranked[at], count = value, count + 1
    return count


@kernel
def _look_up(tables: _Tables, vertices: Ids, is_outside: Bytes, found: Expectations) -> None:
    last = len(tables.usual) - 1
    for at in range(len(vertices)):
        prefetch(tables.usual, min(vertices[min(at + _LOOKAHEAD, len(vertices) - 1)], last))
        vertex = min(vertices[at], last)
        kind = 2 * int(is_outside[at]) + int(tables.is_regular[vertex])
        for stat in range(len(tables.floors)):
            usual, floor = np.float64(tables.usual[vertex, stat]), tables.floors[stat]
            group = kind * _CLASSES + _class_of(usual, floor)
            if tables.usual[vertex, tables.higher_if[stat]] >= 1:
                floor = max(floor, tables.higher_floors[stat])
            level = tables.factors[stat] * max(
                tables.own_caution[stat] * usual, floor, tables.ordinary[stat, group]
            )
            found.usual[stat, at], found.group[stat, at] = usual, group
            found.sd[stat, at] = (level - usual) / SCORE_AT_LEVEL


@helper
def _class_of(usual: float, floor: float) -> int:
    number, bound = int(usual > 0), floor
    while usual > bound and number < _CLASSES - 1:
        number, bound = number + 1, 2 * bound
    return number


@kernel
def _find_highest(
    rows: Singles, codes: Ids, expected: Expectations, least: Floats, highest: Singles, unjudged: Singles
) -> None:
    """By statistic: the highest value in each group, and by side the highest few that had no baseline."""
    for stat in range(len(highest)):
        for at in range(len(codes)):
            value, group = rows[codes[at], stat], expected.group[stat, at]
            if expected.sd[stat, at] < np.inf:
                # A value that pages counts only up to where it did, so that no attack sets the bar.
                level = expected.usual[stat, at] + SCORE_AT_LEVEL * expected.sd[stat, at]
                highest[stat, group] = max(highest[stat, group], min(value, max(level, least[stat])))
            elif value > 0:
                insert_highest(unjudged[stat, group // (2 * _CLASSES)], _FIRST_DAY_RANK, value)
