"""Notices when many senders are new at once, as when a sensor joins or a network is renumbered.

Each of them would be unusual for a newcomer, although nothing is wrong with any. Such a *wave* gives one
warning about the site, and its members get a warm-up of their own.
"""

from copy import deepcopy
from dataclasses import asdict, dataclass, field

import numpy as np

from monitor.alerts.neighbourhoods import are_among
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
    senders_before: int | None = None  # in a busy window before its last wave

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
        if not is_closing and len(context.names) - self._first_new < _MIN_ARRIVALS:
            return
        edges = context.edges
        senders = edges.vertices[edges.degrees > 0] if context.live.graph.directed else edges.vertices
        are_outside, has_news = context.sides.are_outside(senders), senders[-1] >= self._first_new
        for is_outside, side in zip((False, True), self._sides, strict=True):
            own = senders[are_outside == is_outside]
            if is_closing:
                side.most_senders[-1] = max(side.most_senders[-1], len(own))
            if has_news and len(new := own[own >= self._first_new]):
                self._count(new, is_outside, context, is_closing=is_closing)

    def site_changes(self, index: int) -> list[SiteChange]:
        """The warning, for the first day of a wave."""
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
            "sides": [asdict(side) for side in self._sides],
            "day": self._day,
            "first_new": self._first_new,
            "newcomers": self._newcomers,
        }

    def restore(self, state: State) -> None:
        self.waves = tuple(Wave(**wave) for wave in state["waves"])
        self._change = state["change"] and SiteChange(**state["change"])
        inside, outside = deepcopy(state["sides"])
        self._sides = _Side(**inside), _Side(**outside)
        self._day, self._first_new, self._newcomers = state["day"], state["first_new"], state["newcomers"]

    def _count(self, new: Ids, is_outside: bool, context: WindowContext, *, is_closing: bool) -> None:
        """Takes the window's new senders on one side."""
        side, targets = self._sides[is_outside], _targets_of(new, context)
        # Many with one target are a flood, or the replies to a sweep, unless they visit a new server.
        if _have_one_target(targets) and not (is_outside and np.median(targets) >= self._first_new):
            return
        newcomers = sorted_distinct(np.concatenate([self._newcomers, new]))
        own = newcomers[context.sides.are_outside(newcomers) == is_outside]
        if len(own) >= (_MIN_FROM_OUTSIDE if is_outside else _MIN_ARRIVALS) and side.is_wave(len(own)):
            self._change = self._warning(own, side.usual_arrivals(), context)
            self.waves += (Wave(context.index, self._first_new, is_outside),)
            side.senders_before = _upper_quartile(side.most_senders[:-1])
            side.arrivals, side.most_senders = side.arrivals[-1:], side.most_senders[-1:]
        if is_closing:
            side.arrivals[-1], self._newcomers = len(own), newcomers
        # If the site has grown severalfold, the old log says little about any vertex.
        is_wave_day = not is_outside and side.senders_before is not None and len(side.arrivals) == 1
        has_grown = is_wave_day and len(own) >= _UNUSUAL_FACTOR * (side.senders_before or 0)
        if has_grown and self.waves and np.median(targets) >= self._first_new:
            self.waves = (Wave(self.waves[-1].window, 0, None),)

    def _warning(self, members: Ids, usual: float, context: WindowContext) -> SiteChange:
        summary = (
            f"{len(members):,} new senders have appeared at once, against a usual {usual:,.0f} a day, as "
            "when a sensor joins or a network is renumbered. For a day, only a huge attack by one may page."
        )
        names = list(context.names.take(members[: self._settings.max_members]))
        return SiteChange("new_senders", len(members), usual, summary, names)


def _targets_of(senders: Ids, context: WindowContext) -> Ids:
    """The other end of each of their edges."""
    src, dst = context.edges.ends()
    targets = dst[are_among(src, senders)]
    return targets if context.live.graph.directed else np.concatenate([targets, src[are_among(dst, senders)]])


def _have_one_target(targets: Ids) -> bool:
    if len(targets) < _MIN_ARRIVALS:
        return False
    return bool(np.unique(targets, return_counts=True)[1].max() >= _ONE_TARGET_SHARE * len(targets))
