"""The three steps of §4.3: find the most active vertices, compare them, and cluster them."""

from collections.abc import Iterator

import numpy as np

from monitor.detectors.active.clustering import clusters_of, squared_distances
from monitor.detectors.active.notability import is_notable, relative_scores
from monitor.detectors.active.options import ActiveOptions
from monitor.detectors.active.oriented import OrientedGraph
from monitor.detectors.active.similarity import similarities
from monitor.detectors.active.trimming import top_vertices
from monitor.detectors.common.layout import classical_scaling, in_unit_square
from monitor.detectors.common.report import FindingBuilder
from monitor.records import Finding, Picture, Point
from monitor.util.arrays import Floats, Ints
from monitor.util.budget import Budget, OutOfStepsError
from monitor.util.string_array import StringArray
from monitor.util.wording import counted

_MAX_POINTS = 500
_MAX_PICTURES = 20
_PRODUCTS_PER_STEP = 30  # dense algebra is this much quicker than following edges


class ActiveCommunity(Finding, kw_only=True):
    """A finding for one cluster of active vertices. Its members are listed most active first."""

    k: int
    psi: list[int]  # of each of `members`
    cohesion: float | None  # the mean similarity of two members


def community_findings(
    graph: OrientedGraph,
    names: StringArray,
    options: ActiveOptions,
    budget: Budget,
    report: FindingBuilder,
    z: Floats | None = None,
) -> Iterator[Finding]:
    """Yields one finding for each community. Without the vertices' `degree_scores`, `z`, none is notable.

    If the budget runs out while vertices are being ranked, this clusters the best so far, yields them marked
    `incomplete`, and then raises `OutOfStepsError`.
    """
    # Some steps are held back, so that a search that is cut short can still cluster what it has.
    reserve = budget.steps_left // 4
    budget.spend(reserve)
    top = top_vertices(graph, names, options.top, options.k, budget)
    budget.steps_left += reserve
    if len(top.vertices):
        similarity = similarities(
            graph, top.vertices, options.similarity_radius(), options.similarity, budget
        )
        budget.spend(len(similarity) ** 3 // _PRODUCTS_PER_STEP)
        clusters = clusters_of(similarity, options.clusters, options.seed)
        top_names = list(names.take(graph.original_ids[top.vertices]))
        scores = None if z is None else relative_scores(z)[graph.original_ids[top.vertices]]
        present = 0 if z is None else int(np.isfinite(z).sum())
        pictures = _pictures(similarity, clusters, top_names)
        for rank, cluster in enumerate(clusters, 1):
            fields = report.fields("community", rank, [top_names[index] for index in cluster], ordered=True)
            psi = top.psi[cluster].tolist()
            yield ActiveCommunity(
                **fields,
                summary=_summary(top_names[cluster[0]], psi, len(top_names), options.k),
                notable=scores is not None and is_notable(scores[cluster], present),
                incomplete=not top.is_complete,
                picture=next(pictures, None),
                k=options.k,
                psi=psi[: len(fields["members"])],
                cohesion=_cohesion(similarity[np.ix_(cluster, cluster)]),
            )
    if not top.is_complete:
        raise OutOfStepsError


def _cohesion(within: Floats) -> float | None:
    """The mean off-diagonal entry of a cluster's similarity matrix, or None for a single vertex."""
    size = len(within)
    return round(float(within.sum() - size) / (size * (size - 1)), 6) if size > 1 else None


def _summary(most_active: str, psi: list[int], total: int, k: int) -> str:
    edges = counted(psi[0], "edge") + ("", " within one step", " within two steps")[k]
    if len(psi) == 1:
        return f"{most_active}, with {edges}, is in no group with another active vertex."
    return (
        f"{len(psi):,} of the {total:,} most active vertices form a group, led by {most_active} with {edges}."
    )


def _pictures(similarity: Floats, clusters: list[Ints], names: list[str]) -> Iterator[Picture]:
    """Yields the same MDS plot for each of the first communities, with that community highlighted."""
    ranked_rows = [(row, rank) for rank, cluster in enumerate(clusters, 1) for row in cluster.tolist()]
    sampled = np.linspace(0, len(ranked_rows) - 1, min(len(ranked_rows), _MAX_POINTS)).round().astype(int)
    shown = [ranked_rows[index] for index in sampled]
    positions = in_unit_square(classical_scaling(squared_distances(similarity[[row for row, _ in shown]])))
    sample = f"{len(shown):,} of the " if len(shown) < len(ranked_rows) else "The "
    caption = f"{sample}{len(ranked_rows):,} most active vertices, placed by their similarity (MDS)"
    for highlighted_rank in range(1, min(len(clusters), _MAX_PICTURES) + 1):
        points = [
            Point(names[row], x, y, f"community {rank}", highlighted=rank == highlighted_rank)
            for (row, rank), (x, y) in zip(shown, positions, strict=True)
        ]
        yield Picture(caption=caption, points=points)
