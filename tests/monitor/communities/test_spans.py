"""Communities over a span of windows, against windows as long as the span."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import EdgeBatch, InputError, Monitor, Settings
from streams.checkpoint import decode_state, encode_state
from tests.naive.communities import clique_edges

HOUR, WEEK = 3600, 168
SHAPE = {"stats": "none", "tau": 1, "ell": 3, "threshold": 0.5}


def batch_of(changes):
    """From (hour, op, group, weight): the edges of a clique."""
    rows = [(hour * HOUR, op, *pair, w) for hour, op, group, w in changes for pair in clique_edges(group)]
    time, op, src, dst, weight = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    return EdgeBatch(time=time, op=op, src=src, dst=dst, weight=weight)


def inserts(*groups_by_hour):
    return batch_of([(hour, "insert", group, 1) for hour, group in groups_by_hour])


def of_communities(records):
    return [r for r in records if r.type == "community" or getattr(r, "detector", "") == "communities"]


def replay(batch, restart_at=(), **options):
    chosen = Settings(**SHAPE | options)
    monitor, records = Monitor(chosen), []
    for first, last in zip([0, *restart_at], [*restart_at, len(batch)], strict=True):
        records += monitor.update(batch.take(slice(first, last)))
        monitor = Monitor.restore(chosen, decode_state(encode_state(monitor.state())))
    return records + monitor.flush()


@pytest.mark.parametrize("lifetime", ["window", "4h", "8h", "forever"])
@settings(max_examples=40)
@given(data=st.data(), min_weight=st.sampled_from([0, 2, 3]), representatives=st.booleans())
def test_a_span_gives_the_records_of_a_window_as_long(lifetime, data, min_weight, representatives):
    change = st.tuples(
        st.integers(0, 23) | st.integers(70, 82),  # the silence between is long enough to be skipped
        st.sampled_from(["insert", "insert"] + ["delete"] * (lifetime != "window")),
        st.lists(st.sampled_from("abcdefg"), min_size=2, max_size=5, unique=True),
        st.sampled_from([1, 2]),
    )
    last = (83, "insert", "ab", 1)  # the flush cuts no span short
    batch = batch_of([*data.draw(st.lists(change, min_size=4, max_size=25)), last])
    cuts = sorted(data.draw(st.lists(st.integers(1, len(batch) - 1), max_size=3)))
    options = {
        "lifetime": lifetime,
        "weighted": True,
        "community_min_weight": min_weight,
        "community_representatives": representatives,
    }
    spans = replay(batch, cuts, window="1h", community_span="4h", **options)
    assert of_communities(spans) == of_communities(replay(batch, window="4h", **options))


def test_the_preset_has_weekly_events_while_vertices_come_and_go():
    draw = random.Random(0)
    groups = [(h, draw.sample(range(h // 60, h // 60 + 9), 3)) for h in range(0, 5 * WEEK - 50, 11)]
    passing = [(h, (f"x{h}.{n}", f"y{h}.{n}")) for h in range(0, 5 * WEEK - 50, 7) for n in range(10)]
    passing += [(5 * WEEK - 1, "ab")]  # the flush cuts no span short
    batch = inserts(*passing, *((hour, [*map(str, group)]) for hour, group in groups))
    records = replay(batch, [len(batch) // 2], preset="mail-server", seasonal=False, tau=20)
    weekly = replay(batch, window="7d")
    assert len(of_communities(weekly)) > 20 and of_communities(records) == of_communities(weekly)
    counts = [(r.end, r.communities) for r in records if r.type == "window" and r.communities is not None]
    assert counts == [(r.end, r.communities) for r in weekly if r.type == "window"]


def test_a_silence_ends_the_groups_on_time_and_frees_their_members():
    monitor = Monitor(Settings(**SHAPE | {"ell": 1}, window="1h", community_span="4h"))
    monitor.update(inserts((0, "abc"), (5, "abc")))
    assert of_communities(monitor.tick(6 * HOUR * 10**6)) == []
    [event] = of_communities(monitor.tick(HOUR * 10**6))
    assert (event.event, event.lasted, event.end) == ("vanished", 2, "1970-01-01T12:00:00Z")
    assert of_communities(monitor.tick(10**6 * HOUR * 10**6)) == []
    assert monitor.status("default").remembered_vertices == 0


def test_after_a_flush_the_rest_of_the_span_counts_in_the_next():
    monitor = Monitor(Settings(**SHAPE, window="1h", community_span="4h"))
    records = monitor.update(inserts((0, "xy"), (4, "abc"))) + monitor.flush()
    assert [(r.event, r.start[11:13], r.end[11:13]) for r in of_communities(records)] == [
        ("born", "04", "08")
    ]
    assert monitor.flush() == []
    records = monitor.update(inserts((6, "def"), (9, "abc"))) + monitor.flush()
    assert [(r.event, r.members, r.start[11:13]) for r in of_communities(records)] == [
        ("born", [*"def"], "08")
    ]


@pytest.mark.parametrize("representatives", [False, True])
def test_only_a_finished_span_reports_a_group_as_vanished(representatives):
    batch = inserts((0, "abc"), (0, "def"), (4, "def"), (4, "ax"), (8, "dgh"))
    records = replay(batch, window="1h", community_span="4h", community_representatives=representatives)
    events = [(r.event, "".join(r.members)) for r in of_communities(records)]
    assert events == [("vanished", "abc"), ("born", "dgh")]


@pytest.mark.parametrize("representatives", [False, True])
def test_teams_that_have_not_met_yet_raise_no_alert_at_a_flush_or_when_they_meet_again(representatives):
    teams = [[f"p{team}.{member}" for member in range(3)] for team in range(40)]
    shape = SHAPE | {"ell": 20, "threshold": 3, "community_representatives": representatives}
    monitor = Monitor(Settings(**shape, window="1h", community_span="4h"))
    meetings = [(hour, team) for hour in range(2, 100, 4) for team in teams]
    records = monitor.update(inserts(*meetings, (100, teams[0]))) + monitor.flush()
    assert of_communities(records) == []
    records = monitor.update(inserts(*((hour, team) for hour in (102, 107) for team in teams)))
    assert [r for r in records + monitor.flush() if r.type == "alert"] == []


def test_a_delete_does_not_reach_an_edge_that_has_expired():
    batch = batch_of([(0, "insert", "xy", 1), (4, "insert", "abc", 1), (6, "delete", "abc", 1)])
    assert [r.event for r in of_communities(replay(batch, window="1h", community_span="4h"))] == ["born"]


@pytest.mark.parametrize(("min_weight", "events"), [(2, ["born"]), (3, [])])
def test_an_event_that_lives_for_several_windows_weighs_once(min_weight, events):
    batch = inserts((0, "xy"), (4, "abc"), (5, "abc"), (7, "xy"))
    options = {"lifetime": "2h", "weighted": True, "community_min_weight": min_weight}
    assert [
        r.event for r in of_communities(replay(batch, window="1h", community_span="4h", **options))
    ] == events


def test_a_newsletter_and_a_spam_run_cost_little_and_rank_below_a_new_group():
    teams = [[f"p{team}.{member}" for member in range(5)] for team in range(400)]
    groups = [(hour, team) for hour in (0, 4, 8) for team in teams]
    groups += [(9, ("news", person)) for team in teams for person in team]
    groups += [(10, ("p0.0", f"victim{number}")) for number in range(20_000)]
    batch = inserts(*groups, (11, "abcdefg"))
    records = replay(batch, window="1h", community_span="4h", community_budget=5_000_000)
    assert [r.communities for r in records if r.type == "window"][-1] == 401
    events = [r for r in records if r.type == "community"]
    assert max(events, key=lambda r: r.importance).members == [*"abcdefg"]


def test_a_span_that_runs_out_of_steps_says_so_even_in_a_flush():
    batch = inserts((0, "xy"), (4, "abcdef"))
    [notice] = of_communities(replay(batch, window="1h", community_span="4h", community_budget=100))
    assert (notice.kind, notice.notable, notice.end) == ("incomplete", True, "1970-01-01T08:00:00Z")


def test_the_span_is_checked_and_pinned():
    with pytest.raises(InputError, match="--community-span: '7d' is not a whole number of windows"):
        Settings(preset="mail-server", window="2d")
    assert Settings(preset="mail-server", window="2d", communities=False).community_span_windows() == 1
    monitor = Monitor(Settings(**SHAPE, window="1h", community_span="1d"))
    monitor.update(inserts((0, "abc")))
    assert Monitor.restore(Settings(**SHAPE, window="1h", community_span="24h"), monitor.state()).graphs()
    with pytest.raises(InputError, match="--community-span 1d, not --community-span window"):
        Monitor.restore(Settings(**SHAPE, window="1h"), monitor.state())
