"""The peak statistics as scorers see them, and their values when a window closes."""

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from monitor.graph.adjacency import EITHER, IN, OUT
from monitor.locality.psi import Locality
from monitor.locality.trailing import TrailingGraph
from monitor.peak_stats import PeakStat
from monitor.scoring.context import WindowContext
from monitor.scoring.vertex_scores import Statistic
from monitor.settings import Settings
from monitor.time.durations import DAY
from monitor.util.arrays import Bools, Floats
from monitor.util.concurrency import concurrently

NAME = "peak"


def statistic_of(row: PeakStat, settings: Settings) -> Statistic:
    calendar, reach = settings.calendar(), OUT if row.whose == "sender" else IN
    windows = ceil(row.hours * (DAY // 24) / (calendar.start(1) - calendar.start(0)))
    if settings.direction == "none" and not row.is_tally:
        reach = EITHER
    is_sum = row.counts not in ("peers", "density", "targets")
    locality = Locality(int(row.counts == "density"), reach, is_sum)
    return Statistic(NAME, row.name, locality, _usual_peak, can_page=True, row=row, windows=max(windows, 1))


def _usual_peak(usual: str) -> str:
    number = float(usual.split()[0].replace(",", ""))
    if number < 1:
        return f"{'hardly any' if number else 'none'} on a usual day"
    return f"a usual peak of {usual}"


class WindowValues(NamedTuple):
    """The statistics of a window that closes."""

    values: Floats  # by statistic and place
    incomplete: list[str]  # those that ran out of steps
    is_known: Bools  # by statistic: whether the window says anything about it


class PeakValues:
    """Reads the live statistics, and works out the trailing ones. It holds nothing that must be saved."""

    def __init__(self, statistics: Sequence[Statistic], settings: Settings) -> None:
        self._statistics, self._budget = statistics, settings.scan_budget
        self._live = [column for column, each in enumerate(statistics) if not each.is_trailing]
        self._measures = [statistics[column].measure for column in self._live]
        self._trailing = {column: each for column, each in enumerate(statistics) if each.is_trailing}
        self._graphs = {
            each.windows: TrailingGraph(each.windows, directed=settings.direction != "none")
            for each in self._trailing.values()
        }
        self._fields = [each.row.counts if each.row and each.is_in_bytes else None for each in statistics]

    def at_close(self, context: WindowContext) -> WindowValues:
        """A trailing statistic is given only for the vertices that have an edge in this window."""
        live, fields = context.live, context.tallies.fields
        if not len(live.active):
            return WindowValues(
                np.zeros((len(self._statistics), 0)), [], np.zeros(len(self._statistics), np.bool_)
            )
        # A log that has no bytes does not show that none are sent.
        is_known = np.array([field is None or field in fields for field in self._fields])
        found = WindowValues(np.zeros((len(self._statistics), len(live.active))), [], is_known)
        found.values[self._live] = context.values_of(self._measures)
        if self._trailing and len(live.present):
            self._add_trailing(context, found)
        return found

    def _add_trailing(self, context: WindowContext, found: WindowValues) -> None:
        assert context.past_edges is not None
        window, present = (context.past_edges, context.edges_before, len(context.names)), context.live.present
        concurrently(
            [partial(graph.add_window, *window) for graph in self._graphs.values()], size=len(present)
        )
        for column, statistic in self._trailing.items():
            graph, is_density = self._graphs[statistic.windows], bool(statistic.locality.k)
            if is_density and graph.takes_more_than(self._budget):
                found.incomplete.append(statistic.name)
                found.is_known[column] = False
            else:
                graph.read(context.edges.vertices, present, found.values[column], is_density=is_density)
                found.is_known[column] = context.past_edges.windows_seen + 1 >= statistic.windows
