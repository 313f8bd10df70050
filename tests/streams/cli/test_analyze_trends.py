from xml.etree import ElementTree

import pytest

from tests.support.shared import shared

RAMPS = "time,ann,bob,cy\n" + "".join(f"2024-01-{day:02},{day},{2 * day},{-day}\n" for day in range(1, 7))


@pytest.fixture
def trends(cli, tmp_path):
    def run(series, *flags, edges="src,dst\nann,bob\nbob,cy\n"):
        (tmp_path / "edges.csv").write_text(edges)
        (tmp_path / "series.csv").write_text(series)
        files = ("--edges", tmp_path / "edges.csv", "--series", tmp_path / "series.csv")
        return cli("analyze", "trends", *files, "--delta", 1, "--step", 2, "--min-length", 4, *flags)

    return run


def test_findings_in_json(trends):
    motif, occurrence, *rest = trends(RAMPS, "--min-overlap", 3, "--support", 1, "--json").records
    assert (motif["kind"], motif["support"], motif["shape"]) == ("motif", 1, [[0, 1], [1, 2]])
    assert (occurrence["members"], occurrence["signs"]) == (["cy", "bob", "ann"], ["-", "+", "+"])
    assert occurrence["interval"] == ["2024-01-01T00:00:00Z", "2024-01-06T00:00:00Z"]
    assert [each["member_count"] for each in rest] == [2] * 4


def test_motifs_are_drawn_in_the_terminal_and_in_a_file(trends, tmp_path):
    run = trends(RAMPS, "--top", 1, "--null-models", 3, "--plot", tmp_path / "motifs.svg")
    assert (run.out.count("▲"), run.out.count("▼"), run.out.count("z = ")) == (2, 1, 3)
    assert "2024-01-01 to 2024-01-06: cy-, bob+, ann+" in run.out
    assert len(ElementTree.parse(tmp_path / "motifs.svg").findall(".//{*}line")) == 2


def test_rows_in_any_order_and_a_missing_value(trends):
    header, *rows = RAMPS.replace(",3,6,", ",NA,6,").splitlines(keepends=True)
    run = trends("".join([header, *rows[::-1]]), "--json")
    assert run.records == trends(RAMPS, "--json").records
    assert "1 series has missing values: ann" in run.err


def test_row_numbers_and_remarks_are_no_series(trends):
    header, *rows = RAMPS.splitlines()
    run = trends(f",{header},note\n" + "".join(f"{at},{row},fine\n" for at, row in enumerate(rows)), "--json")
    assert run.records == trends(RAMPS, "--json").records
    assert "1 series has no values: note" in run.err and "column 1" not in run.err


def test_unmatched_names_are_pointed_out(trends):
    run = trends(RAMPS.replace("cy", "di"))
    assert run.status == 0
    assert "no series for cy" in run.err and "no edge for di" in run.err


def test_series_on_edges_whose_ends_have_hyphens(trends):
    series = "time,web-1-db-1,db-1 -> app\n" + "".join(f"{time},{time},{-time}\n" for time in range(6))
    run = trends(series, "--on", "edges", edges="src,dst\nweb-1,db-1\napp,db-1\n")
    assert "2 edges, of which 1 rises and 1 falls" in run.out
    assert "db-1–web-1+" in run.out


@pytest.mark.parametrize(
    ("series", "flags", "message"),
    [
        (RAMPS.replace(",4,8,", ",four,8,"), (), "line 5: ann 'four' is not a number"),
        (RAMPS.replace(",4,8,", ",inf,8,"), (), "line 5: ann 'inf' is not a number"),
        (RAMPS.replace("01-04", "01-03"), (), "line 5: its time is that of"),
        (RAMPS.replace("cy", "bob"), (), "2 columns stand for 'bob'"),
        (RAMPS.split("\n", 1)[1], (), "it needs a header"),
        ("time,ann\n", (), "no rows"),
        ("time\n1\n2\n", (), "no column of values"),
        (RAMPS, ("--on", "edges"), "does not name two of the graph's vertices"),
        (RAMPS, ("--log",), "--log needs values above 0, but 'cy' is -1 at 2024-01-01"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(trends, series, flags, message):
    run = trends(series, *flags)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_the_south_catches_up_in_the_1960s(cli):
    files = ("--edges", shared("data/us-income/edges.csv"), "--series", shared("data/us-income/income.csv"))
    rule = ("--shares", "--log", "--delta", 0.004, "--step", 2, "--min-length", 10, "--min-overlap", 8)
    found = cli("analyze", "trends", *files, *rule, "--json").records
    sixties = [
        each for each in found if each["kind"] == "occurrence" and "1957" < each["interval"][0] < "1965"
    ]
    assert any(
        {"Georgia", "Tennessee", "Virginia"} <= {*each["members"]} and "-" not in each["signs"]
        for each in sixties
    )
