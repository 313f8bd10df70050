"""`simulate`, `calibrate` and `sweep`, feeding one another."""

import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest


@pytest.fixture
def simulated(cli, tmp_path):
    def write(*arguments):
        path = tmp_path / f"{'-'.join(map(str, arguments))}.csv"
        path.write_text(cli("simulate", *arguments).out)
        return path

    return write


def test_a_calibrated_threshold_keeps_the_budget_on_fresh_traffic(cli, simulated, tmp_path):
    quiet = ("network", "--hosts", 60, "--attack-days", 0, "--days")
    fitted = cli("calibrate", simulated(*quiet, 42), "--preset", "network", "--false-alarms", "3/week")
    assert tomllib.loads(fitted.out).keys() == {"threshold"}
    (tmp_path / "fitted.toml").write_text(fitted.out)
    fresh = cli(
        "replay",
        simulated(*quiet, 105),
        "--preset",
        "network",
        "--config",
        tmp_path / "fitted.toml",
        "--json",
    )
    since = fresh.of_type("window")[42 * 24]["start"]
    unseen = {each["incident"] for each in fresh.of_type("incident") if each["opened"] >= since}
    assert 3 / 3 <= len(unseen) / 9 <= 3 * 2


def test_calibrate_says_what_it_lacks(cli, simulated):
    mail = simulated("company", "--days", 30)
    assert "--false-alarms 1/week" in cli("calibrate", mail).err
    run = cli("calibrate", mail, "--false-alarms", "1/month")
    assert (run.status, "a fit needs 50 varied scores" in run.err) == (2, True)
    attacked = simulated("network", "--hosts", 60, "--days", 10, "--attack-day", 9)
    run = cli("calibrate", attacked, "--preset", "network", "--false-alarms", "1/week")
    assert "there are 72, but too many are equal, or lie in a run at one centre" in run.err


def test_a_planted_incident_persists_over_tau_and_ell(cli, simulated, tmp_path):
    common = (
        simulated("company", "--days", 40),
        "--window",
        "1d",
        "--tau",
        14,
        "--ell",
        14,
        "--stats",
        "psi1",
    )
    run = cli(
        "sweep", *common, "--vary", "tau=8..14:3", "--vary", "ell=10,14", "--plot", tmp_path / "plot.svg"
    )
    lines = run.out.splitlines()
    assert (lines[0], lines[1][:38]) == ("psi1 by tau = 8, 11, 14", "  2024-01-31T00:00:00Z  ███    3 of 3 ")
    titles = [
        title.text for title in ElementTree.parse(tmp_path / "plot.svg").iterfind(".//{*}rect/{*}title")
    ]
    assert sum(title.startswith("2024-01-31") for title in titles) == 5

    rows = cli("sweep", *common, "--vary", "tau=14", "--json").records
    scores = cli("replay", *common, "--json").of_type("score")
    assert [row["score"] for row in rows] == [score["s"] for score in scores if score["s"] is not None]


def test_sweep_varies_the_correlation_threshold(cli, tmp_path):
    random = np.random.default_rng(0)
    values = random.normal(size=(200, 12))
    values[150:, :8] += 2 * random.normal(size=(50, 1))  # correlations of 0.8
    table = tmp_path / "series.csv"
    rows = [
        f"{1_700_000_000 + 60 * row}," + ",".join(f"{value:.3f}" for value in cells)
        for row, cells in enumerate(values)
    ]
    table.write_text("\n".join(["time," + ",".join("abcdefghijkl"), *rows]))
    vary = ("--vary", "correlation-threshold=0.6,0.99", "--correlation-step", 50)
    run = cli("sweep", "--series", table, *vary, "--tau", 1, "--ell", 0, "--stats", "psi1", "--json")
    assert [(row["value"], row["score"]) for row in run.records if row["score"]] == [("0.6", 28)]


@pytest.mark.parametrize("vary", ["tau=9..2", "tau=1..9:0", "tau=a..b", "tau=-1", "colour=red", "tau=0..1e9"])
def test_a_wrong_range_is_refused_before_any_work(cli, vary):
    run = cli("sweep", "absent.csv", "--vary", vary)
    assert (run.status, "absent.csv" in run.err) == (2, False)


def test_a_simulated_change_point_is_found(cli, simulated):
    series = simulated("blocks", "--sizes", "60,10,20", "--p", 0.1, "--h", 0.3)
    run = cli("replay", series, "--window", "1d", "--direction", "none", "--tau", 4, "--ell", 4, "--json")
    assert {alert["start"][:10] for alert in run.of_type("alert") if int(alert["center"] or 0) >= 70} == {
        "2024-01-10"
    }


def test_power_is_printed_with_its_limit_where_there_is_one(cli):
    rows = cli("simulate", "power", "--sizes", "60,10,20", "--p", 0.1, "--replicates", 20, "--json").records
    assert [(row["stat"], row["power"], row["limit"] is None) for row in rows] == [
        ("psi0", 1, False),
        ("phi0", 1, False),
        ("psi1", 1, True),
        ("phi1", 1, False),
    ]
