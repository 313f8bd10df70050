"""What is expected of every vertex on one day, with a warm-up of their own for the members of a wave."""

import numpy as np

from monitor.scoring.context import WindowContext
from monitor.scoring.peak.days import DailyPeaks, DayNumbers
from monitor.scoring.peak.levels import Expectations, Levels
from monitor.util.arrays import Ids, Ints


class DayForecast:
    """The levels of one day. They depend only on earlier days, and on the waves."""

    def __init__(
        self, peaks: DailyPeaks, days: DayNumbers, day: int, seasons: int, context: WindowContext
    ) -> None:
        self.day, self.waves, self._sides = day, context.waves, context.sides
        weeks = days.earlier_weeks(day, context)
        self.levels = Levels(peaks, day, weeks, seasons)
        self._is_summed = peaks.is_summed
        wave_days = ((wave, days.day_of(wave.window)) for wave in self.waves)
        self._of_waves = [
            (wave, since, Levels(peaks, day, weeks, seasons, since))
            for wave, since in wave_days
            if since <= day
        ]
        self.columns: Ints = np.flatnonzero(self.levels.recent_days.any(axis=1))  # those that have a baseline

    def expectations(self, vertices: Ids, last_settled: float = np.inf) -> Expectations:
        """The members of a wave that came after the window `last_settled` have no baseline yet."""
        is_outside = self._sides.are_outside(vertices)
        found = self.levels.expectations(vertices, is_outside)
        for wave, wave_day, levels in self._of_waves:
            members = wave.has(vertices, is_outside)
            for column, own in zip(
                found, levels.expectations(vertices[members], is_outside[members]), strict=True
            ):
                column[:, members] = own
            if wave.window > last_settled:
                found.sd[:, members] = np.inf
            elif self.day <= wave_day + 1:  # a day's total cannot be compared with that of a part of a day
                found.sd[np.ix_(self._is_summed, members)] = np.inf
        return found
