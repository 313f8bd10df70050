"""One partition's owners, one after another, against Apache Kafka."""

from dataclasses import replace

import pytest
from kafka import errors

from monitor import InputError
from streams.kafka.clients.envelopes import Flush, encode_envelope
from streams.kafka.clients.messages import Fetch
from tests.support.jobs import HeldDetectors
from tests.support.kafka import by_topic, eventually
from tests.support.owners import owners
from tests.support.traffic import DETECTING, SETTINGS, hours_of_events, replayed

__all__ = ["owners"]

pytestmark = pytest.mark.xdist_group("kafka")

FLUSH = encode_envelope(Flush())


def test_a_successor_repeats_nothing_and_the_old_owner_is_fenced(site, owners):
    old = owners.feed(owners.next(), hours_of_events(range(4)))
    old.checkpoint()
    owners.feed(old, hours_of_events(range(4, 9)))
    new = owners.next()
    assert new.position == 160
    with pytest.raises(errors.KafkaError):
        old.checkpoint()
    with pytest.raises(errors.KafkaError):
        owners.feed(old, hours_of_events(range(9, 12)))
    owners.feed(new, [FLUSH])
    assert site.results() == by_topic(replayed(hours_of_events(range(12))))


def test_a_damaged_checkpoint_falls_back_to_the_one_before_and_then_to_the_input(site, owners):
    owner = owners.next()  # saves to slot a
    owners.feed(owner, hours_of_events(range(4))).checkpoint()
    owners.feed(owner, hours_of_events(range(4, 8))).checkpoint()
    owners.damage("a")
    owner = owners.next()
    assert owner.position == 160
    owners.feed(owner, hours_of_events(range(8, 10))).checkpoint()
    owners.damage("a")
    assert owners.next().position == 160, "the whole checkpoint was overwritten"
    owners.damage("b")
    owner = owners.next()
    assert owner.position == 0
    owners.feed(owner, [FLUSH])
    assert site.results() == by_topic(replayed(hours_of_events(range(10))))


def test_with_no_whole_checkpoint_and_no_input_only_relearning_is_left(owners):
    owners.feed(owners.next(), hours_of_events(range(4))).checkpoint()
    owners.damage("a", "b")
    owners.expire(10)
    with pytest.raises(InputError, match=r"none is whole.*--relearn-if-unfit"):
        owners.next()
    assert owners.next(relearn_if_unfit=True).position == 10


def test_a_checkpoint_of_a_later_version_is_refused_and_kept(owners, monkeypatch):
    owners.feed(owners.next(), hours_of_events(range(4))).checkpoint()
    with monkeypatch.context() as as_released:
        as_released.setattr("streams.kafka.worker.partition.CHECKPOINT_VERSION", 1)
        with pytest.raises(InputError, match="a newer edgewatch saved it; upgrade this one"):
            owners.next()
    assert owners.next().position == 160


def test_a_checkpoint_older_than_retention_is_refused_with_the_way_forward(site, owners):
    owners.feed(owners.next(), hours_of_events(range(8))).checkpoint()
    site.produce(hours_of_events([8]))
    owners.expire(400)
    with pytest.raises(InputError, match=r"offset 320, but retention .* 400.*--skip-lost-input"):
        owners.next()
    value_of = owners.setup.metrics.monitor.registry.get_sample_value
    assert value_of("edgewatch_vertices", {"graph": "default"}) is None, "the restored job was not closed"
    owners.feed(owners.next(skip_lost_input=True), [*hours_of_events([9]), FLUSH])
    assert site.results() == by_topic(replayed(hours_of_events([*range(8), 9])))
    assert owners.next().position == 400


def test_a_replaced_topic_is_not_mistaken_for_the_old_one(site, owners):
    owners.feed(owners.next(), hours_of_events([0])).checkpoint()
    with site.admin() as admin:
        admin.delete_topics([site.edges])
    eventually(lambda: not site.cluster.describe([site.edges]), "the topic to go")
    site.create_topics()
    site.produce([*hours_of_events(range(1, 4)), FLUSH])
    with pytest.raises(InputError, match="replaced"):
        owners.next()
    owners.feed(owners.next(skip_lost_input=True))
    assert site.results() == by_topic(replayed(hours_of_events(range(4))))


def test_a_new_threshold_keeps_the_state_and_a_new_window_is_refused(site, owners):
    owners.feed(owners.next(), hours_of_events(range(8))).checkpoint()
    with pytest.raises(InputError, match=r"--window.*--relearn-if-unfit"):
        owners.next(replace(SETTINGS, window="2h"))
    owners.feed(owners.next(replace(SETTINGS, threshold=1000)), [*hours_of_events(range(8, 10)), FLUSH])
    usual = by_topic(replayed(hours_of_events(range(10))))
    assert [record.get("s") for record in site.read("scores")] == [
        record.get("s") for record in usual["scores"]
    ]
    burst = usual["alerts"][-1]["start"]
    assert not [alert for alert in site.read("alerts") if alert["start"] == burst]
    owners.feed(owners.next(replace(SETTINGS, window="2h"), relearn_if_unfit=True)).checkpoint()
    assert owners.next(replace(SETTINGS, window="2h")).position == 441


def test_findings_that_are_pending_at_a_crash_come_exactly_once(site, owners):
    detectors = HeldDetectors()
    first = owners.feed(owners.next(DETECTING, detectors), hours_of_events(range(5)))
    first.checkpoint()  # with four runs in it
    owners.feed(first, hours_of_events(range(5, 9)))  # and four more that only a replay brings back
    detectors.finish(2)
    owners.feed(first)
    detectors.finish(1)  # ended, but never published

    detectors = HeldDetectors()
    second = owners.next(DETECTING, detectors)
    assert len(detectors.held) == 2
    detectors.finish(1)
    second.consume(
        Fetch(owners.input, second.position, second.position, [], caught_up=False)
    )  # in mid-replay

    detectors = HeldDetectors()
    third = owners.feed(owners.next(DETECTING, detectors), [FLUSH])
    assert len(detectors.held) == 6
    detectors.finish()
    owners.feed(third)
    wanted = by_topic(replayed(hours_of_events(range(9)), DETECTING))
    assert len({finding["start"] for finding in wanted["findings"]}) == 9
    assert site.results() == wanted


def test_a_run_that_is_skipped_or_lost_says_so_once(site, owners):
    owners.feed(owners.next(DETECTING, backlog=2), hours_of_events(range(5)))
    detectors = HeldDetectors()
    owners.feed(owners.next(DETECTING, detectors))
    assert len(detectors.held) == 2
    for _ in range(2):
        owners.feed(owners.next())  # with the detector turned off, the replay brings no run back
    assert [(finding["kind"], finding["start"][11:13]) for finding in site.read("findings")] == [
        ("skipped", "14"),
        ("skipped", "15"),
        ("failed", "12"),
        ("failed", "13"),
    ]
