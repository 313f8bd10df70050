"""Lending the monitor a thread changes no record."""

import threading

import pytest

from monitor import Monitor, Settings
from monitor.util import concurrency
from streams.replaying.second_core import second_core
from tests.support.office import DAY, flows, hosts, office, watched
from tests.support.playing import restarted


@pytest.fixture(autouse=True)
def _always_worthwhile(monkeypatch):
    monkeypatch.setattr(concurrency, "_WORTHWHILE_SIZE", 0)
    monkeypatch.setattr("monitor.overview.period._WORTH_COUNTING", 1)
    monkeypatch.setattr("streams.replaying.second_core.core_count", lambda: 2)


def test_records_are_the_same_on_one_core_and_on_two():
    events = office(9), flows("10.0.0.50", hosts("10.7", 500), 8 * DAY + 12)
    alone = watched(*events, stats="psi0,phi1")
    with second_core():
        assert watched(*events, stats="psi0,phi1") == alone
    assert any(record.type == "incident" for record in alone)


def test_a_monitor_can_be_saved_while_its_jobs_are_under_way():
    events, monitor, records = office(3), Monitor(Settings(preset="network")), []
    with second_core():
        for first in range(0, len(events), 997):
            records += monitor.update(events.take(slice(first, first + 997)))
            monitor = restarted(monitor) if first % 3 else monitor
    assert records + monitor.flush() == watched(events)


def test_a_job_runs_once_however_often_its_result_is_asked_for():
    runs, gate = [], threading.Event()
    with second_core():
        blocker = concurrency.started(lambda: gate.wait(60), size=1)
        waiting = concurrency.started(lambda: runs.append(1) or len(runs), size=1)
        assert (waiting(), waiting()) == (1, 1)
        gate.set()
        assert blocker()
    assert runs == [1]


def test_jobs_run_at_the_same_time_and_an_error_in_the_other_thread_is_raised():
    meeting = threading.Barrier(2, timeout=60)
    with second_core():
        assert sorted(concurrency.concurrently([meeting.wait, meeting.wait], size=1)) == [0, 1]
        with pytest.raises(ZeroDivisionError):
            concurrency.concurrently([lambda: (meeting.wait(), 1 / 0), meeting.wait], size=1)
