"""Converts parsed rows into events, and explains each row that is rejected."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.events import EdgeBatch
from monitor.events.fields import OPS
from monitor.records import INPUT_LIMIT
from monitor.time.instants import format_time
from monitor.util.arrays import Bools, Floats, Ids, Ints, concatenated_ranges
from monitor.util.categorical import Categorical
from streams.readers.cells import LIST_MARK, Cells
from streams.readers.memory import ParserMemory
from streams.readers.misreads import MisreadDetector
from streams.readers.one_way import join_directions
from streams.readers.options import ReadOptions
from streams.readers.results import (
    FUTURE,
    NO_ADDRESSES,
    Decoded,
    Problem,
    Rejection,
    name_too_long,
    too_many_recipients,
)
from streams.readers.rows import RowBatch, RowLayout, UnparsedRow
from streams.readers.values.addresses import normalize_text
from streams.readers.values.context import ContextReader
from streams.readers.values.names import CellNames, NameReader
from streams.readers.values.numbers import NumberReader
from streams.readers.values.time_parts import join_time_parts
from streams.readers.values.times import TimeReader

_RECIPIENTS = ("dst", "cc", "bcc")


def time_cells(rows: RowBatch) -> Cells:
    """Returns each row's time as one cell, which is empty if the rows have no time field."""
    return join_time_parts(rows.cells) if "time" in rows.cells else rows.column("time")


@dataclass
class _DroppedRows:
    """Collects the rows of one batch that give no event. Only the first finding about a row counts.

    A *rejected* row is bad, and is reported. An *ignored* row is valid but is no event, and is only counted.
    """

    rows: RowBatch
    hides_names: bool
    problems: dict[int, Problem] = field(default_factory=dict)
    ignored: set[int] = field(default_factory=set)

    def reject(self, rows: Iterable[int], role: str, problem: Problem, cells: Cells | None = None) -> None:
        """Rejects rows because of the field `role`. If `cells` is given, the message quotes the value."""
        for row in rows:
            if row not in self.problems and row not in self.ignored:
                value = b"" if cells is None or self.hides_names else cells[row]
                shown = f" {_excerpt(value, 60)!r}" if value else ""
                self.problems[row] = problem._replace(message=f"{role}{shown} {problem.message}")

    def ignore(self, is_empty: Bools, reason: str) -> None:
        if rows := set(_true_rows(is_empty)) - self.ignored - self.problems.keys():
            self.ignored |= rows
            self.rows.ignored[reason] += len(rows)


class RowConverter:
    """Converts the rows of one file or stream into events, by reading their names, times and numbers.

    Args:
        options: How to read the values.
        names: Reads the names. The files of one run share it, and so its cache.
        memory: Has the connections with which one-way records are paired.
        infers_decimal_mark: Whether earlier rows may decide how later numbers are read. Kafka input turns
            that off, because its results must not depend on how records are batched.
    """

    def __init__(
        self, options: ReadOptions, names: NameReader, memory: ParserMemory, *, infers_decimal_mark: bool
    ) -> None:
        self._options = options
        self._names = names
        self._numbers = NumberReader(options, infers_decimal_mark=infers_decimal_mark)
        self._connections = memory.connections
        self.context = ContextReader(options, infers_decimal_mark=infers_decimal_mark)
        self.times = TimeReader(options)
        self.misreads = MisreadDetector(
            hides_names=names.hides_names, has_time_format=bool(options.time_format)
        )
        self.rows_used = 0
        self._has_graphs = False

    def state(self) -> dict[str, Any]:
        """What has been inferred about the dates and numbers, in a form fit for JSON."""
        return {"times": self.times.state(), "marks": [self._numbers.mark, self.context.numbers.mark]}

    def resume(self, state: dict[str, Any]) -> None:
        """Continues from a result of `state()`."""
        self.times.resume(state["times"])
        self._numbers.mark, self.context.numbers.mark = state["marks"]

    def warnings(self, unit: str) -> list[str]:
        """What the user should know about the optional fields so far. `unit` is what positions count."""
        lines = self.context.warnings(unit)
        if self._options.graph_by and self.rows_used and not self._has_graphs:
            field, graph = self._options.graph_by, self._options.graph
            lines.append(f"no row has a value for --graph-by {field}, so its events go to the graph {graph}")
        return lines

    def convert(
        self, rows: RowBatch, source: str, *, latest: int | Ints | None = None, arrivals: Ints | None = None
    ) -> Decoded:
        """Returns an event for each recipient of each good row, and a rejection for each bad row.

        `source` says what the rows' positions count, as in "mail.csv line". Rows dated after `latest` are
        rejected. `arrivals` holds each row's time of arrival, which is used where the row has no time.
        """
        if not len(rows):
            self.misreads.add(rows, None)
            return Decoded(EdgeBatch.concatenate([]), self._rejections(rows.unparsed, source))
        drops = _DroppedRows(rows, self._names.hides_names)
        roles = [role for role in ("src", *_RECIPIENTS) if role in rows.cells]
        cell_names = self._names.read(Cells.concatenate([rows.cells[role] for role in roles]), rows.layout)
        codes = cell_names.codes.reshape(len(roles), -1)
        is_one_to_one = len(roles) == 2 and cell_names.counts.min() == cell_names.counts.max() == 1
        if not is_one_to_one:
            self._check_names(cell_names, dict(zip(roles, codes, strict=True)), drops)
        time = self._read_times(rows, latest, arrivals, drops)
        delete, is_update = self._read_ops(rows, drops)
        weight = self._read_weights(rows, is_update, drops)
        if rows.layout.konect and weight is not None:
            delete, weight = weight < 0, np.abs(weight)
        is_renumbered = not is_one_to_one or bool((np.diff(cell_names.firsts, prepend=-1) != 1).any())
        events = EdgeBatch.from_columns(
            time=time,
            names=cell_names.names,
            src=cell_names.firsts.take(codes[0]) if is_renumbered else codes[0].copy(),
            dst=cell_names.firsts.take(codes[1]) if is_renumbered else codes[1].copy(),
            delete=delete,
            weight=weight,
            graph=self._read_graphs(rows, drops),
            source=Categorical.constant(source, len(rows)),
            position=rows.positions,
            context=self.context.read(rows),
        )
        dropped = [*drops.problems, *drops.ignored]
        self.rows_used += len(rows) - len(dropped)
        if rows.layout.description.join or rows.layout.konect:  # several rows may have been made of one
            self.rows_used -= int((np.diff(np.delete(rows.positions, dropped)) == 0).sum())
        if rows.layout.description.one_way:
            is_counted = join_directions(events, rows, dropped, self.context, self._connections)
            if "weight" not in rows.cells:  # traffic adds up over both directions
                events.weight[is_counted] = 0
            events = events.take(np.delete(np.arange(len(rows)), dropped)) if dropped else events
        elif dropped or not is_one_to_one:
            events = _one_per_recipient(events, cell_names, codes[1:].T, dropped, rows.layout)
        self.misreads.add(rows, events.time if "time" in rows.cells else None)
        unparsed = [
            UnparsedRow(int(rows.positions[row]), problem, rows.raw[row])
            for row, problem in sorted(drops.problems.items())
        ]
        return Decoded(events, self._rejections(rows.unparsed + unparsed, source))

    def _rejections(self, unparsed: list[UnparsedRow], source: str) -> list[Rejection]:
        limit = 0 if self._names.hides_names else INPUT_LIMIT
        return [
            Rejection(problem.reason, problem.message, source, position, _excerpt(text, limit))
            for position, problem, text in sorted(unparsed, key=lambda row: row.position)
        ]

    def _check_names(self, cell_names: CellNames, codes: dict[str, Ids], drops: _DroppedRows) -> None:
        """Drops the rows that do not have exactly one sender and an allowed number of recipients."""
        cells = drops.rows.cells
        for role, column in codes.items() if cell_names.problems else ():
            for row in _true_rows(np.isin(column, list(cell_names.problems))):
                drops.reject([row], role, cell_names.problems[int(column[row])], cells[role])
        senders = cell_names.counts[codes["src"]]
        recipients = np.sum([cell_names.counts[codes[role]] for role in _RECIPIENTS if role in codes], axis=0)
        if drops.rows.layout.has_flows and not drops.rows.layout.is_sparse:
            drops.ignore((senders == 0) & (recipients == 0), NO_ADDRESSES)
        self._reject_nameless(_true_rows(senders == 0), "src", drops)
        drops.reject(_true_rows(senders > 1), "src", Problem("holds several names"), cells["src"])
        self._reject_nameless(_true_rows(recipients == 0), "dst", drops)
        if drops.rows.layout.description.one_way:
            drops.reject(_true_rows(recipients > 1), "dst", Problem("holds several names"), cells["dst"])
        limit = self._options.max_recipients
        drops.reject(_true_rows(recipients > limit), "the event", too_many_recipients(limit))

    def _reject_nameless(self, rows: list[int], role: str, drops: _DroppedRows) -> None:
        cells = drops.rows.cells[role]
        marked = [row for row in rows if cells[row].decode(errors="replace") in self._options.missing]
        drops.reject(marked, role, Problem("stands for a missing name (--missing)"), cells)
        drops.reject(rows, role, Problem("is missing"))

    def _read_times(
        self, rows: RowBatch, latest: int | Ints | None, arrivals: Ints | None, drops: _DroppedRows
    ) -> Ints:
        cells = time_cells(rows)
        micros, problems = self.times.read(cells, rows.layout, arrivals)
        for row, message in problems.items():
            drops.reject([row], "time", Problem(message), cells)
        for row in () if latest is None else _true_rows(micros > latest):
            message = f"{format_time(int(micros[row]))} is in the future"
            drops.reject([row], "time", Problem(message, FUTURE))
        return micros

    def _read_weights(self, rows: RowBatch, is_update: Bools | None, drops: _DroppedRows) -> Floats | None:
        """Returns each row's weight, or None if all have the default. An update weighs 0."""
        weights = self._read_given_weights(rows, is_update, drops)
        return weights if is_update is None else np.where(is_update, 0.0, 1.0 if weights is None else weights)

    def _read_given_weights(
        self, rows: RowBatch, is_update: Bools | None, drops: _DroppedRows
    ) -> Floats | None:
        if "weight" not in rows.cells:
            return None
        layout, cells = rows.layout, rows.cells["weight"]
        counts_traffic = self._options.weight != "connections" or (
            layout.has_flows and not layout.description.join
        )
        if not counts_traffic and not cells.lengths().any():
            return None
        weights = self._numbers.read(cells, layout, empty=0.0 if counts_traffic else 1.0)
        if "weight_back" in rows.cells:
            weights += self._numbers.read(rows.cells["weight_back"], layout, empty=0.0)
        if is_update is not None:
            weights[is_update] = 1
        if counts_traffic:
            drops.ignore(weights == 0, "without traffic")
        is_valid = ((weights > 0) & (weights < np.inf)) | ((weights == -1) & bool(layout.konect))
        drops.reject(_true_rows(~is_valid), "weight", Problem("is not a positive, finite number"), cells)
        return weights

    def _read_ops(self, rows: RowBatch, drops: _DroppedRows) -> tuple[Bools | None, Bools | None]:
        """Returns which rows are deletes and which are updates, or None twice if no row has an op."""
        if not rows.has("op"):
            return None, None
        values, codes = rows.cells["op"].distinct()
        ops = [text.strip().lower() for text in values.texts()]
        is_unknown = np.array([op not in ("", *OPS) for op in ops])
        problem = Problem("is not insert, delete or update")
        drops.reject(_true_rows(is_unknown[codes]), "op", problem, rows.cells["op"])
        is_delete, is_update = (np.array([op == wanted for op in ops]) for wanted in ("delete", "update"))
        return is_delete[codes], is_update[codes]

    def _read_graphs(self, rows: RowBatch, drops: _DroppedRows) -> Categorical:
        if not rows.has("graph"):
            return Categorical.constant(self._options.graph, len(rows))
        self._has_graphs = True
        values, codes = rows.cells["graph"].distinct()
        longest = self._options.max_name_bytes
        unset = ("",) if rows.layout.is_literal else ("", *self._options.missing)
        names, problems = [], {}
        for code, value in enumerate(values.values()):
            name = value.decode(errors="replace")
            if len(value) > longest:
                problems[code] = name_too_long(longest)
            elif name.encode() != value:
                problems[code] = Problem("is not UTF-8 text")
            name = "" if code in problems else normalize_text(name)
            names.append(self._options.graph if name in unset else name)
        for row in _true_rows(np.isin(codes, list(problems))) if problems else ():
            drops.reject([row], "graph", problems[int(codes[row])], rows.cells["graph"])
        return Categorical.of(names).take(codes.astype(np.int64))


def _true_rows(mask: Bools) -> list[int]:
    rows: list[int] = np.flatnonzero(mask).tolist()
    return rows


def _excerpt(text: bytes, limit: int) -> str:
    """Returns up to `limit` characters of the input, for a message."""
    return (
        text[: 4 * limit].removeprefix(LIST_MARK).replace(LIST_MARK, b", ").decode(errors="replace")[:limit]
    )


def _one_per_recipient(
    events: EdgeBatch, cell_names: CellNames, recipients: Ids, dropped: list[int], layout: RowLayout
) -> EdgeBatch:
    """Repeats each event once for each of its recipients, and removes the `dropped` rows.

    `recipients` holds codes into `cell_names`, with a row for each event and a column for each of dst, cc and
    bcc that is present.
    """
    counts = cell_names.counts[recipients].astype(np.int64)
    counts[dropped] = 0
    per_row = counts.sum(axis=1)
    rows = np.repeat(np.arange(len(events)), per_row)
    dst = concatenated_ranges(cell_names.firsts[recipients].ravel().astype(np.int64), counts.ravel())
    if per_row.max() > 1 and not layout.is_literal:  # somebody may be in both To and Cc
        people, person = Cells.from_string_array(cell_names.unfolded).distinct()
        first_mentions = np.sort(np.unique(rows * len(people) + person[dst], return_index=True)[1])
        rows, dst = rows[first_mentions], dst[first_mentions]
    expanded = events.take(rows)
    expanded.dst = dst.astype(np.int32)
    return expanded
