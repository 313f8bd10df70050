"""Each active vertex's tallies: what the open window has added, and what is carried from earlier ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.graph.active import ActiveVertices
from monitor.graph.maxima import Maxima, MaximaArrays
from monitor.graph.sparse_history import Wanted, find_entries
from monitor.peak_stats import PeakStat
from monitor.settings import Settings
from monitor.tallies.counter import Amounts, outlasts_window
from monitor.util.arrays import Bools, Floats, Ids, Ints, columns_by_name, with_capacity
from monitor.util.jit import helper, kernel
from monitor.util.state import State


class TotalArrays(NamedTuple):
    """The arrays that kernels update."""

    owner: Ints  # by tally: 0 if it is the sender's, and 1 if the receiver's
    added: Floats  # by place and tally
    carried: Floats  # likewise
    limits: Floats  # by tally and place


@helper
def add_amounts(totals: TotalArrays, amounts: Amounts, ends: Ids, row: int) -> int:
    """Adds one event. Returns a bit for each tally that it took above its limit."""
    exceeded = 0
    for tally in range(len(totals.owner)):
        if amounts.marks[row] >> tally & 1 and amounts.values[tally, row] > 0:
            place = ends[row, totals.owner[tally]]
            totals.added[place, tally] += amounts.values[tally, row]
            if totals.added[place, tally] + totals.carried[place, tally] > totals.limits[tally, place]:
                exceeded |= 1 << tally
    return exceeded


class TallyTotals:
    """Keeps the sums of closed windows by hour, for the tallies whose span outlasts a window."""

    def __init__(self, rows: Sequence[PeakStat], settings: Settings, active: ActiveVertices) -> None:
        self.rows, self._active = rows, active
        self._hours = np.array([row.hours if outlasts_window(row, settings) else 0 for row in rows], np.int64)
        self._longest = int(self._hours.max(initial=0))
        self._earlier = Maxima(len(rows), np.ones(len(rows), np.bool_))
        owner, none = np.array([row.whose == "receiver" for row in rows], np.int64), np.zeros((0, len(rows)))
        self.arrays = TotalArrays(owner, none, none, np.zeros((len(rows), 0)))
        self._filled = 0  # places
        self.hour = 0  # in which the open window starts

    def cover_active(self) -> None:
        """Gives totals to the active vertices that have none yet."""
        first, end = self._filled, len(self._active)
        if first == end or not self.rows:
            return
        added, carried = with_capacity(self.arrays.added, end), with_capacity(self.arrays.carried, end)
        self.arrays, self._filled = self.arrays._replace(added=added, carried=carried), end
        if len(self._earlier.periods):
            _carry(
                self._earlier.arrays, self.hour - self._hours, Wanted.of(self._active, first), carried[first:]
            )

    def added(self) -> Floats:
        """By tally and place, the open window's part."""
        self.cover_active()
        return self.arrays.added[: self._filled].T

    def values(self) -> Floats:
        """By tally and place. It is 0 until the open window adds to it, since what is carried is no news."""
        added = self.added()
        return np.where(added > 0, added + self.arrays.carried[: self._filled].T, 0)

    def close_window(self) -> None:
        if self._longest and len(self._earlier.periods):
            self._earlier.drop_before(self.hour - self._longest + 1)
        if self._longest and self._filled:
            sums, vertices = (
                np.ascontiguousarray(self.added() * (self._hours[:, None] > 0)),
                self._active.vertices,
            )
            if len(places := np.flatnonzero(sums.any(axis=0))):
                self._earlier.record(self.hour, places[vertices[places].argsort()], vertices, sums)
        self._clear()

    def rewind(self) -> None:
        self._earlier.drop_from(self.hour)
        self._clear()

    def mark_in_use(self, in_use: Bools) -> None:
        self._earlier.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        """It is called between windows."""
        self._earlier.renumber(new_id)
        self._clear()

    def state(self) -> State:
        names = [row.name for row in self.rows]
        return {"stats": names, "added": self.added().T.copy(), "earlier": self._earlier.state()}

    def restore(self, state: State) -> None:
        saved, names = state["stats"], [row.name for row in self.rows]
        if state["earlier"] and names:
            rows = columns_by_name(state["earlier"]["rows"], saved, names)
            self._earlier.restore(state["earlier"] | {"rows": rows})
        self.cover_active()
        if names:
            self.arrays.added[: len(state["added"])] = columns_by_name(state["added"], saved, names)

    def _clear(self) -> None:
        if self._filled:
            self.arrays.added[: self._filled] = self.arrays.carried[: self._filled] = 0
            self._filled = 0


@kernel
def _carry(earlier: MaximaArrays, last_outside: Ints, wanted: Wanted, carried: Floats) -> None:
    """Adds up the hours after `last_outside`, which is by tally. It is the open window's for a short span."""
    for period in range(len(earlier.periods)):
        start, end = earlier.bounds[period], earlier.bounds[period + 1]
        for match in range(find_entries(earlier.vertices, start, end, wanted)):
            sums = earlier.rows[earlier.codes[wanted.found[match, 0]]]
            for tally in range(len(last_outside)):
                if earlier.periods[period] > last_outside[tally]:
                    carried[wanted.found[match, 1], tally] += sums[tally]
