"""What an alert says about services, failures and the direction of traffic."""

import pytest

from monitor import EdgeBatch, InputError, Monitor, Settings
from monitor.graph import event_log
from monitor.settings.home import Home
from tests.support.office import DAY, flows, hosts, incidents, office, watched
from tests.support.playing import of_type, restarted

SCANNER, NOON = "10.0.3.41", 15 * DAY + 12


def final_alert(*batches, **changes):
    (alert,) = of_type(watched(*batches, **changes), "alert", phase="final", center=SCANNER)
    return alert


def test_a_sweep_names_the_host_the_port_and_the_failures():
    failed = [number >= 9 for number in range(300)]
    alert = final_alert(
        office(16), flows(SCANNER, hosts("10.7", 300), NOON, 12, service="tcp/445", failed=failed)
    )
    assert alert.summary == (
        "10.0.3.41 made 300 first contacts with inside hosts on tcp/445 in 12 minutes, "
        "against none on a usual day; 97% failed."
    )
    assert [(each.service, each.count) for each in alert.services] == [("tcp/445", 300)]
    assert (alert.service_count, alert.failed_share, alert.traffic) == (1, 0.97, "internal")


def test_a_hosts_ordinary_traffic_does_not_lengthen_its_sweep():
    sweep = flows("10.0.0.50", hosts("10.7", 300), NOON + 0.4, 12, service="tcp/445")
    (incident,) = incidents(watched(office(16), sweep))
    assert " in 12 minutes, " in incident.summary


def test_a_vertical_scan_names_the_count_of_ports():
    ports = [f"tcp/{port}" for port in range(1, 1001)]
    alert = final_alert(office(16), flows(SCANNER, ["8.8.8.8"] * 1000, NOON, 2, service=ports))
    assert alert.summary.startswith("10.0.3.41 made 1,000 connections on 1,000 ports in 2 minutes")
    assert (len(alert.services), alert.service_count, alert.failed_share, alert.traffic) == (
        5,
        1000,
        None,
        "outbound",
    )


def test_weights_other_than_one_are_not_called_connections():
    assert (
        " sent a volume of 90,000"
        in final_alert(office(16), flows(SCANNER, "8.8.8.8", NOON, weight=90_000)).summary
    )


def test_an_update_adds_bytes_and_failures_but_no_edge():
    monitor = Monitor(Settings(window="1h", tau=0, ell=0, threshold=1, early_alerts=False, weighted=True))
    monitor.update(EdgeBatch(time=[0] * 4, src="a", dst=list("bcde"), service="smtp"))
    monitor.update(EdgeBatch(time=[1, 1], src="a", dst=list("bz"), op="update", failed=[True, None]))
    assert monitor.status("default").outcomes["updated"] == 2
    (alert,) = of_type(restarted(monitor).flush(), "alert")
    assert (alert.score, alert.failed_share, alert.services[0].count) == (4, 0.25, 4)


@pytest.mark.parametrize(("services", "count"), [(3, 3), (500, None)])
def test_the_log_of_events_is_bounded_and_keeps_its_totals(services, count, monkeypatch):
    monkeypatch.setattr(event_log, "MAX_ROWS", 50)
    monitor = Monitor(Settings(window="1h", tau=0, ell=0, weighted=True))
    ports = [f"tcp/{1 + number % services}" for number in range(1000)]
    monitor.update(EdgeBatch(time=[0] * 1000, src="a", dst="b", service=ports, failed=[True, False] * 500))
    assert len(monitor.state()["graphs"][0]["analysis"]["event_log"]["rows"]["src"]) <= 100
    (alert,) = of_type(monitor.flush(), "alert")
    assert (alert.failed_share, alert.service_count) == (0.5, count)


def test_an_incident_carries_the_history_of_its_centre():
    desk = "10.0.0.50"
    (incident,) = incidents(watched(office(16), flows(desk, hosts("10.7", 300), NOON)))
    history = incident.history
    assert history.label == "First contacts with rare inside services, on each day"
    assert (history.times[0], history.times[-1]) == ("2024-01-01T00:00:00Z", "2024-01-16T12:00:00Z")
    assert len(history.values) == len(history.times) == 16
    assert (
        history.expected
        <= max(history.values[:-1])
        < history.limit
        < history.critical_limit
        < history.values[-1]
    )


def test_so_does_one_of_the_scan_statistics():
    monitor = Monitor(Settings(window="1d", tau=3, ell=0, stats="psi0"))
    for day, peers in enumerate([1, 2, 3, 4, 30], 1):
        monitor.update(EdgeBatch(time=[f"2024-01-0{day}"], src="a", dst=[list(range(peers))]))
    early = monitor.status("default").open_incidents[0].history
    assert (early.values, early.expected, early.limit, early.times[0]) == (
        [2, 3, 4, 9],
        3,
        8,
        "2024-01-02T00:00:00Z",
    )
    monitor.flush()
    final = monitor.status("default").open_incidents[0].history
    assert (final.values[-3:], final.times[-3][:10]) == ([3, 4, 30], "2024-01-03")


@pytest.mark.parametrize(
    ("home", "src", "dst", "traffic"),
    [
        ("", "10.1.2.3", "192.168.0.9", "internal"),
        ("", "8.8.8.8", "fd00::1", "inbound"),
        ("", "172.31.0.0/24", "172.32.0.1", "outbound"),
        ("", "10.0.0.1", "239.255.255.250", "internal"),
        ("", "0.0.0.0", "255.255.255.255", "internal"),
        ("", "0.0.0.0/24", "255.255.255.0/24", "internal"),
        ("", "::", "ff02::1:ff00:1", "internal"),
        ("example.org", "www.example.org.", "example.net.", "outbound"),
        ("", "a@example.org", "b@example.org", None),
        ("", "7", "9", None),
        ("198.51.100.0/24", "198.51.100.4", "10.0.0.1", "outbound"),
        ("198.51.100.4-198.51.100.9", "198.51.100.9", "198.51.100.10", "outbound"),
        ("example.org", "A@Mail.Example.org", "b@badexample.org", "outbound"),
        ("@example.org", "x@a.net", "y@b.net", "external"),
        ("example.org", "10.0.0.1", "example.org", "internal"),
        ("example.org", "root", "b@example.org", None),
        ("example.org", "john.smith", "b@example.org", None),
        ("example.org", "john.smith", "b@example.net", None),
    ],
)
def test_which_way_traffic_goes(home, src, dst, traffic):
    assert Home(Settings(home=home).home).traffic(src, dst) == traffic


@pytest.mark.parametrize("home", ["10.0.0.0/33", "10.0.0", "two words"])
def test_a_wrong_home_is_refused(home):
    with pytest.raises(InputError, match=r"--home: .* is (neither|not) a CIDR range"):
        Settings(home=home)


def test_traffic_keeps_the_mail_of_a_login_with_a_dot():
    monitor = Monitor(Settings(home="example.org", traffic="outbound"))
    monitor.update(EdgeBatch(time=[0, 0], src=["john.smith", "a@example.com"], dst="b@example.net"))
    assert (monitor.status("default").edges, monitor.status("default").outcomes["filtered"]) == (1, 1)


def test_traffic_keeps_some_kinds_and_counts_the_rest():
    monitor = Monitor(Settings(window="1s", traffic="outbound", tau=0, max_vertices=9))
    for second in range(6):
        inside, outside = f"10.0.0.{second}", f"8.8.8.{second}"
        src, dst = [inside, inside, outside, "unknown"], [outside, "10.0.9.9", inside, inside]
        monitor.update(EdgeBatch(time=[second] * 4, src=src, dst=dst))
        assert monitor.status("default").edges == 2
    assert monitor.status("default").outcomes["filtered"] == 12
