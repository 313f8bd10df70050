"""Edge events, as columns."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.events.columns import (
    as_column,
    graphs_of,
    instants_of,
    is_single,
    names_of,
    ops_of,
    optional_column,
    recipients_of,
    sized_column,
    weights_of,
)
from monitor.events.context import (
    FIELDS,
    Context,
    concatenate_contexts,
    contiguous_context,
    known_values,
    take_context,
    without_unused_texts,
)
from monitor.events.fields import DEFAULT_GRAPH
from monitor.time.instants import format_time
from monitor.util.arrays import Bools, Floats, Ids, Ints, contiguous, sorted_distinct
from monitor.util.categorical import Categorical
from monitor.util.string_array import StringArray

_NAMES_PER_EVENT = 32  # beyond this, sorting the events' codes is cheaper than a flag for each name


class EdgeBatch:
    """Edge events in arrival order, as columns.

    A column is a list, a numpy array, or a column of a pandas or polars data frame. Every argument but `time`
    may also be one value for all events.

    Args:
        time: RFC 3339 texts, datetimes, or Unix times in s, ms, µs or ns. No time zone means UTC.
        src: The senders, as texts or integers.
        dst: The recipients, likewise. An item may be a list, which gives one event for each recipient.
        op: `insert`, `delete`, or `update`, which adds optional fields to an earlier insert.
        weight: Positive numbers. They count only with the `weighted` setting.
        graph: The name of the graph that each event belongs to.
        **context: Optional fields, in which None and NaN mean unknown: `bytes_out` (sent by src to dst),
            `bytes_in` (the reply), `service` (such as `tcp/445`) and `failed` (true or false).

    Raises:
        InputError: If a value is wrong, or the columns differ in length.

    Example:
        >>> len(EdgeBatch(time=["2024-01-01T09:00:00Z"], src=["alice"], dst=[["bob", "carol"]]))
        2
    """

    time: Ints  # microseconds since the epoch
    names: StringArray  # may hold a name twice, or one that no event uses
    src: Ids  # indices into `names`
    dst: Ids
    delete: Bools
    weight: Floats  # 0 for an update, which is no new contact
    graph: Categorical
    source: Categorical  # with `position`, where an event came from: "mail.csv line" and 12
    position: Ints
    context: Context  # only the optional fields that this batch has

    def __init__(
        self,
        *,
        time: Any,
        src: Any,
        dst: Any,
        op: Any = "insert",
        weight: Any = 1,
        graph: Any = DEFAULT_GRAPH,
        **context: Any,
    ) -> None:
        if unknown := context.keys() - FIELDS.keys():
            raise TypeError(f"EdgeBatch() got an unexpected keyword argument {min(unknown)!r}")
        if is_single(time):
            raise InputError("time must be a column, with one value for each event")
        instants = instants_of(as_column(time, packs_text=True))
        count = len(instants)
        given = {"src": src, "dst": dst, "op": op, "weight": weight, "graph": graph}
        given |= {field: values for field, values in context.items() if values is not None}
        columns = {field: sized_column(field, values, count) for field, values in given.items()}
        recipients, counts = recipients_of(columns["dst"])
        # The row of the arguments that each event comes from.
        rows = np.arange(count) if counts is None else np.repeat(np.arange(count), counts)

        def spread(column: Any) -> Any:
            """A checked column by event. It may have one value, which stands for all."""
            size = len(column.codes if isinstance(column, Categorical) else column)
            return (
                column
                if size == len(rows) == count and counts is None
                else column.take(rows if size > 1 else 0 * rows)
            )

        senders, src_codes = names_of("src", columns["src"])
        receivers, dst_codes = names_of("dst", recipients)
        is_delete, is_update = ops_of(columns["op"])
        batch = EdgeBatch.from_columns(
            time=spread(instants),
            names=StringArray.concatenate([senders, receivers]),
            src=spread(src_codes),
            dst=(spread(dst_codes) if counts is None else dst_codes) + len(senders),
            delete=spread(is_delete),
            weight=spread(weights_of(columns["weight"], is_update)),
            graph=spread(graphs_of(columns["graph"])),
            context={
                field: spread(optional_column(field, columns[field])) for field in given if field in FIELDS
            },
        )
        vars(self).update(vars(batch))

    @classmethod
    def from_columns(
        cls,
        *,
        time: Ints,
        names: StringArray,
        src: Ids,
        dst: Ids,
        delete: Bools | None = None,
        weight: Floats | None = None,
        graph: Categorical | None = None,
        source: Categorical | None = None,
        position: Ints | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> "EdgeBatch":
        """Makes a batch from arrays, with no checks. It is for readers, which have checked every value."""
        batch = cls.__new__(cls)
        count = len(time)
        batch.time = contiguous(time, np.int64)
        batch.names = names
        batch.src = contiguous(src, np.int32)
        batch.dst = contiguous(dst, np.int32)
        batch.delete = np.zeros(count, np.bool_) if delete is None else contiguous(delete, np.bool_)
        batch.weight = np.ones(count) if weight is None else contiguous(weight, np.float64)
        batch.graph = Categorical.constant(DEFAULT_GRAPH, count) if graph is None else graph
        batch.source = Categorical.constant("", count) if source is None else source
        batch.position = np.zeros(count, np.int64) if position is None else contiguous(position, np.int64)
        batch.context = contiguous_context(context) if context else {}
        return batch

    @classmethod
    def concatenate(cls, batches: Sequence["EdgeBatch"]) -> "EdgeBatch":
        if not batches:
            return cls(time=[], src=[], dst=[])
        if len(batches) == 1:
            return batches[0]
        names, firsts = batches[0].names, [0] * len(batches)
        if any(batch.names is not names for batch in batches):
            names = StringArray.concatenate([batch.names for batch in batches])
            firsts = list(accumulate((len(batch.names) for batch in batches[:-1]), initial=0))
        return cls.from_columns(
            time=np.concatenate([batch.time for batch in batches]),
            names=names,
            src=np.concatenate([batch.src + first for batch, first in zip(batches, firsts, strict=True)]),
            dst=np.concatenate([batch.dst + first for batch, first in zip(batches, firsts, strict=True)]),
            delete=np.concatenate([batch.delete for batch in batches]),
            weight=np.concatenate([batch.weight for batch in batches]),
            graph=Categorical.concatenate([batch.graph for batch in batches]),
            source=Categorical.concatenate([batch.source for batch in batches]),
            position=np.concatenate([batch.position for batch in batches]),
            context=concatenate_contexts([batch.context for batch in batches], list(map(len, batches))),
        )

    def __len__(self) -> int:
        return len(self.time)

    def is_update(self) -> Bools:
        """Which events only add context, such as a reply's bytes, to a contact that has been counted."""
        return np.asarray(self.weight == 0)

    def take(self, rows: slice | Ints | Bools) -> "EdgeBatch":
        """Some of the events. They share all of this batch's names; see `trimmed`."""
        return EdgeBatch.from_columns(
            time=self.time[rows],
            names=self.names,
            src=self.src[rows],
            dst=self.dst[rows],
            delete=self.delete[rows],
            weight=self.weight[rows],
            graph=self.graph.take(rows),
            source=self.source.take(rows),
            position=self.position[rows],
            context=take_context(self.context, rows),
        )

    def trimmed(self) -> "EdgeBatch":
        """A copy that holds only the names that its events use."""
        return self.take(np.arange(len(self))).with_own_names()

    def with_own_names(self) -> "EdgeBatch":
        """Like `trimmed`, but sharing the other columns with this batch."""
        if len(self.names) > _NAMES_PER_EVENT * len(self):
            used = sorted_distinct(np.concatenate([self.src, self.dst])).astype(np.int64)
        else:
            is_used = np.zeros(len(self.names), np.bool_)
            is_used[self.src] = is_used[self.dst] = True
            used = is_used.nonzero()[0]
        codes = np.empty(len(self.names), np.int32)
        codes[used] = np.arange(len(used))
        own = self.take(slice(None))
        own.names, own.src, own.dst = self.names.take(used), codes.take(self.src), codes.take(self.dst)
        own.context = without_unused_texts(own.context)
        return own

    def event(self, row: int) -> dict[str, str | float]:
        """One event in its JSON form."""
        return {
            "time": format_time(int(self.time[row])),
            "src": self.names[self.src[row]],
            "dst": self.names[self.dst[row]],
            "op": "delete" if self.delete[row] else "update" if self.weight[row] == 0 else "insert",
            "weight": float(self.weight[row]),
            "graph": self.graph[row],
            **known_values(self.context, row),
        }

    def where(self, row: int) -> str | None:
        """Where an event came from, if its reader said."""
        return f"{self.source[row]} {self.position[row]}" if self.source[row] else None
