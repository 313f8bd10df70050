"""Live scan statistics against static passes by igraph and NetworKit, and against R's `scan_stat`."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import igraph
import networkit
import numpy as np

from benchmarks.batches import batches_of
from benchmarks.report import SHARED, report, require_agreement, skipped, timed
from benchmarks.rmat import rmat_edges
from monitor import EdgeBatch, Monitor, Settings
from monitor.engine.warm_up import warm_up
from monitor.graph.adjacency import EITHER
from monitor.graph.building import from_edges, sources
from monitor.locality.psi import Locality
from monitor.records import Alert, Record, Score
from monitor.time.durations import DAY
from monitor.time.instants import parse_time
from monitor.util.arrays import Ids, Ints
from monitor.util.string_array import StringArray
from streams.readers.files import read_events
from streams.readers.options import ReadOptions

# The peers give only the statistics, so the communities and the overview are off.
STATISTICS_ONLY = {"communities": False, "overview": False}
LIVE = Settings(
    direction="none", stats=("psi1",), lifetime="forever", tau=0, ell=0, threshold=1e9, **STATISTICS_ONLY
)
SIX = Settings(stats=("psi0", "phi0", "psi1", "phi1", "psi2", "phi2"), **STATISTICS_ONLY)


def run(scale: int = 20) -> None:
    warm_up(SIX)
    _play(Monitor(LIVE), batches_of(*rmat_edges(10, 10_000, seed=0)))  # loads what large batches need
    _against_static_passes(scale)
    _hubs(scale)
    _phi_against_psi(scale - 5)
    _enron()


def _play(monitor: Monitor, batches: Iterable[EdgeBatch]) -> list[Record]:
    return [record for batch in batches for record in monitor.update(batch)]


def _against_static_passes(scale: int) -> None:
    count = 10_000_000 >> (20 - scale)
    work = f"Ψ1 live through {count:,} inserts / one static pass"
    names, (src, dst) = StringArray.of_integers(np.arange(1 << scale)), rmat_edges(scale, count, seed=1)
    monitor = Monitor(LIVE)
    ours, _ = timed(lambda: _play(monitor, batches_of(src, dst)))
    pipeline = monitor._timelines["default"]._pipeline
    psi1, row = np.zeros(len(names)), pipeline._live.row_of[Locality(1, EITHER, False)]
    psi1[[int(name) for name in pipeline.vertices.names]] = pipeline._live.values()[row]
    deleting, _ = timed(lambda: _play(monitor, batches_of(src, dst, op="delete")))
    require_agreement("deleting", not pipeline._live.values()[row].any())

    pairs = _distinct_pairs(names, src, dst)
    degree = np.bincount(pairs.ravel(), minlength=len(names))
    igraph_time, from_igraph = _igraph_pass(len(names), pairs)
    networkit.setNumberOfThreads(1)
    by_networkit = networkit.Graph(len(names))
    by_networkit.addEdges(tuple(np.ascontiguousarray(pairs.T, np.uint64)))
    networkit_time, found = timed(
        networkit.centrality.LocalClusteringCoefficient(by_networkit, turbo=True).run
    )
    for clustering in (from_igraph, found.scores()):
        require_agreement(
            work, np.array_equal(psi1, degree + np.rint(np.array(clustering) * degree * (degree - 1) / 2))
        )
    detail = f"ours {ours:.1f} s with names, igraph {igraph_time:.1f} s, NetworKit {networkit_time:.1f} s"
    report(work, ours / min(igraph_time, networkit_time), "×", at_most=1.5, detail=detail)
    report("deleting them again / the inserts", deleting / ours, "×", at_most=1.5, detail=f"{deleting:.1f} s")

    # R-MAT has a power of two of vertices, so an eighth of the graph is scaled to a tenth.
    few_names, edges = (
        StringArray.of_integers(np.arange(1 << scale - 3)),
        rmat_edges(scale - 3, count // 8, seed=1),
    )
    small, _ = timed(lambda: _play(Monitor(LIVE), batches_of(*edges)), 3)
    igraph_small, _ = _igraph_pass(len(few_names), _distinct_pairs(few_names, *edges), 3)
    detail = f"igraph's pass grows {igraph_time / (igraph_small * 0.8):.1f}×"
    report(
        "ten times the events at the same mean degree", ours / (small * 0.8), "×", at_most=13, detail=detail
    )


def _distinct_pairs(names: StringArray, src: Ids, dst: Ids) -> Ints:
    graph = from_edges(names, src, dst, directed=False)
    return np.column_stack([sources(graph), graph.targets]).astype(np.int64)


def _igraph_pass(vertex_count: int, pairs: Ints, repeats: int = 1) -> tuple[float, list[float]]:
    graph = igraph.Graph(vertex_count, pairs)
    return timed(lambda: graph.transitivity_local_undirected(mode="zero"), repeats)


def _hubs(scale: int) -> None:
    """Two scanners that reach the same hosts, in random order, for two windows."""
    chosen = Settings(window="1d", direction="both", stats=("psi0", "phi0", "psi1", "phi1"), tau=1, ell=0)
    times = []
    for hosts in (1 << scale - 3, 1 << scale):
        random = np.random.default_rng(0)
        src = np.repeat(np.arange(2, dtype=np.int32), hosts)
        dst = np.concatenate([random.permutation(hosts), random.permutation(hosts)]).astype(np.int32)
        days = [batch for day in range(3) for batch in batches_of(src, dst, day=day)]
        # Twice, because the first run may have to compile the parallel scan.
        times.append(timed(lambda days=days: _play(Monitor(chosen.for_scores_only()), days), 2)[0])
    detail = f"{times[1]:.1f} s for {hosts:,} hosts; quadratic would be 64×"
    report("k ≤ 1 with scanners of eight times the hosts", times[1] / times[0], "×", detail=detail)


def _phi_against_psi(scale: int) -> None:
    count, random = 10 << scale, np.random.default_rng(0)
    contacts = np.array(rmat_edges(scale, 3 * count, seed=0))
    streams = {
        "edges recur": [contacts[:, random.choice(3 * count, count, replace=False)] for _ in range(31)],
        "all edges fresh": [rmat_edges(scale, count, seed) for seed in range(31)],
    }
    for kind, windows in streams.items():
        days = [list(batches_of(*edges, day=day)) for day, edges in enumerate(windows)]
        seconds = {}
        for stat in ("psi1", "phi1"):
            unalerted = Settings(window="1d", direction="none", stats=(stat,), ell=0, threshold=1e9)
            monitor = Monitor(unalerted.for_scores_only())
            _play(monitor, (batch for day in days[:22] for batch in day))
            seconds[stat], _ = timed(lambda: _play(monitor, (batch for day in days[22:] for batch in day)))  # noqa: B023
        detail = f"{seconds['phi1'] / 9:.2f} s a window of {count:,} edges"
        report(
            f"Φ1 with τ = 20 / Ψ1, {kind}", seconds["phi1"] / seconds["psi1"], "×", at_most=4, detail=detail
        )


def _enron() -> None:
    work, mail = "R igraph's scan_stat / ours, six statistics on Enron", SHARED / "data/enron/mail.csv.gz"
    if not mail.exists() or not shutil.which("Rscript"):
        return skipped(work, "it needs ../shared/data/enron and R with igraph")
    with read_events([mail], ReadOptions()) as log:
        batches = list(log)

    def replay() -> list[Record]:
        monitor = Monitor(SIX)
        return _play(monitor, batches) + monitor.flush()

    ours, records = timed(replay, 7)
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(__file__).with_name("scan_stat.R"), Path(folder, "scores")
        theirs = float(subprocess.check_output(["Rscript", script, mail, table]))
        expected = np.loadtxt(table)
    for stat, column in zip(SIX.stats, expected.T, strict=True):
        scores = [r.s for r in records if isinstance(r, Score) and r.stat == stat and r.s is not None]
        require_agreement(work, np.allclose(scores[-len(column) :], column, rtol=0, atol=1e-9))
    report(work, theirs / ours, "×", at_least=50, detail=f"ours {ours:.3f} s, R {theirs:.1f} s")
    return _lead_of_early_alerts([record for record in records if isinstance(record, Alert)])


def _lead_of_early_alerts(alerts: Sequence[Alert]) -> None:
    leads = [(parse_time(a.end) - parse_time(a.time)) / DAY for a in alerts if a.phase == "early"]
    detail = f"of {len(leads)}; from {min(leads):.1f} to {max(leads):.1f}"
    report(
        "median lead of early alerts on Enron, in weeks of mail",
        float(np.median(leads)),
        " days",
        detail=detail,
    )
