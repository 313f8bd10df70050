"""How often one trouble pages: when it returns, when many have it, and when a site is new or misdescribed."""

import numpy as np
import pytest

from monitor import EdgeBatch, Monitor, Settings
from monitor.simulate.internet import present_day_traffic
from monitor.simulate.network import Attack, host_name
from monitor.util.string_array import StringArray
from tests.support.office import DAY, flows, hosts, hour_of, incidents, merged, office, pages, watched
from tests.support.playing import of_type, restarted

DESK, SERVER = host_name(50), host_name(4)
NOON = 15 * DAY + 12


def sweep(hour, count=40, src=DESK, service="tcp/445"):
    return flows(src, hosts(f"10.{100 + int(hour) % 100}", count), hour, service=service)


def upload(hour, size=900e6, src=DESK, dst="198.51.100.7"):
    return flows(src, dst, hour, bytes_out=size, service="tcp/443")


def at(hour):
    return flows("a", "b", hour).time[0]


@pytest.mark.parametrize(
    ("later", "pages_again"),
    [
        (sweep(NOON + 5), False),
        (sweep(NOON + 23), False),
        (sweep(NOON + 5, 1000), True),
        (upload(NOON + 5), True),
        (upload(NOON + 0.9), True),
        (sweep(NOON + 1, 1000), False),
        (sweep(NOON + 30), True),
    ],
    ids=[
        "the same",
        "the next day",
        "much worse",
        "another kind",
        "bytes at once",
        "still unfolding",
        "over a day later",
    ],
)
def test_trouble_that_returns_within_a_day_pages_only_if_it_is_news(later, pages_again):
    records = watched(office(19), sweep(NOON), later)
    assert [center for center, _ in pages(records)] == [DESK] * (1 + pages_again)
    assert len(of_type(records, "alert", phase="final", center=DESK)) >= 1 + (later.time[0] >= at(NOON + 1))


def test_a_ramp_pages_again_and_a_steady_sweep_does_not():
    ramp = [upload(NOON + 3 * step, 600e6 * 3**step) for step in range(4)]
    steady = flows(host_name(60), hosts("10.7", 2000), NOON, 20 * 60, service="tcp/22")
    assert sorted(pages(watched(office(17), *ramp, steady))) == [
        (DESK, NOON),
        (DESK, NOON + 6),
        (host_name(60), NOON),
    ]


def test_a_second_page_tells_of_the_new_trouble_under_an_id_of_its_own():
    events = upload(NOON), upload(NOON + 4), sweep(NOON + 4.5, 80)
    records = watched(office(16), *events)
    first, second = incidents(records, severity="critical")
    assert (" sent " in first.summary, " made 80 first contacts " in second.summary) == (True, True)
    assert len({record.id for record in records}) == len(records)


def test_uploads_to_different_networks_are_no_crowd():
    uploads = [upload(NOON + n / 2, src=host_name(20 + n), dst=f"198.51.{n}.7") for n in range(4)]
    assert len(pages(watched(office(16), *uploads))) == 4


def test_one_huge_attack_does_not_set_the_level_for_others():
    records = watched(
        office(11), upload(3 * DAY + 12, 50e9), upload(10 * DAY + 12, 3e9, host_name(60), "5.5.5.5")
    )
    assert pages(records) == [(host_name(60), 10 * DAY + 12)]


def test_a_wave_blinds_neither_to_known_hosts_nor_to_a_huge_sweep_by_a_member():
    probes = flows(hosts("203.0", 60) * 25, hosts("10.9", 1500), NOON - 9, failed=True)
    laptops = flows(hosts("10.3", 12), [host_name(n) for n in range(12)], NOON - 3)
    records = watched(office(16), probes, laptops, sweep(NOON, 5000, "10.3.0.99"), upload(NOON + 2))
    assert "new senders" in incidents(records, detector="site")[0].summary
    assert pages(records) == [("10.3.0.99", NOON), (DESK, NOON + 2)]


def test_a_rewind_counts_no_contact_twice():
    few = [flows(DESK, hosts("10.7", 7), hour, service="tcp/22") for hour in (NOON - 3, NOON)]
    monitor, events = Monitor(Settings(preset="network")), merged(office(16), *few)
    records = monitor.update(events.take(events.time < at(NOON - 0.5)))
    records += monitor.rewind("default", at(NOON - 1.5))
    records += monitor.update(events.take(events.time >= at(NOON - 1.5)))
    assert (pages(records), len(incidents(records, center=DESK))) == ([], 1)


def test_an_incident_is_quiet_for_a_day_before_it_resolves():
    monitor, events = Monitor(Settings(preset="network")), merged(office(18), sweep(NOON))
    monitor.update(events.take(events.time < at(NOON + 5)))
    (waiting,) = monitor.status("default").open_incidents
    (ended,) = of_type(restarted(monitor).update(events.take(events.time >= at(NOON + 5))), "incident")
    assert hour_of(waiting.quiet_since) == hour_of(ended.quiet_since) == NOON + 1
    assert (ended.status, ended.windows, hour_of(ended.time)) == ("resolved", 1, NOON + 26)


def test_less_than_the_least_amount_only_warns():
    small, large = (incidents(watched(office(16), upload(NOON, size)))[0] for size in (499e6, 500e6))
    assert (small.severity, large.severity, small.score > 100) == ("warning", "critical", True)
    assert large.history.critical_limit == 500e6


def test_an_upload_in_small_pieces_adds_up_over_the_day():
    pieces = flows(DESK, [f"198.51.100.{n}" for n in range(1, 21)], NOON, 20 * 60, bytes_out=30e6)
    assert pages(watched(office(18), pieces)) == [(DESK, NOON + 16)]


def test_a_network_that_many_use_is_no_rare_one():
    users = [upload(NOON - 30, 1e3, host_name(60 + n)) for n in range(2)]
    assert pages(watched(office(16), *users, upload(NOON))) == []
    (incident,) = incidents(watched(office(16), users[0], upload(NOON)))
    assert "which few other hosts use" in incident.summary


def test_a_server_that_starts_to_call_out_pages_but_a_desktop_that_starts_to_browse_does_not():
    agent = flows(DESK, ["192.0.2.1"] * 16 * 8, 0, 16 * DAY * 60)
    calls = [
        flows(src, [f"{first}.0.{n}.1" for n in range(8)], NOON) for src, first in ((SERVER, 5), (DESK, 6))
    ]
    assert pages(watched(office(16), agent, *calls)) == [(SERVER, NOON)]


def test_calling_one_rare_network_around_the_clock_warns():
    beacon = flows(DESK, ["198.51.100.7"] * 288, NOON, DAY * 60)
    (incident,) = incidents(watched(office(17), beacon))
    assert (incident.severity, incident.history.stat) == ("warning", "lasting_events")


def test_what_fails_from_outside_counts_for_nothing():
    scan = flows("203.0.113.9", hosts("10.7", 3000), NOON, failed=True, service="tcp/22")
    assert pages(watched(office(16), scan)) == []


def test_many_hosts_with_one_trouble_page_twice_at_most_and_hide_no_other():
    patching = [sweep(NOON + n / 4, 15, host_name(20 + n), "tcp/7680") for n in range(25)]
    records = watched(office(17), *patching, sweep(NOON + 7, 15, host_name(80)))
    assert [center for center, _ in pages(records)] == [host_name(20), host_name(21), host_name(80)]
    assert of_type(records, "alert", center=host_name(44))[-1].summary.endswith(
        "24 others did the same within a day."
    )


def test_a_daily_habit_of_ever_other_hosts_is_learnt():
    habit = [sweep(day * DAY + 12, 30, host_name(20 + day)) for day in range(10, 30)]
    records = watched(office(30), *habit)
    assert pages(records) and pages(records, since=22 * DAY) == []


@pytest.mark.parametrize("preset", ["network", "mail-server"])
def test_an_old_scan_does_not_page_again_after_silent_weeks(preset):
    events = merged(office(45), sweep(22 * DAY + 12, 500))
    records = watched(
        events.take((events.time < at(23 * DAY)) | (events.time >= at(43 * DAY))), preset=preset
    )
    assert pages(records) == [(DESK, 22 * DAY + 12)]


@pytest.mark.parametrize("hosts_there", [60, 200])
def test_a_present_day_office_pages_once_for_its_attack_and_for_nothing_else(hosts_there):
    attack = Attack(hosts_there - 1, 21 * DAY, 3 * DAY, 40, 30)
    records = watched(*present_day_traffic(hosts_there, 26 * DAY, 0, [attack]))
    assert pages(records, since=0) == [(host_name(attack.host), 21 * DAY)]
    # Cloud addresses that are new each day make the score high, but not the one that is plotted.
    high = [each for each in of_type(records, "window")[: 21 * DAY] if (each.score or 0) > 5]
    assert 10 * sum(each.alert_score is None or each.alert_score > 5 for each in high) < len(high)


@pytest.mark.parametrize("hour", [26 * DAY, 28 * DAY + 13])
def test_a_log_that_joins_later_has_a_warm_up_of_its_own(hour):
    logins = flows(
        ["10.0.0.40", "10.0.0.41", "203.0.113.1"] * 200, SERVER, 0, 35 * DAY * 60, service="tcp/22"
    )
    firewall = EdgeBatch.concatenate(list(present_day_traffic(100, 35 * DAY, 0)))
    attack = sweep(hour + 3 * DAY + 2, 300)
    records = watched(logins, firewall.take(firewall.time >= at(hour)), attack)
    assert pages(records) == [(DESK, hour + 3 * DAY + 2)]
    assert any("new senders have appeared" in each.summary for each in incidents(records, detector="site"))


def moved(events, prefix):
    events = events.take(slice(None))
    events.names = StringArray.of([name.replace("10.0.", prefix) for name in events.names])
    return events


def test_a_site_with_public_addresses_is_told_what_to_name_as_home():
    events = moved(office(3), "192.0.")
    (warning,) = incidents(watched(events), since=0, detector="site")
    assert warning.summary.startswith("No address in this log is at home")
    assert warning.summary.endswith("--home 192.0.0.0/24")
    assert incidents(watched(events, home="192.0.0.0/24"), since=0, detector="site") == []


def test_such_a_site_still_pages_for_a_sweep():
    records = watched(moved(office(16), "192.0."), flows("192.0.0.50", hosts("192.7", 500), NOON))
    assert pages(records) == [("192.0.0.50", NOON)]


def test_a_budget_holds_where_pages_are_frequent():
    random = np.random.default_rng(0)
    days = random.choice(np.arange(2, 84), 18, replace=False).tolist()
    sizes = (600e6 * (1 + random.pareto(1, len(days)))).tolist()
    uploads = [
        upload(day * DAY + 12, size, host_name(12 + day), f"198.51.{day}.7")
        for day, size in zip(days, sizes, strict=True)
    ]
    free, kept = (
        incidents(watched(office(84), *uploads, false_alarms=budget), since=28 * DAY)
        for budget in ("", "2/month")
    )
    assert (len(free) >= 9, len(kept) <= 5) == (True, True)
