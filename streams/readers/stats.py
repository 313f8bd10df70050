"""Counts what was read, and words the summary and the warnings that the user sees."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.time.instants import format_time
from monitor.util.wording import counted
from streams.readers.descriptions.schema import ROLES
from streams.readers.formats.wrappers import UNCERTAIN
from streams.readers.results import Decoded, Rejection
from streams.readers.rows import COMPANION_ROLES, RowBatch, RowLayout

_SHOWN = 10
_OPTIONAL = frozenset(ROLES) - {"time", "src", "dst"}


def empty_roles(rows: RowBatch, roles: frozenset[str] = _OPTIONAL) -> frozenset[str]:
    """Returns those of `roles` for which no row has a value."""
    return roles - {role for role in roles if rows.has(role)}


def describe_layout(layout: RowLayout, absent: frozenset[str] = frozenset()) -> str:
    """Names a format and its fields, as in `CSV (time: Date, src, dst)`, without the `absent` roles."""
    fields = layout.all_fields
    for role, companion in COMPANION_ROLES:
        if role in fields and companion in fields:
            fields[role] += "+" + fields.pop(companion)
    shown = [
        role if fields[role] == role else f"{role}: {fields[role]}"
        for role in ROLES
        if role in fields and role not in absent
    ]
    return f"{layout.title} ({', '.join(shown)})"


class _FileNote(NamedTuple):
    """A warning that may hold for many files."""

    text: str
    is_left_out: bool

    def about(self, first: str, count: int) -> str:
        others = f" (and {counted(count - 1, 'more file')})" * (count > 1)
        return f"{'left out ' * self.is_left_out}{first}{others}: {self.text}"


@dataclass
class ReadStats:
    """The counts, time span, formats and warnings of one pass over the input."""

    names: list[str] = field(default_factory=list)  # of the first few files that were used
    files: int = 0
    files_left_out: int = 0
    events: int = 0
    updates: int = 0  # among the events
    other_services: int = 0  # events that --services dropped
    rows_used: int = 0
    skipped: int = 0
    first: int | None = None
    last: int | None = None
    wrappers: tuple[str, ...] = ()  # of the first row that had any
    syntax: str = ""  # of the first file
    ignored: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    omitted_notes: int = 0
    # The first few warnings about files, each with its first file and its number of files.
    file_notes: dict[_FileNote, tuple[str, int]] = field(default_factory=dict)
    bad_rows: list[Rejection] = field(default_factory=list)  # the first few
    layouts: dict[str, tuple[RowLayout, frozenset[str]]] = field(default_factory=dict)  # with the empty roles

    def add(self, rows: RowBatch, decoded: Decoded, rows_used: int) -> None:
        self.wrappers = self.wrappers or tuple(
            name for name in dict.fromkeys(rows.wrappers) if name not in UNCERTAIN
        )
        self.rows_used += rows_used
        self.ignored += rows.ignored
        self.skipped += len(decoded.rejections)
        self.bad_rows += decoded.rejections[: _SHOWN - len(self.bad_rows)]
        key = describe_layout(rows.layout)
        self.layouts[key] = (
            rows.layout,
            empty_roles(rows, self.layouts[key][1] if key in self.layouts else _OPTIONAL),
        )
        if len(time := decoded.events.time):
            self.events += len(time)
            self.updates += int(np.count_nonzero(decoded.events.is_update()))
            first, last = int(time.min()), int(time.max())
            self.first = first if self.first is None else min(first, self.first)
            self.last = last if self.last is None else max(last, self.last)

    def add_file(self, name: str) -> None:
        self.files += 1
        self.names += [name] * (self.files <= _SHOWN)

    def leave_out(self, name: str, reason: str) -> None:
        self.files_left_out += 1
        self.warn(name, reason, is_left_out=True)

    def warn(self, name: str, text: str, *, is_left_out: bool = False) -> None:
        """Adds a warning about a file. Equal ones share a line, and past the first few they are counted."""
        note = _FileNote(text, is_left_out)
        if note in self.file_notes or len(self.file_notes) < _SHOWN:
            first, count = self.file_notes.get(note, (name, 0))
            self.file_notes[note] = first, count + 1
        else:
            self.omitted_notes += 1

    def summary(self) -> str:
        subject = self.names[0] if self.files == 1 else counted(self.files, "file")
        if self.files_left_out and self.files > 1:
            shown = ", ".join(name.rpartition("/")[2] for name in self.names)
            subject += (
                f" of {self.files + self.files_left_out:,} ({shown}{' and more' * (self.files > _SHOWN)})"
            )
        formats = list(dict.fromkeys(describe_layout(*found) for found in self.layouts.values())) or ["empty"]
        text = f"{subject}: {' and '.join(formats[:3])}{' and others' * (len(formats) > 3)}"
        text += f" inside {' inside '.join(reversed(self.wrappers))}" * bool(self.wrappers)
        text += f"; {counted(self.events - self.updates, 'event')}"
        text += f" and {counted(self.updates, 'update')}" * bool(self.updates)
        if self.first is not None and self.last is not None:
            text += f" from {format_time(self.first)} to {format_time(self.last)}"
        if self.other_services:
            text += f"; {counted(self.other_services, 'event')} left out by --services"
        text += f"; {counted(self.rows_used, 'row')} used, {self.skipped:,} skipped as bad"
        return text + "".join(f", {count:,} {reason}" for reason, count in self.ignored.most_common())

    def warnings(self) -> list[str]:
        lines = [note.about(*files) for note, files in self.file_notes.items()]
        lines += [f"and {self.omitted_notes:,} more such files"] * bool(self.omitted_notes) + self.notes
        lines += [f"skipped {row.where}: {row.message}" for row in self.bad_rows]
        if more := self.skipped - len(self.bad_rows):
            lines.append(f"and {counted(more, 'more bad row')}")
        return lines
