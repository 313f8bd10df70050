"""Reads cells as vertex names.

Each distinct value is handled once. A kernel picks out the values that are already canonical, so only the
others ever become Python strings.
"""

import re
from typing import NamedTuple

import numpy as np

from monitor.util.arrays import Bools, Bytes, Ids
from monitor.util.jit import helper, kernel
from monitor.util.string_array import StringArray
from streams.readers.cells import LIST_MARK, Cells, encoded
from streams.readers.options import NO_NAMES, ReadOptions
from streams.readers.results import Problem, name_too_long, too_many_recipients
from streams.readers.rows import RowLayout
from streams.readers.simd import SPACE, byte_at, prefetch_cell
from streams.readers.values.addresses import names_in
from streams.readers.values.pseudonyms import NameMapper

_CACHED_BYTES = 16 * 2**20
_BYTES_PER_ENTRY = 60
_MISSING_LOOKALIKES = frozenset(
    (*map(str.lower, NO_NAMES), "na", "none", "nil", "<null>", "undefined", "unknown", "?")
) | {"#ref!", "#value!", "#name?", "#div/0!"}
_WHOLE_FLOAT = re.compile(r"\d+\.0")  # pandas writes a column of ids so, if one of them is missing
_TYPE_NAME = re.compile(r"System\.[\w.]+(\[\]|`\d\[.*\])|\[object Object\]")
_NOT_EXPORTED = Problem(
    "is a type's name, which the export wrote instead of a list; "
    "in PowerShell, join the list first, as in @{n='Recipients';e={$_.Recipients -join ';'}}"
)
_SIGNATURES = 1 << 15

# Bit flags that classify a byte. A value's traits are the union of those of its bytes.
_SPECIAL, _AT, _UNLIKE_AN_ADDRESS, _UNLIKE_IPV4 = 1, 2, 4, 8
_TRAITS = np.full(256, _SPECIAL, np.uint8)
_TRAITS[SPACE:127] = _UNLIKE_IPV4
_TRAITS[list(b"0123456789.")] = 0
_TRAITS[list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ <>,;'()]|")] |= _UNLIKE_AN_ADDRESS
_TRAITS[list(b'":[;')] = _SPECIAL
_TRAITS[ord("@")] |= _AT
_DOT, _ZERO = b".0"


class CellNames(NamedTuple):
    """The names in a column of cells, each of which may hold any number of them.

    Cell `i` holds the distinct value `v = codes[i]`, whose names are `names[firsts[v] : firsts[v] +
    counts[v]]`.
    """

    names: StringArray
    unfolded: StringArray  # the same names before folding, to tell apart recipients that fold alike
    codes: Ids
    firsts: Ids
    counts: Ids
    problems: dict[int, Problem]  # by value; such a value has no names


class _ParsedCell(NamedTuple):
    """The names in one cell, or the problem with it."""

    names: tuple[str, ...] = ()
    unfolded: tuple[str, ...] = ()  # if any folding is done
    problem: Problem | None = None


class _Dialect(NamedTuple):
    """The properties of a layout that change how a cell is read. Each dialect has its own cache."""

    doubles_quotes: bool = False
    dash_is_unset: bool = False
    is_literal: bool = True
    is_mail: bool = False  # semicolons separate people, also those without an address


class NameReader:
    """Reads cells as vertex names: it splits lists, normalises addresses, folds and applies pseudonyms."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._mapper = NameMapper(options)
        self.hides_names = self._mapper.hides_names
        self._missing = frozenset(options.missing)
        self._warnings: dict[str, str] = {}  # at most one of each kind
        self._may_be_missing = np.zeros(_SIGNATURES, np.bool_)
        for word in filter(None, map(encoded, self._missing | _MISSING_LOOKALIKES)):
            self._may_be_missing[_signature(word[0], word[-1], len(word))] = True
        self._caches: dict[_Dialect, dict[bytes, _ParsedCell]] = {}
        self._cached_bytes = 0

    def assumptions(self) -> list[str]:
        """Returns warnings about names that may be mistakes, such as `None` or `1.0`."""
        return list(self._warnings.values())

    def read(self, cells: Cells, layout: RowLayout) -> CellNames:
        """Returns the names in each cell. `layout` says how the input writes quotes and missing names."""
        values, codes = cells.distinct()
        is_canonical = np.zeros(len(values), np.bool_)
        if not (self._mapper.folds or self.hides_names):
            longest = self._options.max_name_bytes
            _mark_canonical(
                values.data, values.starts, values.ends, longest, self._may_be_missing, is_canonical
            )
        names = unfolded = values.take(is_canonical).packed()
        counts = np.ones(len(values), np.int32)
        firsts = np.cumsum(is_canonical, dtype=np.int32) - 1
        problems: dict[int, Problem] = {}
        if len(names) < len(values):
            others = np.flatnonzero(~is_canonical)
            parsed_cells = self._cached(values.take(others).values(), layout)
            problems = {
                int(others[at]): found.problem for at, found in enumerate(parsed_cells) if found.problem
            }
            counts[others] = sizes = np.array([len(found.names) for found in parsed_cells], np.int32)
            firsts[others] = len(names) + np.cumsum(sizes) - sizes
            rest = StringArray.of([name for found in parsed_cells for name in found.names])
            names = unfolded = StringArray.concatenate([names, rest])
            if self._mapper.folds:
                unfolded = StringArray.of([name for found in parsed_cells for name in found.unfolded])
        return CellNames(names, unfolded, codes, firsts, counts, problems)

    def names_of(self, value: bytes) -> tuple[str, ...] | Problem:
        """Returns the names in one value. `--missing` does not apply, so any word may be a name."""
        found = self._parse_cell(value, _Dialect())
        return found.problem or found.names

    def _cached(self, values: list[bytes], layout: RowLayout) -> list[_ParsedCell]:
        dialect = _Dialect(bool(layout.separator), layout.has_flows, layout.is_literal, layout.is_mail)
        if self._cached_bytes > _CACHED_BYTES:
            self._caches, self._cached_bytes = {}, 0
        cache = self._caches.setdefault(dialect, {})

        def parse_and_cache(value: bytes) -> _ParsedCell:
            self._cached_bytes += len(value) + _BYTES_PER_ENTRY
            return cache.setdefault(value, self._parse_cell(value, dialect))

        return [cache.get(value) or parse_and_cache(value) for value in values]

    def _parse_cell(self, value: bytes, dialect: _Dialect) -> _ParsedCell:
        if dialect.dash_is_unset and value == b"-":
            return _ParsedCell()
        names = self._canonical_names(value.replace(b'""', b'"') if dialect.doubles_quotes else value)
        if isinstance(names, Problem):
            return _ParsedCell(problem=names)
        if dialect.is_mail and len(names) == 1 and ";" in names[0] and "@" not in names[0]:
            names = [name for part in names[0].split(";") for name in names_in(part)]
            if len(names) > self._options.max_recipients:
                return _ParsedCell(problem=too_many_recipients(self._options.max_recipients))
        if not dialect.is_literal:
            if any(map(_TYPE_NAME.fullmatch, names)):
                return _ParsedCell(problem=_NOT_EXPORTED)
            names = [name for name in names if name not in self._missing]
            for name in names:
                self._warn_if_suspicious(name)
        return _ParsedCell(tuple(map(self._mapper.of, names)), tuple(names) if self._mapper.folds else ())

    def _canonical_names(self, value: bytes) -> list[str] | Problem:
        """Splits a value into normalised names, and checks them against the limits."""
        items = value.split(LIST_MARK)[1:] if value.startswith(LIST_MARK) else [value]
        longest, max_recipients = self._options.max_name_bytes, self._options.max_recipients
        if max(len(items), value.count(b"@") // 2) > max_recipients:  # a display name may repeat its address
            return too_many_recipients(max_recipients)
        if any(len(item) > (longest + 1000) * (1 + item.count(b"@")) for item in items):
            return name_too_long(longest)
        try:
            lists = [names_in(item.decode()) for item in items]
        except UnicodeDecodeError:
            return Problem("is not UTF-8 text; name the encoding with --encoding")
        if len(lists) > 1 and not all(lists):
            return Problem("lists an empty name")
        names = [name for found in lists for name in found]
        if len(names) > max_recipients:
            return too_many_recipients(max_recipients)
        if any(len(name.encode()) > longest for name in names):
            return name_too_long(longest)
        return names

    def _warn_if_suspicious(self, name: str) -> None:
        if self._missing and (word := name.lower()) in _MISSING_LOOKALIKES:
            warning = f"{name!r} is read as a name; if it stands for a missing one, list it in --missing"
            self._warnings.setdefault(word, warning)
        elif _WHOLE_FLOAT.fullmatch(name):
            self._warnings["1.0"] = "some names are numbers that end in .0, and 1.0 is not the vertex 1"


@helper
def _signature(first: int, last: int, length: int) -> int:
    """Hashes a word's first byte, last byte and length to 15 bits, ignoring letter case."""
    return (first & 31) << 10 | (last & 31) << 5 | length & 31


@kernel
def _mark_canonical(
    data: Bytes, starts: Ids, ends: Ids, longest: int, may_be_missing: Bools, is_canonical: Bools
) -> None:
    """Marks the values that are certainly one name as they stand, and need neither a change nor a warning."""
    for row in range(len(starts)):
        prefetch_cell(data, starts, row)
        start, end = starts[row], ends[row]
        traits, dots, is_padded, before = 0, 0, False, _DOT
        for at in range(start, end):
            byte = byte_at(data, at)
            traits |= _TRAITS[byte]
            dots += byte == _DOT
            is_padded |= (before == _DOT) & (byte == _ZERO) & (at + 1 < end) & (byte_at(data, at + 1) != _DOT)
            before = byte
        is_float = (end - start > 2) & (dots == 1) & (before == _ZERO) and byte_at(data, end - 2) == _DOT
        first = byte_at(data, start)
        is_canonical[row] = (
            (0 < end - start <= longest)
            & (first != SPACE)
            & (not may_be_missing[_signature(first, before, end - start)])
            & (before != SPACE)
            & (traits & _SPECIAL == 0)
            & (traits & (_AT | _UNLIKE_AN_ADDRESS) != _AT | _UNLIKE_AN_ADDRESS)
            & ((traits != 0) | (not (is_padded | is_float)))
        )
