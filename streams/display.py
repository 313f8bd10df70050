"""Records for the terminal: lines of JSON, or a table of what deserves a person's attention."""

import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable

import click

from monitor.records import COMMUNITY_EVENTS, Alert, Community, Finding, Incident, Record, Rejected, Window
from monitor.times import format_duration, parse_time
from streams.terminal import json_line, printable, say

UNSCORED = "no window was scored: warm-up takes --tau plus --ell windows, or a week for seasonal baselines"
_COLUMNS = "{:<16}  {:<9}  {:>7}  "
_NAMES_SHOWN = 12
_REJECTIONS_SHOWN = 5
_COLOURS = {"alert": "red", "early": "yellow", "withdrawn": "green", "resolved": "green", "finding": "cyan"}


class Display:
    """`shown` may hold alerts, early, incidents, communities and findings."""

    def __init__(self, *, as_json: bool, shown: Collection[str]) -> None:
        self._as_json = as_json
        self._shown = shown
        self._width = max(min(shutil.get_terminal_size((110, 0)).columns, 130), 70)
        self._has_heading = False
        self._early_times: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def show(self, records: Iterable[Record]) -> None:
        records = list(records)
        for record in records:
            self._count(record)
        if self._as_json:
            sys.stdout.buffer.write(b"".join(json_line(record.to_json()) + b"\n" for record in records))
        else:
            for record in records:
                self._show(record)
        sys.stdout.flush()

    def summarise(self) -> None:
        counts = self._counts
        say(
            f"{_several(counts['events'], 'event')} in {_several(counts['windows'], 'window')}: "
            f"{_several(counts['alerts'], 'alert')}, {_several(counts['incidents'], 'incident')}"
            + (f", {_several(counts['findings'], 'finding')}" if counts["findings"] else "")
        )
        if changes := [f"{counts[event]:,} {event}" for event in COMMUNITY_EVENTS if counts[event]]:
            hint = "" if self._as_json or "communities" in self._shown else " (--show communities lists them)"
            say(f"communities: {', '.join(changes)}{hint}")
        if counts["incomplete"]:
            say(f"{_several(counts['incomplete'], 'window')} ran out of steps; see the --*-budget flags")
        if counts["rejected"]:
            say(f"the monitor rejected {_several(counts['rejected'], 'event')}")
        if counts["windows"] and not counts["scored"]:
            say(UNSCORED)

    def _count(self, record: Record) -> None:
        counts = self._counts
        match record:
            case Community():
                counts[record.event] += 1
            case Window():
                counts["windows"] += 1
                counts["events"] += record.events
                counts["scored"] += record.score is not None
                counts["incomplete"] += bool(record.incomplete)
            case Alert(phase="final"):
                counts["alerts"] += 1
            case Incident(status="open"):
                counts["incidents"] += 1
            case Finding():
                counts["findings"] += 1
            case Rejected() if record.start:  # the reader has spoken of its own bad rows
                counts["rejected"] += 1
                if counts["rejected"] <= _REJECTIONS_SHOWN:
                    say(f"{record.source or record.input}: {record.message}")

    def _show(self, record: Record) -> None:
        match record:
            case Alert(phase="early"):
                self._early_times[record.id] = record.time
                if "early" in self._shown:
                    self._row(record, "early", record.score, record.summary, time=record.time)
            case Alert():
                times = [
                    self._early_times.pop(early)
                    for early in record.early_alerts
                    if early in self._early_times
                ]
                if record.phase == "withdrawn" and "early" in self._shown:
                    self._row(record, "withdrawn", None, record.summary)
                elif record.phase == "final" and "alerts" in self._shown:
                    self._row(record, "alert", record.score, record.summary, _details(record, times))
            case Incident(status="resolved") if "incidents" in self._shown:
                text = f"The incident at {record.center} ended after {_several(record.windows, 'window')}."
                self._row(record, "resolved", None, text)
            case Community() if "communities" in self._shown:
                self._row(record, record.event, None, _names(record.members, record.member_count))
            case Finding() if "findings" in self._shown:
                names = _names(record.members, record.member_count)
                self._row(record, "finding", None, f"{record.detector}: {record.summary}", names)

    def _row(
        self, record: Record, kind: str, score: float | None, text: str, details: str = "", time: str = ""
    ) -> None:
        if not self._has_heading:
            click.secho(_COLUMNS.format("WINDOW (UTC)", "", "SCORE") + "WHAT HAPPENED", bold=True)
            self._has_heading = True
        when = (time or record.start or "")[:16].replace("T", " ").removesuffix(" 00:00")
        figure = "" if score is None else f"{score:.1f}" if score < 1e5 else f"{score:.0e}"
        lead = _COLUMNS.format(when, kind, figure)
        graph = "" if record.graph == "default" else f"[{record.graph}] "
        width = self._width - len(lead)
        lines = _wrapped(graph + text, width) + [
            click.style(line, dim=True) for line in _wrapped(details, width)
        ]
        click.echo(click.style(lead, fg=_COLOURS.get(kind)) + ("\n" + " " * len(lead)).join(lines))


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)


def _details(alert: Alert, early_times: list[str]) -> str:
    parts = [", ".join(alert.stats)]
    if early_times:
        lead = parse_time(alert.time) - min(map(parse_time, early_times))
        parts.append(f"first seen {format_duration(max(lead, 0))} before the window closed")
    leading = (
        [alert.center, *(contributor.name for contributor in alert.contributors)] if alert.center else []
    )
    if members := list(dict.fromkeys([*leading, *alert.members])):
        parts.append(_names(members, alert.member_count))
    return "; ".join(parts)


def _names(members: list[str], count: int) -> str:
    shown = members[:_NAMES_SHOWN]
    return ", ".join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
