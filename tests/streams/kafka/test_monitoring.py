"""The worker's job, without a broker."""

import json
import random
from dataclasses import replace
from itertools import pairwise

import pytest

from streams.checkpoint import decode_state, encode_state
from streams.kafka.clients.envelopes import (
    Allow,
    Flush,
    SourceProgress,
    Tick,
    decode_envelope,
    encode_envelope,
    pack,
)
from tests.support.jobs import Message, messages, monitor_job
from tests.support.traffic import HOUR, SETTINGS, START, batch_of, hours_of_events, replayed

FLUSH = encode_envelope(Flush())


def event(time, **fields):
    return {"time": START + time, "src": "a", "dst": "b", "op": "insert", "graph": "default", **fields}


def tick(after, seconds, graph="default"):
    return encode_envelope(Tick(after=after, idle={graph: seconds * 10**6}))


def ingested(partition, events, offset, ends, idle=False):
    time = max(event["time"] for event in events) * 10**6 if events else None
    progress = SourceProgress(
        topic="t", partition=partition, offset=offset, time=time, idle=idle, ends={"t": ends}
    )
    return next(pack(batch_of(events), 10**6, progress))


def windows(records):
    return [(record.graph, record.events) for record in records if record.type == "window"]


def mixed_input(draw):
    """Every kind of record, good and bad."""
    values = []
    for hour in range(14):
        events = hours_of_events([hour]) + hours_of_events([max(hour - 2, 0)])[:2]
        lines = b"\n".join(json.dumps(event).encode() for event in events[30:])
        own = [*events[:20], *pack(batch_of(events[20:30]), 400), lines + b"\nbad\nworse"]
        for extra in (b"garbage", None, b"\xffEW\x09....", b"x" * 100_001, event(10**10)):
            own.insert(draw.randrange(len(own)), extra)
        values += own
        values.append(ingested(hour % 2, hours_of_events([hour], "far"), hour, [hour, hour]))
        values.append(tick(len(values) - draw.randrange(4), draw.choice([10, HOUR])))
    return messages([*values, FLUSH])


@pytest.mark.parametrize("seed", range(4))
def test_records_depend_neither_on_fetches_nor_on_restarts(seed):
    draw = random.Random(seed)
    given = mixed_input(draw)
    wanted = monitor_job().process(given)
    assert {"malformed", "late", "future", "record_too_large"} <= {
        getattr(one, "reason", "") for one in wanted
    }
    assert len({record.id for record in wanted}) == len(wanted)
    job, found = monitor_job(), []
    for start, end in pairwise([0, *sorted(draw.sample(range(len(given)), 40)), len(given)]):
        found += job.process(given[start:end])
        if draw.random() < 0.3:
            job = monitor_job(decode_state(encode_state(job.state())))
    assert found == wanted


def test_bad_records_cost_their_neighbours_nothing():
    events = hours_of_events(range(10))
    values = [value for good in events for value in ([good, b"{"] if good["time"] % 7 == 0 else [good])]
    records = monitor_job().process(messages([*values, FLUSH]))
    assert [record for record in records if record.type != "rejected"] == replayed(events)
    assert [record.source for record in records if record.type == "rejected"] == [
        f"edges[0] offset {offset}" for offset, value in enumerate(values) if value == b"{"
    ]


@pytest.mark.parametrize("packed", [False, True])
def test_with_several_partitions_the_key_must_name_the_graph(packed):
    events = [event(0, graph="mail")]
    values = list(pack(batch_of(events), 10**6)) if packed else events
    keys = (b"mail", None, b"other", b"mail")
    given = [message for at, key in enumerate(keys) for message in messages(values, at, key)]
    records = monitor_job(partitions=2).process(given + messages([FLUSH], 4))
    rejected = [record for record in records if record.type == "rejected"]
    assert [(record.reason, record.source[-1]) for record in rejected] == [
        ("wrong_key", "1"),
        ("wrong_key", "2"),
    ]
    assert "edgewatch ingest" in rejected[0].message
    assert windows(records) == [("mail", 2)]
    assert windows(monitor_job().process(given + messages([FLUSH], 4))) == [("mail", 4)]


def test_a_runaway_graph_leaves_the_others_alone():
    settings = replace(SETTINGS, max_vertices=90, max_graphs=2)
    calm = hours_of_events(range(3), "calm")
    runaway = [event(0, graph="runaway", dst=f"v{number}") for number in range(500)]
    records = monitor_job(settings=settings).process(
        messages([*runaway, *calm, event(0, graph="third"), FLUSH])
    )
    assert [record for record in records if record.graph == "calm"] == replayed(calm)
    assert {record.reason for record in records if record.type == "rejected"} == {
        "vertex_limit",
        "graph_limit",
    }


def test_a_flush_of_some_graphs_leaves_the_rest_open():
    values = [event(0, graph="one"), event(0, graph="two"), encode_envelope(Flush(graphs=["two", "absent"]))]
    assert windows(monitor_job().process(messages(values))) == [("two", 1)]


def test_a_faulty_allow_list_is_rejected_and_the_old_one_stays():
    good = encode_envelope(Allow(patterns=["10.0.0.0/24"]))
    values = [good, good.replace(b"/24", b"/99"), event(0, src="10.0.0.7"), event(1), FLUSH]
    rejected, window, *_ = monitor_job().process(messages(values))
    assert "not a CIDR range" in rejected.message
    assert window.edges == 1


def test_only_a_quiet_graph_gets_ticks_and_they_carry_its_idle_time():
    job = monitor_job(tick_after="5s")
    job.process(messages([event(0, graph="quiet")]))
    written = []
    for offset in range(1, 8):
        job.process(messages([event(offset, graph="busy")], offset))
        written += job.on_idle(1.0, offset + 1)
    assert [decode_envelope(message.value, "", 0) for message in written] == [
        Tick(after=7, idle={"quiet": 5_000_000})
    ]


def test_a_tick_closes_a_window_unless_an_event_slipped_in_before_it():
    assert windows(monitor_job().process(messages([event(0), tick(1, HOUR - 1)]))) == []
    assert windows(monitor_job().process(messages([event(0), tick(1, HOUR)]))) == [("default", 1)]
    assert windows(monitor_job().process(messages([event(0), event(1), tick(1, HOUR)]))) == []


def test_events_wait_for_a_source_that_has_not_spoken_yet():
    events = hours_of_events(range(10))
    job = monitor_job()
    assert job.process(messages([ingested(0, events[::2], 1, [1, 1])])) == []
    assert job.process(messages([ingested(1, events[1::2], 1, [1, 1]), FLUSH], 1)) == replayed(events)


def test_a_tick_does_not_outrun_a_lagging_source():
    job = monitor_job()
    job.process(
        messages([ingested(0, [event(1), event(2 * HOUR)], 1, [1, 2]), ingested(1, [event(2)], 1, [1, 2])])
    )
    assert job.process(messages([tick(2, 5 * HOUR)], 2)) == []
    idle = [ingested(partition, [], 2, [2, 2], idle=True) for partition in (0, 1)]
    assert windows(job.process(messages([*idle, tick(5, HOUR)], 3))) == [
        ("default", count) for count in (2, 0, 1)
    ]


def test_an_idle_source_stalls_nothing_until_it_is_seen_to_have_a_backlog():
    job = monitor_job()
    values = [ingested(1, [], 0, [0, 0], idle=True), ingested(0, [event(0), event(HOUR)], 1, [1, 0])]
    assert windows(job.process(messages(values))) == [("default", 1)]
    assert job.process(messages([ingested(0, [event(3 * HOUR)], 2, [2, 1])], 2)) == []
    records = job.process(messages([ingested(1, [event(HOUR + 1), event(3 * HOUR)], 1, [2, 1])], 3))
    assert windows(records) == [("default", 2), ("default", 0)]


def test_no_more_than_the_limit_is_held():
    job = monitor_job(max_held_events=100)
    for hour in range(8):
        job.process(messages([ingested(0, hours_of_events([hour]), hour, [hour, 1])], hour))
        assert job._graphs.reorder.events == min(hour + 1, 2) * 40
    assert job._graphs.reorder.released_early == 6 * 40


def test_the_work_on_a_fetch_does_not_grow_with_its_bad_records():
    reads = []

    class Counted(Message):
        @property
        def timestamp(self):
            reads.append(self.offset)
            return super().timestamp

    given = [Counted(*message) for message in messages([event(0), b"bad"] * 100)]
    assert len(monitor_job().process(given)) == 100
    assert len(reads) <= 2 * len(given)
