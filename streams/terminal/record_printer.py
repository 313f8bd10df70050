"""Prints the monitor's records: as lines of JSON, or as a table of those that need attention."""

import sys
from collections.abc import Collection, Iterable

import click

from monitor.records import NOTICES, Alert, Community, Finding, Incident, Record
from monitor.time.durations import format_duration
from monitor.time.instants import parse_time
from streams.terminal.highlights import Highlights
from streams.terminal.overview import TrafficOverview
from streams.terminal.table import (
    Row,
    community_row,
    finding_row,
    format_row,
    incident_row,
    member_names,
    table_heading,
)
from streams.terminal.text import json_line


class RecordPrinter:
    """Prints records on standard output as they come, and the best of the others at the end.

    Args:
        as_json: Print every record as a line of JSON, instead of the table.
        shown: What the table lists: the values of `--show`.
    """

    def __init__(self, *, as_json: bool, shown: Collection[str]) -> None:
        self._as_json = as_json
        self._shown = shown
        self._has_heading = False
        self._early_times: dict[str, str] = {}
        self._highlights = Highlights()
        self._overview = TrafficOverview()

    def show(self, records: Iterable[Record]) -> None:
        if self._as_json:
            sys.stdout.buffer.write(b"".join(json_line(record.to_json()) + b"\n" for record in records))
        else:
            for record in records:
                self._overview.add(record)
                if row := self._row(record):
                    self._print_heading()
                    click.echo(format_row(row))
                elif "alerts" not in self._shown or not isinstance(record, Incident):
                    self._highlights.add(record)
        sys.stdout.flush()

    def finish(self) -> None:
        """Prints the top records that the table left out, and an overview of each graph still in warm-up."""
        overviews = self._overview.paragraphs(always="overview" in self._shown)
        if highlights := list(self._highlights.paragraphs()):
            self._print_heading()
        for paragraph in (*highlights, *overviews):
            click.echo(f"\n{paragraph}")
        sys.stdout.flush()

    def _row(self, record: Record) -> Row | None:
        shown = self._shown
        match record:
            case Alert():
                return self._alert_row(record)
            case Incident() if "incidents" in shown or (
                record.severity == "critical" and "critical" in shown
            ):
                self._highlights.forget(record)
                return incident_row(record)
            case Community() if "communities" in shown:
                return community_row(record)
            case Finding() if record.kind in NOTICES or ("findings" if record.notable else "weak") in shown:
                return finding_row(record)
        return None

    def _alert_row(self, alert: Alert) -> Row | None:
        if alert.phase == "early":
            self._early_times[alert.id] = alert.time
            row = Row(alert.graph, alert.time, "early", alert.score, alert.summary)
            return row if "early" in self._shown else None
        times = [self._early_times.pop(early) for early in alert.early_alerts if early in self._early_times]
        if alert.phase == "withdrawn":
            row = Row(alert.graph, alert.start, "withdrawn", None, alert.summary)
            return row if "early" in self._shown else None
        if "alerts" in self._shown or ("incidents" in self._shown and not alert.incident):
            return Row(alert.graph, alert.start, "alert", alert.score, alert.summary, _details(alert, times))
        return None

    def _print_heading(self) -> None:
        """Names the columns, once, above the first row."""
        if not self._has_heading:
            click.echo(table_heading())
            self._has_heading = True


def _details(alert: Alert, early_times: list[str]) -> str:
    """The dim line under an alert: severity, statistics, how early it was seen, and who is involved."""
    parts = [alert.severity, ", ".join(alert.stats)]
    if early_times:
        lead = parse_time(alert.time) - min(map(parse_time, early_times))
        parts.append(f"first seen {format_duration(max(lead, 0))} before the window closed")
    leading = (
        [alert.center, *(contributor.name for contributor in alert.contributors)] if alert.center else []
    )
    if leading or alert.members:
        parts.append(member_names(alert, leading))
    return "; ".join(parts)
