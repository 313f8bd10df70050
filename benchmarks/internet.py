"""`replay --preset network` of a site that talks to a million outside hosts, and of a tenth of that."""

import tempfile
from pathlib import Path

from benchmarks.commands import bare_pass, fastest, network_replay, seconds_and_gigabytes
from benchmarks.flows import write_internet_flows
from benchmarks.report import report


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        flows = Path(folder, "flows.csv")
        write_internet_flows(flows, 2_000_000, days=14, hosts=500, outside=100_000)
        tenth = fastest(*network_replay(flows), repeats=2).seconds  # the first may have to compile
        write_internet_flows(flows, 20_000_000, days=14, hosts=5000, outside=1_000_000)
        bare = bare_pass(flows, 3)
        times, sizes = zip(*(seconds_and_gigabytes(*network_replay(flows)) for _ in range(3)), strict=True)
    ours, gigabytes = min(times), max(sizes)
    detail = f"ours {ours:.1f} s (slowest {max(times):.1f}), csv.reader {bare:.1f} s"
    report("20 million flows of 14 days / a bare csv.reader pass", ours / bare, "×", at_most=3, detail=detail)
    report(
        "the same / a tenth of the flows and hosts", ours / tenth, "×", at_most=12, detail=f"{tenth:.1f} s"
    )
    report("its peak memory", gigabytes, " GB", at_most=1)
