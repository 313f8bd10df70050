import numpy as np
import pytest

from tests.support.phases import NAMES, PLANTED, events, series
from tests.support.shared import shared

PHASES = ["calm", "calm", "storm", "storm"] * 3
LABELS = list(enumerate(PHASES))
EXPECTED = [("calm", PLANTED["calm"]), ("storm", PLANTED["storm"])]


def write_events(path, phases, first=0, extra=""):
    batch = events(phases, first)
    rows = ("{time},{src},{dst},insert\n".format(**batch.event(row)) for row in range(len(batch)))
    path.write_text("time,src,dst,op\n" + "".join(rows) + extra)
    return path


def write_phases(path, rows):
    path.write_text("time,phase\n" + "".join(f"{3600 * hour},{phase}\n" for hour, phase in rows))
    return path


def communities(run):
    return [(each["phase"], each["members"]) for each in run.records if each["kind"] == "community"]


@pytest.fixture
def contrast(cli, tmp_path):
    def run(*flags, phases=LABELS, extra=""):
        files = (
            write_events(tmp_path / "events.csv", PHASES, extra=extra),
            write_phases(tmp_path / "phases.csv", phases),
        )
        return cli("analyze", "contrast", files[0], "--phases", files[1], *flags)

    return run


@pytest.mark.parametrize(
    ("rows", "window", "periods"),
    [
        (LABELS, "1h", "6 calm, 6 storm"),
        (LABELS[::2], "1h", "6 calm, 6 storm"),  # changes, each of which holds
        (LABELS[::2], "", "3 calm, 3 storm"),
        (LABELS[:8], "1h", "4 calm, 4 storm"),  # labels, which end
        ([(0, "calm"), (2, "storm"), (4, "unknown")], "1h", "2 calm, 2 storm"),
    ],
)
def test_phases_label_windows(contrast, rows, window, periods):
    run = contrast("--window", window, "--json", phases=rows)
    assert communities(run) == EXPECTED
    assert f"periods: {periods}" in run.err


def test_deletes_and_weights_shape_a_windows_network(contrast):
    deletes = "".join(
        f"{3600 * hour + 9},storm0,storm{n},delete\n" for hour in range(12) for n in range(1, 6)
    )
    assert communities(contrast("--json", extra=deletes))[1] == ("storm", PLANTED["storm"][1:])
    again = "".join(
        f"{3600 * hour},calm{a},calm{b},insert\n" for hour in range(12) for a, b in ("10", "20", "21")
    )
    assert communities(contrast("--json", "--min-weight", 2, extra=again)) == [("calm", PLANTED["calm"][:3])]


def test_seeds_from_a_file(contrast, tmp_path):
    (tmp_path / "seeds.csv").write_text("vertex\nstorm2\nnobody\n")
    run = contrast("--seeds-file", tmp_path / "seeds.csv", "--json")
    assert communities(run) == EXPECTED[1:]
    assert "some seeds are not in the data: nobody" in run.err


def test_a_saved_ensemble_predicts_files_and_streams(cli, contrast, tmp_path):
    saved, later = tmp_path / "ensemble.json", ["storm", "calm", "storm"]
    assert "accuracy 1.00, Heidke 1.00, Peirce 1.00" in contrast("--window", "1h", "--save", saved).out
    new = write_events(tmp_path / "new.csv", later, first=50)
    assert [
        each["phase"] for each in cli("analyze", "contrast", new, "--predict", saved, "--json").records
    ] == later
    detector = ("--detectors", "contrast", "--detector-option", f"contrast.ensemble={saved}")
    run = cli("replay", new, "--window", "1h", "--no-communities", *detector, "--json")
    assert [each["phase"] for each in run.of_type("finding")] == later


def test_series_give_a_correlation_network_for_each_period(cli, tmp_path):
    values = np.vstack([series(phase, seed) for seed, phase in enumerate(PHASES)])
    table = np.column_stack([90 * np.arange(len(values)), values])
    np.savetxt(tmp_path / "series.csv", table, "%g", ",", header=",".join(["time", *NAMES]), comments="")
    command = ("analyze", "contrast", "--series", tmp_path / "series.csv", "--json")
    phases, saved = write_phases(tmp_path / "phases.csv", LABELS), tmp_path / "ensemble.json"
    run = cli(*command, "--phases", phases, "--window", "1h", "--save", saved)
    assert communities(run) == EXPECTED
    assert [each["phase"] for each in cli(*command, "--predict", saved).records] == PHASES


@pytest.mark.parametrize(
    ("flags", "rows", "message"),
    [
        (("--window", "1h"), [(900, "a"), (901, "b")], "label none of the data"),
        (("--window", "1h"), [(0, "a"), (1, "a")], "needs 2 to 50 phases, but there is a"),
        (("--window", "1h"), [(0, "a"), (1, "")], "line 3: phase is empty"),
        (("--window", "1s"), [(0, "a"), (6, "b")], "above the limit of 20,000; raise --window"),
        (("--series", "other.csv"), [(0, "a")], "either files of events or --series"),
        (("--predict", __file__), [(0, "a")], "it is not a saved ensemble"),
    ],
)
def test_bad_input_is_refused_with_the_cause(contrast, flags, rows, message):
    run = contrast(*flags, phases=rows)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_stray_byte_does_not_make_a_new_phase(cli, tmp_path):
    (tmp_path / "phases.csv").write_bytes("time,phase\n0,été\n3600,gelée\n7200,ét".encode() + b"\xe9\n")
    run = cli(
        "analyze",
        "contrast",
        write_events(tmp_path / "events.csv", PHASES),
        "--phases",
        tmp_path / "phases.csv",
    )
    assert run.status == 2 and "line 4: phase" in run.err


def test_the_seeds_of_el_nino_lie_in_the_central_equatorial_pacific(cli):
    files = (
        "--series",
        shared("data/pacific-sst/anomalies.csv"),
        "--phases",
        shared("data/pacific-sst/phases.csv"),
    )
    seeds, ensemble = cli(
        "analyze", "contrast", *files, "--seeds", "cart", "--seed-rounds", 3, "--json"
    ).records
    nino_34 = {f"{north}N_{east + 0.5}E" for north in (-2.5, 2.5) for east in range(192, 240, 5)}
    assert nino_34 & set(seeds["members"])
    assert all(abs(float(cell.split("N")[0])) < 10 for cell in seeds["members"])
    assert ensemble["heidke"] > 0.6


def test_a_wards_teams_meet_by_day(cli, tmp_path):
    shifts = [
        (0, "day"),
        *((24 * day + hour, phase) for day in range(4) for hour, phase in ((8, "night"), (18, "day"))),
    ]
    phases = write_phases(tmp_path / "shifts.csv", shifts)
    flags = ("--phases", phases, "--min-weight", 15, "--json")
    found = communities(cli("analyze", "contrast", shared("data/hospital/contacts.csv.gz"), *flags))
    assert ("day", ["11", "15", "16", "22", "30", "35"]) in found


def test_saving_replaces_an_ensemble_and_nothing_else(contrast, tmp_path):
    saved = tmp_path / "saved.json"
    saved.write_text(log := '{"time": 0, "src": "a", "dst": "b"}\n')
    refused = contrast("--window", "1h", "--save", saved)
    assert (refused.status, "will not be replaced" in refused.err, saved.read_text()) == (2, True, log)
    saved.write_text("")
    assert [contrast("--window", "1h", "--save", saved).status for _ in range(2)] == [0, 0]
