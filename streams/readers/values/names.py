"""Turns cells into vertex names. Only the distinct values that need work ever become Python strings."""

from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Bytes, Ids
from monitor.jit import kernel
from monitor.texts import Texts
from streams.readers.cells import LIST_MARK, Cells
from streams.readers.options import ReadOptions
from streams.readers.results import NAME_TOO_LONG, TOO_MANY_RECIPIENTS, Problem
from streams.readers.rows import Layout
from streams.readers.values.addresses import domain_of, names_in, subnet_of
from streams.readers.words import SPACE, byte_at

_CACHED_BYTES = 16 * 2**20
_BYTES_PER_ENTRY = 60

_ODD, _AT, _UNLIKE_AN_ADDRESS, _UNLIKE_IPV4 = 1, 2, 4, 8
_TRAITS = np.full(256, _ODD, np.uint8)
_TRAITS[SPACE:127] = _UNLIKE_IPV4
_TRAITS[list(b"0123456789.")] = 0
_TRAITS[list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ <>,;'()]|")] |= _UNLIKE_AN_ADDRESS
_TRAITS[list(b'":[')] = _ODD
_TRAITS[ord("@")] |= _AT
_DOT, _ZERO, _DASH = b".0-"


class Named(NamedTuple):
    """Value `v` stands for the `counts[v]` names from `firsts[v]` on, and cell `i` holds value `codes[i]`."""

    names: Texts
    codes: Ids
    firsts: Ids
    counts: Ids
    problems: dict[int, Problem]  # by value; such a value has no names


class Pseudonyms:
    """Keyed, stable names. A pseudonym carries a check, so a later stage with the same key leaves it be."""

    def __init__(self, key: bytes) -> None:
        self._key = blake2b(key).digest()

    def of(self, name: str) -> str:
        if len(name) == 28 and name == self._sealed(name[2:22]):
            return name
        return self._sealed(blake2b(name.encode(), key=self._key, digest_size=10).hexdigest())

    def _sealed(self, code: str) -> str:
        return f"p-{code}{blake2b(code.encode(), key=self._key, digest_size=3).hexdigest()}"


class NameReader:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._prefix_lengths = options.prefix_lengths()
        key = options.key()
        self._pseudonyms = Pseudonyms(key) if key else None
        self._cache: dict[bytes, tuple[str, ...] | Problem] = {}
        self._cached_bytes = 0

    @property
    def keeps_secrets(self) -> bool:
        return self._pseudonyms is not None

    def read(self, cells: Cells, layout: Layout) -> Named:
        values, codes = cells.distinct()
        is_final = np.zeros(len(values), np.bool_)
        if not (self._pseudonyms or self._prefix_lengths or self._options.fold_domains):
            _mark_final(values.data, values.starts, values.ends, self._options.max_name_bytes, is_final)
        names = values.take(is_final).packed()
        counts = np.ones(len(values), np.int32)
        firsts = np.cumsum(is_final, dtype=np.int32) - 1
        problems: dict[int, Problem] = {}
        if len(names) < len(values):
            others = np.flatnonzero(~is_final)
            lists = []
            for code, value in zip(others.tolist(), values.take(others).values(), strict=True):
                if layout.separator:
                    value = value.replace(b'""', b'"')
                outcome = () if layout.has_flows and value == b"-" else self._cached(value)
                if isinstance(outcome, Problem):
                    problems[code], outcome = outcome, ()
                lists.append(outcome)
            counts[others] = sizes = np.fromiter(map(len, lists), np.int32, len(lists))
            firsts[others] = len(names) + np.cumsum(sizes) - sizes
            names = Texts.concatenate([names, Texts.of([name for items in lists for name in items])])
        return Named(names, codes, firsts, counts, problems)

    def names_of(self, value: bytes) -> tuple[str, ...] | Problem:
        """The vertices that one cell names."""
        items = value.split(LIST_MARK)[1:] if value.startswith(LIST_MARK) else [value]
        longest, most = self._options.max_name_bytes, self._options.max_recipients
        too_many = Problem(f"has more than {most:,} recipients (--max-recipients)", TOO_MANY_RECIPIENTS)
        too_long = Problem(f"is longer than {longest:,} bytes (--max-name-bytes)", NAME_TOO_LONG)
        if max(len(items), value.count(b"@") // 2) > most:  # a display name may repeat its address
            return too_many
        if any(len(item) > (longest + 1000) * (1 + item.count(b"@")) for item in items):
            return too_long
        try:
            lists = [names_in(item.decode()) for item in items]
        except UnicodeDecodeError:
            return Problem("is not UTF-8 text; name the encoding with --encoding")
        if len(lists) > 1 and not all(lists):
            return Problem("lists an empty name")
        names = [name for found in lists for name in found]
        if len(names) > most:
            return too_many
        if any(len(name.encode()) > longest for name in names):
            return too_long
        return tuple(map(self._disguised, names))

    def _cached(self, value: bytes) -> tuple[str, ...] | Problem:
        outcome = self._cache.get(value)
        if outcome is None:
            self._cached_bytes += len(value) + _BYTES_PER_ENTRY
            if self._cached_bytes > _CACHED_BYTES:
                self._cache, self._cached_bytes = {}, 0
            outcome = self._cache[value] = self.names_of(value)
        return outcome

    def _disguised(self, name: str) -> str:
        if self._options.fold_domains:
            name = domain_of(name)
        if self._prefix_lengths:
            name = subnet_of(name, self._prefix_lengths)
        return self._pseudonyms.of(name) if self._pseudonyms else name


@kernel
def _mark_final(data: Bytes, starts: Ids, ends: Ids, longest: int, is_final: Bools) -> None:
    """Marks values that `names_in` is certain to leave as they are."""
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        traits, is_padded, before = 0, False, _DOT
        for at in range(start, end):
            byte = byte_at(data, at)
            traits |= _TRAITS[byte]
            is_padded |= (before == _DOT) & (byte == _ZERO) & (at + 1 < end) & (byte_at(data, at + 1) != _DOT)
            before = byte
        first = byte_at(data, start)
        is_final[row] = (
            (0 < end - start <= longest)
            & (first != SPACE)
            & (first != _DASH)
            & (before != SPACE)
            & (traits & _ODD == 0)
            & (traits & (_AT | _UNLIKE_AN_ADDRESS) != _AT | _UNLIKE_AN_ADDRESS)
            & ((traits != 0) | (not is_padded))
        )
