"""The allow-list, dropping, rewinding, added partitions and wrong clocks, in a job without a broker."""

import random
import time
from dataclasses import replace
from itertools import pairwise

import pytest
from kafka import TopicPartition
from prometheus_client import generate_latest

from streams.checkpoint import decode_state, encode_state
from streams.kafka.clients.envelopes import (
    Allow,
    AllowChange,
    Drop,
    Flush,
    Repartition,
    Rewind,
    Tick,
    decode_envelope,
    encode_envelope,
    pack,
)
from streams.kafka.clients.topics import partition_of
from streams.kafka.jobs.monitoring import MonitorJob
from tests.support.jobs import messages, monitor_job, monitoring
from tests.support.kafka import samples
from tests.support.traffic import HOUR, SETTINGS, START, batch_of, hours_of_events

DAY = 24 * HOUR
MOVES, STAYS = (next(name for name in "abcdefgh" if partition_of(name, 2) == at) for at in (1, 0))


def event(second, src="a", graph="default"):
    return {"time": START + second, "src": src, "dst": "z", "op": "insert", "graph": graph}


def written(*timed, first=0):
    """Records from pairs of the second at which each was written, and an event, bytes or a control."""
    values = [value if isinstance(value, dict | bytes) else encode_envelope(value) for _, value in timed]
    return [
        message._replace(timestamp=(START + second) * 1000)
        for message, (second, _) in zip(messages(values, first), timed, strict=True)
    ]


def restored(job, **options):
    return monitor_job(decode_state(encode_state(job.state())), **options)


def controls_of(job, position):
    return [(one.partition, decode_envelope(one.value, "", 0)) for one in job.on_idle(0.0, position)]


def watched(state=None, settings=SETTINGS):
    """A job, and a function that reads its metrics."""
    setup = monitoring(settings)
    job = MonitorJob(setup, TopicPartition("edges", 0), 1, state or {}, [])

    def metric(name, **labels):
        job.report()
        page = generate_latest(setup.metrics.monitor.registry).decode()
        return sum(samples(page, f"edgewatch_{name}", **labels))

    return job, metric


def test_patterns_are_added_removed_and_expire_at_the_same_event_in_any_replay():
    given = written(
        (0, Allow(patterns=["kept", "10.0.0.9-10.0.0.1", "2001:db8:0:0::1"])),
        (0, AllowChange(add=["brief", "renewed"], until=(START + 20) * 10**6)),
        (0, AllowChange(add=["renewed"], remove=["2001:DB8::1"], until=(START + 30) * 10**6)),
        *(
            (second, event(0, src))
            for second in range(40)
            for src in ("kept", "brief", "renewed", "2001:db8::1")
        ),
    )
    for seed in range(5):
        draw, job = random.Random(seed), monitor_job()
        for start, end in pairwise([0, *sorted(draw.sample(range(len(given)), seed * 3)), len(given)]):
            job.process(given[start:end])
            job = restored(job)
        assert job._graphs.monitor.status("default").outcomes["allowed"] == 40 + 20 + 30
        assert job._graphs.monitor.allowed == ("kept",)


@pytest.mark.parametrize("packed", [False, True])
def test_a_fast_clock_closes_no_window_of_the_other_producers(packed):
    fast = [event(HOUR + 200 + number, f"fast{number}") for number in range(20)]
    values = pack(batch_of(fast), 10**6) if packed else fast
    now = HOUR - 300
    job, metric = watched()
    records = job.process(
        written((0, event(0)), *((now, value) for value in values), (now + 1, event(now + 1)))
    )
    assert records == []
    assert job._graphs.monitor.status("default").event_time == (START + now + 1) * 10**6
    assert metric("redated_events_total") == 20


def test_rewinding_lets_live_events_in_again():
    ahead = [event(30 * HOUR + number, f"wrong{number}") for number in range(20)]
    job = monitor_job()
    job.process(messages([*hours_of_events(range(8)), *ahead, encode_envelope(Flush())]))
    assert [record.reason for record in job.process(messages([event(8 * HOUR)], 1000))] == ["late"]
    rewind = Rewind(graph="default", time=(START + 8 * HOUR) * 10**6)
    records = job.process(
        messages([encode_envelope(rewind), event(8 * HOUR), encode_envelope(Flush())], 1001)
    )
    assert [(record.start, record.events) for record in records if record.type == "window"] == [
        ("2020-09-13T20:00:00Z", 1)
    ]


def test_dropping_a_graph_resolves_its_incident_and_makes_room():
    job, metric = watched(settings=replace(SETTINGS, max_graphs=1))
    job.process(messages([*hours_of_events(range(9), "junk"), encode_envelope(Flush())]))
    assert metric("incidents_open", graph="junk") > 0
    records = job.process(messages([encode_envelope(Drop(graphs=["junk", "absent"])), event(0)], 1000))
    assert {(record.type, record.status) for record in records} == {("incident", "resolved")}
    assert metric("events_total", graph="junk") == 0
    assert (metric("events_total", graph="default"), metric("dropped_graphs_total", reason="asked")) == (1, 1)
    assert "junk" not in repr(job.state())


def test_a_long_silent_graph_is_dropped_unless_an_event_slips_in(monkeypatch):
    job, started = monitor_job(), time.time()
    job.process(messages([event(0, graph=graph) for graph in ("default", "junk", "back")]))
    monkeypatch.setattr(time, "time", lambda: started + 89 * DAY)
    job = restored(job)
    assert controls_of(job, 3) == []
    monkeypatch.setattr(time, "time", lambda: started + 91 * DAY)
    assert controls_of(restored(job, drop_after="never"), 3) == []
    ((_, drop),) = controls_of(job, 3)
    assert sorted(drop.graphs) == ["back", "junk"]
    records = job.process(messages([event(1, graph="back"), encode_envelope(drop)], 3))
    assert [(record.graph, record.events) for record in records if record.type == "window"] == [("junk", 1)]
    assert job._graphs.monitor.graphs() == ["default", "back"]
    assert controls_of(job, 5) == []


def test_after_partitions_are_added_the_old_one_lets_go_of_the_graphs_that_moved():
    job = monitor_job()
    job.process(written((0, AllowChange(add=["x"], until=5)), first=0))
    job = restored(job, partitions=2)
    assert controls_of(job, 1) == [(1, AllowChange(add=["x"], until=5)), (0, Repartition(partitions=2))]
    tick = Tick(after=4, idle=dict.fromkeys((MOVES, STAYS), HOUR * 10**6))
    values = (event(0, graph=MOVES), event(0, graph=STAYS), Repartition(partitions=2), tick, event(0))
    records = job.process(written(*((0, value) for value in values), first=1))
    assert [record.graph for record in records if record.type == "window"] == [STAYS]
    # Records need a key only from there on.
    assert [record.source for record in records if record.type == "rejected"] == ["edges[0] offset 5"]
    assert controls_of(restored(job, partitions=2), 6) == []


@pytest.mark.parametrize("stays", [False, True])
def test_a_producer_that_notices_the_partitions_late_leaves_no_graph_behind(stays):
    job = monitor_job(monitor_job().state(), partitions=2)
    tick = Tick(after=100, idle={MOVES: HOUR * 10**6})
    timed = [
        (0, event(0, graph=MOVES)),
        (1, Repartition(partitions=2)),
        (200, event(200, graph=MOVES)),
        (300, tick),
    ]
    timed += [(700, event(700, graph=MOVES))] * stays + [(1000, tick)]
    records = job.process([message._replace(key=MOVES.encode()) for message in written(*timed)])
    assert [record.events for record in records if record.type == "window"] == [2] * stays
    assert job._graphs.monitor.graphs() == [MOVES] * stays


def test_events_that_were_restored_or_replayed_are_not_counted_again():
    given = messages(hours_of_events(range(3)))
    first = monitor_job()
    first.process(given[:40])
    job, metric = watched(first.state())
    assert metric("events_total") == 0
    job.replay(given[40:100])
    assert metric("events_total") == 0
    job.process(given[100:])
    assert (metric("events_total"), metric("input_records_total")) == (20, 20)


def test_controls_do_not_count_as_input_and_garbage_does():
    job, metric = watched()
    job.process(messages([encode_envelope(Flush()), *pack(batch_of([]), 1000), b"garbage", b""]))
    assert (metric("input_records_total"), metric("events_total")) == (2, 0)


def test_a_drop_spares_a_graph_whose_last_event_is_the_first_record():
    job = monitor_job()
    job.process(written((0, event(0, graph="new")), (0, Drop(graphs=["new"], after=0))))
    assert job._graphs.monitor.graphs() == ["new"]
