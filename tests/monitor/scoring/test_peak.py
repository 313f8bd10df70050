"""The peak scorer against its oracle, and across batches and restarts."""

import random
from collections import Counter
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import EdgeBatch, Monitor, Settings
from monitor.alerts import arrivals
from monitor.graph import edge_memory, event_log
from monitor.graph.edge_list import EdgeList, edge_keys
from monitor.graph.edge_memory import EdgeMemory
from monitor.locality.trailing import TrailingGraph
from monitor.peak_stats import PEAK_STATS
from tests.naive.peak import peak_scores, trailing
from tests.support.playing import index_of, of_type, restarted

HOURS = 6
NETWORK = Settings(preset="network", window=f"{HOURS}h", peak_stats=tuple(PEAK_STATS))


def random_flows(seed, days=26):
    """Too few events for a silence to be an outage. Rare hosts and bursts give every kind of score."""
    draw, rows = random.Random(seed), []
    for index in range(days * 24 // HOURS):
        if 43 < index < 48 or (index and draw.random() < 0.1):
            continue
        for second in range(draw.choice([3, 6, 12])):
            src = draw.choice([0, 0, 1, 1, 2, 3, 4, 5, draw.randrange(6, 14 + index // 4)])
            weight = 1 if second == 0 else draw.choice([1, 1, 1, 2, 5, draw.choice([1, 30, 900])])
            op = "update" if second and draw.random() < 0.1 else "insert"
            context = (
                weight * draw.choice([3, 10**5, 10**7]),
                draw.choice([0, 50, 10**6]),
                draw.choice(["tcp/22", "tcp/80", None]),
            )
            rows.append(
                (
                    index * HOURS * 3600 + second,
                    src,
                    (src + draw.randrange(1, 8)) % 9 + 100 * (src % 9 == 8),
                    op,
                    weight,
                    *context,
                )
            )
    return [row for row in rows if row[1] != row[2]]


def batch_of(rows):
    fields = ("time", "src", "dst", "op", "weight", "bytes_out", "bytes_in", "service")
    columns = {field: [row[column] for row in rows] for column, field in enumerate(fields)}
    return EdgeBatch(**columns | {end: list(map(address, columns[end])) for end in ("src", "dst")})


def is_outside(vertex):
    return vertex % 4 == 3


def address(vertex):
    return f"{8 if is_outside(vertex) else 10}.{vertex // 200}.{vertex % 200}.1"


def played(chosen, rows, step=None):
    monitor, records = Monitor(chosen), []
    for first in range(0, len(rows), step or len(rows)):
        records += monitor.update(batch_of(rows[first : first + (step or len(rows))]))
        monitor = restarted(monitor) if step else monitor
    return records + monitor.flush()


def with_crowd(rows):
    """Gives the first window of each week so many more vertices that their baselines take several blocks."""
    crowd = [
        (week * 7 * 86400 + 1, 1000 + host, 2000 + host, "insert", 1 + host * week % 5, 3, 0, None)
        for week in range(4)
        for host in range(600)
    ]
    return sorted(rows + crowd, key=lambda row: row[0])


@pytest.mark.parametrize("seasons", [7, 28])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("stat", "end", "amount"), [("peak_weight_out", 1, 4), ("peak_weight_in", 2, 4), ("uploaded_by", 1, 5)]
)
def test_scores_equal_the_oracle(stat, end, amount, seed, seasons, monkeypatch):
    monkeypatch.setattr(arrivals, "_MIN_ARRIVALS", 10**6)
    monkeypatch.setattr(arrivals, "_MIN_FROM_OUTSIDE", 10**6)
    rows = with_crowd(random_flows(seed)) if seed == 3 else random_flows(seed)
    records = played(replace(NETWORK, seasons=seasons, peak_stats=stat), rows)
    values = {}
    for row in rows:
        counts = amount == 5 or row[3] == "insert"
        values.setdefault(row[0] // (HOURS * 3600), Counter())[row[end]] += row[amount] * counts
    found = {index_of(score, HOURS * 3600): score.s for score in of_type(records, "score", stat=stat)}
    expected = peak_scores(values, 24 // HOURS, seasons, PEAK_STATS[stat], is_outside)
    assert max(expected.values()) > 5
    assert {index: found[index] for index in expected} == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"false_alarms": "2/day"},
        {"direction": "none", "lifetime": "1d"},
        {"explain": False, "stats": "psi1", "tau": 3, "ell": 3},
    ],
    ids=str,
)
def test_records_depend_on_neither_batches_nor_restarts(changes, monkeypatch):
    monkeypatch.setattr(event_log, "MAX_ROWS", 5)
    chosen = replace(NETWORK, seasons=7, threshold=1, critical_threshold=2, max_vertices=70, **changes)
    rows = random_flows(4)
    whole = played(chosen, rows)
    assert {"opened", "resolved"} <= {incident.change for incident in of_type(whole, "incident")}
    assert played(chosen, rows, step=7) == whole
    assert len({record.id for record in whole}) == len(whole)


PAIRS = st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=25)


@patch.multiple(edge_memory, _SMALL_TABLE=0, _SETTLING_WINDOWS=3, _PART=8)
@settings(max_examples=60)
@given(st.lists(PAIRS, min_size=1, max_size=14), st.integers(1, 5), st.booleans(), st.integers(0, 6))
def test_the_edge_memory_and_the_trailing_statistics_equal_their_oracles(windows, length, directed, restart):
    horizon, everyone = 5, np.arange(8, dtype=np.int32)
    memory, graphs, known = EdgeMemory(horizon), {}, {}
    for index, pairs in enumerate(windows):
        if index in (0, restart):
            graph = TrailingGraph(length, directed=directed)
        graphs[index] = {(a, b) if directed else (min(a, b), max(a, b)) for a, b in pairs if a != b}
        known = remembered(known, graphs[index], 1 / min(index + 1, horizon), horizon)
        if graphs[index]:
            src, dst = np.array(sorted(graphs[index]), np.int32).T.copy()
            before = memory.recall(edge_keys(src, dst))
            graph.add_window(memory, before, 8)
            edges = EdgeList(everyone, np.bincount(src, minlength=8), dst, np.ones(len(dst)))
            memory = memory.with_window(edges, before)
            for is_density, expected in enumerate(trailing(graphs, index, length, directed)):
                graph.read(everyone, np.arange(8), found := np.zeros(8), is_density=bool(is_density))
                assert found.tolist() == [expected.get(vertex, 0) for vertex in range(8)]
        else:
            memory.add_empty_window()
        memory.settle_if_due()
        for past in (memory.out_edges(everyone), memory.in_edges(everyone)):
            assert {(a, b): tuple(rest) for a, b, *rest in zip(*past, strict=True)} == known


def remembered(known, edges, share, horizon):
    """Each edge's usual weight, age and idle time, one window later."""
    later = {}
    for edge in {*known, *edges}:
        usual, age, idle = known.get(edge, (0, 0, 0))
        usual = float(np.float32(usual * (1 - share) + share * (edge in edges)))
        later[edge] = usual, age + 1, 0 if edge in edges else idle + 1
    return {edge: past for edge, past in later.items() if past[2] < horizon}


def test_a_density_over_its_budget_is_reported_as_incomplete():
    rows = [(0, a, b, "insert", 1, 0, 0, None) for a in range(9) for b in range(9) if a != b]
    (window,) = of_type(played(replace(NETWORK, scan_budget=10), rows), "window")
    assert window.incomplete == ("day_density", "week_density")


def test_statistics_can_be_added_to_saved_state():
    rows, narrow = random_flows(6), replace(NETWORK, seasonal_stats="psi1_out", lifetime="1d")
    monitor = Monitor(replace(narrow, peak_stats="peak_weight_in"))
    monitor.update(batch_of(rows[:300]))
    monitor = restarted(monitor, narrow)
    resumed = monitor.update(batch_of(rows[300:])) + monitor.flush()
    kept, added = (of_type(resumed, "score", stat=stat)[0].s for stat in ("peak_weight_in", "new_peers"))
    assert (kept is None, added is None) == (False, True)
    assert of_type(resumed, "score", stat="new_peers")[-1].s is not None
    kept, fresh = (Monitor(replace(narrow, peak_stats=stat)) for stat in ("peak_peers_in", "none"))
    for each in (kept, fresh):
        each.update(batch_of(rows[:300]))
    kept, recounted = (
        each._timelines["default"]._pipeline._live for each in (kept, restarted(fresh, kept.settings))
    )
    assert recounted.values().tolist() == kept.values().tolist()
