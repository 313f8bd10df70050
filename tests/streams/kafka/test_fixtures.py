import pytest

from streams.replaying.state_file import load_state
from tests.fixtures.checkpoints.make import CURRENT, FIXTURE_SETTINGS, FOLDER, after, before
from tests.support.jobs import monitor_job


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
    assert monitor_job(checkpoint["job"], FIXTURE_SETTINGS).process(after()) == wanted
