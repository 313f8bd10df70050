import pytest
from kafka import TopicPartition

from streams.kafka.clients.envelopes import decode_envelope
from streams.kafka.jobs import ingesting
from tests.support.jobs import messages, monitoring
from tests.support.traffic import hours_of_events

pytestmark = pytest.mark.xdist_group("kafka")


def two_jobs(site):
    site.create_topics()
    source, parts = site.create_source(2), monitoring()
    factory = ingesting.IngestJobFactory((source,), parts.rules, 30.0, parts.metrics)
    return source, [
        ingesting.IngestJob(factory, site.cluster, TopicPartition(source, at), {}) for at in (0, 1)
    ]


def test_under_a_backlog_a_partition_waits_for_a_slower_one(site, monkeypatch):
    monkeypatch.setattr(ingesting, "_MAX_EVENTS_AHEAD", 100)
    _, (slow, fast) = two_jobs(site)
    slow.process(messages(hours_of_events([0])))
    fast.process(messages(hours_of_events(range(4))))
    assert (slow.is_ahead(), fast.is_ahead()) == (False, True)
    slow.process(messages(hours_of_events(range(1, 8)), 40))
    assert (slow.is_ahead(), fast.is_ahead()) == (True, False)
    fast.on_idle(0.2, 160)  # it has no more, so there is nothing to wait for
    assert not slow.is_ahead()


def test_an_idle_partition_says_so_now_and_then_and_tells_of_others_backlogs(site):
    source, (job, _) = two_jobs(site)
    site.produce([b"waiting"] * 3, source, partition=1)
    notices = {second: job.on_idle(1.0, 0) for second in range(1, 70)}
    assert [second for second in notices if notices[second]] == [30, 60]
    progress = decode_envelope(notices[30][0].value, "", 0).progress
    assert (progress.idle, progress.ends) == (True, {source: [0, 3]})
