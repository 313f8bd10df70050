import msgspec
import pytest

from monitor.peak_stats import PEAK_STATS
from streams.kafka.clients.envelopes import SourceProgress
from streams.kafka.storage.store import PublishedPosition
from streams.replaying.state_file import load_state
from tests.fixtures.checkpoints.make import CURRENT, FIXTURE_SETTINGS, FOLDER, after, before
from tests.support.jobs import monitor_job


def as_far_as_version_1_knew(records):
    """The records without what it did not keep: ages of communities, and overviews."""

    def blanked(record):
        if record.type == "community":
            return msgspec.structs.replace(record, lasted=None, importance=0.0)
        if record.type == "alert" and record.detector == "communities":  # it names its top events
            record = msgspec.structs.replace(record, members=[], member_count=0, summary="")
        if record.type == "incident":
            return msgspec.structs.replace(record, history=None, detector=None)
        return msgspec.structs.replace(record, community_events=[]) if record.type == "alert" else record

    return [blanked(each) for each in records if each.type != "overview"]


def as_far_as_version_2_knew(records):
    """The records without the peak scores, whose tallies it did not keep, or what follows from those."""
    return [
        each
        for each in records
        if each.graph != "seasonal" or (each.type == "score" and each.stat not in PEAK_STATS)
    ]


def test_the_current_formats_have_a_fixture():
    assert CURRENT.exists(), "run python -m tests.fixtures.checkpoints.make"


@pytest.mark.parametrize("fixture", sorted(FOLDER.glob("*.state")), ids=lambda path: path.stem)
def test_every_stored_checkpoint_resumes_as_if_nothing_had_happened(fixture):
    checkpoint = load_state(fixture)
    assert checkpoint["offset"] == len(before())
    undisturbed = monitor_job(settings=FIXTURE_SETTINGS)
    undisturbed.process(before())
    wanted = undisturbed.process(after())
    assert {"window", "alert", "community"} <= {record.type for record in wanted}
    resumed = monitor_job(checkpoint["job"], FIXTURE_SETTINGS).process(after())
    if fixture.stem.endswith("engine1"):
        resumed, wanted = as_far_as_version_1_knew(resumed), as_far_as_version_1_knew(wanted)
    if fixture.stem.endswith(("engine1", "engine2")):
        resumed, wanted = as_far_as_version_2_knew(resumed), as_far_as_version_2_knew(wanted)
    assert resumed == wanted


def test_the_published_position_keeps_its_stored_keys():
    stored = b'{"offset":7,"owed":[["active","g","start","end"]]}'
    position = PublishedPosition(offset=7, pending=[("active", "g", "start", "end")])
    assert msgspec.json.encode(position) == stored
    assert msgspec.json.encode(PublishedPosition(offset=7)) == b'{"offset":7}'


def test_a_sources_progress_keeps_its_stored_keys():
    stored = b'{"topic":"t","partition":0,"offset":1,"time":null,"idle":true,"ends":{},"notice_every":5}'
    progress = msgspec.json.decode(stored, type=SourceProgress)
    assert (progress.heartbeat_every, msgspec.json.encode(progress)) == (5, stored)
