import csv
import random
import re
from dataclasses import replace

import numpy as np
import pytest

from monitor import InputError, Monitor, Settings
from monitor.simulate.common import MONDAY
from monitor.simulate.network import BACKUP_SERVER, HOUR, Attack, host_name, office_traffic
from monitor.time.instants import parse_time
from streams.readers.files import read_events
from streams.readers.options import ReadOptions
from tests.naive import scan as naive
from tests.naive.seasonal import seasonal_scores
from tests.support.playing import index_of, nearly, of_type, play, play_batches
from tests.support.shared import shared

NETWORK = Settings(preset="network", peak_stats="none")
HOSTS, WEEK = 70, 7 * 24
ATTACKER = HOSTS - 1


def random_traffic(seed, length, windows):
    draw = random.Random(seed)
    return [
        naive.Event(index * length + second, str(draw.randrange(3 + index // 40)), str(draw.randrange(9)))
        for index in range(windows)
        if draw.random() < 0.8 and not 0.5 < index / windows < 0.6
        for second in range(draw.choice([1, 3, 10, 25]))
    ]


def flagged_hours(records, host):
    return {
        (parse_time(alert.start) - MONDAY) // HOUR
        for alert in of_type(records, "alert", phase="final")
        if host_name(host) in (alert.center, *alert.related)
    }


@pytest.mark.parametrize("stat", ["psi0_out", "psi0_in", "psi1_out", "psi1_in", "weight_out", "weight_in"])
@pytest.mark.parametrize(("hours", "shifts", "seasons"), [(2, (-1, 0, 1), 15), (6, (0,), 8), (24, (0,), 28)])
def test_scores_equal_the_oracle(hours, shifts, seasons, stat):
    slots = 24 // hours
    events = random_traffic(hours, hours * 3600, (seasons + 8) * slots)
    weighted, draw = stat.startswith("weight"), random.Random(0)
    events = [event._replace(weight=draw.choice([2, 3, 5, 400])) for event in events]
    chosen = Settings(
        weighted=weighted,
        window=f"{hours}h",
        stats="none",
        seasonal=True,
        seasonal_stats=stat,
        seasons=seasons,
        peak_stats="none",
        communities=False,
    )
    records = play(chosen, events, cuts=range(0, len(events), 97), restart=True)
    graphs = {}
    for event in events:
        graphs.setdefault(event.time // (hours * 3600), []).append(event)
    graphs = {index: naive.graph_of(some, "out", weighted) for index, some in graphs.items()}
    values = {
        index: {
            name: naive.phi(graph, graph, name, int("psi1" in stat), stat.split("_")[1])
            for name in naive.graph_vertices(graph)
        }
        for index, graph in graphs.items()
        if graph
    }
    found = {
        index_of(score, hours * 3600): (score.m, score.s) for score in of_type(records, "score", stat=stat)
    }
    weights = {index: list(graph.values()) for index, graph in graphs.items()} if weighted else None
    # An outage covers the windows on either side of those in which events were missing.
    outages = {
        index
        for incident in of_type(records, "incident", detector="site", status="resolved")
        for index in range(
            parse_time(re.search(r"since (.+) UTC", incident.summary)[1]) // (hours * HOUR) - 1,
            index_of(incident, hours * 3600) + 1,
        )
    }
    for index, expected in seasonal_scores(values, slots, shifts, seasons, weights, outages).items():
        assert found[index] == nearly(expected), (stat, index)


def office_hours(days, *extra):
    """Ten steady edges from 08:00 to 18:00, and scans given as (host, first hour, hours)."""
    events = [
        naive.Event(hour * 3600, "clerk", f"server{number}")
        for hour in range(24 * days)
        if 8 <= hour % 24 < 18
        for number in range(10)
    ]
    for host, first, hours in extra:
        events += [
            naive.Event(hour * 3600, host, f"{host}{n}")
            for hour in range(first, first + hours)
            for n in range(40)
        ]
    return sorted(events)


@pytest.mark.parametrize("first_hour", [9, 3 * 24 + 12, 6 * 24 + 9, 7 * 24 + 5])
def test_a_weekly_job_of_the_first_week_never_alerts(first_hour):
    runs = [("job", first_hour + week * WEEK, 1) for week in range(3)]
    windows = of_type(play(NETWORK, office_hours(23, *runs)), "window")
    assert [window.score is None for window in windows].index(False) == WEEK
    assert max(window.score or 0 for window in windows) < 1


def test_lasting_anomalies_do_not_become_the_scale():
    records = play(
        NETWORK, office_hours(15, ("early", 8 * 24, 72), ("next", 11 * 24, 72), ("last", 14 * 24 + 9, 1))
    )
    assert [
        len(of_type(records, "alert", phase="final", center=host)) for host in ("early", "next", "last")
    ] == [72, 72, 1]


@pytest.mark.parametrize("lifetime", ["1d", "forever"])
def test_edges_that_outlive_the_working_day_are_usual_at_night(lifetime):
    records = play(replace(NETWORK, weighted=False, lifetime=lifetime), office_hours(10))
    assert {window.score for window in of_type(records, "window")} == {None, 0}


def test_weights_below_the_resolution_score_nothing():
    records = play(NETWORK, [event._replace(weight=1e-16) for event in office_hours(8)])
    assert of_type(records, "window")[-1].score == 0


def test_short_windows_survive_restarts_in_mid_slot():
    events = random_traffic(0, 1800, 48 * 8)
    chosen = Settings(preset="network", window="30m", threshold=0.3, critical_threshold=0.5)
    whole = play(chosen, events)
    assert of_type(whole, "alert", phase="early")
    assert play(chosen, events, cuts=range(0, len(events), 53), restart=True) == whole


def test_scores_do_not_depend_on_the_unit_of_weight():
    events = random_traffic(1, 7200, 12 * 9)
    in_bytes = [event._replace(weight=4096) for event in events]
    one, other = (of_type(play(replace(NETWORK, window="2h"), each), "window") for each in (events, in_bytes))
    assert [(window.score,) for window in other] == [nearly([window.score]) for window in one]


def test_a_low_steady_attack_is_flagged_throughout_three_days_as_one_incident():
    attack = Attack(ATTACKER, 2 * WEEK + 10, 72, connections=45, targets=45)
    records = play_batches(NETWORK, office_traffic(HOSTS, 3 * WEEK, 1, [attack]))
    assert flagged_hours(records, ATTACKER) == set(range(attack.first_hour, attack.first_hour + 72))
    ours = of_type(records, "incident", center=host_name(ATTACKER))
    assert [(incident.status, incident.windows) for incident in ours] == [("open", 0), ("resolved", 72)]
    assert flagged_hours(records, BACKUP_SERVER) == set()


def test_a_huge_incident_does_not_blind_it():
    flood, probe = Attack(ATTACKER, 9 * 24 + 10, 72, 5000, 50), Attack(ATTACKER, 2 * WEEK + 10, 3, 45, 45)
    records = play_batches(NETWORK, office_traffic(HOSTS, 2 * WEEK + 24, 2, [flood, probe]))
    assert flagged_hours(records, ATTACKER) >= set(range(probe.first_hour, probe.first_hour + 3))


def test_a_lasting_change_is_accepted_within_a_week():
    change = Attack(ATTACKER, 2 * WEEK, 10**6, 200, 40)
    hours = flagged_hours(play_batches(NETWORK, office_traffic(HOSTS, 4 * WEEK, 3, [change])), ATTACKER)
    assert 4 * 24 < max(hours) - change.first_hour < WEEK


def test_the_adaptive_threshold_keeps_its_budget_on_null_traffic():
    chosen, weeks = Settings(preset="network", false_alarms="3/week").for_scores_only(), 10
    windows = of_type(play_batches(chosen, office_traffic(HOSTS, (3 + weeks) * WEEK, 4)), "window")
    assert 3 / 2 <= sum(window.score > window.threshold for window in windows[3 * WEEK :]) / weeks <= 3 * 2


def test_memory_is_bounded_by_the_seasons():
    monitor, sizes = Monitor(Settings(preset="network", seasons=7)), []
    for hour, events in enumerate(office_traffic(HOSTS, 3 * WEEK, 5), 1):
        monitor.update(events)
        if hour % WEEK == 0:
            sizes.append(
                len(monitor.state()["graphs"][0]["analysis"]["scoring"]["seasonal"]["levels"]["values"])
            )
    assert sizes[2] < 1.05 * sizes[1]


def test_a_window_that_does_not_fit_the_day_is_refused():
    with pytest.raises(InputError, match="must divide the day"):
        Settings(preset="network", window="5h")


def test_the_network_preset_ranks_the_darpa_attacks():
    """The protocol of SpotLight (Eswaran et al. 2018), on MIT Lincoln Laboratory's labels."""
    with read_events([shared("data/darpa/flows.csv.gz")], ReadOptions()) as log:
        scores = {
            window.start: window.score
            for window in of_type(play_batches(Settings(preset="network"), log), "window")
        }
    with shared("data/darpa/hours.csv").open() as file:
        hours = list(csv.DictReader(file))[256:]
    score = np.array([-1 if scores.get(hour["start"]) is None else scores[hour["start"]] for hour in hours])
    is_attack = np.array([int(hour["attack_events"]) >= 50 for hour in hours])
    is_busy = np.array([hour["events"] != "0" for hour in hours])

    def auc(negatives):
        return (np.sign(score[is_attack, None] - score[negatives]).mean() + 1) / 2

    assert auc(~is_attack) >= 0.96
    assert auc(~is_attack & is_busy) >= 0.93
    assert is_attack[np.argsort(-score)[: is_attack.sum()]].mean() >= 0.78
