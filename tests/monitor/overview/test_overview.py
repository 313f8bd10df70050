"""The `overview` records, against sums made straight from the events."""

import random
from collections import Counter, defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from monitor import EdgeBatch, Monitor, Settings
from monitor.overview import listing, period
from monitor.overview.dense_groups import dense_groups, undirected_links
from monitor.time.durations import SECOND
from monitor.time.instants import parse_time
from monitor.util.string_array import StringArray
from tests.support.playing import of_type, restarted

HOUR, DAY = 3600, 86400
SETTINGS = Settings(window="1h", tau=1, ell=1, stats="psi0", communities=False, explain=False, allow="h0")


def random_events(seed, count=400, hosts=14):
    draw = random.Random(seed)
    span = draw.choice([40, 3 * HOUR, 3 * DAY])
    return [
        {
            "time": DAY + time,
            "src": f"h{draw.randrange(hosts)}",
            "dst": f"h{draw.randrange(hosts)}",
            "op": draw.choice(["insert"] * 8 + ["delete", "update"]),
            "bytes_out": draw.choice([None, 7, 10**9]),
            "bytes_in": draw.choice([None, 300]),
            "service": draw.choice([None, "tcp/22", "tcp/445", "icmp"]),
            "failed": draw.choice([None, True, False]),
        }
        for time in sorted(draw.randrange(span) for _ in range(count))
    ]


def overviews(events, cuts=(), settings=SETTINGS):
    monitor, records = Monitor(settings), []
    for first, last in pairwise([0, *cuts, len(events)]):
        rows = events[first:last]
        records += monitor.update(EdgeBatch(**{field: [row[field] for row in rows] for field in events[0]}))
        monitor = restarted(monitor) if cuts else monitor
    return of_type(records + monitor.flush(), "overview")


def seconds(time):
    return parse_time(time) // SECOND


def contacts(pairs, time=DAY):
    return [{"time": time, "src": src, "dst": dst} for src, dst in pairs]


@pytest.mark.parametrize("seed", range(6))
def test_totals_equal_plain_sums(seed):
    events = random_events(seed)
    found = overviews(events)
    counted = [
        event
        for event in events
        if event["op"] != "delete"
        and event["src"] != event["dst"]
        and "h0" not in (event["src"], event["dst"])
    ]
    assert sum(each.events for each in found) == sum(event["op"] == "insert" for event in counted)
    for overview in found:
        totals, pairs, peers = defaultdict(Counter), defaultdict(Counter), defaultdict(set)
        services, volume = Counter(), Counter()
        for event in counted:
            if not seconds(overview.start) <= event["time"] < seconds(overview.end):
                continue
            src, dst, one = event["src"], event["dst"], int(event["op"] == "insert")
            out, back = event["bytes_out"] or 0, event["bytes_in"] or 0
            totals[src].update(sent=one, failed=bool(event["failed"]), bytes_sent=out, bytes_received=back)
            totals[dst].update(received=one, bytes_sent=back, bytes_received=out)
            pairs[src, dst].update(events=one, bytes=out + back)
            peers[src].add(dst)
            peers[dst].add(src)
            if one:
                services[event["service"]] += 1
                volume[(event["time"] - seconds(overview.volume.start)) // overview.volume.step] += 1
        listed = overview.to_dict()["vertices"]
        names = [vertex.pop("name") for vertex in listed]
        assert dict(zip(names, listed, strict=True)) == {
            name: {"peers": len(peers[name]), **+total} for name, total in totals.items()
        }
        assert {(names[src], names[dst]): (count, size) for src, dst, count, size in overview.pairs} == {
            pair: (total["events"], total["bytes"]) for pair, total in pairs.items()
        }
        del services[None]
        assert {each.service: each.count for each in overview.services} == services
        assert volume == +Counter(dict(enumerate(overview.volume.events if overview.volume else [])))
        assert not overview.approximate


@pytest.mark.parametrize("seed", range(6))
def test_batches_and_restarts_make_no_difference_even_when_pairs_are_dropped(seed, monkeypatch):
    monkeypatch.setattr(period, "TRIM_EVERY", 16)
    monkeypatch.setattr(period, "MOST_PAIRS_KEPT", 10)
    events = random_events(seed)
    whole = overviews(events)
    assert any(each.approximate for each in whole)
    assert max(each.pair_count for each in whole) <= 10
    assert overviews(events, sorted(random.Random(seed).sample(range(1, len(events)), 5))) == whole


def test_periods_start_short_and_then_end_at_midnight_or_in_a_silence():
    hours = [*range(10, 50), 24 * 9]
    found = overviews([event for hour in hours for event in contacts([("a", "b")], hour * HOUR)])
    periods = [(seconds(each.start) // HOUR, seconds(each.end) // HOUR) for each in found]
    assert periods[:4] == [(10, 11), (11, 14), (14, 24), (24, 48)]
    assert periods[-2:] == [(48, 50), (216, 217)]
    assert [each.events for each in found] == [end - start for start, end in periods]


def test_a_full_record_keeps_the_leader_by_each_measure_and_a_quiet_hosts_main_peer(monkeypatch):
    monkeypatch.setattr(listing, "MOST_VERTICES", 12)
    monkeypatch.setattr(listing, "MOST_PAIRS", 24)
    crowd = [(f"a{one}", f"a{other}") for one in range(30) for other in range(30) if one != other] * 2
    events = [event | {"bytes_out": 1} for event in contacts(crowd)]
    events.append({"time": DAY, "src": "quiet", "dst": "drop", "bytes_out": 10**9})
    (overview,) = overviews(events)
    names = [vertex.name for vertex in overview.vertices]
    assert (len(names), len(overview.pairs), overview.vertex_count, overview.pair_count) == (12, 24, 32, 871)
    assert (names.index("quiet"), names.index("drop"), 1, 10**9) in overview.pairs


def test_it_can_be_turned_off():
    assert overviews(contacts([("a", "b")]), settings=Settings(overview=False)) == []


def groups_of(graph):
    src, dst = np.array(graph.edges).T
    names = StringArray.of([str(vertex) for vertex in range(len(graph))])
    return list(dense_groups(undirected_links(src, dst), names, len(graph)))


@pytest.mark.parametrize("seed", range(20))
def test_groups_are_as_described_and_the_first_is_of_the_innermost_core(seed):
    size = 28 if seed % 2 else 300
    graph = nx.gnm_random_graph(size, 2 * size, seed)
    groups = groups_of(graph)
    for group in groups:
        inside = graph.subgraph(map(int, group.members))
        assert nx.is_connected(inside)
        assert (len(inside), inside.size()) == (group.member_count, group.edge_count)
        assert min(degree for _, degree in inside.degree) == group.least_peers
    assert max(Counter(name for group in groups for name in group.members).values()) == 1
    assert groups[0].least_peers == max(nx.core_number(graph).values())


def test_cliques_are_found_in_a_long_chain():
    graph = nx.path_graph(20_000)
    cliques = [range(100, 900, 100), range(5000, 5500, 100)]
    for clique in cliques:
        graph.add_edges_from(nx.complete_graph(clique).edges)
    assert [sorted(map(int, group.members)) for group in groups_of(graph)] == list(map(list, cliques))
