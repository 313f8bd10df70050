"""What pages the person on call, and what does not."""

import csv
import gzip
import random

import pytest

from monitor import EdgeBatch, Settings
from monitor.simulate.network import host_name
from monitor.time.durations import DAY as DAY_MICROSECONDS
from monitor.time.durations import SECOND
from monitor.time.instants import parse_time
from streams.readers.files import read_events
from streams.readers.options import ReadOptions
from tests.support.office import DAY, flows, hosts, hour_of, incidents, merged, office, pages, watched
from tests.support.playing import of_type, play, play_batches, star, timed
from tests.support.shared import shared

DESK, OTHER_DESK, SERVER = host_name(50), host_name(60), host_name(4)
NOON = 15 * DAY + 12


def scan(src, hour, count=500, prefix="10.7", **context):
    return flows(src, hosts(prefix, count), hour, **context)


def test_ordinary_traffic_gives_no_incident_after_its_first_week():
    assert incidents(watched(office(30))) == []


def test_a_scan_warns_and_then_pages_at_the_event_that_makes_it_critical():
    records = [
        each for each in watched(office(16), scan(DESK, NOON)) if getattr(each, "center", None) == DESK
    ]
    story = [(each.change, each.status, each.severity) for each in of_type(records, "incident")]
    assert story == [
        ("opened", "open", "warning"),
        ("escalated", "open", "critical"),
        ("resolved", "resolved", "critical"),
    ]
    warning, page, final = of_type(records, "alert")
    opened, escalated, _ = of_type(records, "incident")
    assert [each.severity for each in (warning, page, final)] == ["warning", "critical", "critical"]
    assert (opened.time, escalated.time, escalated.opened) == (warning.time, page.time, warning.time)
    assert warning.time < page.time < final.time
    assert final.early_alerts == [warning.id, page.id]
    # The first count that reaches the limit of the plot.
    assert 0 <= escalated.history.values[-1] - escalated.history.critical_limit <= 1


def test_without_a_scorer_that_can_tell_every_alert_pages():
    records = play(Settings(window="10s", tau=0, ell=0), timed([star("a", 9)]))
    assert {each.severity for each in records if each.type in ("alert", "incident")} == {"critical"}


def test_a_windows_score_is_the_highest_of_its_statistics():
    records = play(Settings(window="10s", tau=0, ell=0), timed([[*star("a", 3), ("leaf0", "leaf1")]]))
    assert ([each.s for each in of_type(records, "score")], of_type(records, "window")[0].score) == (
        [3, 4],
        4,
    )


@pytest.mark.parametrize("changes", [{}, {"false_alarms": "1/week"}, {"threshold": 50}], ids=str)
@pytest.mark.parametrize("is_one_attacker", [True, False])
def test_two_weeks_of_daily_floods_do_not_hide_a_scan(is_one_attacker, changes):
    floods = [
        flows(f"203.0.113.{1 if is_one_attacker else day}", [SERVER] * 20_000, day * DAY + 8 + day % 9, 50)
        for day in range(10, 24)
    ]
    records = watched(office(25), *floods, scan(DESK, 24 * DAY + 11), **changes)
    assert (DESK, 24 * DAY + 11) in pages(records)
    assert of_type(records, "window")[-1].threshold <= changes.get("threshold", 10)


def test_a_budget_holds_for_all_incidents_together():
    records = watched(office(63, seed=4), false_alarms="3/week")
    assert 0 < len(incidents(records, since=21 * DAY)) / 6 <= 3


def test_a_raised_threshold_still_decides_alone_what_alerts():
    assert incidents(watched(office(16), scan(DESK, NOON), threshold=10_000)) == []


def test_a_scan_pages_on_the_second_day():
    assert pages(watched(office(2), scan(DESK, DAY + 11)), since=0) == [(DESK, DAY + 11)]


def test_a_sweep_in_a_four_hour_log_gives_a_warning():
    day = office(1)
    log = day.take((day.time >= flows("a", "b", 9).time[0]) & (day.time < flows("a", "b", 13).time[0]))
    sweep = scan(
        "10.0.0.41", 11, 300, minutes=12, service="tcp/445", failed=[number >= 9 for number in range(300)]
    )
    (incident,) = incidents(watched(log, sweep), since=0)
    assert (incident.center, incident.severity) == ("10.0.0.41", "warning")


def test_an_upload_pages_although_it_is_one_connection():
    upload = flows(DESK, "198.51.100.7", NOON, bytes_out=600e6, service="tcp/443")
    records = watched(office(16), upload)
    (incident,) = incidents(records)
    assert (incident.severity, hour_of(incident.opened), incident.traffic) == ("critical", NOON, "outbound")
    assert incident.summary == (
        f"{DESK} sent 600 MB to 198.51.100.7, which no other host uses, on tcp/443, "
        "against none on a usual day."
    )


def test_a_scan_of_one_host_an_hour_pages_once():
    slow = flows(DESK, hosts("10.7", 168), 22 * DAY, minutes=168 * 60)
    records = watched(office(30), slow)
    assert [center for center, _ in pages(records)] == [DESK]
    (incident,) = incidents(records)
    assert incident.history.stat == "first_contacts"


def test_a_burst_does_not_alert_again_while_it_is_in_the_trailing_week():
    records = watched(office(24), scan(DESK, NOON))
    assert {int(hour_of(alert.start)) for alert in of_type(records, "alert", center=DESK)} == {NOON}


def test_a_group_that_forms_over_a_day_pages_once():
    members = [host_name(number) for number in range(40, 50)]
    pairs = [(a, b) for a in members for b in members if a != b]
    random.Random(0).shuffle(pairs)
    records = watched(
        office(17),
        flows([a for a, _ in pairs], [b for _, b in pairs], 15 * DAY + 8, 600),
        preset="mail-server",
    )
    assert [center in members for center, _ in pages(records)] == [True]


def test_a_newsletter_does_not_hide_a_later_spammer():
    newsletter = flows("news@example.org", [f"reader{n}@example.net" for n in range(5000)], 10 * DAY + 9)
    spam = flows(DESK, [f"victim{n}@example.com" for n in range(300)], 12 * DAY + 9)
    records = watched(office(13), newsletter, spam, preset="mail-server")
    assert pages(records) == [("news@example.org", 10 * DAY + 9), (DESK, 12 * DAY + 9)]
    assert incidents(records, center=DESK)[0].summary.startswith(f"{DESK} wrote to 300 new recipients")


@pytest.mark.parametrize("first_day", [2, 9])
@pytest.mark.parametrize("hours_late", [0, 14], ids=["punctual", "slips into the next day"])
def test_a_weekly_job_pages_no_more_from_its_third_run(first_day, hours_late):
    hours = [(first_day + 7 * week) * DAY + 11 + hours_late * (week == 3) for week in range(4)]
    records = watched(office(first_day + 24), *(scan(DESK, hour) for hour in hours))
    assert pages(records, since=first_day * DAY)[0] == (DESK, hours[0])
    assert pages(records, since=hours[2]) == []


@pytest.mark.parametrize("seasons", [7, 13])
def test_one_attack_is_not_learnt_with_a_short_memory(seasons):
    hours = [NOON, NOON + 7 * DAY]
    records = watched(office(23), *(scan(DESK, hour) for hour in hours), seasons=seasons)
    assert pages(records) == [(DESK, hour) for hour in hours]
    assert "psi0_out" in of_type(records, "alert", center=DESK)[-1].stats


def test_a_lasting_change_stops_paging_within_a_week():
    nightly = [scan(DESK, day * DAY + 3, 200) for day in range(15, 29)]
    assert 1 <= len(pages(watched(office(29), *nightly))) <= 5


def test_lasting_incidents_do_not_use_up_the_room_for_a_new_page():
    loud = [
        scan(host_name(70 + n), NOON + hour, 3000, f"10.{30 + n}", minutes=5)
        for n in range(2)
        for hour in (0, 1)
    ]
    records = watched(office(16), *loud, scan(DESK, NOON + 1.5), max_alerts=2)
    assert (DESK, NOON + 1) in pages(records)


def labelled_pages(name):
    """After the first week: the episodes that paged at a culprit, all episodes, and false pages a week."""
    with read_events([shared(f"data/{name}/flows.csv.gz")], ReadOptions()) as log:
        events = merged(*log)
    csv.field_size_limit(1 << 30)
    with gzip.open(shared(f"data/{name}/episodes.csv.gz"), "rt") as file:
        episodes = list(csv.DictReader(file))
    start = int(events.time[0]) + 7 * DAY_MICROSECONDS
    caught, is_true = set(), {}
    for alert in of_type(play_batches(Settings(preset="network"), [events]), "alert", severity="critical"):
        first, last = parse_time(alert.start), parse_time(alert.end)
        named = {
            number
            for number, each in enumerate(episodes)
            if first <= int(each["end"]) * SECOND and int(each["start"]) * SECOND < last
            if alert.center in each["culprits"].split()
        }
        caught |= named
        if first >= start:
            key = alert.incident, first // DAY_MICROSECONDS
            is_true[key] = is_true.get(key, False) or bool(named)
    asked = {
        n for n, each in enumerate(episodes) if each["counts"] == "1" and int(each["start"]) * SECOND >= start
    }
    weeks = (int(events.time[-1]) - start) / (7 * DAY_MICROSECONDS)
    return len(caught & asked), len(asked), list(is_true.values()).count(False) / weeks


def test_most_labelled_attacks_page_and_little_else():
    caught, asked, false_a_week = labelled_pages("darpa")
    assert (caught >= 32, asked, false_a_week <= 2) == (True, 46, True)


def test_on_the_insider_flows_small_uploads_warn_and_a_large_one_pages():
    time = "2017-11-20T14:30:00Z"
    with read_events([shared("data/insider/flows.csv.gz")], ReadOptions()) as log:
        records = watched(
            *log, EdgeBatch(time=[time], src="10.64.105.4", dst="198.51.100.7", bytes_out=600e6)
        )
    uploads = [each for each in of_type(records, "alert", phase="final") if "rare_upload" in each.stats]
    assert {("10.50.50.40", "warning"), ("10.50.50.34", "warning"), ("10.64.105.4", "critical")} <= {
        (each.center, each.severity) for each in uploads
    }
