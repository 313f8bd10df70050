"""The rows of the terminal's table: a time, a kind, a score, and text that wraps."""

import shutil
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

import click

from monitor.records import Alert, Community, Finding, Incident
from monitor.time.durations import format_duration
from monitor.time.instants import parse_time
from monitor.util.wording import counted, short_list
from streams.terminal.text import printable

_COLUMNS = "{:<16}  {:<9}  {:>7}  "
_NAMES_SHOWN = 8
_COLOURS = {
    "critical": "red",
    "warning": "yellow",
    "alert": "red",
    "early": "yellow",
    "withdrawn": "green",
    "resolved": "green",
    "finding": "cyan",
}


class Row(NamedTuple):
    """One entry of the table. `details` is a dim line under the text."""

    graph: str
    time: str | None
    kind: str
    score: float | None
    text: str
    details: str = ""


def terminal_width() -> int:
    return max(min(shutil.get_terminal_size((110, 0)).columns, 130), 70)


def table_heading() -> str:
    return click.style(_COLUMNS.format("TIME (UTC)", "", "SCORE") + "WHAT HAPPENED", bold=True)


def format_row(row: Row) -> str:
    score = "" if row.score is None else f"{row.score:.1f}" if row.score < 1e5 else f"{row.score:.0e}"
    lead = _COLUMNS.format(to_the_minute(row.time or ""), row.kind, score)
    graph = "" if row.graph == "default" else f"[{row.graph}] "
    width = terminal_width() - len(lead)
    details = [click.style(line, dim=True) for line in wrapped(row.details, width)]
    lines = wrapped(graph + row.text, width) + details
    return click.style(lead, fg=_COLOURS.get(row.kind)) + ("\n" + " " * len(lead)).join(lines)


def to_the_minute(time: str) -> str:
    """A record's time without its seconds, or only its date at midnight."""
    return time[:16].replace("T", " ").removesuffix(" 00:00")


def wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)


def incident_row(incident: Incident) -> Row:
    """Says that an incident has opened, turned critical or ended."""
    graph, time = incident.graph, incident.time or incident.start
    if incident.status == "open":
        opened = to_the_minute(incident.opened)
        since = "" if opened == to_the_minute(time or "") else f"a warning since {opened}"
        return Row(graph, time, incident.severity, incident.score, incident.summary, since)
    subject = "The incident" if incident.center is None else f"The incident at {incident.center}"
    if not incident.windows:
        return Row(graph, time, "withdrawn", None, f"{subject} was not confirmed when its window closed.")
    text = f"{subject} ended after {counted(incident.windows, 'window')}."
    if incident.quiet_since and incident.quiet_since != incident.start:
        text += f" It has been quiet since {to_the_minute(incident.quiet_since)}."
    return Row(graph, time, "resolved", incident.score, text, f"At its worst: {incident.summary}")


def community_row(event: Community) -> Row:
    length = parse_time(event.end) - parse_time(event.start)
    age = f"it had lasted {format_duration(event.lasted * length)}" if event.lasted else ""
    return Row(event.graph, event.start, event.event, None, member_names(event), age)


def finding_row(finding: Finding) -> Row:
    text = f"{finding.detector}: {finding.summary}"
    return Row(finding.graph, finding.start, "finding", None, text, member_names(finding))


def member_names(record: Alert | Community | Finding, leading: Iterable[str] = ()) -> str:
    return short_list(list(dict.fromkeys([*leading, *record.members])), _NAMES_SHOWN, record.member_count)
