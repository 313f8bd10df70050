"""The command `edgewatch analyze trends`, and its output for a terminal."""

from dataclasses import replace
from typing import TYPE_CHECKING

import click

from monitor.detectors.trends.options import DEFAULT_TOP, TrendOptions
from monitor.util.wording import short_list, short_time
from streams.cli.analyze.edge_lists import edges_flag, read_edges
from streams.cli.analyze.options import analysis_options
from streams.cli.analyze.printing import Printer, describe
from streams.cli.help import Command
from streams.readers.options import ReadOptions
from streams.terminal import printable, say

if TYPE_CHECKING:
    from monitor.records import Finding

_OCCURRENCES_SHOWN = 3
_MARKS = {"rising": "▲", "falling": "▼", "vertex": "●"}


@click.command(cls=Command)
@edges_flag
@click.option(
    "--series",
    required=True,
    metavar="FILE",
    help="A table: time, then a column for each vertex, or with --on edges for each edge, as in a->b.",
)
@analysis_options("trends")
def trends(*, edges: str, series: str, options: TrendOptions, reading: ReadOptions, printer: Printer) -> None:
    """Find connected groups whose series rise or fall together."""
    from monitor.detectors.trends.api import motifs_in
    from monitor.graph.building import snapshot_of
    from streams.readers.series import read_edge_series, read_series

    graph = snapshot_of(read_edges(edges, reading, needs_weight=False), directed=False)
    vertices = set(graph.names)
    if options.on == "edges":
        table, pairs = read_edge_series(series, vertices, reading)
    else:
        table, pairs = read_series(series, reading), None
    shown = options if printer.as_json else replace(options, top=options.top or DEFAULT_TOP)
    findings = motifs_in(graph, table, shown, pairs)

    for warning in table.warnings():
        say(f"{series}: {warning}")
    if pairs is None:
        unmatched = {"no series": vertices - {*table.names}, "no edge": {*table.names} - vertices}
        for lack, names in unmatched.items():
            if names:
                say(f"there is {lack} for {short_list(sorted(names))}")
    if_empty = "no motif has that support; try a smaller --delta, --min-length, --min-overlap or --support"
    printer.show(findings, if_empty, _text_lines)
    motifs = sum(finding.kind == "motif" for finding in findings)
    if motifs == DEFAULT_TOP and not (options.top or printer.as_json):
        say(f"these are the {DEFAULT_TOP} largest motifs; --top or --json gives the rest")


def _text_lines(findings: list["Finding"]) -> list[str]:
    """Formats findings for a terminal: each motif's picture, z-scores and first few occurrences."""
    from monitor.detectors.trends.findings import MotifFinding, OccurrenceFinding
    from streams.drawing.sketches import sketch

    lines: list[str] = []
    shown = 0
    for finding in findings:
        if isinstance(finding, MotifFinding) and finding.picture:
            shown = 0
            lines += ["", f"motif {finding.rank}: {finding.summary}"]
            lines += [f"    {line}" for line in sketch(finding.picture, _MARKS)]
            for model, score in (finding.z_scores or {}).items():
                if score:
                    lines.append(f"    z = {score.z:.1f} against {model} ({score.mean:.2f} ± {score.sd:.2f})")
        elif not isinstance(finding, OccurrenceFinding):
            lines.append(describe(finding))
        elif (shown := shown + 1) <= _OCCURRENCES_SHOWN:
            start, end = map(short_time, finding.interval)
            lines.append(f"    {start} to {end}: {printable(', '.join(finding.signed_names()))}")
    return lines[1:] if lines[:1] == [""] else lines
