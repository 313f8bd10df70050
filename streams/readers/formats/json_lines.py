"""JSON Lines: the monitor's own events, Zeek, Suricata, ECS and any other objects."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from monitor.errors import InputError
from streams.readers.cells import Cells, encoded, list_cell
from streams.readers.formats.json_scanner import Scanned, Wanted, nestings, scan
from streams.readers.formats.layouts import recognise
from streams.readers.options import ReadOptions
from streams.readers.results import Problem
from streams.readers.rows import Fault, Layout, Rows
from streams.readers.values.addresses import address_key, unwrapped
from streams.readers.words import padded

TITLE = "JSON Lines"

_NAMES = ("src", "dst", "cc", "bcc", "graph")
_LISTS = ("dst", "cc", "bcc", "header_to", "header_cc")
_MOST_PATHS = 2000
_DEEPEST_PATH = 6
_ABSENT = object()


def parse_object(line: bytes) -> dict[str, Any]:
    try:
        try:
            value = msgspec.json.decode(line)
        except (msgspec.DecodeError, UnicodeDecodeError):
            # Python and others write NaN and half characters, which matter only in a field that is used.
            value = json.loads(line.decode(errors="surrogateescape").lstrip("\ufeff").removesuffix(","))
    except json.JSONDecodeError as error:
        raise InputError(
            f"not JSON: {error.msg.removesuffix(' at').lower()} at character {error.pos + 1}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has a number that is too long") from None
    if not isinstance(value, dict):
        raise InputError("not a JSON object")
    return value


def paths_in(objects: Iterable[dict[str, Any]]) -> list[str]:
    """The dotted path of every value that is no object, or is one that stands for an address."""
    paths: dict[str, None] = {}

    def walk(holder: dict[str, Any], prefix: str, depth: int) -> None:
        for key, value in holder.items():
            if not isinstance(value, dict) or address_key(value):
                paths[prefix + key] = None
            if isinstance(value, dict) and depth < _DEEPEST_PATH:
                walk(value, f"{prefix}{key}.", depth + 1)

    for one in objects:
        walk(one, "", 0)
    return [encoded(path[:200]).decode(errors="replace") for path in paths][:_MOST_PATHS]


class JsonLinesParser:
    """Without a `layout`, the first line that has the fields of an event gives it."""

    def __init__(self, options: ReadOptions, layout: Layout | None) -> None:
        self._options = options
        self._first_paths: list[str] | None = None
        self._reader = _Reader(layout) if layout else None

    @classmethod
    def restore(cls, options: ReadOptions, state: Any) -> "JsonLinesParser":
        parser = cls(options, None)
        if state:
            with suppress(InputError):  # the settings have changed, so start again from the next line
                parser._adopt(state)
        return parser

    def state(self) -> Any:
        return self._first_paths

    def parse(self, block: bytes, first_line: int) -> Iterator[Rows]:
        at, faults = 0, []
        while self._reader is None and at < len(block):
            end = block.index(b"\n", at)
            try:
                if line := block[at:end].strip():
                    self._adopt(paths_in([parse_object(line)]))
                    break
            except InputError as error:
                faults.append(Fault(first_line, Problem(str(error)), line))
            at, first_line = end + 1, first_line + 1
        if faults:
            yield Rows.none(Layout(TITLE, {}), faults)
        if self._reader:
            yield self._reader.read(block[at:], first_line)

    def finish(self) -> Iterator[Rows]:
        return iter(())

    def _adopt(self, paths: list[str]) -> None:
        self._reader = _Reader(recognise(paths, self._options, TITLE, is_sparse=True, needs_time=False))
        self._first_paths = paths


class _Reader:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._roles = {path: role for role, path in reversed(layout.fields.items())}
        self._nestings = [nestings(path) for path in self._roles]
        self._wanted = Wanted.of(list(self._roles), [role not in _NAMES for role in self._roles.values()])

    def read(self, block: bytes, first_line: int) -> Rows:
        data = padded(block)
        found = scan(data, len(block), first_line, self._wanted)
        faults: list[Fault] = []
        if not found.is_simple.all():
            data = padded(block, *self._read_the_rest(block, found, faults))
        paths = list(self._roles)
        slots = {role: paths.index(path) for role, path in self._layout.fields.items()}
        cells = {role: Cells(data, found.starts[slot], found.ends[slot]) for role, slot in slots.items()}
        rows = Rows(self._layout, cells, found.lines, Cells(data, found.starts[-1], found.ends[-1]), faults)
        return rows if found.is_simple.all() else rows.take(found.is_simple)

    def _read_the_rest(self, block: bytes, found: Scanned, faults: list[Fault]) -> list[bytes]:
        """Points `found` at the values of the lines that were not simple. They are to follow the block."""
        rows = np.flatnonzero(~found.is_simple)
        read, values = [], []
        for row, start, end in zip(
            *np.stack([rows, found.starts[-1, rows], found.ends[-1, rows]]).tolist(), strict=True
        ):
            line = block[start:end].rstrip()
            try:
                holder = parse_object(line)
                values += [
                    _cell(role, _look_up(holder, ways))
                    for role, ways in zip(self._roles.values(), self._nestings, strict=True)
                ]
                read.append(row)
            except InputError as error:
                faults.append(Fault(int(found.lines[row]), Problem(str(error)), line))
        lengths = np.fromiter(map(len, values), np.int32, len(values))
        ends = len(block) + np.cumsum(lengths)
        found.starts[:-1, read] = (ends - lengths).reshape(-1, len(self._roles)).T
        found.ends[:-1, read] = ends.reshape(-1, len(self._roles)).T
        found.is_simple[read] = True
        return values


def _look_up(holder: dict[str, Any], ways: list[list[str]]) -> Any:
    for keys in ways:
        value: Any = holder
        for key in keys:
            value = value.get(key, _ABSENT) if isinstance(value, dict) else _ABSENT
        if value is not _ABSENT:
            return value
    return None


def _cell(role: str, value: Any) -> bytes:
    if isinstance(value, list) and role in _LISTS:
        return list_cell([_text(role, unwrapped(item)) for item in value])
    if isinstance(value, list) and role == "src" and len(value) == 1:  # ECS lists even the sender
        value = value[0]
    value = unwrapped(value) if role in _NAMES else value
    return b"" if value is None else encoded(_text(role, value))


def _text(role: str, value: Any) -> str:
    if isinstance(value, float) and role in _NAMES and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if type(value) in (str, int) or (isinstance(value, float) and role not in _NAMES):
        return str(value)
    kinds = {dict: "an object", list: "a list", bool: "true or false", float: "a fraction"}
    expected = "text or an integer" if role in _NAMES else "text or a number"
    raise InputError(f"{role} must be {expected}, not {kinds.get(type(value), 'null')}")
