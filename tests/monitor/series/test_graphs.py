"""Correlation graphs: their edges against numpy's, their windows and times, and unusable series."""

import numpy as np
import polars as pl
import pytest

from monitor import InputError, Monitor, Settings
from monitor.series.correlation import Correlations
from monitor.series.graphs import CorrelationGraphs
from monitor.series.options import CorrelationOptions
from monitor.series.table import series_of
from monitor.time.instants import parse_time


def graphs_of(values, times=None, **options):
    return CorrelationGraphs(series_of(values, times=times), CorrelationOptions(**options))


def replayed(graphs, /, **settings):
    monitor = Monitor(graphs.fit(Settings(communities=False, **settings)))
    return graphs.dated(
        [record for batch in graphs.batches() for record in monitor.update(batch)] + monitor.flush()
    )


def pairs_above(values, threshold):
    found = Correlations(np.array(values, float)).above(threshold)
    return [pair for part in found for pair in zip(part.src.tolist(), part.dst.tolist(), strict=True)]


@pytest.mark.parametrize(("count", "threshold"), [(20, 0), (20, 0.5), (900, 0.6)])
def test_edges_equal_numpys_correlations(count, threshold):
    values = np.random.default_rng(count).normal(size=(33, count))
    graphs = graphs_of(values, correlation_window=12)
    found = {}
    for batch in graphs.batches(threshold):
        found |= zip(
            zip(batch.time.tolist(), batch.src.tolist(), batch.dst.tolist(), strict=True),
            batch.weight,
            strict=True,
        )
    expected = {}
    for first in (0, 6, 12, 18):
        strengths = np.triu(np.abs(np.corrcoef(values[first : first + 12].T)), 1)
        expected |= {
            ((first + 6) * 10**6, a, b): strengths[a, b]
            for a, b in np.argwhere(strengths > threshold).tolist()
        }
    assert list(found) == list(expected)
    assert np.allclose(list(found.values()), list(expected.values()), rtol=0, atol=1e-11)


def test_the_threshold_is_strict_and_exact():
    values = [[1, 2, 3, 4], [1, 3, 2, 4]]  # r = 0.8
    assert (pairs_above(values, 0.8), pairs_above(values, 0.8 - 1e-10)) == ([], [(0, 1)])


def test_scale_and_offset_do_not_matter():
    wave = np.sin(np.arange(20))
    assert len(pairs_above([1e300 * wave, -1e-300 * wave, 1e9 + wave], 0.999)) == 3


def test_constant_and_missing_series_are_warned_of_and_give_no_nan():
    wave = np.sin(np.arange(40))
    holed, frozen = wave.copy(), wave.copy()
    holed[3], frozen[:20] = np.nan, 0.1
    table = {
        "wave": wave,
        "flat": np.full(40, 0.1),
        "void": np.full(40, np.nan),
        "holed": holed,
        "frozen": frozen,
    }
    graphs = graphs_of(table, correlation_window=20, correlation_step=20)
    assert graphs.warnings() == [
        "1 series has no values: void",
        "1 series has one value throughout: flat",
        "1 series has missing values: holed",
        "1 series has no edges in some graphs, for being constant or mostly missing there: frozen",
    ]
    assert all(np.isfinite(batch.weight).all() for batch in graphs.batches())
    assert [record.edges for record in replayed(graphs) if record.type == "window"] == [1, 3]


def test_a_burst_of_synchrony_alerts_though_the_graphs_before_it_are_empty():
    random = np.random.default_rng(0)
    values = random.normal(size=(1000, 60))
    values[600:650, :8] += 5 * random.normal(size=(50, 1))
    records = replayed(graphs_of(values), tau=5, ell=5)
    assert sum(record.type == "window" for record in records) == 2 * 1000 // 50 - 1
    alert = next(record for record in records if record.type == "alert" and record.phase == "final")
    assert (sorted(alert.members), alert.start) == (list("01234567"), "1970-01-01T00:10:00Z")


@pytest.mark.parametrize(
    ("times", "window", "starts"),
    [
        ([f"{year}-01-01" for year in range(1990, 1998)], "24mo", ["1992-01-01", "1994-01-01", "1996-01-01"]),
        (np.arange(8) / 20, "100ms", [f"1970-01-01T00:00:00.{tenth}" for tenth in (1, 2, 3)]),
        (np.busday_offset("2024-01-01", np.arange(8)), "2d", ["2024-01-03", "2024-01-05", "2024-01-09"]),
    ],
)
def test_one_graph_is_one_window_at_its_true_time(times, window, starts):
    graphs = graphs_of(np.random.default_rng(0).normal(size=(8, 5)), times, correlation_window=4)
    records = [record for record in replayed(graphs) if record.type in ("window", "gap")]
    assert graphs.window == window
    assert [record.start[: len(starts[0])] for record in records] == starts


def test_incidents_and_trends_have_true_times_too():
    """On trading days, one more series joins the others in every graph from the tenth on."""
    random, days = np.random.default_rng(0), np.busday_offset("2024-01-01", np.arange(16 * 30))
    values = random.normal(size=(len(days), 12))
    for column in range(7):
        values[(9 + column) * 30 :, column : column + 2] = np.sin(np.arange((7 - column) * 30))[:, None]
    graphs = graphs_of(values, days, correlation_window=30, correlation_step=30)
    rule = {"trends": {"min_length": 3, "max_size": 2}}
    records = replayed(graphs, tau=3, ell=3, threshold=2, detectors="trends", detector_options=rule)
    bounds = {time for each in records if each.type == "window" for time in (each.start, each.end)}
    opened = {each.opened for each in records if each.type == "incident"}
    trends = [each for each in records if getattr(each, "kind", "") == "occurrence"]
    plotted = {time for each in records if getattr(each, "history", None) for time in each.history.times}
    assert opened and opened <= bounds
    assert plotted and plotted <= bounds
    assert trends and {time for each in trends for pair in each.intervals for time in pair} <= bounds
    for each in trends:
        assert each.interval in each.intervals
        assert each.summary.endswith(f"from {each.interval[0][:10]} to {each.interval[1][:10]}.")


def test_a_graphs_own_settings_are_fitted_too_and_there_is_no_overview_of_traffic():
    graphs = graphs_of(np.random.default_rng(0).normal(size=(40, 5)), correlation_window=4)
    records = replayed(graphs)
    assert {each.type for each in records} == {"window", "score"}
    assert replayed(graphs, graphs={"default": {"window": "1h", "direction": "in"}}) == records


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_numpys_times_keep_their_unit(unit):
    days = ["1969-12-01", "1970-02-01", "2024-01-01"]
    series = series_of({"a": [1, 2, 3]}, times=np.array(days, f"datetime64[{unit}]"))
    assert series.times.tolist() == list(map(parse_time, days))


def test_a_data_frames_columns_keep_their_names():
    assert series_of(pl.DataFrame({"1": [1, 2], "0": [3, 4]})).names == ["1", "0"]


def test_too_few_points_are_refused():
    with pytest.raises(InputError, match="10 points, fewer than --correlation-window 50"):
        graphs_of(np.zeros((10, 3)))
