"""The parser for JSON Lines: the monitor's own events, Zeek, Suricata, ECS and any other objects."""

import json
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from monitor.errors import InputError
from streams.readers.cells import LIST_MARK, Cells, encoded, list_cell
from streams.readers.formats.json_scanner import ScannedLines, WantedPaths, nestings, scan
from streams.readers.results import Problem
from streams.readers.rows import (
    LIST_ROLES,
    NAME_ROLES,
    STRICT_ROLES,
    RowBatch,
    RowLayout,
    UnparsedRow,
    role_of,
)
from streams.readers.simd import padded
from streams.readers.values.addresses import address_key, unwrap_address

_MAX_PATHS = 2000
_MAX_PATH_DEPTH = 6
_ABSENT = object()


def parse_object(line: bytes) -> dict[str, Any]:
    """Parses one JSON object. Raises `InputError`, with a message for the user, for anything else."""
    try:
        try:
            value = msgspec.json.decode(line)
        except (msgspec.DecodeError, UnicodeDecodeError):
            # Python and others write NaN and lone surrogates, which matter only in a field that is used.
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
    """Lists the objects' fields as dotted paths. An object that wraps an address counts as a field too."""
    paths: dict[str, None] = {}

    def walk(json_object: dict[str, Any], prefix: str, depth: int) -> None:
        for key, value in json_object.items():
            if not isinstance(value, dict) or address_key(value):
                paths[prefix + key] = None
            if isinstance(value, dict) and depth < _MAX_PATH_DEPTH:
                walk(value, f"{prefix}{key}.", depth + 1)

    for one in objects:
        walk(one, "", 0)
    return [encoded(path[:200]).decode(errors="replace") for path in paths][:_MAX_PATHS]


class JsonLinesParser:
    """Extracts the fields of one layout: with the fast scanner where it can, and a full parser elsewhere."""

    def __init__(self, layout: RowLayout) -> None:
        self._layout = layout
        # A field with two roles must suit the stricter.
        by_strictness = sorted(layout.fields.items(), key=lambda pair: role_of(pair[0]) in STRICT_ROLES)
        self._roles = {path: role_of(key) for key, path in by_strictness}
        self._end_paths = [_key_paths_of(role, layout) for role in layout.own_ends]
        self._kind_paths = _key_paths_of("kind", layout)
        self._nestings = [nestings(path) for path in self._roles]
        self._wanted = WantedPaths.of(
            list(self._roles),
            [role not in NAME_ROLES for role in self._roles.values()],
            [role not in STRICT_ROLES for role in self._roles.values()],
        )

    def is_event(self, json_object: dict[str, Any]) -> bool:
        """Whether an object is one of the log's rows, and so no wrapper: it has its ends, or a kind."""
        ends = [_has_value(json_object, key_paths) for key_paths in self._end_paths]
        return (any(ends) and all(ends)) or _has_value(json_object, self._kind_paths)

    def parse(self, block: bytes, first_line: int) -> RowBatch:
        data = padded(block)
        found = scan(data, len(block), first_line, self._wanted)
        unparsed: list[UnparsedRow] = []
        if not found.is_simple.all():
            data = padded(block, *self._parse_complex_lines(block, found, unparsed))
        paths = list(self._roles)
        slots = {role: paths.index(path) for role, path in self._layout.fields.items()}
        cells = {role: Cells(data, found.starts[slot], found.ends[slot]) for role, slot in slots.items()}
        rows = RowBatch(
            self._layout, cells, found.lines, Cells(data, found.starts[-1], found.ends[-1]), unparsed
        )
        return rows if found.is_simple.all() else rows.take(found.is_simple)

    def _parse_complex_lines(
        self, block: bytes, found: ScannedLines, unparsed: list[UnparsedRow]
    ) -> list[bytes]:
        """Parses the lines that the scanner gave up on, and returns their values.

        It points `found` at the offsets that the values will have once the caller appends them to `block`.
        """
        rows = np.flatnonzero(~found.is_simple)
        read, values = [], []
        for row, start, end in zip(
            *np.stack([rows, found.starts[-1, rows], found.ends[-1, rows]]).tolist(), strict=True
        ):
            line = block[start:end].rstrip()
            try:
                json_object = parse_object(line)
                values += [
                    _cell(role, _look_up(json_object, key_paths))
                    for role, key_paths in zip(self._roles.values(), self._nestings, strict=True)
                ]
                read.append(row)
            except InputError as error:
                unparsed.append(UnparsedRow(int(found.lines[row]), Problem(str(error)), line))
        lengths = np.fromiter(map(len, values), np.int32, len(values))
        ends = len(block) + np.cumsum(lengths)
        found.starts[:-1, read] = (ends - lengths).reshape(-1, len(self._roles)).T
        found.ends[:-1, read] = ends.reshape(-1, len(self._roles)).T
        found.is_simple[read] = True
        return values


def _key_paths_of(role: str, layout: RowLayout) -> list[list[str]]:
    """Every sequence of keys at which an object may have this role."""
    return [keys for key, path in layout.fields.items() if role_of(key) == role for keys in nestings(path)]


def _has_value(json_object: dict[str, Any], key_paths: list[list[str]]) -> bool:
    return any(
        _look_up(json_object, [keys]) not in (None, "") for keys in key_paths if keys[0] in json_object
    )


def _look_up(json_object: dict[str, Any], key_paths: list[list[str]]) -> Any:
    """Returns the value at the first of `key_paths` that exists, or None."""
    for keys in key_paths:
        value: Any = json_object
        for key in keys:
            value = value.get(key, _ABSENT) if isinstance(value, dict) else _ABSENT
        if value is not _ABSENT:
            return value
    return None


def _cell(role: str, value: Any) -> bytes:
    """Converts a JSON value to a cell's content. Raises `InputError` if its type does not suit `role`."""
    if role not in STRICT_ROLES and isinstance(value, bool | list | dict):
        return str(value).lower().encode() if isinstance(value, bool) else LIST_MARK
    if isinstance(value, list) and role in LIST_ROLES:
        return list_cell([_text(role, unwrap_address(item)) for item in value])
    if isinstance(value, list) and role == "src" and len(value) == 1:  # ECS lists even the sender
        value = value[0]
    value = unwrap_address(value) if role in NAME_ROLES else value
    return b"" if value is None else encoded(_text(role, value))


def _text(role: str, value: Any) -> str:
    if isinstance(value, float) and role in NAME_ROLES and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if type(value) in (str, int) or (isinstance(value, float) and role not in NAME_ROLES):
        return str(value)
    kinds = {dict: "an object", list: "a list", bool: "true or false", float: "a fraction"}
    expected = "text or an integer" if role in NAME_ROLES else "text or a number"
    raise InputError(f"{role} must be {expected}, not {kinds.get(type(value), 'null')}")
