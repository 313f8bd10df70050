import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.graph.active import ActiveVertices
from monitor.graph.maxima import Maxima
from monitor.graph.sparse_history import Wanted
from monitor.scoring.ranking import ranked, selection_network

VERTICES, COLUMNS = 300, 6


@pytest.mark.parametrize("size", [*range(1, 34), 52, 100, 366])
def test_the_network_brings_each_rank_to_its_place(size):
    random = np.random.default_rng(size)
    for ranks in {(1,), (size,), (-(-size // 4), -(-size // 2))}:
        table = random.integers(0, size + 1, (size, 500))
        ordered = -np.sort(-table, axis=0)
        for upper, lower in selection_network(size, ranks):
            table[[upper, lower]] = table[[upper, lower]].max(axis=0), table[[upper, lower]].min(axis=0)
        for rank in ranks:
            np.testing.assert_array_equal(table[rank - 1], ordered[rank - 1])


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(0, 1), st.sampled_from([1, 2, VERTICES]))
def test_order_statistics_equal_those_of_a_dense_table(seed, count, reach, asked):
    random, maxima = np.random.default_rng(seed), Maxima(COLUMNS)
    dense = np.zeros((41, VERTICES, COLUMNS), np.float32)
    for period in np.sort(random.integers(0, 40, 60)).tolist():
        vertices = (random.random(VERTICES) < random.random() ** 2).nonzero()[0]
        values = random.integers(0, random.choice([2, 50]), (len(vertices), COLUMNS)) / 4
        maxima.record(period, np.arange(len(vertices)), vertices.astype(np.int32), values.T.copy())
        dense[period, vertices] = np.maximum(dense[period, vertices], values)
        maxima.drop_before(period - 25)
        dense[: max(period - 25, 0)] = 0
    restored = Maxima(COLUMNS)
    restored.restore(maxima.state())

    periods, ranks = np.arange(39, 39 - 3 * count, -3), (-(-count // 3), count)
    reached = [dense[period - reach : period + reach + 1].max(axis=0) for period in periods]
    wanted = -np.sort(np.negative(reached), axis=0)[[rank - 1 for rank in ranks]]
    active = ActiveVertices()
    active.add(random.permutation(VERTICES).astype(np.int32), VERTICES)
    some = Wanted.of(active, VERTICES - asked)  # a few are found by bisection
    for kept in (maxima, restored):
        found = ranked(kept, periods, reach, ranks, some)
        np.testing.assert_array_equal(found, wanted[:, some.vertices])


def test_a_vertex_with_no_value_above_the_level_is_left_out():
    maxima, values = Maxima(2), np.array([[1, 0.5, -3], [1, 1.5, 2]])
    maxima.record(0, np.arange(3), np.array([4, 5, 6], np.int32), values, above=1)
    assert maxima.vertices[maxima.held].tolist() == [5, 6]
    assert maxima.column(0, 0).tolist() == [0.5, 0]


def test_vertices_with_equal_values_share_one_row():
    maxima, vertices = Maxima(COLUMNS), np.arange(10_000, dtype=np.int32)
    for period in range(5):
        maxima.record(period, np.arange(10_000), vertices, np.tile(vertices % 3.0, (COLUMNS, 1)))
    assert len(maxima.state()["rows"]) == 3
    assert [maxima.value_of(4, vertex, 0) for vertex in (9997, 9998, 9999)] == [1, 2, 0]
