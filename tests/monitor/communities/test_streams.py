"""Whole event streams through the public monitor, against brute force."""

import csv
import gzip
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import EdgeBatch, Monitor, Settings
from monitor.records import COMMUNITY_EVENTS
from tests.naive import communities as naive
from tests.support.shared import shared

LIFETIMES = {"window": 1, "2d": 2, "3d": 3, "forever": None}


@st.composite
def streams(draw):
    """Windows in which overlapping groups join up or fall out."""
    people = st.sampled_from(["a", "b", "c", "d", "é", "f", "10", "9"])
    change = st.tuples(
        st.sampled_from(["insert", "insert", "delete"]),
        st.lists(people, min_size=2, max_size=5, unique=True),
        st.sampled_from([1, 2]),
    )
    return [
        [(op, *pair, weight) for op, group, weight in changes for pair in naive.clique_edges(group)]
        for changes in draw(st.lists(st.lists(change, max_size=5), min_size=3, max_size=7))
    ]


def as_sets(record):
    def sets(relatives):
        return frozenset(frozenset(relative.members) for relative in relatives)

    return record.event, frozenset(record.members), sets(record.before), sets(record.after)


@pytest.mark.parametrize("lifetime", LIFETIMES)
@settings(max_examples=100)
@given(
    windows=streams(),
    direction=st.sampled_from(["out", "none"]),
    min_size=st.sampled_from([3, 2, 4]),
    min_weight=st.sampled_from([0, 0, 2, 3]),
    representatives=st.booleans(),
)
def test_events_equal_brute_force(days, lifetime, windows, direction, min_size, min_weight, representatives):
    records = days.play(
        windows,
        lifetime=lifetime,
        direction=direction,
        weighted=bool(min_weight),
        community_min_size=min_size,
        community_min_weight=min_weight,
        community_representatives=representatives,
    )
    live = naive.live_graphs(windows, LIFETIMES[lifetime], directed=direction != "none")
    graphs = [naive.undirected(weights, min_weight) for weights in live]
    expected = naive.events_by_window(graphs, min_size, representatives)
    assert [Counter(map(as_sets, day)) for day in days.by_day(records, "community")] == [
        *map(Counter, expected)
    ]
    counts = [record.communities for record in records if record.type == "window"]
    assert counts == [len(naive.communities(pairs, min_size)) for pairs in graphs]


@pytest.mark.parametrize("lifetime", LIFETIMES)
@settings(max_examples=30)
@given(
    windows=streams(), representatives=st.booleans(), budget=st.sampled_from([10**8, 4000]), data=st.data()
)
def test_batching_and_restarts_change_nothing(days, lifetime, windows, representatives, budget, data):
    options = {
        "lifetime": lifetime,
        "tau": 1,
        "ell": 2,
        "threshold": 0.5,
        "community_representatives": representatives,
        "community_budget": budget,
    }
    chosen, batch = Settings(window="1d", stats=("psi0",), **options), days.batch(windows)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(batch)), max_size=6)))
    monitor, records = Monitor(chosen), []
    for first, last in zip([0, *cuts], [*cuts, len(batch)], strict=True):
        records += monitor.update(batch.take(slice(first, last)))
        monitor = Monitor.restore(chosen, monitor.state())
    assert records + monitor.flush() == days.play(windows, **options)


@pytest.mark.parametrize("lifetime", ["window", "forever"])
@settings(max_examples=30)
@given(windows=streams(), seed=st.integers(0, 9))
def test_the_order_within_a_window_changes_nothing(days, lifetime, windows, seed):
    inserts = [[event for event in window if event[0] == "insert"] for window in windows]
    shuffled = [random.Random(seed).sample(window, len(window)) for window in inserts]
    one, other = (
        days.by_day(days.play(each, lifetime=lifetime), "community") for each in (inserts, shuffled)
    )
    assert one == other


@pytest.mark.parametrize("lifetime", ["window", "forever"])
@settings(max_examples=50)
@given(windows=streams())
def test_an_id_names_one_community_at_a_time_and_follows_links(days, lifetime, windows):
    records = days.play([[], *windows], lifetime=lifetime)
    graphs = naive.live_graphs([[], *windows], LIFETIMES[lifetime])
    id_of, ever_used = {}, set()
    for weights, events in zip(graphs, days.by_day(records, "community"), strict=True):
        old, current = id_of, naive.communities(naive.undirected(weights))
        id_of = {members: old[members] for members in current & old.keys()}
        for record in events:
            has_ended = record.event in ("split", "vanished")
            for was in [record] if has_ended else record.before:
                assert was.community == old[frozenset(was.members)]
            for now in record.after if has_ended else [record]:
                members = frozenset(now.members)
                assert id_of.setdefault(members, now.community) == now.community
                linked = {old[other] for other in old if other < members or other > members}
                assert now.community in linked or now.community not in ever_used
        assert id_of.keys() == current
        assert len(set(id_of.values())) == len(current)
        ever_used |= set(id_of.values())
    ids = [record.id for record in records]
    assert len(set(ids)) == len(ids)


@pytest.mark.parametrize("lifetime", ["window", "2d"])
@pytest.mark.parametrize("representatives", [False, True])
def test_events_survive_the_forgetting_of_idle_vertices(days, lifetime, representatives):
    draw = random.Random(4)
    windows = []
    for day in range(24):
        groups = [draw.sample([f"p{number}" for number in range(day, day + 7)], 4) for _ in range(2)]
        passing = [(f"x{day}.{number}", f"y{day}.{number}") for number in range(150)]
        windows.append(
            [("insert", *pair, 1) for pair in passing + naive.clique_edges(*groups, "uvw"[: day % 4])]
        )
    records = days.play(windows, lifetime=lifetime, tau=1, ell=2, community_representatives=representatives)
    graphs = [
        {pair for pair in naive.undirected(weights) if min(pair)[0] != "x"}
        for weights in naive.live_graphs(windows, LIFETIMES[lifetime])
    ]
    found = [set(map(as_sets, day)) for day in days.by_day(records, "community")]
    assert found == naive.events_by_window(graphs, 3, representatives)


@pytest.fixture(scope="module")
def enron():
    with gzip.open(shared("data/enron/mail.csv.gz"), "rt") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["time"])
    return EdgeBatch(**{column: [row[column] for row in rows] for column in ("time", "src", "dst")})


@pytest.mark.parametrize("window", ["7d", "1mo"])
def test_enron_counts_match_the_reference(enron, window):
    monitor = Monitor(Settings(window=window, stats=("psi0",)))
    records = monitor.update(enron) + monitor.flush()
    sizes = {record.start: record.communities for record in records if record.type == "window"}
    events = Counter((record.start, record.event) for record in records if record.type == "community")
    with shared("reference/enron-communities.csv").open() as file:
        reference = [row for row in csv.DictReader(file) if row["window"] == window]
    assert len(reference) > 40
    for row in reference:
        assert sizes[row["start"]] == int(row["communities"])
        assert [events[row["start"], event] for event in COMMUNITY_EVENTS] == [
            int(row[event]) for event in COMMUNITY_EVENTS
        ]
    if window == "1mo":
        in_2001 = [start for start in sizes if start.startswith("2001")]
        october = "2001-10-01T00:00:00Z"
        assert max(in_2001, key=sizes.get) == october
        for event in ("born", "grown", "merged"):
            assert max(in_2001, key=lambda start: events[start, event]) == october
