"""The whole command, start-up included, against a bare CSV pass and against a user's own script."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.commands import EDGEWATCH, bare_pass, fastest, network_replay
from benchmarks.flows import write_internal_flows
from benchmarks.report import report, require_agreement

HOURLY = ("--window", "1h", "--stats", "psi0,psi1", "--no-communities")
SCORES_ONLY = ("--no-overview", "--no-explain", "--no-early-alerts")


def run(rows: int = 4_500_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        flows = Path(folder, "flows.csv")
        write_internal_flows(flows, rows)
        bare = bare_pass(flows, 3)
        preset = fastest(*network_replay(flows), repeats=2).seconds
        detail = f"ours {preset:.1f} s, csv.reader {bare:.1f} s"
        report("--preset network / a bare csv.reader pass", preset / bare, "×", at_most=2, detail=detail)

        ours = fastest(*EDGEWATCH, "replay", flows, *HOURLY, "--json", repeats=3)
        detail = f"{ours.seconds:.1f} s"
        report("the same with --stats psi0,psi1", ours.seconds / bare, "×", at_most=1.25, detail=detail)
        plain = fastest(*EDGEWATCH, "replay", flows, *HOURLY, *SCORES_ONLY, "--json", repeats=3).seconds
        report(f"the same with {' '.join(SCORES_ONLY)}", plain / bare, "×", detail=f"{plain:.1f} s")
        theirs = fastest(sys.executable, "-m", "benchmarks.by_hand", flows, repeats=2)

    work = "a script with polars and igraph / that replay"
    scores = [each["s"] for each in map(json.loads, ours.output.splitlines()) if each.get("s") is not None]
    require_agreement(work, np.allclose(scores, json.loads(theirs.output), rtol=0, atol=1e-6))
    report(work, theirs.seconds / ours.seconds, "×", at_least=2, detail=f"{theirs.seconds:.1f} s")
