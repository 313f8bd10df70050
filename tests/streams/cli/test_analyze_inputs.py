"""What the `analyze` commands make of ordinary input."""

from itertools import combinations

import pytest

from monitor.detectors.trends import trend_motifs


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/New_York"])
def test_local_dates_label_their_own_days(zone, cli, tmp_path):
    events, phases, saved = (tmp_path / name for name in ("events.csv", "phases.csv", "saved.json"))
    days = {f"2024-03-0{day}": "abc" if day % 2 else "xyz" for day in range(1, 9)}
    rows = [f"{day} 10:00,{a}@x,{b}@x\n" for day, group in days.items() for a, b in combinations(group, 2)]
    events.write_text("time,src,dst\n" + "".join(rows))
    phases.write_text("time,phase\n" + "".join(f"{day},{group}\n" for day, group in days.items()))
    common = ("analyze", "contrast", events, "--timezone", zone, "--json")
    run = cli(*common, "--window", "1d", "--phases", phases, "--seeds", "A@x", "--save", saved)
    found = [(each["phase"], each["members"]) for each in run.records if each["kind"] == "community"]
    assert found == [("abc", ["a@x", "b@x", "c@x"])]
    assert run.records[-1]["summary"].startswith("1 classifier from 8 periods")
    predictions = cli(*common, "--window", "24h", "--predict", saved).records
    assert [each["phase"] for each in predictions] == list(days.values())


def test_active_ignores_weights(cli, tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("src,dst,weight\na,b,-0.5\nb,c,0\nc,a,1\n")
    run = cli("analyze", "active", "--edges", path, "--json")
    assert {name for each in run.records for name in each["members"]} == {"a", "b", "c"}


def test_missing_values_do_not_move_the_shares_of_others():
    def motifs(c):
        series = {"a": [1, 1, 1], "b": [1, 1, 1], "c": c}
        options = {"delta": 0.01, "min_length": 2, "min_overlap": 1, "support": 1}
        return trend_motifs([("a", "b")], series, shares=True, **options)

    assert motifs([1, 0.5, 0])
    assert not motifs([1, float("nan"), float("nan")])
