"""Turns time series into a stream of correlation graphs (Wang 2015, §3.3.2; see docs/correlation.md)."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np

from monitor.errors import InputError
from monitor.events import DEFAULT_GRAPH, EdgeBatch
from monitor.records import Incident, Record
from monitor.series.correlation import CorrelatedPairs, Correlations, can_correlate
from monitor.series.options import CorrelationOptions
from monitor.series.table import Series
from monitor.settings import Settings
from monitor.time.calendar import Calendar
from monitor.time.durations import DAY, format_duration, parse_duration
from monitor.time.instants import format_time, parse_time
from monitor.util.arrays import Floats, Ints
from monitor.util.categorical import Categorical
from monitor.util.string_array import StringArray
from monitor.util.wording import counted, short_time

_EDGES_PER_BATCH = 1 << 17
_MONTH = 30.44 * DAY
_TIME_FIELDS = ("start", "end", "time", "opened", "interval", "intervals")
_TIME = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+Z)?")
# Stands in for a graph without edges. The engine counts a self-loop as an event and then ignores it, so the
# window is scored like any other and is not treated as a gap.
_NO_EDGES = CorrelatedPairs(np.zeros(1, np.int32), np.zeros(1, np.int32), np.ones(1))


class CorrelationGraphs:
    """A sequence of graphs in which two series are joined while they are strongly correlated.

    Graph `k` covers `correlation_window` points, starting at point `k * step`. The monitor sees each graph as
    one window. That window spans only the points that the graph before did not cover, so it ends when the
    graph's last point is known. `len()` gives the number of graphs.

    Args:
        series: The time series, from `series_of`. There must be at least two.
        options: The correlation window, step and threshold; by default, `CorrelationOptions()`.
        graph: The graph name that the events carry.

    Example:
        >>> from monitor import Monitor, Settings
        >>> from monitor.series import CorrelationOptions, series_of
        >>> series = series_of({"a": [1, 2, 3, 4], "b": [8, 6, 4, 2], "c": [1, 0, 0, 1]})
        >>> graphs = CorrelationGraphs(series, CorrelationOptions(correlation_window=4))
        >>> watch = Monitor(graphs.fit(Settings()))
        >>> records = [record for batch in graphs.batches() for record in watch.update(batch)]
        >>> records = graphs.dated(records + watch.flush())
        >>> [record.edges for record in records if record.type == "window"]
        [1]
    """

    def __init__(
        self, series: Series, options: CorrelationOptions | None = None, graph: str = DEFAULT_GRAPH
    ) -> None:
        self._series, self._graph = series, graph
        self._options = options = options or CorrelationOptions()
        points, size, step = len(series.times), options.correlation_window, options.step()
        if len(series.names) < 2:
            raise InputError("a correlation graph needs at least two series")
        if points < size:
            raise InputError(f"the series have {points:,} points, fewer than --correlation-window {size:,}")
        self._first_points = range(0, points - size + 1, step)
        starts = series.times[np.array(self._first_points) + max(size - step, 0)]
        self.window, self._calendar = _calendar_for(starts, series.spacing() * step)
        after_last = self._first_points[-1] + size
        end = series.times[after_last] if after_last < points else series.times[-1] + series.spacing()
        bounds = [*starts.tolist(), int(end)]
        if all(self._calendar.start(index) == start for index, start in enumerate(bounds[:-1])):
            bounds = []
        self._true_times = {
            format_time(self._calendar.start(index)): format_time(time) for index, time in enumerate(bounds)
        }

    def __len__(self) -> int:
        return len(self._first_points)

    def fit(self, settings: Settings) -> Settings:
        """Adapts a monitor's settings so that each graph is one undirected window.

        Args:
            settings: The settings to start from.

        Returns:
            A copy with `window`, `origin`, `grace`, `lifetime` and `direction` replaced. `overview` is off,
            since correlations are not traffic.
        """
        windows = {"window": self.window, "origin": format_time(self._calendar.start(0)), "grace": "0s"}
        return settings.overridden(windows | {"lifetime": "window", "direction": "none", "overview": False})

    def batches(self, threshold: float | None = None) -> Iterator[EdgeBatch]:
        """Computes the graphs' edges, as input for `Monitor.update`.

        Args:
            threshold: A correlation threshold to use instead of the one in the options.

        Returns:
            Batches of edge events in order of time. An edge's weight is its absolute correlation.
        """
        options = self._options
        if threshold is not None:
            options = replace(options, correlation_threshold=threshold)
        names = StringArray.of(self._series.names)
        for index, values in enumerate(self._window_values()):
            for pairs in _batched(Correlations(values).above(options.correlation_threshold)):
                yield EdgeBatch.from_columns(
                    time=np.full(len(pairs.src), self._calendar.start(index)),
                    names=names,
                    src=pairs.src,
                    dst=pairs.dst,
                    weight=pairs.strength,
                    graph=Categorical.constant(self._graph, len(pairs.src)),
                )

    def dated(self, records: list[Record]) -> list[Record]:
        """Corrects the times in a monitor's records when the series' points are unevenly spaced.

        The monitor's windows all have one length, so such graphs are fed to it at evenly spaced times.

        Args:
            records: Records that a monitor made from `batches()`.

        Returns:
            The records with the points' true times; unchanged if the times were already right.
        """
        return [self._with_true_times(record) for record in records] if self._true_times else records

    def summary(self) -> str:
        """One line for the user: how many series, points and graphs there are."""
        series, options = self._series, self._options
        return (
            f"{len(series.names):,} series of {len(series.times):,} points "
            f"give {counted(len(self), 'graph')}, "
            f"each of |r| > {options.correlation_threshold:g} over {options.correlation_window:,} points"
        )

    def warnings(self) -> list[str]:
        """Messages about series that are constant or have missing values, throughout or in some graphs."""
        usable_counts = sum(
            map(can_correlate, self._window_values()), np.zeros(len(self._series.names), np.int64)
        )
        is_sometimes_usable = (usable_counts > 0) & (usable_counts < len(self))
        problem = "no edges in some graphs, for being constant or mostly missing there"
        return self._series.warnings() + (
            [self._series.warning(is_sometimes_usable, problem)] if is_sometimes_usable.any() else []
        )

    def _window_values(self) -> Iterator[Floats]:
        """For each graph, the values in its correlation window."""
        size = self._options.correlation_window
        return (self._series.values[:, first : first + size] for first in self._first_points)

    def _with_true_times(self, record: Record) -> Record:
        times = {name: getattr(record, name) for name in _TIME_FIELDS if hasattr(record, name)}
        changes = {name: self._true_time(value) for name, value in times.items()}
        if "interval" in times:  # a trend's summary holds no vertex name that could be mistaken for a time
            changes["summary"] = _TIME.sub(self._true_short_time, getattr(record, "summary", ""))
        if isinstance(record, Incident) and (history := record.history):
            changes["history"] = msgspec.structs.replace(history, times=self._true_time(history.times))
        return msgspec.structs.replace(record, **changes)

    def _true_time(self, value: Any) -> Any:
        """Maps a window boundary to its true time, also inside nested lists and tuples."""
        if isinstance(value, list | tuple):
            return type(value)(map(self._true_time, value))
        return self._true_times.get(value, value)

    def _true_short_time(self, written: re.Match[str]) -> str:
        """The same for a time matched in a summary, where times are written in short form."""
        return short_time(self._true_time(format_time(parse_time(written[0]))))


def _calendar_for(starts: Ints, usual_length: int) -> tuple[str, Calendar]:
    """A window length and its calendar, starting at the first of `starts`.

    It uses calendar months if they hit every one of `starts`, and otherwise `usual_length` microseconds.
    """
    origin = int(starts[0])
    if 0 < (months := round(usual_length / _MONTH)) < 1000:
        calendar = Calendar(f"{months}mo", origin)
        if all(calendar.start(index) == start for index, start in enumerate(starts.tolist())):
            return f"{months}mo", calendar
    window = format_duration(usual_length)
    if parse_duration(window) != usual_length:
        window = f"{Decimal(usual_length) / 1000:f}ms"
    return window, Calendar(window, origin)


def _batched(parts: Iterator[CorrelatedPairs]) -> Iterator[CorrelatedPairs]:
    """Concatenates small parts into batches. If there are no parts, yields the placeholder `_NO_EDGES`."""
    pending: list[CorrelatedPairs] = []
    for part in parts:
        if sum(len(pairs.src) for pairs in pending) >= _EDGES_PER_BATCH:
            yield CorrelatedPairs(*map(np.concatenate, zip(*pending, strict=True)))
            pending = []
        pending.append(part)
    yield CorrelatedPairs(*map(np.concatenate, zip(*pending, strict=True))) if pending else _NO_EDGES
