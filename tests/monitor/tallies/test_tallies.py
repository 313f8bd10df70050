"""The tallies against their oracle, their memory's limits, and the sides of vertices."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import EdgeBatch, Monitor, Settings
from monitor.graph.sides import VertexSides
from monitor.peak_stats import PEAK_STATS, PeakStat, Selection, Wording
from monitor.settings.home import Home, network_of
from monitor.tallies import key_table
from monitor.tallies.contacts import ContactMemory
from monitor.util.fingerprints import combined, fingerprints_of
from monitor.util.string_array import StringArray
from tests.naive.peak import tally
from tests.support.office import DAY, flows, hosts, incidents, office, watched
from tests.support.playing import restarted

TALLIES = [row for row in PEAK_STATS.values() if row.is_tally]


def random_events(seed, windows, stride):
    """Names come and go, so that contacts are new, grow old, turn popular and are forgotten."""
    draw, events = random.Random(seed), []

    def name(window):
        net = draw.choice([0, 1, draw.randrange(3 + window // stride // 6)])
        return f"{draw.choice([10, 10, 8])}.0.{net}.{draw.randrange(3)}"

    for window in range(0, windows * stride, stride):
        for _ in range(draw.choice([0, 5, 25])):
            event = {"window": window, "src": name(window), "dst": name(window)}
            event |= {"service": draw.choice(["tcp/22", "tcp/80", None]), "failed": draw.random() < 0.3}
            event |= {"weight": draw.choice([0, 1, 1, 1, 3]), "bytes_out": draw.randrange(99), "bytes_in": 7}
            events += [event] * draw.choice([1, 1, 3]) * (event["src"] != event["dst"])
    return events


@pytest.mark.parametrize(("minutes", "stride"), [(20, 2), (60, 1), (60, 5), (360, 1), (1440, 2)])
@pytest.mark.parametrize("seed", range(2))
def test_every_tally_equals_the_oracle(seed, minutes, stride, monkeypatch):
    monkeypatch.setattr(key_table, "_STEP", 6)
    events = random_events(seed, 80, stride)
    expected = {row: tally(row, events, minutes / 60) for row in TALLIES}
    chosen = Settings(
        preset="network", window=f"{minutes}m", peak_stats=[row.name for row in TALLIES], relearn_after="999d"
    )
    monitor, draw, seen = Monitor(chosen.for_scores_only()), random.Random(seed), set()
    for window in sorted({event["window"] for event in events}):
        own = [event for event in events if event["window"] == window]
        if monitor.graphs():
            monitor.tick(window * minutes * 60e6 - monitor.status("default").event_time)
        cut = draw.randrange(len(own))
        for part in filter(None, (own[:cut], own[cut:])):
            columns = {field: [event[field] for event in part] for field in part[0] if field != "window"}
            ops = ["insert" if weight else "update" for weight in columns["weight"]]
            columns["weight"] = [weight or 1 for weight in columns["weight"]]
            monitor.update(EdgeBatch(time=[window * minutes * 60] * len(part), op=ops, **columns))
            monitor = restarted(monitor) if draw.random() < 0.2 else monitor
        pipeline = monitor._timelines["default"]._pipeline
        names = list(pipeline.vertices.names.take(pipeline._live.active.vertices))
        for row, values in zip(TALLIES, pipeline._live.totals.values(), strict=True):
            assert values.tolist() == [expected[row][window].get(name, 0) for name in names], (
                row.name,
                window,
            )
            seen |= {row.name} if values.any() else set()
    assert len(seen) >= len(TALLIES) - 1  # few contacts are both rare and of the right age for the last


def test_a_new_row_gives_a_rightly_worded_alert(monkeypatch):
    row = PeakStat(
        "refusals", "receiver", "events", "hour", floor=5, least=20, trouble="refusals",
        selection=Selection(("internal",), only_failed=True),
        wording=Wording("{event}", "{center} refused {amount}", "{event}s refused"),
    )  # fmt: skip
    monkeypatch.setitem(PEAK_STATS, row.name, row)
    refused = flows(hosts("10.7", 40), "10.0.0.77", 9 * DAY + 12, 10, service="tcp/22", failed=True)
    (incident,) = incidents(watched(office(10), refused, peak_stats="refusals"), severity="critical")
    assert incident.summary == (
        "10.0.0.77 refused 40 connections on tcp/22 in 10 minutes, against a usual peak of 1; "
        "all of the 40 edges are new."
    )
    assert incident.history.label == "Connections refused, at its peak on each day"


def note(memory, keys, hour):
    keys = np.array(keys, np.int64)
    return memory.note(keys, np.ones_like(keys), hour)[0].tolist()


def test_a_full_memory_keeps_what_it_has_and_makes_room_the_next_day():
    memory = ContactMemory(Selection(new_within="day"), limit=10)
    for key in range(30):
        note(memory, [key], 2400 + key // 2)
    assert len(memory.state(2415)["entries"]) == 10
    assert note(memory, [9, 8, 0, 29], 2450) == [False, False, True, True]


def test_a_rewind_forgets_the_contacts_that_began_later():
    memory = ContactMemory(Selection(new_within="day"), limit=10)
    note(memory, [1], 100)
    note(memory, [1, 2], 900)
    memory.rewind(200)
    note(memory, [3], 200)
    assert note(memory, [1, 2, 3], 1000) == [False, True, False]


def test_fingerprints_are_those_in_saved_state():
    one, other = fingerprints_of(StringArray.of(["10.0.0.1", "é"]))[:, None]
    assert [one.item(), other.item(), combined(one, other).item()] == [
        604821550732067964,
        2732382752075608810,
        2675967181092824183,
    ]


OCTETS = st.sampled_from(["0", "1", "10", "010", "16", "172", "192", "168", "255", "256", "1000", "", "a"])


@given(st.lists(st.lists(OCTETS, min_size=3, max_size=5).map(".".join) | st.text(max_size=9), max_size=20))
def test_sides_and_networks_are_those_of_home(names):
    names += [
        "10.1.1.1",
        "10.1.1.2",
        "10.1.2.1",
        "2001:db8:1::1",
        "2001:db8:1:2::1",
        "fd00::1",
        "a@example.org",
    ]
    home = Home(["10.0.0.0/8", "172.16.0.0/12", "example.org"])
    sides, everyone = VertexSides(home), np.arange(len(names))
    sides.extend(StringArray.of(names[:3]))
    sides.extend(StringArray.of(names))
    assert sides.are_outside(everyone).tolist() == [home.side(name).is_home is False for name in names]
    found, wanted = sides.network[everyone].tolist(), [network_of(name) for name in names]
    assert [found.index(each) for each in found] == [wanted.index(each) for each in wanted]
