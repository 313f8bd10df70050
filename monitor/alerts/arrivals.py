"""Notices when many senders are new at once, as when a sensor joins or a network is renumbered.

Each of them would be unusual for a newcomer, although nothing is wrong with any. Such a *wave* gives one
warning about the site, and its members get a warm-up of their own.
"""

from dataclasses import dataclass, field

import numpy as np

from monitor.alerts.site import SiteChange
from monitor.scoring.context import Wave, WindowContext
from monitor.settings import Settings
from monitor.time.durations import DAY
from monitor.util.arrays import Bools, Ids, sorted_distinct
from monitor.util.state import State

_STARTING_DAYS = (
    4  # after a start or a wave, in which quiet members are still showing up; it covers a weekend
)
_MIN_ARRIVALS = 10
_MIN_FROM_OUTSIDE = 50  # a few visitors more must not excuse an attacker among them
_MIN_SHARE = 0.1  # of the senders of a busy window
_UNUSUAL_FACTOR = 3
_ONE_TARGET_SHARE = 0.8


@dataclass
class _Side:
    """The senders on one side of `--home`. The lists are by day since its last wave, today last."""

    arrivals: list[int] = field(default_factory=list)  # senders that were new that day
    most_senders: list[int] = field(default_factory=list)  # in one window

    def is_wave(self, arrivals: int) -> bool:
        if len(self.arrivals) <= _STARTING_DAYS:
            return False
        usual_senders = _upper_quartile(self.most_senders[:-1])
        return arrivals >= max(_UNUSUAL_FACTOR * self.usual_arrivals(), _MIN_SHARE * usual_senders)

    def usual_arrivals(self) -> float:
        """On the first day every sender is new, so it is left out."""
        return _upper_quartile(self.arrivals[1:-1])


def _upper_quartile(counts: list[int]) -> int:
    return sorted(counts)[3 * len(counts) // 4]


class ArrivalWatch:
    """Compares each day's new senders with those of earlier days, and keeps the recent waves."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._windows_a_day = settings.calendar().seasonality().windows
        self.relearn()

    def relearn(self) -> None:
        self.waves: tuple[Wave, ...] = ()
        self._change: SiteChange | None = None  # about the latest
        self._sides = _Side(), _Side()  # inside, and outside
        self._day: int | None = None  # the latest that had events
        self._first_new = 0  # the vertices from this id on are new that day
        self._newcomers: Ids = np.zeros(0, np.int32)  # the senders among them in its closed windows

    def start_window(self, index: int, start: int, vertex_count: int) -> None:
        """Runs before a window's first event."""
        if self._day == start // DAY:
            return
        self._day, self._first_new, self._newcomers = start // DAY, vertex_count, self._newcomers[:0]
        seasons = self._settings.seasons
        for side in self._sides:
            side.arrivals, side.most_senders = (
                [*side.arrivals[-seasons:], 0],
                [*side.most_senders[-seasons:], 0],
            )
        self.waves = tuple(wave for wave in self.waves if index < wave.window + seasons * self._windows_a_day)

    def look(self, context: WindowContext, *, is_closing: bool) -> None:
        """Starts a wave if today's new senders make one. Only a window that closes is counted for good."""
        if not context.live.graph.edge_count or self._day is None:
            return
        can_change = len(context.names) - self._first_new >= _MIN_ARRIVALS or self.site_changes(context.index)
        if not (is_closing or can_change):
            return
        edges = context.edges
        senders = edges.vertices[edges.degrees > 0] if context.live.graph.directed else edges.vertices
        if is_closing:
            outside = int(np.count_nonzero(context.sides.are_outside(senders)))
            for side, count in zip(self._sides, (len(senders) - outside, outside), strict=True):
                side.most_senders[-1] = max(side.most_senders[-1], count)
        if senders[-1] >= self._first_new and not self._is_flood(context):
            newcomers = sorted_distinct(
                np.concatenate([self._newcomers, senders[senders >= self._first_new]])
            )
            self._count(newcomers, context, is_closing=is_closing)

    def site_changes(self, index: int) -> list[SiteChange]:
        """The warning, for as long as a wave's members are not scored."""
        is_unsettled = self.waves and index < self.waves[-1].window + self._windows_a_day
        return [self._change] if self._change and is_unsettled else []

    def rewind(self, index: int, start: int) -> None:
        self.waves = tuple(wave for wave in self.waves if wave.window < index)
        self._day = self._day and min(self._day, start // DAY)

    def mark_in_use(self, in_use: Bools) -> None:
        in_use[self._newcomers] = True

    def renumber(self, new_id: Ids) -> None:
        def boundary(vertex: int) -> int:
            return int(np.count_nonzero(new_id[:vertex] >= 0))

        self._first_new, self._newcomers = boundary(self._first_new), new_id[self._newcomers]
        self.waves = tuple(wave._replace(first_vertex=boundary(wave.first_vertex)) for wave in self.waves)

    def state(self) -> State:
        return {
            "waves": [wave._asdict() for wave in self.waves],
            "change": self._change and self._change._asdict(),
            "sides": [{name: list(days) for name, days in vars(side).items()} for side in self._sides],
            "day": self._day,
            "first_new": self._first_new,
            "newcomers": self._newcomers,
        }

    def restore(self, state: State) -> None:
        self.waves = tuple(Wave(**wave) for wave in state["waves"])
        self._change = state["change"] and SiteChange(**state["change"])
        inside, outside = ({name: list(days) for name, days in side.items()} for side in state["sides"])
        self._sides = _Side(**inside), _Side(**outside)
        self._day, self._first_new, self._newcomers = state["day"], state["first_new"], state["newcomers"]

    def _count(self, newcomers: Ids, context: WindowContext, *, is_closing: bool) -> None:
        are_outside = context.sides.are_outside(newcomers)
        for is_outside, side in zip((False, True), self._sides, strict=True):
            own = newcomers[are_outside == is_outside]
            if len(own) >= (_MIN_FROM_OUTSIDE if is_outside else _MIN_ARRIVALS) and side.is_wave(len(own)):
                self._change = self._warning(own, side.usual_arrivals(), context)
                self.waves += (Wave(context.index, self._first_new, is_outside),)
                side.arrivals, side.most_senders = side.arrivals[-1:], side.most_senders[-1:]
            if is_closing:
                side.arrivals[-1] = len(own)
        if is_closing:
            self._newcomers = newcomers
        if self.site_changes(context.index) and self.waves[-1].first_vertex and self._is_new_site(context):
            self.waves = (Wave(self.waves[-1].window, 0, None),)

    def _is_flood(self, context: WindowContext) -> bool:
        """Whether the window's new senders are many, and nearly all go to one known vertex."""
        src, dst = context.edges.ends()
        targets = dst[src >= self._first_new]
        if len(targets) < _MIN_ARRIVALS:
            return False
        counts = np.unique(targets[targets < self._first_new], return_counts=True)[1]
        return bool(counts.max(initial=0) >= _ONE_TARGET_SHARE * len(targets))

    def _is_new_site(self, context: WindowContext) -> bool:
        """Whether most edges are among the latest wave. The past then says little about any vertex."""
        src, dst = context.edges.ends()
        first = self.waves[-1].first_vertex
        return bool(2 * np.count_nonzero((src >= first) & (dst >= first)) > len(src))

    def _warning(self, members: Ids, usual: float, context: WindowContext) -> SiteChange:
        summary = (
            f"{len(members):,} new senders have appeared at once, against a usual {usual:,.0f} a day, as "
            "when a sensor joins or a network is renumbered. They are learnt for a day before they can page."
        )
        names = list(context.names.take(members[: self._settings.max_members]))
        return SiteChange("new_senders", len(members), usual, summary, names)
