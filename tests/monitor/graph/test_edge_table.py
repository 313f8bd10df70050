"""Large tables of edges against dictionaries. They take paths that the edge memory's own test does not."""

import numpy as np
import pytest

from monitor.graph.edge_table import UNKNOWN, EdgeTable, keys_by_idle, merged, recall, unknown_edges

HORIZON, KEYS = 12, 60_000


def random_table(random, edges, seen):
    age, idle = random.integers(0, HORIZON, (2, edges)).astype(np.uint16)
    keys = np.sort(random.choice(KEYS, edges, replace=False))
    return EdgeTable(keys, random.random(edges, np.float32), age + 1, idle, seen)


def remembered(table, seen):
    """By key, the usual weight, the age and the idle time after `seen` windows."""
    usual, elapsed = table.usual, seen - table.seen
    for window in range(table.seen + 1, seen + 1):
        usual = (usual.astype(np.float64) * (1 - 1 / min(window, HORIZON))).astype(np.float32)
    rows = zip(table.keys.tolist(), usual.tolist(), table.age.tolist(), table.idle.tolist(), strict=True)
    return {
        key: (weight, age + elapsed, idle + elapsed)
        for key, weight, age, idle in rows
        if idle + elapsed < HORIZON
    }


@pytest.mark.parametrize("elapsed", [0, 5, 40])
@pytest.mark.parametrize(
    ("known", "wanted"), [(1, 300), (30_000, 1), (30_000, 300), (30_000, 9000), (500, 9000)]
)
def test_recalling_and_merging_equal_their_oracles(known, wanted, elapsed):
    random = np.random.default_rng(known + wanted)
    older, newer = random_table(random, known, 9), random_table(random, wanted, 9 + elapsed)
    expected = remembered(older, newer.seen)

    recall(older, found := unknown_edges(newer.keys, newer.seen), HORIZON)
    assert remembered(found, found.seen) == {
        key: expected[key] for key in newer.keys.tolist() if key in expected
    }
    assert (found.age[found.idle == UNKNOWN] == 0).all()

    union = merged(older, newer, HORIZON)
    expected |= remembered(newer, newer.seen)
    assert union.keys.tolist() == sorted(expected)
    assert remembered(union, union.seen) == expected


def test_keys_are_grouped_by_idle_time():
    table = random_table(np.random.default_rng(0), 5000, 20)
    groups = keys_by_idle([table.take(slice(1000)), table.take(slice(1000, None))], 9, 13)
    assert [keys.tolist() for keys in groups] == [
        table.keys[table.idle == idle].tolist() for idle in range(9, 14)
    ]
