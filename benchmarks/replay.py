"""The whole command, start-up included, against a bare CSV pass and against a user's own script."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.report import report, require_agreement, timed
from benchmarks.rmat import rmat_edges

EDGEWATCH = [sys.executable, "-m", "streams.cli"]
HOURLY = ("--window", "1h", "--stats", "psi0,psi1", "--no-communities")
_BARE_PASS = "import csv, sys\nfor _ in csv.reader(open(sys.argv[1], newline='')): pass"
_HOURS, _SCALE = 1500, 14


def run(rows: int = 4_500_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        flows, small = Path(folder, "flows.csv"), Path(folder, "small.csv")
        write_flows(flows, rows)
        small.write_bytes(_output(*EDGEWATCH, "simulate", "company", "--days", "45"))
        _start_up(small, Path(folder, "cache"))
        _replays(flows)


def write_flows(path: Path, rows: int) -> None:
    """Two months of flows among 16,384 hosts: a skewed set of pairs, a few of which carry most of them."""
    random = np.random.default_rng(0)
    src, dst = rmat_edges(_SCALE, 100_000, seed=0, shares=(0.57, 0.19, 0.19))
    pairs = (len(src) ** random.random(rows)).astype(np.int64) - 1  # Zipf's law
    hosts = pl.Series([f"10.20.{host >> 8}.{host & 255}" for host in range(1 << _SCALE)])
    times = np.sort(random.integers(0, _HOURS * 3600, rows)) + 1_704_067_200
    pl.DataFrame({"time": times, "src": hosts[src[pairs]], "dst": hosts[dst[pairs]]}).write_csv(path)


def _output(*command: str | Path, **variables: str) -> bytes:
    as_installed = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # pip leaves compiled modules
    return subprocess.run(command, check=True, capture_output=True, env=as_installed | variables).stdout


def _start_up(small: Path, cache: Path) -> None:
    replay = (*EDGEWATCH, "replay", small, "--window", "1d")
    for work, command, repeats, target in (
        ("edgewatch --help", (*EDGEWATCH, "--help"), 5, 0.3),
        ("the first replay, which compiles", replay, 1, 30),
        ("a small replay, with the kernels cached", replay, 5, 2),
    ):
        seconds, _ = timed(lambda command=command: _output(*command, NUMBA_CACHE_DIR=str(cache)), repeats)
        report(work, seconds, " s", at_most=target)


def _replays(flows: Path) -> None:
    bare, _ = timed(lambda: _output(sys.executable, "-c", _BARE_PASS, flows), 3)
    ours, records = timed(lambda: _output(*EDGEWATCH, "replay", flows, *HOURLY, "--json"), 3)
    detail = f"ours {ours:.1f} s, csv.reader {bare:.1f} s"
    report(
        "replay of flows, psi0 and psi1 / a bare csv.reader pass",
        ours / bare,
        "×",
        at_most=1.25,
        detail=detail,
    )
    seasonal, _ = timed(lambda: _output(*EDGEWATCH, "replay", flows, "--preset", "network", "--json"), 2)
    report("the same with --preset network", seasonal / bare, "×", at_most=2.5, detail=f"{seasonal:.1f} s")

    work = "a script with polars and igraph / our replay"
    theirs, table = timed(lambda: _output(sys.executable, "-m", "benchmarks.by_hand", flows), 2)
    scores = [record for record in map(json.loads, records.splitlines()) if record.get("s") is not None]
    require_agreement(
        work, np.allclose([score["s"] for score in scores], json.loads(table), rtol=0, atol=1e-6)
    )
    report(work, theirs / ours, "×", at_least=1, detail=f"{theirs:.1f} s")
