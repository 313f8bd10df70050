"""The state files of the releases resume, keep paging while new statistics warm up, and cause no storm."""

import json
import shutil

import pytest

from monitor import EdgeBatch
from monitor.simulate.network import Attack, office_traffic
from tests.support.office import DAY, flows, hosts, merged
from tests.support.shared import ROOT

SAVED = 16 * DAY
SWEEP = Attack(59, 15 * DAY, 3 * DAY, 900, 30)  # in the state of 04fd139


@pytest.fixture
def replayed(cli, tmp_path):
    def replay(events, version=None):
        rows = (events.event(row) for row in range(len(events)))
        (tmp_path / "flows.jsonl").write_text("\n".join(map(json.dumps, rows)))
        flags = ["--preset", "network", "--json"]
        if version:
            shutil.copy(ROOT / f"tests/fixtures/upgrade/network-engine{version}.state", tmp_path / "state")
            flags += ["--state", tmp_path / "state", "--flush"]
        return cli("replay", tmp_path / "flows.jsonl", *flags)

    return replay


def traffic(days, attacks=(), since=SAVED):
    return EdgeBatch.concatenate(list(office_traffic(60, days * DAY, 0, attacks))[since:])


def pages(result):
    opened = [each for each in result.of_type("incident") if each["status"] == "open"]
    return [each["center"] for each in opened if each["severity"] == "critical"]


def test_the_first_release_pages_at_once_and_keeps_its_seasonal_baselines(replayed):
    events = merged(traffic(18), flows("10.0.0.20", hosts("10.7", 200), SAVED + 1))
    resumed, whole = replayed(events, version=1), replayed(merged(traffic(16, since=0), events))

    assert (pages(resumed), {window["warm_up"] for window in resumed.of_type("window")}) == (
        ["10.0.0.20"],
        {0},
    )
    expected = {score["id"]: score["s"] for score in whole.of_type("score")}
    learnt = [score for score in resumed.of_type("score") if score["stat"].startswith(("psi", "weight"))][6:]
    assert len(learnt) == 2 * DAY * 6
    assert [score["s"] for score in learnt] == pytest.approx([expected[score["id"]] for score in learnt])


def test_the_second_release_pages_for_each_new_attack_and_for_nothing_else(replayed):
    attacks = [
        flows("10.0.0.20", hosts("10.7", 200), SAVED + 1, service="tcp/22"),
        flows("10.0.0.21", "198.51.100.7", SAVED + 2, bytes_out=900e6),
        flows(hosts("203.0", 1000), "10.0.0.4", SAVED + 3),
        # Too small for the borrowed past, and seen once the statistic has a week of its own.
        flows("10.0.0.22", hosts("10.8", 12), SAVED + 9 * DAY + 3, service="tcp/3389"),
    ]
    result = replayed(merged(traffic(27, [SWEEP]), *attacks), version=2)
    assert pages(result) == ["10.0.0.20", "10.0.0.21", "10.0.0.4", "10.0.0.22"]
    ends = [each for each in result.of_type("incident") if each["center"] == "10.0.0.59"]
    assert [(each["status"], each["opened"][:10]) for each in ends] == [("resolved", "2024-01-16")]
