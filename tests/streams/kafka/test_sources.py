"""`ingest` and a worker together, without a broker: wrong dates, stopped sources and changed settings."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from kafka import TopicPartition

from monitor.errors import InputError
from streams.checkpoint import decode_state, encode_state
from streams.kafka.clients.cluster import TopicInfo
from streams.kafka.clients.envelopes import Release, decode_envelope, encode_envelope
from streams.kafka.jobs.ingesting import IngestJob, IngestJobFactory
from streams.readers.messages import MessageDecoder
from streams.readers.options import ReadOptions
from tests.support.jobs import messages, monitor_job, monitoring
from tests.support.traffic import HOUR, SETTINGS, START, hours_of_events


def event(time, **fields):
    return {"time": START + time, "src": "a", "dst": "b", **fields}


def stored(state):
    return decode_state(encode_state(state))


def ingesting(**reading):
    parts = monitoring()
    return IngestJobFactory(("t",), parts.rules._replace(reading=ReadOptions(**reading)), 30.0, parts.metrics)


def source(partition, ends, state=None):
    cluster = SimpleNamespace(
        options=SimpleNamespace(prefix="p"),
        topic=lambda _: TopicInfo(None, 1),
        partitions=lambda _: [TopicPartition("t", number) for number in range(len(ends))],
        end_offsets=lambda partitions: {one: ends[one.partition] for one in partitions},
    )
    return IngestJob(ingesting(), cluster, TopicPartition("t", partition), state or {})


class FakeWorker:
    """Stands in for a worker: one monitor job, its next offset, and all the records that it has given."""

    def __init__(self, **options):
        self.job, self.offset, self.records = monitor_job(**options), 0, []

    def put(self, *values):
        self.records += self.job.process(messages(values, self.offset))
        self.offset += len(values)

    def take(self, outgoing):
        self.put(*(message.value for message in outgoing))

    def stay_idle(self, seconds, *sources):
        for _ in range(seconds // 10):
            for job in sources:
                self.take(job.on_idle(10.0, 2))
            self.take(self.job.on_idle(10.0, self.offset))

    def windows(self):
        return [record.events for record in self.records if record.type == "window"]

    def rejected(self):
        return [record.reason for record in self.records if record.type == "rejected"]


@pytest.mark.parametrize("recipients", [["b"], ["b", "c", "d"]])
@pytest.mark.parametrize(("wrong_at", "cut"), [(0, 1), (0, 5), (2, 5), (4, 5), (5, 5)])
def test_one_wrong_date_makes_no_other_event_late(wrong_at, cut, recipients):
    ends, worker = [31, 30], FakeWorker()
    own = [event(600 * step) for step in range(30)]
    own.insert(wrong_at, event(365 * 24 * HOUR, dst=recipients))
    first = source(0, ends)
    worker.take(first.process(messages(own[:cut])))
    first = source(0, ends, stored(first.state()))
    worker.take(first.process(messages(own[cut : cut + 1], cut)))
    worker.take(source(1, ends).process(messages([event(600 * step + 1) for step in range(30)])))
    worker.take(first.process(messages(own[cut + 1 :], cut + 1)))
    assert (worker.rejected(), worker.windows()) == ([], [12] * 4)


def test_a_release_applies_held_events_and_leaves_their_window_open():
    worker = FakeWorker()
    worker.take(source(0, [2, 1]).process(messages([event(1), event(2)])))
    worker.put(encode_envelope(Release()))
    assert worker.records == []
    worker.put(event(3), event(HOUR))
    assert (worker.rejected(), worker.windows()) == ([], [3])


def idle_source_and_worker():
    job, worker = source(0, [2]), FakeWorker()
    worker.take(job.process(messages([event(10), event(20)])))
    worker.stay_idle(60, job)
    return job, worker


def test_ticks_go_on_while_an_idle_ingest_runs():
    job, worker = idle_source_and_worker()
    worker.stay_idle(HOUR, job)
    assert worker.windows() == [2]


def test_ticks_wait_for_an_ingest_that_stopped_while_idle():
    job, worker = idle_source_and_worker()
    worker.job = monitor_job(stored(worker.job.state()))
    worker.stay_idle(2 * HOUR)
    assert worker.windows() == []
    worker.take(job.process(messages([event(60 * minute) for minute in range(2, 121)], 2)))
    assert (worker.rejected(), worker.windows()) == ([], [60, 60])


def test_ticks_resume_when_a_stopped_source_is_released():
    _, worker = idle_source_and_worker()
    worker.stay_idle(600)
    worker.put(encode_envelope(Release()))
    worker.stay_idle(HOUR)
    assert worker.windows() == [2]


def test_the_ticks_of_many_graphs_are_split_into_records_that_fit():
    graphs = [f"{number:03}" + '"' * 1000 for number in range(60)]
    worker = FakeWorker(settings=replace(SETTINGS, communities=False))
    worker.put(*(event(0, graph=graph) for graph in graphs))
    worker.job.on_idle(1.0, worker.offset)
    values = [message.value for message in worker.job.on_idle(5.0, worker.offset)]
    assert max(map(len, values)) <= monitoring().rules.max_record_bytes < sum(map(len, values))
    assert [graph for value in values for graph in decode_envelope(value, "", 0).idle] == graphs


@pytest.mark.parametrize(
    ("form", "partitions", "warns"), [("postfix", 2, True), ("postfix", 1, False), ("zeek", 2, False)]
)
def test_postfix_in_several_partitions_gets_a_warning(capsys, form, partitions, warns):
    ingesting(format=form).check(SimpleNamespace(describe=lambda _: {"t": TopicInfo(None, partitions)}))
    assert ("keyed by host" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ({}, {"pseudonym_key": "hidden"}, "pseudonym key"),
        ({"pseudonym_key": "hidden"}, {"pseudonym_key": "other"}, "pseudonym key"),
        ({"pseudonym_key": "hidden"}, {}, "pseudonym key"),
        ({}, {"fold_domains": True}, "--fold-domains"),
        ({"fold_subnets": "24"}, {"fold_subnets": "16"}, "--fold-subnets"),
    ],
)
def test_state_is_refused_when_vertices_would_be_renamed(before, after, cause):
    state = stored(MessageDecoder(ReadOptions(**before)).state())
    assert "hidden" not in json.dumps(state)
    MessageDecoder(ReadOptions(**before), state)
    with pytest.raises(InputError, match=cause):
        MessageDecoder(ReadOptions(**after), state)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16", "utf-16-le", "utf-8"])
def test_records_are_read_in_the_named_encoding(encoding):
    value = json.dumps(event(0, src="Иван"), ensure_ascii=False).encode(encoding)
    decoder = MessageDecoder(ReadOptions(encoding=encoding))
    events, rejections = decoder.decode([b"\x98bad", value, None], [0, 1, 2], [-1] * 3, source="t")
    assert [events.names[code] for code in events.src] == ["Иван"]
    assert [rejection.position for rejection in rejections] == [0, 2]


def test_ingest_does_not_count_again_what_it_replays():
    job, given = source(0, [80]), messages(hours_of_events(range(2)))
    job.replay(given[:50])
    job.process(given[50:])
    value_of = job._factory.metrics.monitor.registry.get_sample_value
    assert value_of("edgewatch_ingested_events_total") == value_of("edgewatch_input_records_total") == 30
    undisturbed = source(0, [80])
    undisturbed.process(given)
    assert job.state() == undisturbed.state()
