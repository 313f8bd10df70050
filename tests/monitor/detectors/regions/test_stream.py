"""The regions detector on a stream: which windows raise an alert, and which must not."""

import numpy as np
import pytest

from monitor import EdgeBatch, Monitor, Settings
from monitor.detectors.regions import detector
from monitor.util.string_array import StringArray

pytestmark = pytest.mark.xdist_group("detectors")

PEOPLE, GROUP = 600, 30


def office(windows, seed=0):
    """Each window has a random half of the same acquaintances."""
    random = np.random.default_rng(seed)
    pairs = random.integers(PEOPLE, size=(8 * PEOPLE, 2))
    return [pairs[random.random(len(pairs)) < 0.5] for _ in range(windows)]


def with_busy_group(windows):
    extra = [(u, (u + step) % GROUP) for u in range(GROUP) for step in (1, 3, 7, 12)]
    return [*windows[:-1], np.vstack([windows[-1], extra])]


def replay(windows, options=None, **settings):
    src, dst = np.vstack(windows).T
    time = np.repeat(np.arange(len(windows)) * 3600 * 10**6, list(map(len, windows)))
    shape = {"window": "1h", "stats": "psi0", "communities": False, "detectors": "regions"}
    monitor = Monitor(Settings(**shape | settings, detector_options={"regions": options or {}}))
    batch = EdgeBatch.from_columns(
        time=time, names=StringArray.of_integers(np.arange(PEOPLE)), src=src, dst=dst
    )
    records = monitor.update(batch) + monitor.flush()
    assert not [record for record in records if getattr(record, "incomplete", False)]
    return records


def alerts(records, by):
    return [record for record in records if record.type == "alert" and record.detector == by]


@pytest.mark.parametrize("sketch_vertices", [2000, 200])
def test_a_diffuse_anomaly_that_the_scan_misses_raises_an_alert(monkeypatch, sketch_vertices):
    monkeypatch.setattr(detector, "_SKETCH_VERTICES", sketch_vertices)
    records = replay(with_busy_group(office(41)), {"every": 40})
    [alert] = alerts(records, "regions")
    assert alerts(records, "scan") == []
    assert alert.start == "1970-01-02T16:00:00Z" and alert.score > alert.threshold
    assert sum(int(name) < GROUP for name in alert.members) >= 0.8 * GROUP
    assert [record.notable for record in records if record.type == "finding"] == [True]
    assert alert.evidence[0].observed > 1.5 * alert.evidence[0].expected


def test_ordinary_windows_give_findings_but_no_alert():
    records = replay(office(60), direction="none")
    assert sum(record.type == "finding" for record in records) == 40
    assert not any(record.notable for record in records if record.type == "finding")
    assert alerts(records, "regions") == []


def test_one_loud_vertex_is_left_to_the_scan():
    windows = office(41)
    windows[-1] = np.vstack([windows[-1], [(0, other) for other in range(100)]])
    records = replay(windows, {"every": 40})
    assert alerts(records, "scan") and not alerts(records, "regions")


def test_a_rise_in_all_traffic_is_no_region():
    windows = office(41)
    windows[-1] = np.vstack(
        [windows[-1], [(u, (u + step) % PEOPLE) for u in range(PEOPLE) for step in range(1, 12)]]
    )
    assert alerts(replay(windows, {"every": 40}), "regions") == []


def test_a_label_file_finds_a_department_that_starts_to_talk():
    labels = {str(person): f"department {person // GROUP}" for person in range(PEOPLE - 5)}
    sparse = [window[:200] for window in office(21)]
    records = replay(with_busy_group(sparse), {"labels": labels, "every": 10})
    [alert] = alerts(records, "regions")
    assert set(alert.members) == set(map(str, range(GROUP))) and "department 0" in alert.summary
    assert [record for record in records if record.type == "finding"][-1].labels == {"department 0": GROUP}


def test_a_tie_at_the_limit_of_a_sketch_loses_no_alert(monkeypatch):
    """Every vertex has two neighbours, so the cut by degree runs through one tie."""
    monkeypatch.setattr(detector, "_SKETCH_VERTICES", 300)
    labels = {str(person): "ab"[100 <= person < 140] for person in range(PEOPLE)}
    random, team = np.random.default_rng(0), np.arange(100, 140)
    orders = [random.permutation(PEOPLE) for _ in range(10)]
    orders.append(np.concatenate([team, random.permutation(np.setdiff1d(np.arange(PEOPLE), team))]))
    rings = [np.column_stack([order, np.roll(order, 1)]) for order in orders]
    [alert] = alerts(replay(rings, {"labels": labels, "every": 10, "history": 10}), "regions")
    assert set(alert.members) == set(map(str, team))


def test_it_follows_a_seasonal_statistic_when_there_is_no_other():
    records = replay(office(73), {"every": 72, "history": 0}, preset="network", stats=())
    assert [list(record.z) for record in records if record.type == "finding"][-1:] == [["psi0_out"]]
