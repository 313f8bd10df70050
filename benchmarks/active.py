"""Active communities: the top Q against a peer's full pass, and accuracy on the thesis's block model."""

import numpy as np

from benchmarks.report import report, require_agreement, skipped, timed
from benchmarks.rmat import rmat_edges
from monitor.detectors.active import active_communities, most_active
from monitor.graph.building import from_edges, sources
from monitor.util.string_array import StringArray
from tests.naive.active import block_model


def run(scale: int = 20) -> None:
    _accuracy(draws=2 * scale)
    _speed(scale)


def _speed(scale: int) -> None:
    graph = _skewed_graph(scale, edges=10_000_000 >> (20 - scale))
    try:
        passes = {"NetworKit": _networkit_pass(graph), "igraph": _igraph_pass(graph)}
    except ImportError as error:
        skipped("active: top Q against a full pass", f"{error.name} is not installed")
        return
    most_active([(0, 1)] + [(vertex, vertex // 2) for vertex in range(99)], 1)
    peer = min(passes, key=lambda name: passes[name][0])
    peer_seconds, psi = passes[peer]
    others = ", ".join(f"{name} {seconds:.2f} s" for name, (seconds, _) in passes.items())
    for top in (100, 10_000, graph.vertex_count):
        seconds, found = timed(lambda top=top: most_active(graph, top), repeats=2)
        work = f"active: top {top:,} of {len(graph.targets):,} edges, speed-up"
        require_agreement(work, list(found.values()) == np.sort(psi[psi > 0])[::-1][:top].tolist())
        require_agreement(work, all(psi[int(name)] == value for name, value in found.items()))
        target = 3 if top == 100 else 1
        report(work, peer_seconds / seconds, "×", at_least=target, detail=f"{seconds:.2f} s; {others}")
    seconds, _ = timed(lambda: active_communities(graph, top=2000))
    report("active: the top 2,000, compared and clustered", seconds, " s")


def _skewed_graph(scale, edges):
    """An undirected R-MAT graph on 2**`scale` vertices, with about `edges` distinct edges."""
    src, dst = rmat_edges(scale, edges * 1051 // 1000, seed=1, shares=(0.57, 0.19, 0.19))
    return from_edges(StringArray.of_integers(np.arange(1 << scale)), src, dst, directed=False)


def _networkit_pass(graph):
    """The seconds that NetworKit takes over all vertices, and the Ψ_1 that its result implies."""
    import networkit

    ends = (sources(graph).astype(np.uint64), graph.targets.astype(np.uint64))
    peer = networkit.Graph(graph.vertex_count)
    peer.addEdges(ends)
    measure = networkit.centrality.LocalClusteringCoefficient
    seconds, clustering = timed(lambda: measure(peer, turbo=True).run().scores(), repeats=2)
    return seconds, _psi(graph, clustering)


def _igraph_pass(graph):
    """The seconds that igraph takes over all vertices, and the Ψ_1 that its result implies."""
    import igraph

    peer = igraph.Graph(n=graph.vertex_count, edges=np.column_stack((sources(graph), graph.targets)))
    seconds, clustering = timed(lambda: peer.transitivity_local_undirected(mode="zero"))
    return seconds, _psi(graph, clustering)


def _psi(graph, clustering):
    """Ψ_1 from local clustering coefficients: a vertex's degree plus its triangles."""
    degrees = np.diff(graph.starts) + np.bincount(graph.targets, minlength=graph.vertex_count)
    return degrees + np.rint(np.array(clustering) * degrees * (degrees - 1) / 2).astype(np.int64)


def _accuracy(draws: int) -> None:
    from sklearn.metrics import adjusted_rand_score, roc_auc_score

    models = [block_model(seed) for seed in range(draws)]
    for k in (0, 1, 2):
        areas = []
        for edges, blocks in models:
            psi = most_active(edges, len(blocks), k=k)
            areas.append(roc_auc_score(blocks[list(map(int, psi))] > 0, list(psi.values())))
        report(f"active: block model, AUC for k = {k}", np.mean(areas), "", at_least=0.9)
    for k, compared in ((0, 1), (1, 1), (2, 2), (2, 1)):
        for top in (61, 68, 75):
            indices = []
            for edges, blocks in models:
                found = active_communities(edges, top=top, k=k, similarity_k=compared, clusters=4)
                pairs = [(blocks[int(name)], finding.rank) for finding in found for name in finding.members]
                indices.append(adjusted_rand_score(*zip(*pairs, strict=True)))
            work = f"active: adjusted Rand index, k = {k}, comparing N_{compared}, Q = {top}"
            report(work, np.mean(indices), "", at_least=0.85, detail=f"{draws} draws")
