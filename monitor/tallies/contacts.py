"""Who has used which target in the last 90 days, which tells whether a contact is new and its target rare.

An entry is a target with its latest few users. That is enough to be exact: if they fill the entry the target
is popular, and no more is asked; if they do not, they are all of its users. So the memory grows with the
targets, and not with the pairs. Where rarity does not matter, the key is the pair, which has one user.
"""

from typing import NamedTuple

import numpy as np

from monitor.peak_stats import SPAN_HOURS, Selection
from monitor.tallies.key_table import EXPIRES, PAYLOAD, SEED, KeyTable, claim, find, look_ahead
from monitor.util.arrays import Bools, Ids, Ints
from monitor.util.jit import helper, kernel
from monitor.util.state import State

MEMORY_HOURS = 90 * 24  # long enough for monthly jobs and mailing lists
_USER, _SINCE, _UNTIL = range(3)  # the columns of one user: part of its fingerprint, and two hours
_USER_COLUMNS = 3
_USER_MASK = (1 << 31) - 1
_LONG_AGO = 1
_ANY_AGE = 1 << 31


class _Query(NamedTuple):
    hour: int
    youngest: int  # the ages, in hours, at which a contact is new
    too_old: int
    popular_from: int  # users
    seed: int


class ContactMemory:
    """Remembers at most `limit` targets. Hours are as `monitor.tallies.counter.hour_of` gives them."""

    def __init__(self, selection: Selection, limit: int) -> None:
        self._ages = (
            selection.after_hours,
            SPAN_HOURS[selection.new_within] if selection.new_within else _ANY_AGE,
        )
        self._limit = limit
        self._popular_from = selection.fewer_users_than or 2
        self._table = KeyTable(_USER_COLUMNS * (selection.fewer_users_than or 1))
        self._room: Ints = np.array([limit])  # for further targets, until the day ends
        self._day = 0

    def note(self, keys: Ints, users: Ints, hour: int) -> tuple[Bools, Bools]:
        """Takes contacts in order. Returns which are new with a rare target, and which have other users."""
        if hour // 24 != self._day:
            self._start_day(hour)
        is_new, is_shared = np.empty((2, len(keys)), np.bool_)
        table, query = self._table, _Query(hour, *self._ages, self._popular_from, SEED)
        for rows in table.steps(len(keys), hour):
            found = is_new[rows], is_shared[rows]
            _note(table.entries, table.used, self._room, keys[rows], users[rows], query, *found)
        return is_new, is_shared

    def rewind(self, hour: int) -> None:
        """Forgets the contacts that began in this hour or later."""
        entries = self._table.live(hour)
        since, until = (entries[:, PAYLOAD + column :: _USER_COLUMNS] for column in (_SINCE, _UNTIL))
        until[:] = np.where(since >= hour, 0, until.clip(max=hour + MEMORY_HOURS))
        entries[:, EXPIRES] = until.max(axis=1)
        self._table.fill(entries[entries[:, EXPIRES] > hour])

    def state(self, hour: int) -> State:
        return {"entries": self._table.state(hour), "room": self._room.item(), "day": self._day}

    def restore(self, state: State) -> None:
        self._table.fill(state["entries"])
        self._room[0], self._day = state["room"], state["day"]

    def _start_day(self, hour: int) -> None:
        """Leaves room for half of the limit, if need be by dropping the targets that were idle longest."""
        expiries = self._table.entries[:, EXPIRES]
        expiries = expiries[expiries > hour]
        if len(expiries) > self._limit // 2:
            last_dropped = int(np.sort(expiries)[-1 - self._limit // 2])
            self._table.fill(self._table.live(last_dropped))
            expiries = expiries[expiries > last_dropped]
        self._room[0], self._day = self._limit - len(expiries), hour // 24


@kernel
def _note(
    entries: Ids,
    used: Ints,
    room: Ints,
    keys: Ints,
    users: Ints,
    query: _Query,
    is_new: Bools,
    is_shared: Bools,
) -> None:
    for row in range(len(keys)):
        look_ahead(entries, keys, row, query.seed)
        at = find(entries, keys[row], query.seed)
        if entries[at, EXPIRES] <= query.hour:
            if not room[0]:
                is_new[row], is_shared[row] = not query.youngest, False
                continue
            room[0] -= 1
            claim(entries, used, at, keys[row], query.hour + MEMORY_HOURS)
        since, count = _add_user(entries[at], users[row] & _USER_MASK, query)
        is_new[row] = count < query.popular_from and query.youngest <= query.hour - since < query.too_old
        is_shared[row] = count > 1


@helper
def _add_user(entry: Ids, user: int, query: _Query) -> tuple[int, int]:
    """Returns the hour at which this user's contact began, and the number of users that the entry has."""
    own, oldest, count = -1, PAYLOAD, 0
    for slot in range(PAYLOAD, len(entry), _USER_COLUMNS):
        if entry[slot + _UNTIL] > query.hour:
            count += 1
            own = slot if entry[slot + _USER] == user else own
        oldest = slot if entry[slot + _UNTIL] < entry[oldest + _UNTIL] else oldest
    if own < 0:
        own, count = oldest, count + 1
        # At a popular target this may be an old user that was pushed out.
        entry[own + _USER], entry[own + _SINCE] = (
            user,
            query.hour if count < query.popular_from else _LONG_AGO,
        )
    entry[own + _UNTIL] = entry[EXPIRES] = query.hour + MEMORY_HOURS
    return entry[own + _SINCE], count
