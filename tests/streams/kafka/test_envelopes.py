import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition

from monitor import EdgeBatch, InputError
from monitor.util.categorical import Categorical
from monitor.util.string_array import StringArray
from streams.kafka.clients.envelopes import SourceProgress, decode_envelope, pack
from streams.kafka.clients.routing import route
from streams.kafka.clients.topics import partition_of
from streams.kafka.jobs.monitoring import MonitorJob
from streams.readers.options import ReadOptions
from tests.support.jobs import messages, monitor_job, monitoring
from tests.support.shared import ROOT
from tests.support.traffic import batch_of, hours_of_events

names = st.text(st.characters(codec="utf-8"), min_size=1, max_size=8)
rows = st.tuples(
    st.integers(0, 2 * 10**9),
    names,
    names,
    st.sampled_from(["insert", "delete"]),
    st.sampled_from([1, 0.5, 1e300]),
    st.sampled_from(["default", "é"]),
)


def events_of(batches):
    return [batch.event(row) for batch in batches for row in range(len(batch))]


@given(st.lists(rows, min_size=1, max_size=40), st.integers(400, 3000))
def test_events_come_back_in_order_from_records_within_the_limit(given_rows, limit):
    columns = zip(("time", "src", "dst", "op", "weight", "graph"), zip(*given_rows, strict=True), strict=True)
    batch = EdgeBatch(**dict(columns))
    values = list(pack(batch, limit))
    assert max(map(len, values)) <= limit
    assert events_of(decode_envelope(value, "", 0).events for value in values) == events_of([batch])


def test_an_event_keeps_its_origin_or_gets_its_records():
    batch = batch_of(hours_of_events([0]))
    assert (
        decode_envelope(next(pack(batch, 10**6)), "edges[0] offset", 7).events.where(3) == "edges[0] offset 7"
    )
    batch.source, batch.position = Categorical.constant("mail.csv line", len(batch)), np.arange(len(batch))
    assert (
        decode_envelope(next(pack(batch, 10**6)), "edges[0] offset", 7).events.where(3) == "mail.csv line 3"
    )


def test_every_partition_hears_of_progress_but_only_after_its_events():
    graphs = ("north", "south", "east", "west", "harbour")
    batch = batch_of([event for graph in graphs for event in hours_of_events([0], graph)])
    progress = SourceProgress(topic="t", partition=0, offset=9, time=5, idle=False, ends={"t": [9]})
    heard = {}
    for _, key, value, partition in route(batch, "edges", 4, progress):
        packed = decode_envelope(value, "", 0)
        heard.setdefault(partition, []).append(packed.progress.time)
        for graph in packed.events.graph.values:
            assert (key, partition) == (graph.encode(), partition_of(graph, 4))
    assert len(heard) == 4
    assert all(times == [None] * (len(times) - 1) + [5] for times in heard.values())


def test_no_cut_or_changed_byte_gets_past_the_checks():
    batch = EdgeBatch(
        time=[1, 2],
        src=["é", "b"],
        dst=["b", "c"],
        op=["insert", "delete"],
        weight=2,
        graph=["g", "h"],
        service=["tcp/1", None],
        failed=True,
        bytes_in=[0, 7],
    )
    value = next(pack(batch, 10**6))
    for place in range(len(value)):
        with pytest.raises(InputError):
            decode_envelope(value[:place], "", 0)
    accepted = 0
    for place in range(3, len(value)):
        for byte in (0, 1, 0x39, 0x7F, 0x80, 0xFF):
            changed = value[:place] + bytes([byte]) + value[place + 1 :]
            records = monitor_job().process(messages([changed]))
            assert all(record.to_json() for record in records)
            if not records:
                events = decode_envelope(changed, "", 0).events
                assert min(events.src.min(), events.dst.min()) >= 0
                assert all(
                    event["weight"] >= 0 and event["src"] and event["dst"] for event in events_of([events])
                )
                accepted += 1
    assert accepted


def test_a_bad_row_of_a_packed_batch_costs_no_other():
    batch = EdgeBatch.from_columns(
        time=np.array([10**15, 2**62, 10**15, 10**15, 10**17, 10**15]),
        names=StringArray.of(["a", "b", "x" * 2000]),
        src=np.zeros(6),
        dst=np.array([1, 1, 1, 2, 1, 1]),
        weight=np.array([1, 1, np.nan, 1, 1, 1]),
    )
    job = monitor_job()
    records = job.process(messages(pack(batch, 10**6)))
    assert sorted(record.reason for record in records) == [
        "future",
        "malformed",
        "malformed",
        "name_too_long",
    ]
    assert len({record.id for record in records}) == 4
    assert job._graphs.monitor.flush()[0].events == 2


def test_a_released_batch_opens_and_plain_events_are_still_written_that_way():
    stored = (ROOT / "tests/fixtures/packed/version1.bin").read_bytes()
    events = decode_envelope(stored, "", 0).events
    assert [tuple(event.values()) for event in events_of([events])] == [
        ("2024-03-14T07:06:40Z", "zoë", "b", "insert", 2.5, "g"),
        ("2024-03-14T07:07:40Z", "b", "c", "delete", 1, "h"),
    ]
    events.context["bytes_out"] = np.zeros(2)
    assert next(pack(events, 10**6)) == stored


def test_a_released_batch_with_optional_fields_opens():
    stored = (ROOT / "tests/fixtures/packed/version2.bin").read_bytes()
    first, second = events_of([decode_envelope(stored, "", 0).events])
    edge = {"src": "zoë", "dst": "b", "graph": "g"}
    assert first == edge | {
        "time": "2024-03-14T07:06:40Z",
        "op": "insert",
        "weight": 1,
        "bytes_out": 1200,
        "service": "tcp/445",
        "failed": False,
    }
    assert second == edge | {
        "time": "2024-03-14T07:07:40Z",
        "op": "update",
        "weight": 0,
        "bytes_in": 64,
        "failed": True,
    }


@pytest.mark.parametrize("more", [{"bytes_in": 1}, {"op": "update"}])
def test_what_an_older_worker_would_misread_has_a_version_that_it_rejects(more):
    assert next(pack(EdgeBatch(time=[1], src="a", dst="b", **more), 10**6))[3] == 2


def test_a_bad_optional_value_in_a_packed_batch_rejects_only_its_event():
    batch = EdgeBatch(time=[1] * 4, src="a", dst="b", bytes_out=1, failed=True)
    batch.context["bytes_out"][0], batch.context["failed"][1] = np.nan, 9
    batch.context["service"] = Categorical.of(["", "", "\x1b[2J", "tcp/1"])
    records = monitor_job().process(messages(pack(batch, 10**6)))
    assert [record.message.split()[0] for record in records] == ["bytes_out", "service", "failed"]


def test_a_worker_filters_and_counts_json_and_packed_events():
    setup = monitoring()
    setup = setup._replace(rules=setup.rules._replace(reading=ReadOptions(services=("tcp/22",))))
    job = MonitorJob(setup, TopicPartition("edges", 0), 1, {}, [])
    batch = EdgeBatch(time=[1] * 3, src="a", dst="b", service=["tcp/22", "tcp/80", None])
    as_json = [event | {"bytes_in": "many"} for event in events_of([batch])]
    assert job.process(messages([*pack(batch, 10**6), *as_json])) == []
    job.report()
    assert job._graphs.monitor.flush()[0].events == 2
    value_of = setup.metrics.monitor.registry.get_sample_value
    assert value_of("edgewatch_filtered_events_total") == 4
    assert value_of("edgewatch_unreadable_values_total", {"field": "bytes_in"}) == 3
