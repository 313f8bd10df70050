"""`analyze active`, `analyze regions`, and the detectors' options on a stream."""

import csv
import gzip
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import pytest

from monitor.detectors.regions import significant_regions
from tests.naive.active import block_model
from tests.support.shared import shared

pytestmark = pytest.mark.xdist_group("detectors")

PATH = "src,dst\na,b\nb,c\nc,d\nd,e\n"
SCORES = "vertex,z\na,2\nb,2\nc,0\nd,2\ne,-1.5\n"


@pytest.fixture
def write(tmp_path):
    def written(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding, newline="")
        return tmp_path / name

    return written


@pytest.fixture
def regions(cli, write):
    def run(flag, table, *more, encoding="utf-8"):
        files = "--edges", write("edges.csv", PATH), flag, write("table.csv", table, encoding)
        return cli("analyze", "regions", *files, "--json", *more)

    return run


def edge_text(edges):
    return "src,dst\n" + "".join(f"{u},{v}\n" for u, v in edges)


def test_active_prints_one_finding_for_each_community(cli, write):
    edges = write("edges.csv", edge_text([*combinations("abcd", 2), ("b", "a"), *combinations("xyz", 2)]))
    found = cli("analyze", "active", "--edges", edges, "--top", 7, "--json").records
    assert [(each["members"], each["psi"][0]) for each in found] == [(list("abcd"), 7), (list("xyz"), 3)]
    assert (
        cli("analyze", "active", "--edges", edges, "--direction", "none", "--json").records[0]["psi"][0] == 6
    )
    assert "community 2: 3 of the 7 most active" in cli("analyze", "active", "--edges", edges).out


@pytest.mark.parametrize("direction", ["both", "none"])
def test_a_mapped_graph_gives_the_same_findings(cli, write, tmp_path, direction):
    edges = block_model(0)[0].tolist()
    file = write("edges.csv", edge_text(edges * 8))  # repeats, and more than one pass's worth
    command = "analyze", "active", "--edges", file, "--direction", direction, "--json"
    assert cli(*command, "--memory-mb", 1, "--scratch", tmp_path).records == cli(*command).records != []
    assert list(tmp_path.iterdir()) == [file]


UNDER_A_LIMIT = """
import re, resource, sys
from pathlib import Path
import numpy as np
from monitor.detectors.active.api import communities_of
from monitor.detectors.active.options import ActiveOptions
from monitor.events import EdgeBatch
from monitor.util.string_array import StringArray
from streams.cli.analyze.mapped_graph import mapped_graph

def ring(size, reach):
    names, src = StringArray.of_integers(np.arange(size + 100)), np.arange(size)
    clique = size + np.argwhere(np.ones((100, 100)))
    for u, v in [*((src, step) for step in range(1, reach + 1)), clique.T]:
        dst = (u + v) % size if u is src else v
        yield EdgeBatch.from_columns(time=np.zeros(len(u), np.int64), names=names, src=u, dst=dst)

def search(size, reach):
    graph, names = mapped_graph(ring(size, reach), directed=True, memory=2**24, folder=Path(sys.argv[1]))
    return graph.targets.nbytes, communities_of(graph, names, ActiveOptions(top=100))

search(1000, 2)
allowance = 32 * 2**20
used = 1024 * int(re.search(r"VmData:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
resource.setrlimit(resource.RLIMIT_DATA, (used + allowance, resource.RLIM_INFINITY))
size, [found] = search(80_000, 70)
assert size > allowance, size
assert found.psi == [9900] * 100 and min(map(int, found.members)) == 80_000
try:
    np.ones(size, np.uint8)
except MemoryError:
    print("the edges would not have fitted")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the heap apart from mapped files")
def test_a_mapped_graph_may_be_larger_than_memory(tmp_path):
    done = subprocess.run([sys.executable, "-c", UNDER_A_LIMIT, tmp_path], capture_output=True, text=True)
    assert done.stdout == "the edges would not have fitted\n", done.stderr


def test_names_stay_text_in_the_plot_and_the_terminal(cli, write, tmp_path):
    names = ["&amp;<script/>", "b\x1b[2J", "c"]
    edges, plot = write("edges.csv", edge_text(combinations(names, 2))), tmp_path / "plot.svg"
    run = cli("analyze", "active", "--edges", edges, "--plot", plot)
    assert "\x1b" not in run.out and "b\\x1b[2J" in run.out
    drawing = list(ElementTree.parse(plot).iter())
    assert {"&amp;<script/>", "b\\x1b[2J"} <= {element.text for element in drawing}


@pytest.mark.parametrize(
    ("flag", "table", "members", "figures"),
    [
        ("--scores", SCORES, "abcd", {"chi_square": 9, "z": {"z": 3}, "p_value": None}),
        ("--scores", "vertex,x,y\na,0,0\nb,3,4\nc,0,0\nd,0,0\ne,0,0\n", "b", {"chi_square": 25}),
        ("--labels", "vertex,team\na,x\nb,x\nc,y\nd,y\ne,y\n", "ab", {"chi_square": 3, "labels": {"x": 2}}),
        ("--values", "vertex,load\na,5\nb,5\nc,9\nd,5\ne,5\n", "c", {"chi_square": 16 / 6}),
        (
            "--cases",
            "vertex,population,cases\na,10,0\nb,10,0\nc,10,2\nd,10,4\ne,10,4\n",
            "de",
            {"expected": 4},
        ),
    ],
)
def test_each_kind_of_table(regions, flag, table, members, figures):
    [found] = regions(flag, table).records
    assert found["members"] == list(members)
    assert all(found[name] == pytest.approx(value) for name, value in figures.items())


def test_a_table_from_a_spreadsheet(regions):
    table = " Vertex ;note;z\r\na;-;2,0\r\n b ;-;2\r\n\r\nc;-;0\r\nd;-;2\r\ne;-;-1,5\r\nisland;-;-2,5\r\n"
    run = regions("--scores", table, "--use", "z", "--top", 2, encoding="utf-16")
    assert [(each["members"], each["chi_square"]) for each in run.records] == [
        (list("abcd"), 9),
        (["island"], 6.25),
    ]
    assert "no edge names 1 of its 6 vertices" in run.err


@pytest.mark.parametrize(
    ("flag", "table", "message"),
    [
        ("--scores", SCORES.replace("c,0\n", ""), "edges.csv line 3: the vertex 'c' has no row in"),
        ("--scores", SCORES.replace("c,0", ",0"), "table.csv line 4: vertex is empty"),
        ("--scores", SCORES.replace("c,0", "c,"), "table.csv line 4: z is empty"),
        ("--scores", SCORES.replace("c,0", "c,high"), "table.csv line 4: z 'high' is not a number"),
        ("--scores", SCORES.replace("c,0", "c,1e200"), "table.csv line 4: z is beyond"),
        ("--scores", SCORES + "b,1\n", "table.csv line 7: 'b' is also in"),
        ("--scores", SCORES.removeprefix("vertex,z\n"), "first column must be vertex"),
        ("--labels", SCORES.replace("c,0", "c,"), "table.csv line 4: z is empty"),
        ("--cases", SCORES, "no column 'cases'"),
        (
            "--cases",
            "vertex,cases,population\na,1,0\n",
            "table.csv line 2: there are cases but no population",
        ),
    ],
)
def test_a_bad_table_gets_a_message_that_names_the_row(regions, flag, table, message):
    run = regions(flag, table)
    assert (run.status, run.out) == (2, "") and message in run.err


def test_labels_that_look_like_a_slip_get_a_warning(regions):
    run = regions("--labels", "vertex,team\na,ops\nb,ops\nc,Ops.\nd,hr\ne,hr\n")
    assert run.records[0]["labels"] == {"Ops.": 1} and "line 4: 'Ops.' is not the label 'ops'" in run.err


def test_flags_override_the_files_options(regions, write):
    config = write("edgewatch.toml", 'window = "1h"\n[detector_options.regions]\ntop = 2\nmax-size = 2\n')
    assert [each["members"] for each in regions("--scores", SCORES, "--config", config).records] == [
        ["a", "b"],
        ["d"],
    ]
    assert len(regions("--scores", SCORES, "--config", config, "--top", 1).records) == 1


def test_replay_loads_a_label_file_and_lays_options_over_each_other(cli, write, monkeypatch):
    events = write(
        "events.csv", "time,src,dst\n" + "".join(f"2024-01-01,{row}\n" for row in PATH.split()[1:])
    )
    labels = write("teams.csv", "vertex,team\na,x\nb,x\nc,y\nd,y\ne,y\n")
    config = write(
        "edgewatch.toml", f"[detector_options.regions]\nlabels = '{labels}'\ntop = 1\nmax_size = 1\n"
    )
    monkeypatch.setenv("EDGEWATCH_DETECTOR_OPTIONS", "regions.top=2;regions.max-size=2")
    command = "replay", events, "--json", "--no-communities", "--config", config, "--detectors", "regions"
    found = cli(*command, "--detector-option", "regions.max_size=0").of_type("finding")
    assert [each["labels"] for each in found] == [{"x": 2}, {"y": 3}]
    assert "is not like regions.top=3" in cli(*command, "--detector-option", "top=3").err


def test_the_planted_counties_of_the_northeast():
    def rows(name):
        with (gzip.open if name.endswith(".gz") else open)(shared(f"data/northeast/{name}"), "rt") as file:
            return list(csv.DictReader(file))

    edges = [(row["src"], row["dst"]) for row in rows("edges.csv")]
    population = {row["vertex"]: float(row["population"]) for row in rows("counties.csv")}
    planted = {row["vertex"] for row in rows("planted.csv") if row["scenario"] == "mixed16"}
    draws = [row for row in rows("replicates.csv.gz") if row.pop("scenario") == "mixed16"][:20]
    found = [significant_regions(edges, cases=draw, population=population, max_size=16)[0] for draw in draws]
    by_chance = len(planted) / len(population)
    assert sum(len(planted & set(region.members)) for region in found) / (16 * len(found)) > 5 * by_chance
