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
            own = levels.expectations(vertices[members], is_outside[members])
            if wave.window > last_settled:
                own.sd[:] = np.inf
            elif self.day <= wave_day + 1:  # a day's total cannot be compared with that of a part of a day
                own.sd[self._is_summed] = np.inf
            if wave.is_outside is not None and last_settled < np.inf:
                # The site is still the one that is known, so what dwarfs its busiest vertex pages.
                np.copyto(own.sd, self.levels.sd_of_strangers[:, None], where=own.sd == np.inf)
            for column, part in zip(found, own, strict=True):
                column[:, members] = part
        return found
