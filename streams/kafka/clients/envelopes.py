"""Envelopes: the binary records of the edges topic.

An envelope holds either a packed batch, which is many events as columns, or a control, which is an
instruction to the worker such as a flush.

    0xFF "EW" | version (u8) | header length (u32) | header (JSON) | columns

Version 2 adds the events' optional fields, and updates. An envelope that needs neither is written as
version 1, which older workers read too; they reject the others.

No UTF-8 text starts with 0xFF. Anyone may write to the topic, so nothing here is trusted when it is read.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.events.context import FIELDS, Context
from monitor.settings.allowlist import AllowList
from monitor.time.durations import DAY
from monitor.time.instants import EARLIEST, LATEST
from monitor.util.categorical import Categorical
from monitor.util.string_array import StringArray

MAGIC = b"\xffEW"
VERSION = 2
MAX_PATTERNS = 20_000  # in an allow-list

_HEAD = struct.Struct("<3sBI")
_COLUMN_TYPES = {
    "time": "<i8",
    "src": "<i4",
    "dst": "<i4",
    "delete": "u1",
    "weight": "<f8",
    "graph": "<i4",
    "source": "<i4",
    "position": "<i8",
    **{field: np.dtype(kind.dtype or np.int32).newbyteorder("<").str for field, kind in FIELDS.items()},
}
_MAX_EVENTS = 1 << 15
_MAX_SOURCE_PARTITIONS = 10_000
_CONTROL_BYTES, _ENTRY_BYTES = 100, 16  # beside the names of a control's graphs

Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
Name = Annotated[str, msgspec.Meta(min_length=1)]
Instant = Annotated[int, msgspec.Meta(ge=EARLIEST, le=LATEST)]
Patterns = Annotated[
    list[Annotated[str, msgspec.Meta(max_length=1024)]], msgspec.Meta(max_length=MAX_PATTERNS)
]
TopicName = Annotated[str, msgspec.Meta(max_length=249)]
OptionalColumn = Literal["delete", "weight", "graph", "source", "position"]


class SourceProgress(msgspec.Struct, kw_only=True):
    """How far `edgewatch ingest` has read one partition of a source topic. Each of its batches has one."""

    topic: TopicName
    partition: Annotated[int, msgspec.Meta(ge=0, lt=_MAX_SOURCE_PARTITIONS)]
    offset: Count
    time: Instant | None  # of its latest event
    idle: bool
    # The end offset of every source partition, which shows the worker what sources exist and which lag.
    ends: dict[TopicName, Annotated[list[Count], msgspec.Meta(max_length=_MAX_SOURCE_PARTITIONS)]]
    # Microseconds between an idle partition's heartbeats. "notice_every" is its key in the packed format.
    heartbeat_every: Count | None = msgspec.field(default=None, name="notice_every")

    def without_time(self) -> "SourceProgress":
        """A copy that claims no event time, for a record that more events of the same fetch will follow."""
        return msgspec.structs.replace(self, time=None)


class _Header(msgspec.Struct, kw_only=True, tag_field="kind", omit_defaults=True):
    """An envelope's JSON header. Its `kind` field says which subclass it is."""


class _Batch(_Header, kw_only=True, tag="batch"):
    """The header of a packed batch: the counts and tables that are needed to read its columns."""

    events: Count
    names: Count
    graphs: list[Name]
    sources: list[Annotated[str, msgspec.Meta(max_length=5000)]] = []
    columns: list[OptionalColumn] = []
    progress: SourceProgress | None = None
    # The optional fields whose columns follow the others, each with its table if it is text.
    context: dict[str, list[str]] = {}


class Tick(_Header, kw_only=True, tag="tick"):
    """A control that advances the event time of idle graphs, each by its `idle` microseconds.

    It does not apply to a graph that has had an event at the offset `after` or later.
    """

    after: Count
    idle: dict[str, Annotated[int, msgspec.Meta(ge=0, le=2 * DAY)]]


class Flush(_Header, kw_only=True, tag="flush"):
    """A control that closes the open windows of some graphs, or of all."""

    graphs: list[str] | None = None  # None is all of the partition's


class Release(_Header, kw_only=True, tag="release"):
    """A control that ends the wait for the sources of `edgewatch ingest`. It closes no window."""


class Allow(_Header, kw_only=True, tag="allow"):
    """A control that replaces the allow-list."""

    patterns: Patterns

    def __post_init__(self) -> None:
        AllowList(self.patterns)  # when decoding, msgspec reports the error as its own


class AllowChange(_Header, kw_only=True, tag="allow_change"):
    """A control that removes some patterns from the allow-list, and then adds some."""

    add: Patterns = []
    remove: Patterns = []
    until: Instant | None = None  # when those added expire, by the timestamps of the topic's records

    def __post_init__(self) -> None:
        AllowList(self.add)


class Drop(_Header, kw_only=True, tag="drop"):
    """A control that forgets graphs.

    With `after`, it closes their windows first, and spares a graph with an event at that offset or later.
    """

    graphs: list[str]
    after: Count | None = None


class Rewind(_Header, kw_only=True, tag="rewind"):
    """A control that sets a graph's event time back, and keeps its baselines."""

    graph: str
    time: Instant


class Repartition(_Header, kw_only=True, tag="repartition"):
    """A control that marks where a worker takes note that the edges topic has more partitions."""

    partitions: Count


Control = Tick | Flush | Release | Allow | AllowChange | Drop | Rewind | Repartition


class PackedBatch(NamedTuple):
    """A decoded batch of events, with the progress of its source if `edgewatch ingest` wrote it.

    Its indices are in range and its names are UTF-8. Times, weights, optional fields and the names'
    lengths are not yet checked.
    """

    events: EdgeBatch
    progress: SourceProgress | None


_decode_header = msgspec.json.Decoder(_Batch | Control).decode


def is_envelope(value: bytes | None) -> bool:
    """Whether a record's value is an envelope, and not text."""
    return value is not None and value.startswith(MAGIC)


def encode_envelope(header: _Header, *body: bytes, version: int = 1) -> bytes:
    """The value of a Kafka record with this header, followed by any columns."""
    text = msgspec.json.encode(header)
    return b"".join([_HEAD.pack(MAGIC, version, len(text)), text, *body])


def split_to_fit(graphs: Iterable[str], max_bytes: int) -> Iterator[list[str]]:
    """Splits graphs' names into lists, so that a tick or a flush of each list fits in `max_bytes`."""
    part: list[str] = []
    size = _CONTROL_BYTES
    for graph in graphs:
        entry_size = len(msgspec.json.encode(graph)) + _ENTRY_BYTES
        if part and size + entry_size > max_bytes:
            yield part
            part, size = [], _CONTROL_BYTES
        part.append(graph)
        size += entry_size
    if part:
        yield part


def pack(events: EdgeBatch, max_bytes: int, progress: SourceProgress | None = None) -> Iterator[bytes]:
    """Encodes events, in order, as record values of at most `max_bytes` each.

    Only the last value carries the event time of `progress`, because until then the source has not reached
    it.
    """
    pieces = -(-len(events) // _MAX_EVENTS)
    if pieces <= 1:
        value = _pack_whole(events.trimmed(), progress)
        if len(value) <= max_bytes or len(events) <= 1:
            yield value
            return
        pieces = len(value) // max_bytes + 1
    size = -(-len(events) // pieces)
    without_time = progress and progress.without_time()
    for start in range(0, len(events), size):
        is_last = start + size >= len(events)
        yield from pack(
            events.take(slice(start, start + size)), max_bytes, progress if is_last else without_time
        )


def _pack_whole(events: EdgeBatch, progress: SourceProgress | None) -> bytes:
    """Encodes events as one value. An optional column is left out if it holds only its default."""
    graph, source = events.graph.trimmed(), events.source.trimmed()
    optional: dict[OptionalColumn, NDArray[Any]] = {
        "delete": events.delete,
        "weight": events.weight,
        "graph": graph.codes,
        "source": source.codes,
        "position": events.position,
    }
    given = {name: column for name, column in optional.items() if (column != (name == "weight")).any()}
    context = {
        field: events.context[field]
        for field, kind in FIELDS.items()
        if field in events.context and kind.is_known(events.context[field]).any()
    }
    header = _Batch(
        events=len(events),
        names=len(events.names),
        graphs=list(graph.values),
        sources=list(source.values) if any(source.values) else [],
        columns=list(given),
        progress=progress,
        context={
            field: list(column.values) if isinstance(column, Categorical) else []
            for field, column in context.items()
        },
    )
    columns: list[tuple[str, NDArray[Any]]] = [
        ("time", events.time),
        ("src", events.src),
        ("dst", events.dst),
        *given.items(),
        *(
            (field, column.codes if isinstance(column, Categorical) else column)
            for field, column in context.items()
        ),
    ]
    return encode_envelope(
        header,
        *(column.astype(_COLUMN_TYPES[name], copy=False).tobytes() for name, column in columns),
        events.names.lengths().astype("<i4").tobytes(),
        events.names.data[: events.names.offsets[-1]].tobytes(),
        version=2 if context or events.is_update().any() else 1,
    )


def decode_envelope(value: bytes, source: str, offset: int) -> PackedBatch | Control:
    """Decodes a record's value. Raises `InputError` if it is incomplete or inconsistent.

    Events that carry no origin of their own get `source` and `offset` as their origin.
    """
    if len(value) < _HEAD.size:
        raise InputError("it ends inside its header")
    _, version, length = _HEAD.unpack_from(value)
    if not 1 <= version <= VERSION:
        raise InputError(f"it has format version {version}, and this worker reads up to version {VERSION}")
    body = _HEAD.size + length
    try:
        header: _Batch | Control = _decode_header(value[_HEAD.size : body])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"its header is wrong: {error}") from None
    if not isinstance(header, _Batch):
        return header
    events = _unpack(header, memoryview(value)[body:], source, offset)
    if version == 1:  # it has no updates, so a weight of 0 is as wrong as any other that is not positive
        events.weight[events.is_update()] = np.nan
    return PackedBatch(events, header.progress)


def _unpack(header: _Batch, body: memoryview, source: str, offset: int) -> EdgeBatch:
    """Reads the columns that follow a batch's header, and checks that every index is in range."""

    def take(dtype: str, count: int) -> NDArray[Any]:
        nonlocal body
        size = count * np.dtype(dtype).itemsize
        if size > len(body):
            raise InputError("it is shorter than its header says")
        column, body = np.frombuffer(body[:size], dtype).copy(), body[size:]
        return column

    if unknown := header.context.keys() - FIELDS.keys():
        raise InputError(f"it has the field {min(unknown)!r:.40}, which this worker does not know")
    columns = {
        name: take(_COLUMN_TYPES[name], header.events)
        for name in ("time", "src", "dst", *header.columns, *header.context)
    }
    lengths = take("<i4", header.names).astype(np.int64)
    names = _checked_names(body.tobytes(), lengths)
    zeros = np.zeros(header.events, np.int32)
    sources = header.sources or [source]
    bounds = {"src": header.names, "dst": header.names, "delete": 2}
    texts = {field: table for field, table in header.context.items() if FIELDS[field].dtype is None}
    bounds |= {field: len(table) for field, table in texts.items()}
    for name, bound in (bounds | {"graph": len(header.graphs), "source": len(sources)}).items():
        column = columns.setdefault(name, zeros)
        if len(column) and not 0 <= column.min() <= column.max() < bound:
            raise InputError(f"its {name} column points outside its table")
    graphs = Categorical.of(header.graphs)  # a name that is listed twice is one graph
    context: Context = {field: columns[field] for field in header.context}
    context |= {field: Categorical.of(table).take(columns[field]) for field, table in texts.items()}
    return EdgeBatch.from_columns(
        time=columns["time"],
        names=names,
        src=columns["src"],
        dst=columns["dst"],
        delete=columns["delete"] != 0,
        weight=columns.get("weight"),
        graph=Categorical(graphs.values, graphs.codes[columns["graph"]]),
        source=Categorical(tuple(sources), columns["source"]),
        position=columns.get("position") if header.sources else np.full(header.events, offset),
        context=context,
    )


def _checked_names(data: bytes, lengths: NDArray[np.int64]) -> StringArray:
    """Cuts `data` into names of these lengths. Raises `InputError` unless each is valid UTF-8."""
    if (lengths < 1).any() or lengths.sum() != len(data):
        raise InputError("the lengths of its names are wrong")
    names = StringArray.packed(data, lengths)
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            raise InputError("a name is not UTF-8") from None
        if (names.data[names.offsets[:-1]] & 0xC0 == 0x80).any():
            raise InputError("a name starts inside a character")
    return names
