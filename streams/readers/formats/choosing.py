"""Works out from a sample of lines how a log is to be read: its wrappers, its syntax and its description."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from monitor.errors import InputError
from streams.readers.descriptions.catalog import SYNTAXES, descriptions_for
from streams.readers.descriptions.schema import Description
from streams.readers.formats import line_syntaxes
from streams.readers.formats.headers import (
    COMMENT_MARKS,
    TableHeader,
    assumptions_of,
    fields_of,
    find_header,
)
from streams.readers.formats.json_lines import parse_object, paths_in
from streams.readers.formats.layouts import (
    UnknownLayoutError,
    also_fitting,
    is_evident,
    recognise,
    tag_as_names,
)
from streams.readers.formats.line_syntaxes import Fields, Syntax
from streams.readers.formats.wrappers import MAX_LAYERS, UNCERTAIN, Line, unwrap
from streams.readers.misreads import looks_like_a_field
from streams.readers.options import JSON_FORMATS, TABLE_FORMATS, ReadOptions
from streams.readers.rows import NO_DESCRIPTION, RowLayout

JSON, TABLE, PAIRS, NETWORKX, PATTERNS = "JSON", "a table", "key=value", "networkx", "patterns"

_SAMPLED_LINES = 300
_TABLE_LINES = 100
_TITLES = {JSON: "JSON Lines", PAIRS: "key=value", NETWORKX: "networkx edge list", PATTERNS: ""}
_OUTER_TIME = "no field is known to be the time, so its wrapper's is used; --columns time=NAME names one"
_HINT = "`edgewatch inspect` prints a description to start from"


@dataclass
class Choice:
    """How a log is to be read. All but `header` is plain data, from which `layout` follows."""

    syntax: str
    names: list[str] = field(default_factory=list)  # of the fields in the sample
    depth: int = 0  # how many wrappers the sample had
    has_outer_time: bool = False
    program: str = ""  # that wrote the sample's rows, if a wrapper says so
    tag: str = ""  # the kind of log, by the file's name
    format: str = ""  # the description's name, if it was not found by the fields' names
    header: TableHeader | None = None
    skipped: int = 0  # lines before a table's first row
    assumptions: list[str] = field(default_factory=list)

    def layout(self, options: ReadOptions, *, needs_time: bool, title: str = "") -> RowLayout:
        """Gives the fields their roles, or raises `UnknownLayoutError`. See `recognise` for the arguments."""
        if self.header:
            return self.header.layout
        described = [one for one in descriptions_for(options.format) if one.name == self.format]
        if self.format and not described:
            raise UnknownLayoutError(f"it is not in the format {options.format}")
        return recognise(
            self.names,
            options,
            title or _TITLES[self.syntax],
            is_sparse=self.syntax != PATTERNS,
            needs_time=needs_time and not self.has_outer_time,
            tag=self.tag,
            description=described[0] if described else None,
        )


def syntax_of(name: str, description: Description) -> Syntax:
    """Returns the function for a syntax that is read a line at a time."""
    if name == PATTERNS:
        return line_syntaxes.described_lines(description)
    return line_syntaxes.pairs if name == PAIRS else line_syntaxes.networkx


def fields_in(line: Line, syntax: Syntax) -> tuple[Line, Fields | None]:
    """Reads an unwrapped line. What was taken for a time or a host may be its own, and is then put back."""
    inner = line
    while (fields := syntax(inner.text)) is None and inner.outer:
        if inner.wrappers[-1] not in UNCERTAIN:
            break
        inner = inner.outer
    return line if fields is None else inner, fields


class Chooser:
    """Chooses how to read the log that starts with `lines`.

    Each syntax is asked in turn whether it finds evidence of itself. Columns are guessed by their positions
    only when none does.

    Args:
        lines: The sample, without line feeds.
        options: How to read the log.
        needs_time: Whether a log without times is refused.
        remark: An earlier comment that says what kind of log this is, such as Zeek's `#path`.
        is_topic: Whether the lines are Kafka records.
    """

    def __init__(
        self,
        lines: Sequence[bytes],
        options: ReadOptions,
        *,
        needs_time: bool,
        remark: str = "",
        is_topic: bool = False,
    ) -> None:
        self._all = [Line(line) for line in lines]
        self._sample = self._all[:_SAMPLED_LINES]
        self._options, self._needs_time, self._remark = options, needs_time, remark
        # A record's timestamp may stand in for a time, but a table without one is too weak a sign on a topic.
        self._table_needs_time = needs_time or is_topic
        self._errors: list[UnknownLayoutError] = []

    @cached_property
    def _inner(self) -> list[Line]:
        """The sample with all its wrappers off."""
        return [one for line in self._sample for one in unwrap(line) if one.text.strip()]

    def choose(self) -> Choice:
        """Returns the choice, or raises `UnknownLayoutError` with the likeliest cause."""
        format_name = self._options.format
        is_table = format_name in TABLE_FORMATS
        if not is_table and (choice := self._json()):
            return choice
        certain = self._usual_depth(certain_only=True)
        # Plain tables are the commonest input, and are spared the compiling of every description's patterns.
        choice = None if certain else self._networkx(0) or self._table(0, allows_guess=False)
        if choice and (
            not self._usual_depth(certain_only=False) or (choice.header and choice.header.is_data)
        ):
            return choice
        if not is_table and (choice := self._patterns() or self._pairs()):
            return choice
        if b"".join(line.text for line in self._sample)[:2000].count(0) > 8:
            raise UnknownLayoutError("it is not text, nor in a known format")
        depths = range(certain, self._usual_depth(certain_only=False) + 1)
        for depth in (*depths[1:2], *depths[:1], *depths[2:]):
            if choice := self._networkx(depth) or self._table(depth, allows_guess=False):
                return choice
        for depth in (*(depths[::-1] if certain else depths), 0):
            if choice := self._table(depth, allows_guess=True):
                return choice
        raise self._likeliest_error(certain)

    def _at_depth(self, depth: int) -> list[Line]:
        """The sample with up to `depth` wrappers off."""
        return [one for line in self._sample for one in unwrap(line, depth)][:_SAMPLED_LINES]

    def _usual_depth(self, *, certain_only: bool) -> int:
        """How many wrappers most lines have. With `certain_only`, those that may be fields do not count."""
        depths = []
        for line in self._inner:
            wrappers = list(line.wrappers)
            while certain_only and wrappers and wrappers[-1] in UNCERTAIN:
                wrappers.pop()
            depths.append(len(wrappers))
        return sorted(depths)[len(depths) // 3] if depths else 0

    def _checked(self, choice: Choice, lines: Sequence[Line]) -> Choice | None:
        """Completes a choice from the lines that support it. Returns it if their fields bear it out."""
        choice.depth = max(len(line.wrappers) for line in lines)
        choice.has_outer_time = any(line.time for line in lines)
        choice.program = Counter(line.program for line in lines).most_common(1)[0][0].decode(errors="replace")
        try:
            layout = choice.layout(self._options, needs_time=self._needs_time)
        except UnknownLayoutError as error:
            self._errors.insert(0, error)
            return None
        if (
            layout.description is NO_DESCRIPTION
            and choice.has_outer_time
            and layout.fields.get("time") not in choice.names
        ):
            choice.assumptions.append(_OUTER_TIME)
        if choice.format or is_evident(layout, choice.names):
            if not choice.format:
                choice.assumptions += map(
                    _not_read, also_fitting(layout.description, choice.names, self._options)
                )
            return choice
        wanted = " and ".join(repr(layout.all_fields.get(role, role)) for role in ("src", "dst"))
        self._errors.insert(0, UnknownLayoutError(f"it does not have the fields {wanted}", choice.names))
        return None

    def _json(self) -> Choice | None:
        """Finds the outermost layer at which the lines are JSON objects with events."""
        for depth in range(MAX_LAYERS + 1):
            if depth and all(len(line.wrappers) < depth for line in self._inner):
                break
            lines = [line for line in self._at_depth(depth) if line.text.strip()]
            objects, holders, first_error = [], [], None
            for number, line in enumerate(lines, 1):
                if line.text.lstrip().startswith(b"{") and len(line.wrappers) == depth:
                    try:
                        objects.append(parse_object(line.text.strip()))
                        holders.append(line)
                    except InputError as error:
                        first_error = first_error or f"line {number}: " * (len(lines) > 1) + str(error)
            is_mostly_json = 2 * sum(line.text.lstrip().startswith(b"{") for line in lines) >= len(lines)
            if not objects:
                self._errors += [UnknownLayoutError(first_error)] if first_error and is_mostly_json else []
            elif is_mostly_json or depth or self._options.format in JSON_FORMATS:
                choice = Choice(
                    JSON, [*paths_in(objects), *tag_as_names(_tag_of(objects, holders)), *_data_sets(objects)]
                )
                if self._checked(choice, holders):
                    return choice
        return None

    def _patterns(self) -> Choice | None:
        """Finds the description whose patterns fit most lines. In a log that programs share, mail wins."""
        candidates = [one for one in descriptions_for(self._options.format) if one.lines and not one.needs]

        def shown_by(lines: Sequence[Line]) -> list[tuple[Description, list[Line]]]:
            return [(one, own) for one in candidates if (own := list(_lines_of(one, lines)))]

        found = shown_by(self._inner)
        # In a shared log, the program that matters may write seldom.
        if not any(one.priority for one, _ in found) and any(line.program for line in self._inner):
            found = shown_by([one for line in self._all for one in unwrap(line)])
        if not found and len(candidates) == 1 and any(line.time for line in self._inner):
            found = [(candidates[0], self._inner)]  # the user has named it, and its lines may yet come
        if not found:
            return None
        found.sort(key=lambda pair: (-pair[0].priority, -len(pair[1])))
        (description, own), *others = found
        # A stray line of sshd's must not hide a firewall's rows in the same log.
        if (
            not description.priority
            and self._options.format in SYNTAXES
            and (choice := self._pairs(len(own)))
        ):
            return choice
        choice = Choice(PATTERNS, description.line_fields(), format=description.name)
        choice.assumptions = [_not_read(other) for other, _ in others]
        checked = self._checked(choice, own)
        is_overridden = self._options.columns or self._options.format == "kv"
        if checked is None and not is_overridden and 2 * len(own) > len(self._inner):
            raise self._errors[0]  # the log is known, so another syntax could only misread it
        return checked

    def _pairs(self, more_than: int = 0) -> Choice | None:
        """Chooses key=value if over `more_than` lines have pairs, and they are most or a syslog program's."""
        found = [pair for pair in (fields_in(line, line_syntaxes.pairs) for line in self._inner) if pair[1]]
        if len(found) <= more_than or (2 * len(found) < len(self._inner) and not found[0][0].program):
            return None
        names = list(dict.fromkeys(name for _, fields in found for name in reversed(fields or {})))
        errors = list(self._errors)
        choice = self._checked(Choice(PAIRS, names), [line for line, _ in found])
        if 2 * len(found) < len(self._inner):
            self._errors = errors
        return choice

    def _networkx(self, depth: int) -> Choice | None:
        lines = [line for line in self._at_depth(depth) if line.text.lstrip()[:1] not in (b"", b"#")]
        if not lines or not line_syntaxes.networkx(lines[0].text) or self._options.has_columns_by_number():
            return None
        edges = list(filter(None, (line_syntaxes.networkx(line.text) for line in lines)))
        names = list(dict.fromkeys(name for edge in edges for name in edge))
        return self._checked(Choice(NETWORKX, names), lines) if 2 * len(edges) > len(lines) else None

    def _table(self, depth: int, *, allows_guess: bool) -> Choice | None:
        """Finds a table inside `depth` wrappers. With `allows_guess`, it needs no header or description."""
        lines = self._at_depth(depth)
        texts = [line.text.decode(errors="replace") for line in lines]
        blank = next((number for number, text in enumerate(texts) if text.strip()), 0)
        texts = texts[blank : blank + _TABLE_LINES]
        is_json = 2 * sum(text.lstrip().startswith("{") for text in texts) > len(texts)
        if is_json or self._options.format in (*JSON_FORMATS, "kv"):
            return None
        has_outer_time = bool(lines and lines[blank].time)
        # A wrapper's time stands in for the table's own only under a header, or where the user says so.
        may_lack_time = has_outer_time and (not allows_guess or bool(self._options.columns))
        for needs_time in (self._table_needs_time, False)[: 1 + may_lack_time]:
            try:
                number, header = find_header(texts, self._options, self._remark, needs_time=needs_time)
            except UnknownLayoutError as error:
                self._errors.append(error)
                continue
            first = lines[blank + number]
            if len(first.wrappers) < depth or (header.is_guess and not allows_guess):
                continue
            if header.is_guess and not self._options.columns and not _is_edge_list(texts, number, header):
                self._errors.insert(0, UnknownLayoutError(f"it is a log, but in no known format; {_HINT}"))
                continue
            choice = Choice(TABLE, depth=depth, has_outer_time=not needs_time, header=header)
            choice.program = first.program.decode(errors="replace")
            choice.skipped = blank + number + (not header.is_data)
            choice.assumptions = list(assumptions_of(header, self._options))
            choice.assumptions += [_OUTER_TIME] * (has_outer_time and "time" not in header.layout.fields)
            return choice
        return None

    def _likeliest_error(self, depth: int) -> UnknownLayoutError:
        """The error to report. It is about `--columns` only if the lines have columns."""
        texts = [line.text for line in self._inner]
        has_fields = any(text.lstrip().startswith(b"{") for text in texts) or any(
            2 * sum(text.count(mark) > 0 for text in texts) > len(texts) for mark in (b",", b"\t", b";", b"|")
        )
        is_even = len({len(text.split()) for text in texts if not text.startswith((b"#", b"%"))}) <= 1
        if self._errors and (has_fields or (is_even and not depth) or "columns" not in str(self._errors[0])):
            return self._errors[0]
        wrappers = next((line.wrappers[:depth] for line in self._inner if len(line.wrappers) >= depth), ())
        inside = f"inside {' and '.join(wrappers)}, " if wrappers else ""
        wanted = "a known format" if self._options.format == "auto" else f"the format {self._options.format}"
        return UnknownLayoutError(
            f"{inside}its text is not in {wanted}; {_HINT}",
            self._errors[0].names if self._errors and is_even else (),
        )


def _not_read(other: Description) -> str:
    return f"its lines of another kind ({other.title}) are not read; --format {other.name} reads those"


def _lines_of(description: Description, lines: Sequence[Line]) -> Iterator[Line]:
    """Yields the lines that show a log to be this description's: by their form, or by their program."""
    syntax = line_syntaxes.described_lines(description)
    program = description.pattern(description.program)
    for line in lines:
        inner, fields = fields_in(line, syntax)
        # In a mail log, only senders and recipients are telling. Many programs write "12345: removed".
        if fields and any(fields.values()) and (not description.join or sum(map(bool, fields.values())) > 2):
            yield inner
        elif description.program and program.fullmatch(line.program):
            yield line


def _tag_of(objects: Sequence[dict[str, Any]], lines: Sequence[Line]) -> str:
    """The kind of Zeek log that the rows say they are, which is `conn` if any does."""
    tags = [
        one.get("_path") or line.tag.decode(errors="replace")
        for one, line in zip(objects, lines, strict=True)
    ]
    return "conn" if "conn" in tags else next((tag[:100] for tag in tags if tag and isinstance(tag, str)), "")


def _data_sets(objects: Sequence[dict[str, Any]]) -> list[str]:
    """Names such as `event.dataset=zeek.conn`, by which `needs` can ask what ECS documents were made from."""
    events = (one.get("event") for one in objects)
    found = [event.get("dataset") for event in events if isinstance(event, dict)]
    found += [one.get("event.dataset") for one in objects]
    return sorted({f"event.dataset={name[:100]}" for name in found if isinstance(name, str)})


def _is_edge_list(texts: Sequence[str], first: int, header: TableHeader) -> bool:
    """Whether a guess at the columns holds for the sample: most rows have them, and they hold names."""
    filled = [text for text in texts if text.strip() and not text.startswith(COMMENT_MARKS)]
    rows = [fields_of(text, header.layout.separator) for text in filled]
    fitting = [row for row in rows if len(header.names) <= len(row) and not any(row[len(header.names) :])]
    places = [header.names.index(header.layout.fields[role]) for role in ("src", "dst")]
    odd = sum(any(looks_like_a_field(row[place]) for place in places) for row in fitting)
    return 2 * odd <= len(fitting) and 2 * len(fitting) >= len(rows) - first
