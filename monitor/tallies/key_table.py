"""A hash table of fingerprints, whose entries expire."""

import secrets
from collections.abc import Iterator

import numpy as np

from monitor.util.arrays import Ids, Ints
from monitor.util.fingerprints import MASK, MULTIPLIER
from monitor.util.jit import helper, kernel, prefetch

# The first columns of an entry. It is live before the hour EXPIRES, which is 0 in a free entry.
_KEY_HIGH, _KEY_LOW, EXPIRES, PAYLOAD = range(4)
_HALF = 31
_LOW_MASK = (1 << _HALF) - 1
_SMALLEST = 64
_LOOKAHEAD = 12
_STEP = 1 << 14  # keys; room is made for this many at a time, since most keys of a large batch are known
# Names come from untrusted input, so a secret seed guards against crafted pile-ups. No result depends on it.
SEED = secrets.randbits(62)


class KeyTable:
    """Entries of whole numbers, with open addressing. Kernels use it through `find` and `claim`."""

    def __init__(self, payload: int) -> None:
        self.entries: Ids = np.zeros((_SMALLEST, PAYLOAD + payload), np.int32)
        self.used: Ints = np.zeros(1, np.int64)  # entries that are not free, though some have expired

    def steps(self, count: int, hour: int) -> Iterator[slice]:
        """Cuts `count` keys into runs, and makes room for each before it is yielded."""
        for first in range(0, count, _STEP):
            needed = min(count - first, _STEP)
            if 4 * (self.used.item() + needed) > 3 * len(self.entries):
                self.fill(self.live(hour), needed)
            yield slice(first, first + needed)

    def live(self, hour: int) -> Ids:
        """A copy of the entries that have not expired."""
        return self.entries.compress(self.entries[:, EXPIRES] > hour, axis=0)

    def fill(self, entries: Ids, spare: int = 0) -> None:
        """Replaces the content."""
        size = max(2 * (len(entries) + spare), _SMALLEST)
        self.entries = np.zeros((size, entries.shape[1]), np.int32)
        self.used[0] = len(entries)
        _insert_all(entries, SEED, self.entries)

    def state(self, hour: int) -> Ids:
        """The live entries in order of key, so that equal tables are saved alike."""
        live = self.live(hour)
        return live[(live[:, _KEY_HIGH].astype(np.int64) << _HALF | live[:, _KEY_LOW]).argsort()]


@helper
def _home(entries: Ids, key: int, seed: int) -> int:
    return (((int(key) ^ seed) * MULTIPLIER & MASK) >> _HALF) * len(entries) >> _HALF


@helper
def look_ahead(entries: Ids, keys: Ints, row: int, seed: int) -> None:
    prefetch(entries, _home(entries, keys[min(row + _LOOKAHEAD, len(keys) - 1)], seed))


@helper
def find(entries: Ids, key: int, seed: int) -> int:
    """The key's entry, which may have expired, or else the free one where it belongs."""
    at = _home(entries, key, seed)
    while entries[at, EXPIRES] and (
        entries[at, _KEY_LOW] != key & _LOW_MASK or entries[at, _KEY_HIGH] != key >> _HALF
    ):
        at = at + 1 if at + 1 < len(entries) else 0
    return at


@helper
def claim(entries: Ids, used: Ints, at: int, key: int, expires: int) -> None:
    """Starts an entry that is free or has expired, with a payload of zeros."""
    used[0] += int(entries[at, EXPIRES] == 0)
    entries[at, _KEY_HIGH], entries[at, _KEY_LOW], entries[at, EXPIRES] = (
        key >> _HALF,
        key & _LOW_MASK,
        expires,
    )
    for column in range(PAYLOAD, entries.shape[1]):
        entries[at, column] = 0


@kernel
def _insert_all(old: Ids, seed: int, entries: Ids) -> None:
    for row in range(len(old)):
        at = find(entries, int(old[row, _KEY_HIGH]) << _HALF | int(old[row, _KEY_LOW]), seed)
        for column in range(old.shape[1]):
            entries[at, column] = old[row, column]
