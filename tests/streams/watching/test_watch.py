"""`edgewatch watch`, stepped inside the test's process. `tests/chaos_logs.py` kills real ones."""

import errno
import json
import os
import random
import time
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
from prometheus_client import generate_latest

from monitor import Monitor
from streams.checkpoint import decode_state, encode_state
from streams.live import silences
from streams.readers.options import ReadOptions
from streams.readers.sources import tailing
from streams.replaying.state_file import load_monitor
from streams.watching import checks, health, presets, webhook
from streams.watching.folder import StateFolder
from streams.watching.service import WatchService
from streams.web.history import TYPES
from tests.support.kafka import eventually, samples
from tests.support.logs import CSV_HEADER, PACKERS, SCHEMES, RotatingLog, csv_rows
from tests.support.receiver import SECRET, Receiver
from tests.support.shared import ROOT
from tests.support.traffic import DETECTING, FLAGS, HOUR, SETTINGS, START, batch_of, hours_of_events

SCAN = ("--preset", "none", *FLAGS)
ALL_LIVE = ("--max-notify-delay", "36500d")


class KilledError(Exception):
    """Ends a watcher with no last save."""


class Running:
    """A watcher that the test steps."""

    def __init__(self, service):
        self.service = service

    def catch_up(self):
        while any([self.service.step() for _ in range(4)]):  # noqa: C419  (all four)
            pass
        return self

    def until(self, probe):
        eventually(lambda: self.catch_up() and probe(), "the watcher")

    def page(self):
        return [json.loads(bytes(record)) for record in self.service.page.history.excerpt("default").records]

    def metric(self, name, **labels):
        text = generate_latest(self.service.metrics.monitor.registry).decode()
        return samples(text, f"edgewatch_{name}", **labels)


@pytest.fixture
def log(tmp_path):
    return RotatingLog(tmp_path / "logs", header=CSV_HEADER)


@pytest.fixture
def receiver():
    with closing(Receiver()) as server:
        yield server


@pytest.fixture
def watch(cli, tmp_path, monkeypatch):
    """Runs the command. `script` takes the place of its loop; by default it reads the log to its end."""
    monkeypatch.setattr(tailing, "LINGER_SECONDS", 0)
    monkeypatch.setattr(webhook, "FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def run(log, *flags, script=Running.catch_up):
        def loop(service, stopping):
            with suppress(KilledError), service.running(stopping):
                script(running := Running(service))
                run.last = running

        monkeypatch.setattr(WatchService, "run", loop)
        return cli("watch", getattr(log, "path", log), "--state", tmp_path / "state", "--listen", 0, *flags)

    return run


def shown_by_a_replay(events, settings=SETTINGS):
    records = [record.to_dict() for record in Monitor(settings).update(batch_of(events))]
    return [record for record in records if record["type"] in TYPES]


def incidents_in(records):
    return [one["incident"] for one in records if one["type"] == "incident" and one["change"] == "opened"]


def write_hours(log, hours):
    log.write(csv_rows(events := hours_of_events(hours)))
    return events


@contextmanager
def full_disk(monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", refuse)
        yield


@pytest.mark.parametrize("scheme", SCHEMES)
def test_after_kills_and_rotations_the_page_shows_each_record_once(watch, tmp_path, receiver, scheme):
    log, draw, events = RotatingLog(tmp_path / "logs", scheme, CSV_HEADER), random.Random(scheme), []
    flags = (*SCAN, *ALL_LIVE, "--webhook", receiver.url, "--checkpoint-every", "100ms")

    def killed(running):
        for _ in range(draw.randint(1, 8)):
            running.service.step()
        raise KilledError

    for first in range(0, 36, 6):
        for hour in range(first, first + 6, 2):
            events += write_hours(log, [hour, hour + 1])
            if draw.random() < 0.6:
                log.rotate(draw.choice(list(PACKERS)))
        assert watch(log, *flags, script=killed if first % 18 else Running.catch_up).status == 0
    watch(log, *flags, script=lambda running: running.until(lambda: running.metric("webhook_waiting") == [0]))
    assert watch.last.page() == (wanted := shown_by_a_replay(events))
    assert set(receiver.incidents()) == set(incidents_in(wanted)) != set()
    assert sorted(path.name for path in (tmp_path / "state").iterdir()) == [
        "lock",
        "watch.state",
        "watch.state.previous",
    ]


@pytest.mark.parametrize(
    "stored", sorted(ROOT.glob("tests/fixtures/watch/*.state")), ids=lambda path: path.name
)
def test_a_released_state_goes_on_with_its_page_and_its_place_in_the_log(watch, log, tmp_path, stored):
    """It was saved with these flags after 18 hours. `send --follow` keeps the same kind of position."""
    (tmp_path / "state").mkdir()
    state = decode_state(stored.read_bytes()) | {"log": str(log.path)}
    (tmp_path / "state/watch.state").write_bytes(encode_state(state))
    events = write_hours(log, range(30))
    assert "resuming from" in watch(log, *SCAN, "--no-ticks").err
    shown = [(record["type"], record["id"]) for record in watch.last.page()]
    assert shown == [(record["type"], record["id"]) for record in shown_by_a_replay(events)]


def test_a_graph_that_is_dropped_for_its_silence_is_logged(watch, tmp_path, monkeypatch):
    (log := tmp_path / "flows.csv").write_text(f"time,src,dst,graph\n{START},a,b,lab\n")
    assert "dropped the graph" not in watch(log, *SCAN).err
    later = time.time() + 91 * 86400
    monkeypatch.setattr(silences, "time", SimpleNamespace(time=lambda: later))
    assert "dropped the graph 'lab'" in watch(log, *SCAN).err
    assert watch.last.metric("dropped_graphs_total", reason="silent") == [1]


def test_history_warms_it_up_and_never_pages_but_a_live_incident_does_once(watch, log, receiver):
    shift = (int(time.time()) // HOUR - 1) * HOUR - (START + 26 * HOUR)
    events = [event | {"time": event["time"] + shift} for event in hours_of_events(range(27))]
    log.write(csv_rows(events[:-80]))
    log.rotate(".gz")
    flags = (*SCAN, "--webhook", receiver.url)
    watch(log, *flags)
    past = incidents_in(watch.last.page())
    assert past
    assert (receiver.requests, watch.last.metric("incident_notify_timestamp_seconds")) == ([], [])

    log.write(csv_rows(events[-80:]))
    watch(log, *flags, script=lambda running: running.until(lambda: receiver.messages))
    live = incidents_in(watch.last.page())[len(past) :]
    notified = watch.last.metric("incident_notify_timestamp_seconds")
    log.write(csv_rows([events[-1] | {"time": events[-1]["time"] + HOUR}]))
    watch(log, *flags)
    assert receiver.incidents() == live
    assert watch.last.metric("incident_notify_timestamp_seconds") == pytest.approx(notified, abs=1)
    assert sum(watch.last.metric("events_total")) == 1
    assert f"/#graph=default&incident={live[0]}" in receiver.messages[0]["text"]


def test_messages_outlast_a_receiver_that_is_down_and_the_url_stays_secret(watch, log, receiver, tmp_path):
    events = write_hours(log, range(20))
    (secret := tmp_path / "url").write_text(receiver.url + "\n")
    flags = (*SCAN, *ALL_LIVE, "--webhook-file", secret)
    receiver.answer = lambda message: 503
    first = watch(
        log, *flags, script=lambda running: running.until(lambda: "503" in str(running.service.problem))
    )
    assert first.err.count("cannot post to the webhook at 127.0.0.1") == 1
    saved = StateFolder(tmp_path / "state")
    with closing(saved):
        assert SECRET not in first.err + first.out + repr(saved.load(print))

    receiver.answer = lambda message: 200
    watch(
        log,
        *SCAN,
        "--webhook",
        receiver.url,
        script=lambda one: one.until(lambda: one.metric("webhook_waiting") == [0]),
    )
    assert receiver.incidents() == incidents_in(shown_by_a_replay(events))


@pytest.mark.parametrize("flag", ["--webhook", "--webhook-file"])
@pytest.mark.parametrize(
    "url", ["ftp://127.0.0.1/{}", "http://127.0.0.1/{} x", "http://127.0.0.1:{}/", "http:///{}"]
)
def test_a_wrong_url_is_refused_without_being_quoted(watch, log, flag, url):
    run = watch(log, flag, url.format(SECRET))
    assert (run.status, "webhook" in run.err, SECRET in run.err) == (2, True, False)


def test_a_full_disk_stops_neither_watching_nor_paging(watch, log, receiver, monkeypatch):
    flags = (*SCAN, *ALL_LIVE, "--webhook", receiver.url, "--checkpoint-every", "100ms")
    events = write_hours(log, range(5))
    watch(log, *flags)

    def script(running):
        with full_disk(monkeypatch):
            events.extend(write_hours(log, range(5, 10)))
            running.until(lambda: receiver.messages and "No space" in str(running.service.problem))
        running.until(lambda: running.service.problem is None)

    assert "being saved again" in watch(log, *flags, script=script).err
    events += write_hours(log, [10])
    with full_disk(monkeypatch):
        assert watch(log, *flags).status == 1
    watch(log, *flags)
    assert watch.last.page() == shown_by_a_replay(events)


def test_a_second_watcher_on_the_folder_is_refused(watch, log, tmp_path):
    with closing(StateFolder(tmp_path / "state")):
        run = watch(log)
    assert (run.status, f"another watcher (process {os.getpid()})" in run.err) == (1, True)


def test_a_damaged_state_gives_way_to_the_one_before_and_a_draft_is_removed(watch, log, tmp_path):
    events = write_hours(log, range(9))
    watch(log, *SCAN)
    events += write_hours(log, range(9, 12))
    (draft := tmp_path / "state/.watch.state.x").mkdir()
    (tmp_path / "state/watch.state").write_bytes(b"damaged")
    assert "going on from watch.state.previous" in watch(log, *SCAN).err
    assert (watch.last.page(), draft.exists()) == (shown_by_a_replay(events), False)
    for file in (tmp_path / "state").glob("watch.*"):
        file.write_bytes(b"damaged")
    assert "--relearn-if-unfit" in watch(log, *SCAN).err
    watch(log, *SCAN, "--relearn-if-unfit")
    assert watch.last.page() == shown_by_a_replay(events)


def test_a_changed_setting_is_taken_or_refused_or_relearnt(watch, log, tmp_path):
    events = write_hours(log, range(6))
    log.rotate(".gz")
    events += write_hours(log, range(6, 12))
    watch(log, *SCAN)
    assert load_monitor(tmp_path / "state/watch.state", SETTINGS, ReadOptions()).graphs() == ["default"]
    assert watch(log, *SCAN, "--threshold", 9).status == 0
    for change, named in ((("--window", "2h"), "--window 1h"), (("--fold-domains",), "--fold-domains")):
        run = watch(log, *SCAN, *change)
        assert (run.status, named in run.err, "--relearn-if-unfit" in run.err) == (2, True, True)
    watch(log, *SCAN, "--window", "2h", "--relearn-if-unfit")
    assert watch.last.page() == shown_by_a_replay(events, SETTINGS.overridden({"window": "2h"}))


def test_a_moved_log_goes_on_and_another_log_is_refused(watch, log, tmp_path):
    events = write_hours(log, range(4))
    watch(log, *SCAN)
    events += write_hours(log, [4])
    watch(log.path.rename(tmp_path / "moved.log"), *SCAN)
    assert watch.last.page() == shown_by_a_replay(events)
    write_hours(log, [5])
    assert "another log" in watch(log, *SCAN).err


@pytest.mark.parametrize(
    ("text", "preset"),
    [
        ("time,src,dst\n1700000000,10.0.0.1,10.0.0.2\n", "network"),
        ("time,src,dst\n1700000000,a@example.org,b@example.org\n", "mail-server"),
        (next(ROOT.glob("tests/**/postfix.log")).read_text(), "mail-server"),
    ],
    ids=["hosts", "addresses", "postfix"],
)
def test_it_waits_for_the_log_and_takes_the_preset_from_it(watch, tmp_path, monkeypatch, text, preset):
    path = tmp_path / "later/any.log"

    def appear(_):
        path.parent.mkdir()
        path.write_text(text)

    with monkeypatch.context() as patch:
        patch.setattr(presets, "time", SimpleNamespace(sleep=appear))
        said = watch(path, "--window", "30m").err
    assert ("does not exist; waiting" in said, f"using --preset {preset}," in said) == (True, True)
    assert sum(watch.last.metric("events_total")) > 0
    assert watch.last.metric("window_end_timestamp_seconds")[0] % 1800 == 0
    path.unlink()
    assert f"with --preset {preset}" in watch(path, "--window", "30m").err


def test_ticks_close_a_quiet_window_unless_they_are_off(watch, log):
    log.write("1600000000.95,a,b,insert,default\n")
    flags = ("--preset", "none", "--window", "1s", "--tick-after", "100ms")

    def idle(running):
        for _ in range(3):
            running.catch_up()
            time.sleep(0.1)

    watch(log, *flags, "--no-ticks", script=idle)
    assert watch.last.page() == []
    watch(log, *flags, script=lambda running: running.until(running.page))
    assert watch.last.page()[0]["events"] == 1


def test_rows_that_give_no_event_and_a_missing_log_make_it_unready(watch, log, monkeypatch):
    monkeypatch.setattr(checks, "QUIET_SECONDS", 0)

    def script(running):
        service = running.service
        assert "does not exist" in running.catch_up().service.problem
        write_hours(log, [5])
        assert running.catch_up().service.problem is None
        log.write("bad\n" * 60)
        write_hours(log, [0])  # late
        assert "no events come of them" in running.catch_up().service.problem == service.page.history.notice
        assert running.metric("rejected_total", reason="malformed") == [60]
        write_hours(log, [6])
        assert running.catch_up().metric("watch_ready") == [1]
        log.path.unlink()
        assert "does not exist" in running.catch_up().service.problem

    said = watch(log, *SCAN, *ALL_LIVE, script=script).err
    assert f"rejected 60 as malformed; such as {log.path} line 101" in said


def test_new_rows_that_are_too_old_to_notify_make_it_unready(watch, log):
    def script(running):
        for hours_ago, problem in ((9, "None"), (8, "--timezone"), (0, "None")):
            log.write(f"{int(time.time()) - hours_ago * HOUR},a,b,insert,default\n")
            assert problem in str(running.catch_up().service.problem)

    assert "notify nobody" in watch(log, *SCAN, script=script).err


def test_a_detector_run_that_a_stop_interrupts_gives_its_findings_once(watch, log):
    events, flags = write_hours(log, range(2)), (*SCAN, "--detectors", "active")
    wanted = [one for one in shown_by_a_replay(events, DETECTING) if one["type"] == "finding"]
    watch(log, *flags)
    watch(log, *flags, script=lambda one: one.until(lambda: one.metric("detector_backlog_runs") == [0]))
    assert [one for one in watch.last.page() if one["type"] == "finding"] == wanted != []


def test_a_pipe_is_refused(watch):
    assert "needs a file" in watch("-").err


def test_a_lone_sender_after_a_quiet_night_notifies_without_waiting_for_another(watch, log, receiver):
    now = int(time.time())
    shift = (now // HOUR - 7) * HOUR - (START + 7 * HOUR)
    times = range(START + shift, START + shift + 8 * HOUR, 60)
    log.write("".join(f"{at},p{at // 60 % 7},p{at // 60 % 5},insert,default\n" for at in times))

    def script(running):
        running.catch_up()
        log.write("".join(f"{now},thief,victim{number},insert,default\n" for number in range(200)))
        running.until(receiver.incidents)

    flags = ("--preset", "none", "--window", "1h", "--tau", 3, "--ell", 3, "--tick-after", "100ms")
    watch(log, *flags, "--webhook", receiver.url, script=script)
    assert receiver.messages[0]["incident"]["center"] == "thief"


def test_the_webhook_hears_once_of_blindness_and_once_of_its_end(watch, log, receiver, monkeypatch):
    monkeypatch.setattr(health, "SETTLE_SECONDS", 0)
    flags = (*SCAN, *ALL_LIVE, "--webhook", receiver.url)

    def delivered(running):
        running.until(lambda: running.metric("webhook_waiting") == [0])

    for _ in range(2):
        watch(log, *flags, script=delivered)
    assert receiver.health() == ["problem"]
    assert f"{log.path} does not exist" in receiver.messages[0]["text"]
    write_hours(log, [0])
    watch(log, *flags, script=delivered)
    assert receiver.health() == ["problem", "ok"]


def test_a_passing_fault_or_a_passing_recovery_is_not_told():
    reports = health.HealthReports("mail.log", None, {})
    troubles = ["a"] * 4 + [None] + ["a", "b"] * 4 + [None] * 4 + ["a"] + [None] * 7
    told = {minute: reports.note(trouble, 60 * minute) for minute, trouble in enumerate(troubles)}
    statuses = {minute: json.loads(one)["health"]["status"] for minute in told for one in told[minute]}
    assert statuses == {10: "problem", 23: "ok"}


def test_a_log_that_nothing_writes_to_makes_it_unready(watch, log):
    write_hours(log, [0])
    os.utime(log.path, (time.time() - 25 * HOUR,) * 2)

    def script(running):
        assert "nothing has been written" in running.catch_up().service.problem
        write_hours(log, [1])
        assert running.catch_up().service.problem is None

    watch(log, *SCAN, *ALL_LIVE, script=script)


def test_the_webhook_hears_of_a_sensor_outage(watch, cli, tmp_path, receiver, monkeypatch):
    monkeypatch.setattr(health, "SETTLE_SECONDS", 0)
    path = tmp_path / "flows.csv"
    trickle = [f"2024-01-16T{hour:02}:00:00Z,10.0.0.20,10.0.0.3,1,1,udp/53,0\n" for hour in range(15)]
    path.write_text(cli("simulate", "network", "--hosts", 60, "--days", 15).out + "".join(trickle))
    watch(path, "--webhook", receiver.url, script=lambda running: running.until(receiver.health))
    assert "a sensor may be down" in receiver.messages[0]["health"]["cause"]
    assert watch.last.service.problem is None


def test_a_test_message_is_posted_on_request(watch, log, receiver):
    assert "needs --webhook" in watch(log, "--test-webhook").err
    flags = (*SCAN, "--test-webhook", "--webhook", receiver.url)
    watch(log, *flags, script=lambda running: running.until(receiver.health))
    assert receiver.health() == ["test"]
