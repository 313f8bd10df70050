"""One cause gives one incident, and two causes give two."""

import numpy as np
import pytest

from monitor import Monitor, Settings
from monitor.simulate.network import Attack, host_name, office_traffic
from monitor.util.string_array import StringArray
from tests.support.office import DAY, HOSTS, flows, hosts, hour_of, incidents, office, pages, watched
from tests.support.playing import of_type

DESK, OTHER_DESK, SERVER = host_name(50), host_name(60), host_name(4)
NOON = 15 * DAY + 12


def at(hour):
    return flows("a", "b", hour).time[0]


def test_a_flood_is_one_incident_that_names_the_attacker():
    records = watched(office(16), flows(DESK, [SERVER] * 20_000, NOON, 150))
    (incident,) = incidents(records)
    assert (incident.center, incident.windows) == (DESK, 3)
    assert SERVER in of_type(records, "alert", phase="final", center=DESK)[0].related


@pytest.mark.parametrize("minutes_apart", [0, 5, 60])
def test_four_attackers_of_one_victim_are_four_incidents(minutes_apart):
    attackers = hosts("203.0", 4)
    floods = [
        flows(name, [SERVER] * 6000, NOON + n * minutes_apart / 60, 120) for n, name in enumerate(attackers)
    ]
    assert sorted(each.center for each in incidents(watched(office(16), *floods))) == attackers


def test_a_second_scanner_stays_open_while_it_scans():
    subnet = [host_name(number) for number in range(12, HOSTS)] + hosts("10.7", 300)
    scans = [flows(DESK, subnet, NOON + hour, 55) for hour in range(3)]
    scans += [flows(OTHER_DESK, subnet, NOON + hour, 55) for hour in range(1, 6)]
    ends = {
        each.center: hour_of(each.quiet_since)
        for each in incidents(watched(office(16), *scans), status="resolved")
    }
    assert ends == {DESK: NOON + 3, OTHER_DESK: NOON + 6}


@pytest.mark.parametrize(("bots", "each"), [(300, 50), (3000, 1)])
def test_a_flood_by_many_is_one_incident_at_the_victim(bots, each):
    records = watched(office(16), flows(hosts("203.0", bots) * each, SERVER, NOON, 100))
    assert [(incident.center, incident.severity) for incident in incidents(records)] == [(SERVER, "critical")]


def test_a_flood_too_small_to_alert_is_no_wave_and_hides_no_newcomer():
    crowd, attacker = flows(hosts("203.0", 30), SERVER, NOON), flows("198.51.100.7", [SERVER] * 300, NOON + 3)
    assert [(each.center, each.severity) for each in incidents(watched(office(16), crowd, attacker))] == [
        ("198.51.100.7", "critical")
    ]


def test_a_lasting_sweep_stays_one_incident_whichever_vertex_and_statistic_show_it():
    sweep = Attack(59, 11 * DAY, 2 * DAY, connections=300, targets=30)
    assert len(incidents(watched(*office_traffic(60, 14 * DAY, 0, [sweep])))) == 1


def renumbered(events, first_host, hour):
    """From `hour` on, the hosts from `first_host` up have other addresses."""
    names, events = list(events.names), events.take(slice(None))
    moved = {host_name(number) for number in range(first_host, HOSTS)}
    new_code = np.array([code + len(names) * (name in moved) for code, name in enumerate(names)], np.int32)
    events.names = StringArray.of([*names, *(name.replace("10.0.", "10.9.") for name in names)])
    events.src, events.dst = (
        np.where(events.time >= at(hour), new_code[ends], ends) for ends in (events.src, events.dst)
    )
    return events


@pytest.mark.parametrize(
    ("first_host", "hour"), [(12, NOON), (12, NOON + 0.5), (12, 15 * DAY + 1), (0, 19 * DAY + 3)]
)
def test_renumbering_gives_one_warning_about_the_site(first_host, hour):
    found = incidents(watched(renumbered(office(42), first_host, hour)))
    # To the backup server, every client is a first contact.
    (incident,) = [each for each in found if each.center not in ("10.0.0.0", "10.9.0.0")]
    assert (incident.detector, incident.severity, incident.center) == ("site", "warning", None)
    assert "new senders" in incident.summary and incident.status == "resolved"


def test_a_renumbered_host_that_scans_still_pages():
    scanner = DESK.replace("10.0.", "10.9.")
    records = watched(renumbered(office(18), 12, NOON), flows(scanner, hosts("10.7", 2000), NOON + DAY))
    assert pages(records, since=NOON + DAY) == [(scanner, NOON + DAY)]


@pytest.mark.parametrize(
    ("first", "hours"), [(NOON, 5), (NOON, 72), (13 * DAY, 12), (10 * DAY + 9, 20 * DAY)]
)
def test_an_outage_is_reported_and_causes_nothing_afterwards(first, hours):
    """The third one hides the second run of the weekly job."""
    events = office(42)
    records = watched(events.take((events.time < at(first)) | (events.time >= at(first + hours))))
    (incident,) = incidents(records)
    assert (incident.detector, incident.severity, incident.status) == ("site", "warning", "resolved")
    assert incident.summary.startswith("No events have arrived since")
    assert first < hour_of(incident.opened) <= first + 4
    assert hour_of(incident.start) == first + hours
    assert {window.outage for window in of_type(records, "window") if window.events} == {False}


def test_a_live_outage_is_reported_by_ticks_alone():
    monitor, events = Monitor(Settings(preset="network", window="10m")), office(16)
    monitor.update(events.take(events.time < at(NOON)))
    records = [record for _ in range(7) for record in monitor.tick(600e6)]
    assert [each.stats for each in of_type(records, "alert")] == [["events"]]
    assert [each.detector for each in monitor.status("default").open_incidents] == ["site"]


def test_a_raised_threshold_does_not_hide_an_outage():
    events = office(16)
    records = watched(events.take((events.time < at(NOON)) | (events.time >= at(NOON + 2))), threshold=50)
    assert [each.detector for each in incidents(records)] == ["site"]
    assert [hour_of(window.start) for window in of_type(records, "window", outage=True)] == [NOON, NOON + 1]
