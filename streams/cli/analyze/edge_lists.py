"""Reads the edge list that `--edges` names."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from monitor.errors import InputError
from streams.readers.options import ReadOptions
from streams.terminal import say

if TYPE_CHECKING:
    from monitor.events import EdgeBatch

edges_flag = click.option(
    "--edges", required=True, metavar="FILE", help="The graph: src and dst in each row."
)


def read_edges(path: str, reading: ReadOptions, *, needs_weight: bool = True) -> "EdgeBatch":
    """Reads a whole edge list into one batch, which `snapshot_of` can turn into a graph."""
    from monitor.events import EdgeBatch

    batches = list(edge_batches(path, reading, needs_weight=needs_weight))
    return EdgeBatch.concatenate(batches)


def edge_batches(path: str, reading: ReadOptions, *, needs_weight: bool = True) -> Iterable["EdgeBatch"]:
    """Reads an edge list in batches, and prints the reader's warnings. Refuses deletes and several graphs."""
    from monitor.util.arrays import sorted_distinct
    from streams.readers.files import open_edge_list

    graphs: set[str] = set()
    with open_edge_list(path, reading, needs_weight=needs_weight) as log:
        for line in log.warnings():
            say(line)
        for batch in log:
            graphs.update(batch.graph.values[code] for code in sorted_distinct(batch.graph.codes))
            if len(graphs) > 1:
                raise InputError(f"{path} holds several graphs, such as {' and '.join(sorted(graphs)[:2])}")
            if batch.delete.any():
                raise InputError(
                    f"{batch.where(int(batch.delete.argmax()))}: an edge list cannot hold deletes"
                )
            yield batch
