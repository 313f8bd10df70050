"""Wide tables of series: a column of times, then a column for each vertex."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from monitor.arrays import Ints
from monitor.errors import InputError
from monitor.series.graphs import CorrelationGraphs
from monitor.series.options import CorrelationOptions
from monitor.series.table import Series
from streams.readers.options import ReadOptions
from streams.readers.tables import Table, read_table

_DEFAULTS = ReadOptions()


def read_series(path: str | Path, options: ReadOptions = _DEFAULTS) -> Series:
    """Rows may come in any order. A cell that is empty or says NA is a missing value."""
    table = read_table(path, options)
    return _series_in(table, table.vertices())


def read_correlation_graphs(
    path: str | Path, options: ReadOptions, correlation: CorrelationOptions
) -> CorrelationGraphs:
    series = read_series(path, options)
    try:
        return CorrelationGraphs(series, correlation, options.graph)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _series_in(table: Table, names: Sequence[str]) -> Series:
    clock, times, order = _timed_rows(table)
    columns = [column for column in range(len(names)) if column != clock]
    if not columns:
        raise InputError(f"{table.name}: it has times, but no column of values")
    name, uses = Counter(names[column] for column in columns).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{table.name}: {uses} columns stand for {name!r:.80}")
    values = np.empty((len(columns), len(table)))
    for row, column in enumerate(columns):
        values[row] = table.numbers(column, missing_ok=True)[order]
    return Series([names[column] for column in columns], times, values)


def _timed_rows(table: Table) -> tuple[int, Ints, Ints]:
    """The column of times, the times in order, and the row of each."""
    clock = table.find("time") or 0
    if table.header[clock][0].isdigit():
        raise InputError(f"{table.name}: it needs a header, whose first column is time")
    if not len(table):
        raise InputError(f"{table.name}: it has a header, but no rows")
    times = table.times(clock)
    order = np.argsort(times, kind="stable")
    for at in np.flatnonzero(np.diff(times[order]) == 0)[:1].tolist():
        raise InputError(f"{table.where(order[at + 1])}: its time is that of {table.where(order[at])}")
    return clock, times[order], order
