"""Applies a description to rows: it chooses among each role's fields, runs the rules, and joins rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from monitor.events.context import FIELDS
from monitor.util.arrays import Bools
from streams.readers.cells import Cells, encoded
from streams.readers.descriptions.patterns import LONGEST_TEXT
from streams.readers.descriptions.schema import Conditions, Description
from streams.readers.formats.mail_queue import MailQueue
from streams.readers.formats.row_transforms import listed_addresses, traced_message, zeek_smtp
from streams.readers.formats.suricata import suricata_flow, with_reply
from streams.readers.memory import ParserMemory
from streams.readers.options import ReadOptions
from streams.readers.rows import RowBatch, RowTransform, TextEvent, role_of
from streams.readers.values.addresses import untagged_sender
from streams.readers.values.names import NameReader
from streams.readers.values.numbers import without_zero_fraction
from streams.readers.values.ports import is_from_server

_PASSED_ROLES = ("op", "graph", *FIELDS, "protocol", "port")  # a transform need not repeat these
_DICTS_AT_ONCE = 1024  # so that they stay in the CPU cache
_TIME_ZERO = re.compile(rb"[0.]+$|0000-00-00|1970.01.01|1969.12.31")
_SWAPPED = (("src", "dst"), ("port", "src_port"), ("bytes_out", "bytes_in"))


class RowShaper:
    """Turns rows as their syntax gave them into rows that each stand for one message or connection.

    `memory` holds what earlier rows said, and `names` normalises the senders that are stored there. With
    `is_topic`, no result depends on which rows come in one batch.
    """

    def __init__(
        self, options: ReadOptions, memory: ParserMemory, names: NameReader, *, is_topic: bool = False
    ) -> None:
        self._is_topic = is_topic
        self._options, self._memory, self._names = options, memory, names

    def shape(self, rows: RowBatch) -> RowBatch:
        description = rows.layout.description
        rows = apply_rules(choose_fields(rows), self._options)
        if not len(rows):
            return rows
        if description.identity:
            rows = self._without_repeats(rows, description)
        if description.join:
            merges = description.join == "suricata" and "weight" in rows.cells and not self._is_topic
            rows = _transformed(rows, self._transform(description), merges_replies=merges)
        if self._options.sender == "login" and not rows.layout.has_flows:
            senders = _mapped(rows.cells["src"], _untagged)
            rows.cells["src"] = senders.replaced(rows.column("login").lengths() > 0, rows.column("login"))
        if rows.layout.konect == "bip":  # it numbers both sides from 1
            rows.cells["src"] = _mapped(rows.cells["src"], b"left-".__add__)
            rows.cells["dst"] = _mapped(rows.cells["dst"], b"right-".__add__)
        return _in_both_directions(rows) if rows.layout.konect == "sym" else rows

    def _transform(self, description: Description) -> RowTransform:
        if description.join == "mail queue":
            return MailQueue(description, self._options, self._memory, self._names).read
        transforms: dict[str, RowTransform] = {
            "address lists": listed_addresses,
            "suricata": partial(suricata_flow, self._memory),
            "message trace": partial(traced_message, self._memory),
            "zeek smtp": zeek_smtp,
        }
        return transforms[description.join]

    def _without_repeats(self, rows: RowBatch, description: Description) -> RowBatch:
        """Makes updates of the rows whose identity has been seen, or ignores them."""
        columns = [rows.column(role).texts() for role in (*description.identity, "graph")]
        is_repeat = np.array(
            [all(row[:-1]) and not self._memory.is_new(*row) for row in zip(*columns, strict=True)]
        )
        if description.repeats == "ignore":
            return rows.without(is_repeat, "repeating a connection")
        _make_updates(rows, is_repeat, self._options)
        return rows


def choose_fields(rows: RowBatch) -> RowBatch:
    """Leaves one column for each role: in each row, the first of its fields that has a value."""
    layout = rows.layout
    for key, name in layout.from_wrappers.items():
        if name == "@tag" and layout.tag:
            tag = Cells.constant(encoded(layout.tag), len(rows))
            rows.cells[key] = _first_with_value("", [rows.cells[key], tag]) if key in rows.cells else tag
    choices: dict[str, list[Cells]] = {}
    for key in sorted((key for key in rows.cells if " " in key), key=lambda key: int(key.split()[1])):
        choices.setdefault(role_of(key), []).append(rows.cells.pop(key))
    rows.cells |= {role: _first_with_value(role, columns) for role, columns in choices.items()}
    if "@time" in rows.cells:
        own = rows.column("time")
        rows.cells["time"] = own.replaced(own.lengths() == 0, rows.cells.pop("@time"))
    for role in ("src", "dst"):
        if role not in rows.cells:  # it was to come from a wrapper, and there is none
            rows.cells[role] = rows.column(role)
    for role, pattern in layout.description.extract.items():
        if role in rows.cells:
            extract = partial(_extracted, layout.description.pattern(pattern))
            rows.cells[role] = _mapped(rows.cells[role], extract)
    return rows


def apply_rules(rows: RowBatch, options: ReadOptions) -> RowBatch:
    """Runs the description's rules in order. Each sees what those before it have done."""
    description, chosen = rows.layout.description, options.chosen_columns()
    for rule in description.rules:
        selected = _rows_meeting(rows, rule.when)
        if rule.unless and selected.any():
            selected &= ~_rows_meeting(rows, rule.unless)
        if not selected.any():
            continue
        if rule.ignore:
            rows = rows.without(selected, rule.ignore)
            continue
        for role, value in rule.set.items():
            if role not in chosen and (value or role in rows.cells):
                rows.cells[role] = rows.column(role).replaced(
                    selected, Cells.constant(encoded(value), len(rows))
                )
        if rule.update:
            _make_updates(rows, selected, options)
        if rule.swap == "by ports":
            ports = zip(
                *(rows.column(role).take(selected).texts() for role in ("src_port", "port")), strict=True
            )
            selected[selected.copy()] = [is_from_server(*pair) for pair in ports]
        if rule.swap:
            _swap(rows, selected, _SWAPPED[-1:] if rule.swap == "bytes" else _SWAPPED)
    return rows


def _rows_meeting(rows: RowBatch, conditions: Conditions) -> Bools:
    """Which rows meet all the conditions."""
    selected = np.ones(len(rows), np.bool_)
    # Tests of presence are cheap, and often leave no row for the patterns.
    for role, condition in sorted(conditions.items(), key=lambda pair: isinstance(pair[1], str)):
        if not selected.any():
            break
        if isinstance(condition, bool):
            selected &= _is_unset(rows.cells[role]) != condition if role in rows.cells else not condition
        else:
            matches = rows.layout.description.pattern(f"(?is){condition}").fullmatch
            cells = rows.column(role)
            is_constant = not cells.starts.any() and (cells.ends == cells.ends[0]).all()
            values, codes = cells.take(slice(1) if is_constant else slice(None)).distinct()
            words = (encoded(without_zero_fraction(text[:LONGEST_TEXT])) for text in values.texts())
            selected &= np.array([bool(matches(word)) for word in words])[codes]
    return selected


def _is_unset(cells: Cells) -> Bools:
    """Which cells are empty, or hold just a dash."""
    lengths = cells.lengths()
    is_unset = lengths == 0
    if len(short := np.flatnonzero(lengths == 1)):
        is_unset[short] = cells.data[cells.starts[short]] == ord("-")
    return np.asarray(is_unset)


def _first_with_value(role: str, columns: list[Cells]) -> Cells:
    """Each row's first cell that is set. The time 0, which exporters write for an unknown start, is not."""
    best, *others = columns
    for other in others:
        is_unset = _is_unset(best)
        if role == "time":
            is_unset |= _is_at_time_zero(best)
        if not is_unset.any():
            break
        best = best.replaced(is_unset & (other.lengths() > 0), other)
    return best


def _is_at_time_zero(cells: Cells) -> Bools:
    # Few times are left after this test.
    found = np.flatnonzero(
        (cells.data[cells.starts] == ord("0")) | (cells.data[cells.starts + 1] == ord("9"))
    )
    is_zero = np.zeros(len(cells), np.bool_)
    is_zero[found] = [bool(_TIME_ZERO.match(value)) for value in cells.take(found).values()]
    return is_zero


def _mapped(cells: Cells, function: Callable[[bytes], bytes]) -> Cells:
    """Applies a function to each cell, with one call for each distinct value."""
    values, codes = cells.distinct()
    return Cells.of(list(map(function, values.values()))).take(codes)


def _untagged(sender: bytes) -> bytes:
    return encoded(untagged_sender(sender.decode(errors="surrogateescape")))


def _extracted(pattern: re.Pattern[bytes], value: bytes) -> bytes:
    found = pattern.search(value[:LONGEST_TEXT])
    return (found and found[1]) or b""


def _swap(rows: RowBatch, selected: Bools, pairs: Sequence[tuple[str, str]] = _SWAPPED) -> None:
    for one, other in pairs:
        if one in rows.cells or other in rows.cells:
            first, second = rows.column(one), rows.column(other)
            rows.cells[one], rows.cells[other] = (
                first.replaced(selected, second),
                second.replaced(selected, first),
            )


def _make_updates(rows: RowBatch, selected: Bools, options: ReadOptions) -> None:
    """Marks rows as adding to a connection that has been counted. Traffic as a weight just adds up."""
    if "update_time" in rows.cells:  # the connection's first window may have closed
        rows.cells["time"] = rows.column("time").replaced(
            selected & (rows.cells["update_time"].lengths() > 0), rows.cells["update_time"]
        )
    if options.weight == "connections":
        rows.cells["op"] = rows.column("op").replaced(selected, Cells.constant(b"update", len(rows)))


def _in_both_directions(rows: RowBatch) -> RowBatch:
    """Follows each edge with its reverse, unless it is a loop."""
    codes = Cells.concatenate([rows.cells["src"], rows.cells["dst"]]).distinct()[1].reshape(2, -1)
    places = np.repeat(np.arange(len(rows)), 1 + (codes[0] != codes[1]))
    rows = rows.take(places)
    _swap(rows, np.diff(places, prepend=-1) == 0)
    return rows


def _as_dicts(rows: RowBatch) -> Iterator[dict[str, str]]:
    """Each row's values by role. Empty ones are left out, except in the roles that transforms ask about."""
    for start in range(0, len(rows), _DICTS_AT_ONCE):
        some = rows.take(slice(start, start + _DICTS_AT_ONCE))
        dicts: list[dict[str, str]] = [{} for _ in range(len(some))]
        for role, cells in some.cells.items():
            filled = np.flatnonzero(cells.lengths() >= (role not in ("src", "weight", "port")))
            for row, text in zip(filled.tolist(), cells.take(filled).texts(), strict=True):
                dicts[row][role] = text
        yield from dicts


def _transformed(rows: RowBatch, transform: RowTransform, *, merges_replies: bool) -> RowBatch:
    """Replaces each row with the events that `transform` makes of it."""
    kept: list[int] = []
    events: list[TextEvent] = []
    for row, outcome in enumerate(map(transform, _as_dicts(rows))):
        if isinstance(outcome, str):
            rows.ignored[outcome] += 1
            continue
        for event in outcome if isinstance(outcome, list) else (outcome,):
            if merges_replies and events and (whole := with_reply(events[-1], event)):
                events[-1] = whole
            else:
                kept.append(row)
                events.append(event)
    rest = rows.take(np.array(kept, np.int64))
    cells = RowBatch.of(rows.layout, events, kept, []).cells
    for role in filter(rest.has, _PASSED_ROLES):
        is_given = np.array([role in event.others for event in events])
        cells[role] = rest.cells[role].replaced(is_given, cells.get(role, rest.cells[role]))
    rest.cells = cells
    return rest
