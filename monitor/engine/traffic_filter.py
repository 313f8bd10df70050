"""Leaves out the kinds of traffic that `--traffic` does not name."""

import numpy as np

from monitor.settings import Settings
from monitor.settings.home import Home, Side, traffic_between
from monitor.util.arrays import Bools, Ids
from monitor.util.string_array import StringArray

_SIDES = [Side(is_home, is_mail) for is_home in (False, True, None) for is_mail in (False, True)]


class TrafficFilter:
    """An event with an end that cannot be placed is kept, so that a wrong `--home` hides nothing."""

    def __init__(self, settings: Settings) -> None:
        self._home = Home(settings.home)
        kinds = [[traffic_between(src, dst) for dst in _SIDES] for src in _SIDES]
        self._is_dropped = np.array(
            [[kind not in (None, *settings.traffic) for kind in row] for row in kinds]
        )
        self.is_active = bool(self._is_dropped.any())
        self._side = np.zeros(0, np.uint8)  # by vertex, an index into _SIDES

    def dropped(self, ends: Ids, names: StringArray) -> Bools:
        """For each event, whether to leave it out."""
        if len(names) > len(self._side):
            newcomers = names.take(np.arange(len(self._side), len(names)))
            sides = [_SIDES.index(self._home.side(name)) for name in newcomers]
            self._side = np.concatenate([self._side, np.array(sides, np.uint8)])
        src, dst = self._side.take(ends, mode="clip").T
        dropped: Bools = self._is_dropped[src, dst] & (ends >= 0).all(axis=1)
        return dropped

    def mark_in_use(self, in_use: Bools) -> None:
        """It needs no vertex to be kept."""

    def renumber(self, new_id: Ids) -> None:
        self._side = self._side[new_id[: len(self._side)] >= 0]
