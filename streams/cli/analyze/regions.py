"""`edgewatch analyze regions`: finds significant regions in an edge list with a table of vertex data."""

from typing import Any

import click

from monitor.detectors.regions.options import RegionOptions
from monitor.errors import InputError
from streams.cli.analyze.edge_lists import edges_flag, read_edges
from streams.cli.analyze.options import analysis_options
from streams.cli.analyze.printing import Printer
from streams.cli.help import Command
from streams.readers.options import ReadOptions
from streams.terminal import say


@click.command(cls=Command, short_help="Find the least likely connected regions.")
@edges_flag
@click.option("--labels", metavar="FILE", help="A table of vertex and a discrete label.")
@click.option("--scores", metavar="FILE", help="A table of vertex and one or more z-scores.")
@click.option(
    "--values", metavar="FILE", help="A table of vertex and numbers to score against its neighbours'."
)
@click.option("--cases", metavar="FILE", help="A table of vertex, cases and population.")
@click.option("--use", metavar="NAME,...", default="", help="The table's columns to read.  [default: all]")
@analysis_options("regions")
def regions(
    *,
    edges: str,
    use: str,
    options: RegionOptions,
    reading: ReadOptions,
    printer: Printer,
    **tables: str | None,
) -> None:
    """Find the connected regions whose labels or numbers are least likely by chance."""
    from monitor.detectors.regions.api import significant_regions
    from streams.readers.vertex_tables import VertexTable

    given = [(kind, path) for kind, path in tables.items() if path is not None]
    if len(given) != 1:
        raise InputError("give one table: --labels, --scores, --values or --cases")
    kind, path = given[0]
    table = VertexTable(path, reading, [name.strip() for name in use.split(",") if name.strip()])
    data: dict[str, Any]
    if kind == "cases":
        data = dict(zip(("cases", "population"), table.cases(), strict=True))
    elif kind == "labels":
        data = {kind: table.labels()}
    else:
        data = {kind: table.numbers(), "columns": table.columns}
    graph = read_edges(edges, reading, needs_weight=options.weighted)
    if unlinked := table.count_unlinked(graph):
        say(f"{path}: no edge names {unlinked:,} of its {len(table.vertices):,} vertices; they stand alone")
    keywords = {name: value for name, value in vars(options).items() if name not in options.stream_only}
    found = significant_regions(graph, names=table.vertices, **data, **keywords)
    printer.show(found, "no region differs from what is expected")
