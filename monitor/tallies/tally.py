"""What each event adds to one tally, as its row of the table defines."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from monitor.events import EdgeBatch
from monitor.events.context import column_of
from monitor.graph.sides import TRAFFIC_BITS, VertexSides
from monitor.peak_stats import PeakStat
from monitor.tallies.contacts import ContactMemory
from monitor.tallies.key_table import EXPIRES, PAYLOAD, SEED, KeyTable, claim, find, look_ahead
from monitor.util.arrays import Bools, Bytes, Floats, Ids, Ints, Singles
from monitor.util.fingerprints import combined, fingerprints_of
from monitor.util.jit import helper, kernel
from monitor.util.state import State
from monitor.util.string_array import StringArray


@dataclass(eq=False)
class TallyEvents:
    """A batch as tallies read it."""

    batch: EdgeBatch
    ends: Ids  # vertex ids
    traffic: Bytes  # the bit of each event's kind, or 0 if no tally may count it
    failed: Bools
    weight: Floats  # 0 for an update
    sides: VertexSides

    @cached_property
    def services(self) -> Ints:
        """Their fingerprints, or 0 where there is none."""
        column = column_of(self.batch.context, "service", len(self.batch))
        fingerprints: Ints = _service_fingerprints(column.values).take(column.codes)
        return fingerprints


class Counted(NamedTuple):
    """The events that one tally counts."""

    rows: Ints
    amounts: Floats  # 0 for one that repeats a target
    shared_rows: Ints  # those of them whose rare target has other users


class Tally:
    """Selects the events of one statistic, and remembers what it needs to measure them."""

    def __init__(self, row: PeakStat, contact_limit: int) -> None:
        self.row, selection = row, row.selection
        self._traffic = sum(TRAFFIC_BITS[kind] for kind in selection.traffic)
        self._owner = 0 if row.whose == "sender" else 1
        has_memory = selection.new_within or selection.fewer_users_than
        self._contacts = ContactMemory(selection, contact_limit) if has_memory else None
        self._in_span = KeyTable(1)  # the contacts that have been counted, each with its amount

    def count(self, events: TallyEvents, hour: int) -> Counted | None:
        """Takes events of the window that starts in `hour`."""
        row, selection = self.row, self.row.selection
        rows = (events.traffic & self._traffic).nonzero()[0]
        shared = rows[:0]
        if len(rows) and self._contacts:
            is_new, is_shared = self._contacts.note(*self._memory_keys(events, rows), hour)
            rows, shared = rows[is_new], rows[is_new & is_shared]
        if len(rows) and selection.only_failed:
            rows = rows[events.failed[rows]]
        if not len(rows):
            return None
        if row.counts in ("bytes_out", "bytes_in"):
            amounts = column_of(events.batch.context, row.counts, len(events.batch))[rows]
        elif row.counts == "events":
            amounts = events.weight[rows]
        else:
            # An update is no contact, but it may be what tells of the failure.
            rows = rows if selection.only_failed else rows[events.weight[rows] > 0]
            amounts = self._by_target(events, rows, hour)
        return Counted(rows, amounts, shared)

    def rewind(self, hour: int) -> None:
        entries = self._in_span.live(hour)
        self._in_span.fill(entries[entries[:, EXPIRES] - max(self.row.hours, 1) < hour])
        if self._contacts:
            self._contacts.rewind(hour)

    def state(self, hour: int) -> State:
        return {
            "contacts": self._contacts and self._contacts.state(hour),
            "in_span": self._in_span.state(hour),
        }

    def restore(self, state: State) -> None:
        self._in_span.fill(state["in_span"])
        if self._contacts:
            self._contacts.restore(state["contacts"])

    def _owners_and_targets(self, events: TallyEvents, rows: Ints) -> tuple[Ints, Ints]:
        ends, sides, target = events.ends.take(rows, axis=0), events.sides, self.row.selection.target
        targets = (sides.network if target == "network" else sides.fingerprint).take(ends[:, 1 - self._owner])
        if target == "service":
            targets = combined(targets, events.services[rows])
        return sides.fingerprint.take(ends[:, self._owner]), targets

    def _memory_keys(self, events: TallyEvents, rows: Ints) -> tuple[Ints, Ints]:
        owners, targets = self._owners_and_targets(events, rows)
        if not self.row.selection.fewer_users_than:
            return combined(owners, targets), owners
        if self.row.selection.target == "service" and (is_unnamed := events.services[rows] == 0).any():
            # That many use a host does not show that they use this service, so it is never popular.
            targets = np.where(is_unnamed, combined(owners, targets), targets)
        return targets, owners

    def _by_target(self, events: TallyEvents, rows: Ints, hour: int) -> Floats:
        owners, targets = self._owners_and_targets(events, rows)
        keys, amounts = combined(owners, targets), events.weight[rows]
        table, span = self._in_span, _Span(hour, hour + max(self.row.hours, 1), SEED)
        if self.row.counts == "targets":
            for some in table.steps(len(keys), hour):
                _count_distinct(table.entries, table.used, keys[some], span, amounts[some])
            return amounts
        # Each event may need two entries: its contact's total, and its owner's largest.
        pairs = np.stack([keys, owners], axis=1).ravel()
        for some in table.steps(len(pairs), hour):
            own = amounts[some.start // 2 : some.stop // 2]
            _raise_largest(table.entries, table.entries.view(np.float32), table.used, pairs[some], span, own)
        return amounts


@lru_cache(maxsize=4)
def _service_fingerprints(services: tuple[str, ...]) -> Ints:
    names = StringArray.of(services)
    return np.where(names.lengths() > 0, fingerprints_of(names), 0)


class _Span(NamedTuple):
    hour: int
    expires: int
    seed: int


@helper
def _entry_of(entries: Ids, used: Ints, key: int, span: _Span) -> tuple[int, bool]:
    """The key's entry, and whether it has just been made."""
    at = find(entries, key, span.seed)
    is_first = entries[at, EXPIRES] <= span.hour
    if is_first:
        claim(entries, used, at, key, span.expires)
    return at, is_first


@kernel
def _count_distinct(entries: Ids, used: Ints, keys: Ints, span: _Span, amounts: Floats) -> None:
    """Sets each amount to 1 if its key is the first in the span, and otherwise to 0."""
    for row in range(len(keys)):
        look_ahead(entries, keys, row, span.seed)
        amounts[row] = _entry_of(entries, used, keys[row], span)[1]


@kernel
def _raise_largest(
    entries: Ids, totals: Singles, used: Ints, keys: Ints, span: _Span, amounts: Floats
) -> None:
    """Turns each event's amount into how far it raises the total of its owner's busiest contact."""
    for row in range(len(amounts)):
        contact = _entry_of(entries, used, keys[2 * row], span)[0]
        owner = _entry_of(entries, used, keys[2 * row + 1], span)[0]
        totals[contact, PAYLOAD] += np.float32(amounts[row])
        amounts[row] = max(np.float64(totals[contact, PAYLOAD]) - np.float64(totals[owner, PAYLOAD]), 0.0)
        totals[owner, PAYLOAD] = max(totals[owner, PAYLOAD], totals[contact, PAYLOAD])
