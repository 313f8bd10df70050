"""`send --follow` sends each row once, whatever stops in between."""

import subprocess
import threading
from contextlib import closing

import pytest
from kafka import errors

from streams.errors import ServiceError
from streams.kafka import following
from streams.kafka.clients.cluster import NotAllowedError
from streams.kafka.clients.messages import Outgoing
from streams.kafka.clients.sending import Sender
from streams.kafka.clients.topics import create_positions_topic
from streams.kafka.following import FollowedSource, LogSender, with_retries
from streams.kafka.options import WriteOptions
from streams.kafka.storage import positions
from streams.kafka.storage.positions import PositionStore
from streams.kafka.storage.transactions import TransactionalWriter
from streams.live.background import in_background
from streams.readers.options import ReadOptions
from tests.support.kafka import COMMAND, Process, Site, eventually
from tests.support.kafka_fixtures import require_kafka
from tests.support.logs import RotatingLog
from tools.kafka import Broker

HEADER = "time,src,dst\n"


def rows(*names):
    return "".join(f"{1_700_000_000 + name},a,n{name}\n" for name in names)


def sent(site):
    return [int(event["dst"][1:]) for event in site.read("edges")]


def start(site, *arguments):
    output = site.folder / f"send-{len(site.processes)}.log"
    site.processes.append(Process(site.command("send", "--follow", *arguments), output, {}))
    return site.processes[-1]


def test_bad_rows_are_logged_together(site):
    site.create_topics()
    log = RotatingLog(site.folder / "logs", header=HEADER)
    log.write(rows(1, 2, 3, 4) + "bad\n" * 3)
    sender = start(site, log.path)
    sender.until(lambda: len(site.read("rejected")) == 3, "the rejections")
    (line,) = [line for line in sender.log().splitlines() if " as malformed" in line]
    assert f"rejected 3 as malformed; the latest is {log.path} line 8" in line


def test_it_resumes_across_rotations_and_resends_only_when_asked(site):
    site.create_topics()
    log = RotatingLog(site.folder / "logs", header=HEADER)
    log.write(rows(1, 2) + "bad\n")
    sender = start(site, log.path)
    sender.until(lambda: sent(site) == [1, 2], "the first rows")
    sender.kill()
    for name, packing in ((3, ".gz"), (4, "")):
        log.write(rows(name))
        log.rotate(packing)
    log.write(rows(5))
    sender = start(site, log.path)
    sender.until(lambda: 5 in sent(site), "the last row")
    sender.stop()
    assert sent(site) == [1, 2, 3, 4, 5]
    (bad,) = site.read("rejected")
    assert (bad["reason"], bad["input"], bad["source"]) == ("malformed", "bad", f"{log.path} line 4")

    assert "--from-start" in site.call("send", "--follow", log.path, "--fold-domains", status=2).stderr
    start(site, log.path, "--from-start").until(lambda: sent(site) == [1, 2, 3, 4, 5, 5], "the row again")


def test_it_waits_for_a_broker_that_is_down_at_the_start_or_later(tmp_path):
    require_kafka()
    broker, log = Broker(tmp_path / "kafka"), RotatingLog(tmp_path / "logs", header=HEADER)
    log.write(rows(1))
    command = [*COMMAND, "send", "--follow", log.path, "--broker", broker.address]
    sender = Process(command, tmp_path / "send.log", {})
    try:
        sender.until(lambda: "waiting for the broker" in sender.log(), "its complaint")
        broker.start()
        sender.until(lambda: "following it" in sender.log(), "the first row")
        broker.kill()
        log.write(rows(2))
        log.rotate(".gz")
        log.write(rows(3))
        broker.start()
        with closing(Site(broker.address, tmp_path)) as site:
            sender.until(lambda: len(site.read("edgewatch.edges")) >= 3, "the last row")
            sender.stop()
            assert [event["dst"] for event in site.read("edgewatch.edges")] == ["n1", "n2", "n3"]
    finally:
        sender.kill()
        broker.kill()


@pytest.fixture
def store_of(site):
    site.create_topics()
    create_positions_topic(site.cluster, WriteOptions())
    stores = []

    def connected(key):
        stores.append(PositionStore(site.cluster, key, [site.edges]))
        stores[-1].connect()
        return stores[-1]

    yield connected
    for store in stores:
        store.close()


def commit(site, store, number, partition=0):
    store.prepare({"at": number})
    message = Outgoing(site.edges, None, b"%d" % number, partition)
    with_retries(lambda: store.commit([message]), threading.Event(), store.connect)


@pytest.mark.parametrize("was_committed", [True, False])
def test_a_commit_without_an_answer_is_repeated_only_if_it_failed(site, store_of, monkeypatch, was_committed):
    monkeypatch.setattr(positions, "CHUNK_BYTES", 40)
    store, real = store_of("log"), TransactionalWriter.commit

    def unanswered(writer):
        monkeypatch.setattr(TransactionalWriter, "commit", real)
        if was_committed:
            real(writer)
        raise errors.KafkaTimeoutError

    monkeypatch.setattr(TransactionalWriter, "commit", unanswered)
    commit(site, store, 1)
    assert (site.read("edges"), store_of("log").load(), store_of("other").load()) == ([1], {"at": 1}, None)


def test_events_reach_a_partition_that_was_added_after_the_first_commit(site, store_of):
    commit(site, store := store_of("log"), 1)
    with site.admin() as admin:
        admin.create_partitions({site.edges: 2})
    eventually(lambda: site.cluster.topic(site.edges).partitions == 2, "the partition")
    commit(site, store, 2, partition=1)
    assert site.read("edges") == [1, 2]


@pytest.mark.parametrize("error", [errors.InvalidTransactionTimeoutError, errors.RecordListTooLargeError])
def test_a_refusal_that_cannot_pass_is_not_retried(error):
    def attempt():
        raise error

    (stopping := threading.Event()).set()
    with pytest.raises(error):
        with_retries(attempt, stopping)


def test_of_two_senders_of_one_log_the_one_that_is_behind_ends(site, store_of):
    first, second = store_of("log"), store_of("log")
    commit(site, second, 1)
    with pytest.raises(ServiceError, match="another one has taken over"):
        commit(site, first, 1)
    commit(site, second, 2)
    assert site.read("edges") == [1, 2]


def test_a_login_without_the_right_to_keep_a_position_still_sends(site, monkeypatch, capfd):
    def refuse(*_):
        raise NotAllowedError("not allowed")

    monkeypatch.setattr(following, "create_positions_topic", refuse)
    (path := site.folder / "flows.csv").write_text(HEADER + rows(1))
    source, stopping = FollowedSource(str(path), ReadOptions(), lambda: 2**62, False, None), threading.Event()
    with closing(Sender(site.cluster, WriteOptions(), waits_for_broker=True)) as sender:
        sending = in_background(LogSender(source, site.cluster, sender, WriteOptions(), stopping).run)
        eventually(lambda: sending.done() or sent(site), "the row")
        stopping.set()
        sending.result()
    assert (sent(site), "no position can be kept" in capfd.readouterr().err) == ([1], True)


def test_a_positions_topic_that_would_expire_is_refused(site):
    site.cluster.create({f"{site.prefix}.positions": {"num_partitions": 1, "replication_factor": 1}})
    assert "cleanup.policy=compact" in site.call("send", "--follow", site.folder / "a.log", status=2).stderr


def test_a_pipe_is_sent_to_its_end(site):
    text = HEADER + rows(1) + "bad\n" + rows(2).strip()
    subprocess.run(site.command("send", "--follow", "-"), input=text, text=True, check=True, timeout=180)
    assert (sent(site), [record["input"] for record in site.read("rejected")]) == ([1, 2], ["bad"])
