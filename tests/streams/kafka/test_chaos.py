from contextlib import closing

from kafka import TopicPartition

from streams.kafka.clients.messages import Outgoing
from streams.kafka.clients.topic_checks import check_topics
from streams.kafka.clients.topics import StateTopics, create_state_topics, public_topics
from streams.kafka.options import WriteOptions
from streams.kafka.storage.transactions import TransactionalWriter
from streams.live.background import in_background
from tests import chaos
from tests.support.kafka import Site, eventually
from tests.support.kafka_fixtures import require_kafka
from tools.kafka import Broker, LocalCluster


def test_a_few_faults_of_every_kind_lose_and_repeat_nothing(tmp_path):
    require_kafka()
    faults = ["kill", "kill_watch", "freeze", "join", "restart_broker", "kill_follow", "kill_ingest", "leave"]
    counts = chaos.run(tmp_path, faults, seed=1)
    assert min(counts[topic] for topic in ("scores", "alerts", "communities", "rejected")) > 0


def test_three_brokers_get_three_replicas_and_fewer_are_pointed_out(tmp_path):
    require_kafka()
    cluster = LocalCluster(tmp_path / "kafka", 3)
    try:
        cluster.start()
        with closing(Site(cluster.address, tmp_path)) as site:
            eventually(lambda: site.cluster.brokers() == 3, "the brokers")
            lone, state = f"{site.prefix}.findings", StateTopics.named(site.prefix)
            site.cluster.create({lone: {"num_partitions": 1, "replication_factor": 1}})
            site.create_topics()
            create_state_topics(site.cluster, state, 1, WriteOptions())
            made = {*public_topics(site.cluster), *state} - {lone}

            def layouts():
                topics = site.cluster.details(made).values()
                return [(topic.replicas, topic.settings.get("min.insync.replicas")) for topic in topics]

            eventually(lambda: layouts() == [(3, "2")] * len(made), "every broker to know the topics")
            (found,) = check_topics(site.cluster, state)
            assert (found.subject, "1 replica on 3 brokers" in found.message) == (lone, True)
    finally:
        cluster.kill()


def test_a_transaction_that_begins_in_an_outage_ends_after_it(tmp_path, monkeypatch):
    require_kafka()
    monkeypatch.setattr(
        "streams.kafka.storage.transactions._TIMEOUT_SECONDS", 120
    )  # however slow the restart
    broker = Broker(tmp_path / "kafka")
    try:
        broker.start()
        site = Site(broker.address, tmp_path)
        site.create_topics()
        writer = TransactionalWriter(site.cluster, "t", [TopicPartition(site.edges, 0)], timeout_seconds=600)
        with closing(site), closing(writer):

            def write(value):
                writer.begin()
                writer.send([Outgoing(site.edges, None, value)])
                writer.commit()

            write(b"1")
            broker.stop()
            second = in_background(lambda: write(b"2"))
            broker.start()
            second.result()
        with closing(Site(broker.address, tmp_path)) as reader:
            assert reader.read(site.edges) == [1, 2]
    finally:
        broker.kill()
