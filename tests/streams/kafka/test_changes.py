"""Routine changes to an installation, and changes to its topics, against Apache Kafka."""

import time
from contextlib import closing
from dataclasses import replace

import pytest
from kafka import TopicPartition
from kafka.admin import ConfigResource

from monitor import InputError, Monitor
from streams.kafka.clients.envelopes import AllowChange, Flush, encode_envelope
from streams.kafka.clients.sending import Sender
from streams.kafka.clients.topic_checks import check_topics
from streams.kafka.clients.topics import StateTopics, partition_of
from streams.kafka.options import WriteOptions
from streams.readers.options import ReadOptions
from streams.replaying.state_file import save_monitor
from tests.support.cli import cli
from tests.support.kafka import by_topic, eventually
from tests.support.owners import owners
from tests.support.traffic import FLAGS, SETTINGS, batch_of, hours_of_events

__all__ = ["cli", "owners"]

pytestmark = pytest.mark.xdist_group("kafka")

FLUSH = encode_envelope(Flush())
WIDER = replace(SETTINGS, window="2h")


@pytest.fixture
def command(site, cli):
    return lambda name, *arguments: cli(name, "--broker", site.address, "--prefix", site.prefix, *arguments)


def since(before, site):
    return {topic: records[len(before[topic]) :] for topic, records in site.results().items()}


def test_a_state_topic_that_would_expire_is_refused_with_the_command_that_mends_it(site):
    topics = StateTopics.named(site.prefix)
    site.cluster.create({name: {"num_partitions": 1} for name in topics})
    worker = site.start("run", *FLAGS)
    assert worker.wait() == 2
    for name in topics:
        assert f"--entity-name {name} --add-config cleanup.policy=compact\n" in worker.log()


@pytest.mark.parametrize(
    ("topic", "settings", "level"),
    [
        ("progress", {"cleanup.policy": "compact,delete"}, "problem"),
        ("progress", {"cleanup.policy": "delete", "retention.ms": "-1"}, "warning"),
        ("checkpoints", {"cleanup.policy": "compact", "max.message.bytes": "500000"}, "problem"),
        ("edges", {"cleanup.policy": "compact", "message.timestamp.type": "LogAppendTime"}, "problem"),
        ("edges", {"retention.ms": "60000", "message.timestamp.type": "LogAppendTime"}, "warning"),
        ("edges", {}, "warning"),
        ("alerts", {"cleanup.policy": "compact"}, "warning"),
    ],
)
def test_each_remedy_mends_its_fault(site, topic, settings, level):
    name, state = f"{site.prefix}.{topic}", StateTopics.named(site.prefix)
    site.cluster.create({name: {"num_partitions": 1, "configs": settings}})
    (found,) = check_topics(site.cluster, state)
    assert (found.level, found.subject) == (level, name)
    with site.admin() as admin:
        admin.alter_configs([ConfigResource("topic", name, dict([found.remedy.split()[-1].split("=")]))])
    eventually(lambda: not list(check_topics(site.cluster, state)), "the remedy to work")


def test_a_state_that_has_expired_is_not_taken_for_a_first_start(site, owners):
    progress = TopicPartition(f"{site.prefix}.progress", 0)
    site.cluster.create({progress.topic: {"num_partitions": 1}})
    owners.feed(owners.next(), hours_of_events(range(10))).checkpoint()
    before = site.results()
    with site.admin() as admin:
        admin.delete_records(site.cluster.end_offsets([progress]))
    with pytest.raises(InputError, match=r"retention has deleted it.*--relearn-if-unfit"):
        owners.next()
    owners.feed(owners.next(relearn_if_unfit=True))
    assert site.results() == before


def test_a_new_window_is_learnt_from_the_topic_and_the_past_is_not_published_again(site, owners):
    past, future = hours_of_events(range(18)), hours_of_events(range(18, 28))
    allow = encode_envelope(AllowChange(add=["p1"]))
    owners.feed(owners.next(), [allow, *past, future[0]]).checkpoint()
    owners.expire(1)  # the list must come from the old state
    before = site.results()
    last = {one["incident"]: one["status"] for one in before["alerts"] if one["type"] == "incident"}
    still_open = {(incident, "resolved") for incident, status in last.items() if status == "open"}
    assert still_open

    owners.next(WIDER, relearn_if_unfit=True)  # it dies before it has read anything
    assert {(one["incident"], one["status"]) for one in since(before, site)["alerts"]} == still_open
    assert since(before, site)["scores"] == []
    before = site.results()
    owners.feed(owners.next(WIDER), [*future[1:], FLUSH])
    monitor = Monitor(WIDER)
    monitor.allow(["p1"])
    monitor.update(batch_of([*past, future[0]]))
    wanted = by_topic(monitor.update(batch_of(future[1:])) + monitor.flush())
    assert any(one["type"] == "score" for one in wanted["scores"])
    assert since(before, site) == wanted


def test_a_file_and_the_input_after_it_replace_an_unfit_state(site, owners):
    owners.feed(
        owners.next(), [*hours_of_events(range(10, 13)), FLUSH, *hours_of_events(range(13, 18))]
    ).checkpoint()
    monitor = Monitor(WIDER)
    monitor.update(batch_of(hours_of_events(range(15))))
    state = monitor.state()
    owner = owners.next(WIDER, relearn_if_unfit=True, load_monitor=lambda: Monitor.restore(WIDER, state))
    before = site.results()
    owners.feed(owner, [*hours_of_events(range(18, 28)), FLUSH])
    monitor.update(batch_of(hours_of_events(range(15, 18))))
    wanted = monitor.update(batch_of(hours_of_events(range(18, 28)))) + monitor.flush()
    assert since(before, site) == by_topic(wanted)


def test_allow_adds_removes_and_lists_with_or_without_a_worker(site, owners, command):
    def listed():
        return {one["pattern"]: one["expires"] for one in command("allow", "--list", "--json").records}

    assert command("allow", "a", "2001:db8:0:0::1").status == 0
    owners.feed(owners.next()).checkpoint()
    assert command("allow", "--add", "b", "--expires", "4h").status == 0
    assert [(pattern, bool(ends)) for pattern, ends in listed().items()] == [
        ("a", False),
        ("2001:db8::1", False),
        ("b", True),
    ]
    refused = command("allow", "--remove", "a", "typo")
    assert (refused.status, "'typo' is not on the list" in refused.err) == (2, True)
    assert command("allow", "--remove", "2001:0db8::1").status == 0
    site.produce([encode_envelope(AllowChange(add=["expired"], until=1))])
    owners.feed(owners.next()).checkpoint()
    assert command("allow", "--list").out == f"a\nb\tuntil {listed()['b']}\n"
    assert command("allow", "c", "--expires", "1h").status == 0
    assert list(listed()) == ["c"]
    for wrong in (
        ("--add",),
        ("--add", "--remove", "x"),
        ("--list", "x"),
        ("--remove", "c", "--expires", "1h"),
    ):
        assert command("allow", *wrong).status == 2


def test_a_running_sender_notices_added_partitions(site, monkeypatch):
    monkeypatch.setattr("streams.kafka.clients.sending._RECOUNT_SECONDS", 0)
    graph = next(name for name in "abcdefgh" if partition_of(name, 2) == 1)
    with (
        closing(Sender(site.cluster, WriteOptions(), waits_for_broker=True)) as sender,
        site.admin() as admin,
    ):
        timeout = sender._producer.config["delivery_timeout_ms"]
        sender.send(batch_of(hours_of_events([0], graph)))
        admin.create_partitions({site.edges: 2})
        eventually(lambda: site.cluster.topic(site.edges).partitions == 2, "the partition")
        sender.send(batch_of(hours_of_events([1], graph)))
        sender.confirm()
        assert sender._producer.config["delivery_timeout_ms"] == timeout
    assert list(site.cluster.end_offsets(site.cluster.partitions([site.edges])).values()) == [1, 1]


def test_the_broker_dates_the_records_of_a_producer_whose_clock_is_fast(site, owners):
    ahead = time.time() + 900
    site.produce([{"time": ahead, "src": "a", "dst": "b"}], timestamp_ms=int(ahead * 1000))
    owners.feed(owners.next())
    assert [record["reason"] for record in site.read("rejected")] == ["future"]


def test_the_doctor_finds_what_is_missing(site, command):
    found = command("doctor", "--json")
    assert found.status == 1
    assert {one["subject"] for one in found.records if one["level"] == "problem"} == {"topics", "workers"}, (
        found.out
    )
    assert site.cluster.describe([site.edges]) == {}


def test_a_worker_from_a_warm_start_to_the_deletion_of_its_topic(site, command):
    moves, stays = (next(name for name in "abcdefgh" if partition_of(name, 2) == at) for at in (1, 0))
    monitor = Monitor(SETTINGS)
    monitor.update(batch_of(hours_of_events(range(8), stays)))
    save_monitor(site.folder / "warm.state", monitor, ReadOptions())
    site.create_topics()
    later = [one for graph in (moves, "junk") for one in hours_of_events([0], graph)]
    site.produce([*hours_of_events(range(6, 10), stays), *later, b"garbage"])
    command("allow", "nobody")
    flags = (*FLAGS, "--checkpoint-every", "500ms", "--no-ticks", "--start-from", site.folder / "warm.state")
    worker = site.start("run", *flags).wait_ready()
    site.wait_checkpointed()
    assert (
        site.read("scores")
        == by_topic(monitor.update(batch_of(hours_of_events(range(8, 10), stays))))["scores"]
    )

    found = command("doctor", "--json")
    assert found.status == 0, found.out
    said = {one["subject"]: (one["level"], one["message"].split(";")[0]) for one in found.records}
    assert said["topics"][0] == said["rights"][0] == said["workers"][0] == said[f"{site.edges}[0]"][0] == "ok"
    assert said[f"graph {stays!r}"] == ("ok", "has warmed up")
    assert said["graph 'junk'"][1].startswith("is warming up")
    assert said["rejected"] == ("warning", "as malformed in the last day: 1")

    assert "'typo'" in command("drop", "junk", "typo").err
    worker.wait_for("dropped_graphs_total", 1, reason="asked")
    assert command("rewind", moves, "--to", "2020-09-13T12:00:10Z").status == 0
    worker.until(lambda: worker.metric("event_timestamp_seconds", graph=moves) == [1599998410], "the rewind")

    with site.admin() as admin:
        admin.create_partitions({site.edges: 2})
        worker.wait_for("dropped_graphs_total", 1, reason="moved")
        worker.until(lambda: worker.metric("allowed_patterns") == [1, 1], "the list in both partitions")
        assert f"dropped the graph {moves!r}, because partitions were added" in worker.log()
        admin.delete_topics([site.edges])
    worker.until(lambda: worker.get("/readyz")[0] == 503, "it to be unready")
    assert worker.wait() == 1
    assert f"the topic {site.edges} has been deleted" in worker.log()
