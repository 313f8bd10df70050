"""Prints and draws the findings of an `analyze` command."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.util.wording import short_list
from streams.drawing.pictures import render_svg
from streams.output_files import write_output
from streams.terminal import json_line, printable, say
from streams.terminal.table import wrapped

if TYPE_CHECKING:
    from monitor.records import Finding

_NAMES_SHOWN = 40
_WIDTH = 100


@dataclass(frozen=True)
class Printer:
    """Writes findings as the `--json` and `--plot` flags ask."""

    as_json: bool
    plot: Path | None

    def show(
        self,
        findings: Iterable["Finding"],
        nothing: str = "nothing was found",
        in_words: Callable[[list["Finding"]], Iterable[str]] = lambda findings: map(describe, findings),
    ) -> None:
        """Prints the findings, and draws their pictures if a plot was asked for.

        `nothing` is the message for when there are none. `in_words` formats them when the output is not JSON.
        """
        findings = list(findings)
        for line in (json_line(each.to_json()) for each in findings) if self.as_json else in_words(findings):
            click.echo(line)
        if not findings:
            say(nothing)
        if any(finding.incomplete for finding in findings):
            say("the search was cut short, so there may be more or better; raise --budget")
        if self.plot:
            write_output(self.plot, render_svg([finding.picture for finding in findings if finding.picture]))


def describe(finding: "Finding") -> str:
    """Formats a finding for the terminal: its summary, and below that its first members."""
    heading = printable(
        f"{finding.kind} {finding.rank}: {finding.summary}" if finding.rank else finding.summary
    )
    names = short_list(finding.members, _NAMES_SHOWN, finding.member_count)
    return "\n    ".join([heading, *wrapped(names, _WIDTH)])
