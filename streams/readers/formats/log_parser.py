"""`LogParser`: takes a log's lines through its wrappers and its syntax, and gives rows.

Files, followed logs and topics all use it. They differ only in the sample from which it makes its choice.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.util.arrays import Bools
from streams.readers.cells import Cells
from streams.readers.descriptions.catalog import SYNTAXES, builtin_descriptions, descriptions_for
from streams.readers.descriptions.patterns import LONGEST_TEXT
from streams.readers.formats.choosing import (
    JSON,
    NETWORKX,
    PATTERNS,
    TABLE,
    Choice,
    Chooser,
    fields_in,
    syntax_of,
)
from streams.readers.formats.delimited import DelimitedParser
from streams.readers.formats.headers import is_remark
from streams.readers.formats.json_lines import JsonLinesParser
from streams.readers.formats.layouts import recognise
from streams.readers.formats.line_parts import PartJoiner
from streams.readers.formats.line_syntaxes import Fields
from streams.readers.formats.shaping import apply_rules, choose_fields
from streams.readers.formats.wrappers import MAX_LAYERS, Line, unwrap, unwrap_block, with_year
from streams.readers.options import ReadOptions
from streams.readers.results import NOT_A_DELIVERY, OTHER_LOGS, Problem
from streams.readers.rows import RowBatch, RowLayout, UnparsedRow, role_of

_NO_LAYOUT = RowLayout("lines", {})
_OTHER_PROGRAMS = "from other programs"
_COMMENT_MARKS = (b"#", b"-- ")  # the second is journalctl's
_SAVED = ("syntax", "names", "depth", "has_outer_time", "program", "tag", "format")


class LogParser:
    """Parses the lines of one log.

    A file's reader first calls `choose` with its start. On a topic, where no result may depend on how the
    records are batched, the first line that is understood decides, and those before it are rejected.

    Args:
        options: How to read the log.
        state: A result of `state()`.
        is_topic: Whether the lines are Kafka records.
        is_followed: Whether they come from a log that is still growing.
        needs_time: Whether a log without times is refused.
        title: The format's name in messages, if no description fits. The default is the syntax's.
    """

    def __init__(
        self,
        options: ReadOptions,
        state: Any = None,
        *,
        is_topic: bool = False,
        is_followed: bool = False,
        needs_time: bool = True,
        title: str = "",
    ) -> None:
        self._options, self._is_topic, self._title = options, is_topic, title
        self._needs_time = needs_time and not is_topic  # a record's timestamp can stand in
        self._is_endless = is_topic or is_followed
        self.choice: Choice | None = None
        self.layout = _NO_LAYOUT
        self._remark = state.get("remark", "") if state else ""
        self._has_main_log: bool = state.get("has_main_log", False) if state else False
        self._parts = PartJoiner(options.max_line_bytes, state and state.get("parts"))
        self._last_line = 0
        self._table: DelimitedParser | None = None
        self._json: JsonLinesParser | None = None
        self._main_log: JsonLinesParser | None = None  # the one to which the present layout yields
        if state and "syntax" in state:
            with suppress(InputError):  # the settings have changed, so choose again
                self._restore(state)
        elif is_topic and options.format not in SYNTAXES:
            first, *others = descriptions_for(options.format)
            if first.lines and not first.needs and not others:  # there is nothing to choose
                self._start(Choice(PATTERNS, first.line_fields(), format=first.name))

    def state(self) -> dict[str, Any]:
        """Returns what must be remembered of earlier lines, in a form fit for JSON."""
        if self.choice is None:
            return {"remark": self._remark, "parts": self._parts.state()}
        state = {key: getattr(self.choice, key) for key in _SAVED}
        return state | {
            "parts": self._parts.state(),
            "has_main_log": self._has_main_log,
            "skipped": self.choice.skipped,
            "table": self._table and self._table.state(),
        }

    def choose(self, lines: Sequence[bytes], tag: str = "") -> Choice:
        """Chooses how to read the log from its first lines. `tag` is the kind of log that its name says."""
        lines = PartJoiner(self._options.max_line_bytes).join(b"\n".join(lines)).split(b"\n") if lines else []
        choice = Chooser(lines, self._options, needs_time=self._needs_time, remark=self._remark).choose()
        choice.tag = tag
        self._start(choice)
        return choice

    def use_layout(self, layout: RowLayout) -> None:
        """Reads JSON in this layout, whatever the lines look like."""
        self.choice, self.layout, self._json = Choice(JSON), layout, JsonLinesParser(layout)

    def parse(self, block: bytes, first_line: int) -> Iterator[RowBatch]:
        """Parses `block`, which consists of whole lines that each end in a line feed."""
        for rows in self._all_rows(block, first_line):
            description = rows.layout.description
            self._has_main_log |= len(rows) > 0 and not description.yields_to
            # In a stream, rows about hosts cannot wait to see whether a conn log comes.
            is_other = self._has_main_log or (self._is_endless and rows.layout.has_flows)
            if description.yields_to and is_other and description.name != self._options.format:
                rows = rows.without(_has(rows, "time"), OTHER_LOGS)
            yield rows

    def _all_rows(self, block: bytes, first_line: int) -> Iterator[RowBatch]:
        """Parses a block, and first makes the choice if there is none. Rows of other Zeek logs are kept."""
        chosen = b""  # the line that decided the choice, whose parts have been joined already
        if self.choice is None:
            unparsed, chosen, block, first_line = self._choose_by_line(block, first_line)
            if unparsed:
                yield RowBatch.none(_NO_LAYOUT, unparsed)
        if self.choice and self.choice.depth:
            block = chosen + self._parts.join(block)
            self._last_line = first_line + block.count(b"\n") - 1
        else:
            block = chosen + block
        if self.choice and self._table and not self.choice.depth:
            *skipped, block = block.split(b"\n", self.choice.skipped) if self.choice.skipped else [block]
            self.choice.skipped -= len(skipped)
            yield from self._table.parse(block, first_line + len(skipped))
        elif self.choice and block:
            if (
                self._main_log
                and (line := self._first_of_main_log(self._main_log, block, first_line)) is not None
            ):
                *before, block = block.split(b"\n", line - first_line)
                yield from self._parse(self.choice, b"\n".join([*before, b""]), first_line)
                self._start(replace(self.choice, format=self.layout.description.yields_to))
                first_line = line
            yield from self._parse(self.choice, block, first_line)

    def finish(self) -> Iterator[RowBatch]:
        """Yields the rows that were held back in case more lines came."""
        yield from self._table.finish() if self._table else ()
        if texts := self._parts.unfinished():
            problem = Problem("the log ends before the last part of a long line")
            yield RowBatch.none(self.layout, [UnparsedRow(self._last_line, problem, text) for text in texts])

    def _restore(self, state: dict[str, Any]) -> None:
        choice = Choice(**{key: state[key] for key in (*_SAVED, "skipped") if key in state})
        table = None
        if choice.syntax == TABLE:
            table = DelimitedParser.restore(self._options, state["table"], **self._table_options(choice))
            choice.header = table.header
        self._start(choice)
        self._table = table

    def _table_options(self, choice: Choice) -> dict[str, bool]:
        return {
            "whole_lines": self._is_topic or choice.depth > 0,
            "needs_time": (self._needs_time or self._is_topic) and not choice.has_outer_time,
        }

    def _start(self, choice: Choice) -> None:
        layout = choice.layout(self._options, needs_time=self._needs_time, title=self._title)
        self.choice, self.layout, self._main_log = choice, layout, None
        if choice.header:
            self._table = DelimitedParser(self._options, choice.header, **self._table_options(choice))
        elif choice.syntax == JSON:
            self._json = JsonLinesParser(layout)
            main = builtin_descriptions().get(layout.description.yields_to)
            if main in descriptions_for(self._options.format):
                main_layout = recognise(
                    [], self._options, "", is_sparse=True, needs_time=False, tag=choice.tag, description=main
                )
                self._main_log = JsonLinesParser(main_layout)
        else:
            self._syntax = syntax_of(choice.syntax, layout.description)
            self.layout = replace(layout, is_log=choice.syntax != NETWORKX)

    def _choose_by_line(self, block: bytes, number: int) -> tuple[list[UnparsedRow], bytes, bytes, int]:
        """Tries each line until one is understood. Returns those that were not, that one, and the rest."""
        at = 0
        unparsed: list[UnparsedRow] = []
        while at < len(block):
            end = block.index(b"\n", at)
            line = self._parts.line(block[at:end])
            text = next(unwrap(Line(line))).text.strip().decode(errors="replace")
            try:
                if text:
                    chooser = Chooser(
                        [line], self._options, needs_time=self._needs_time, remark=self._remark, is_topic=True
                    )
                    self._start(chooser.choose())
                    return unparsed, line + b"\n", block[end + 1 :], number
            except InputError as error:
                self._remark = text[:200] if is_remark(text) else self._remark
                if not text.startswith(("#", "%")):
                    message = "the line is not understood" if self._options.key() else str(error)
                    unparsed.append(UnparsedRow(number, Problem(message), line))
            at, number = end + 1, number + 1
        return unparsed, b"", b"", number

    def _first_of_main_log(self, parser: JsonLinesParser, block: bytes, first_line: int) -> int | None:
        """The number of the first line that is a row of the log to which the present one yields."""
        rows = self._json_rows(parser, block, first_line, is_wrapped=bool(self.choice and self.choice.depth))
        rows = apply_rules(choose_fields(rows), self._options)
        found = rows.positions[rows.column("src").lengths() > 0]
        return int(found[0]) if len(found) else None

    def _parse(self, choice: Choice, block: bytes, first_line: int) -> Iterator[RowBatch]:
        if self._json:
            yield self._json_rows(self._json, block, first_line, is_wrapped=choice.depth > 0)
            return
        depth = choice.depth if choice.syntax in (TABLE, NETWORKX) else MAX_LAYERS
        lines, numbers = unwrap_block(block, first_line, depth)
        if not self._table:
            yield self._with_wrappers(self._rows_by_line(choice, lines), lines, numbers)
            return
        separator, width = self._table.header.layout.separator.encode(), len(self._table.header.names)
        is_foreign = [self._is_foreign(line) and line.text.count(separator) != width - 1 for line in lines]
        texts = [b"" if foreign else line.text for line, foreign in zip(lines, is_foreign, strict=True)]
        skipped, ignored = min(choice.skipped, len(texts)), Counter({_OTHER_PROGRAMS: sum(is_foreign)})
        choice.skipped -= skipped
        for rows in self._table.parse(b"\n".join([*texts[skipped:], b""]), skipped):
            rows.ignored += ignored
            ignored.clear()
            yield self._with_wrappers(rows, lines, numbers)

    def _is_foreign(self, line: Line) -> bool:
        """Whether a line that is not understood may be passed over, because another program wrote it."""
        return bool(
            line.program and self.choice and line.program.decode(errors="replace") != self.choice.program
        )

    def _json_rows(
        self, parser: JsonLinesParser, block: bytes, first_line: int, *, is_wrapped: bool
    ) -> RowBatch:
        """Parses JSON. Unless wrappers are expected, a block is unwrapped only if it has some."""
        if not is_wrapped:
            rows = parser.parse(block, first_line)
            is_event = _has(rows, "src") & _has(rows, "dst")
            if not is_event.all():
                is_event |= _has(rows, "kind")
            doubtful = [row.input for row in rows.unparsed] + (
                rows.raw.take(~is_event).values() if not is_event.all() else []
            )
            if not any(next(unwrap(Line(text), 1, parser.is_event)).wrappers for text in doubtful):
                return rows
        lines, numbers = unwrap_block(block, first_line, MAX_LAYERS, parser.is_event)
        rows = parser.parse(b"\n".join([*(line.text for line in lines), b""]), 0)
        is_foreign = [
            self._is_foreign(lines[row.position]) and row.input[:1] != b"{" for row in rows.unparsed
        ]
        rows.unparsed = [row for row, foreign in zip(rows.unparsed, is_foreign, strict=True) if not foreign]
        rows.ignored += Counter({_OTHER_PROGRAMS: sum(is_foreign)})
        return self._with_wrappers(rows, lines, numbers)

    def _rows_by_line(self, choice: Choice, lines: list[Line]) -> RowBatch:
        """Reads each line with the syntax. Positions are indexes of `lines`, which it may partly rewrap."""
        found, positions, unparsed = [], [], []
        ignored: Counter[str] = Counter()
        # Any program may write key=value, while a description's patterns fit only its own lines.
        may_be_foreign = choice.syntax != PATTERNS
        first_end = next(iter(self.layout.own_ends.values()), "")
        for at, line in enumerate(lines):
            if (fields := self._syntax(line.text)) is None and line.outer:
                lines[at], fields = fields_in(line, self._syntax)
            if fields is not None and not (
                may_be_foreign and self._is_foreign(line) and first_end not in fields
            ):
                found.append(fields)
                positions.append(at)
            elif line.text.strip() not in (b"", b"--") and not line.text.lstrip().startswith(_COMMENT_MARKS):
                if reason := self._reason_to_ignore(choice, line):
                    ignored[reason] += 1
                else:
                    problem = Problem(f"the line is not in the format: {self.layout.title}")
                    unparsed.append(UnparsedRow(at, problem, line.text))
        columns = _columns(found, self.layout.fields.values())
        cells = {key: columns[name] for key, name in self.layout.fields.items()}
        raw = Cells.of([lines[at].text for at in positions])
        return RowBatch(self.layout, cells, np.array(positions, np.int64), raw, unparsed, ignored)

    def _reason_to_ignore(self, choice: Choice, line: Line) -> str:
        """Why a line that the syntax cannot read is no bad row, or "" if it is one."""
        description, text = self.layout.description, line.text[:LONGEST_TEXT]
        if choice.syntax != PATTERNS:
            return _OTHER_PROGRAMS if self._is_foreign(line) else ""
        if description.expected and description.pattern(description.expected).search(text):
            return ""
        is_own = description.others and description.pattern(description.others).search(text)
        # The logs that have no times of their own are full of other messages.
        is_other_message = line.time and "time" not in description.fields and not text.startswith(b"{")
        if is_own or is_other_message:
            return NOT_A_DELIVERY if description.preset == "mail-server" else "about no connection"
        return _OTHER_PROGRAMS if line.program and (self._is_foreign(line) or self._is_topic) else ""

    def _with_wrappers(self, rows: RowBatch, lines: list[Line], numbers: list[int]) -> RowBatch:
        """Adds what the wrappers said to rows whose positions are indexes of `lines`, and numbers them."""
        own = [lines[at] for at in rows.positions.tolist()]
        rows.wrappers = own[0].wrappers if own else ()
        for key, name in rows.layout.from_wrappers.items():
            rows.cells[key] = Cells.of(list(map(attrgetter(name[1:]), own)))
        if any(line.time for line in own):
            rows.cells["@time"] = Cells.of(
                [line.time if self._options.year else with_year(line) for line in own]
            )
        rows.positions = np.array(numbers, np.int64)[rows.positions]
        rows.unparsed = [row._replace(position=numbers[row.position]) for row in rows.unparsed]
        return rows


def _columns(found: list[Fields], names: Iterable[str]) -> dict[str, Cells]:
    """Turns rows into columns. Rows with the same fields are taken together, as most lack most fields."""
    alike: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, fields in enumerate(found):
        alike[tuple(fields)].append(row)
    columns: dict[str, tuple[list[bytes], list[int]]] = {name: ([], []) for name in names}
    for own_names, rows in alike.items():
        own = [found[row] for row in rows]
        for name in columns.keys() & own_names:
            columns[name][0].extend(map(itemgetter(name), own))
            columns[name][1].extend(rows)
    return {
        name: Cells.scattered(values, np.array(rows, np.int64), len(found))
        for name, (values, rows) in columns.items()
    }


def _has(rows: RowBatch, role: str) -> Bools:
    """Which rows have a value in any of the fields that may give a role."""
    found = np.zeros(len(rows), np.bool_)
    for key, cells in rows.cells.items():
        if role_of(key) == role:
            found |= cells.starts != cells.ends
    return found
