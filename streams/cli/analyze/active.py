"""`edgewatch analyze active`: finds active communities in an edge list."""

from dataclasses import replace
from pathlib import Path

import click

from monitor.detectors.active.options import ActiveOptions
from streams.cli.analyze.edge_lists import edge_batches, edges_flag, read_edges
from streams.cli.analyze.options import analysis_options
from streams.cli.analyze.printing import Printer
from streams.cli.help import Command
from streams.readers.options import ReadOptions


@click.command(cls=Command)
@edges_flag
@click.option(
    "--direction",
    type=click.Choice(["both", "none"]),
    default="both",
    show_default=True,
    help="With both, a→b and b→a are two edges; with none, one. Neighbourhoods ignore direction.",
)
@click.option(
    "--memory-mb",
    type=click.IntRange(min=1),
    metavar="N",
    help="Keep the edges in a memory-mapped file, and work on about this much of them at a time.",
)
@click.option(
    "--scratch",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Where --memory-mb keeps the edges.  [default: the folder for temporary files]",
)
@analysis_options("active")
def active(
    *,
    edges: str,
    direction: str,
    memory_mb: int | None,
    scratch: Path | None,
    options: ActiveOptions,
    reading: ReadOptions,
    printer: Printer,
) -> None:
    """Cluster the most active vertices into communities."""
    from monitor.detectors.active.api import communities_of
    from monitor.detectors.active.oriented import orient_snapshot
    from monitor.graph.building import snapshot_of
    from streams.cli.analyze.mapped_graph import mapped_graph

    directed = direction == "both"
    if memory_mb:
        # A quarter of the memory goes to the reader's sorting, and half (2**19 bytes a MB) to the graph.
        batches = edge_batches(edges, replace(reading, sort_memory_mb=memory_mb // 4 + 1), needs_weight=False)
        graph, names = mapped_graph(batches, directed=directed, memory=memory_mb * 2**19, folder=scratch)
    else:
        snapshot = snapshot_of(read_edges(edges, reading, needs_weight=False), directed=directed)
        graph, names = orient_snapshot(snapshot), snapshot.names
    printer.show(communities_of(graph, names, options), "the graph has no edges")
