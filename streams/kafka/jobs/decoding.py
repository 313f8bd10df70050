"""Turns a partition's Kafka records into checked events, rejections and controls."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np
from kafka import TopicPartition

from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.events.context import FIELDS
from monitor.records import Rejected
from monitor.time.instants import EARLIEST, LATEST
from monitor.util.arrays import Bools, Ints
from monitor.util.state import State
from streams.kafka.clients.envelopes import (
    MAGIC,
    Control,
    PackedBatch,
    SourceProgress,
    decode_envelope,
    is_envelope,
)
from streams.kafka.clients.messages import Message, partition_label
from streams.kafka.jobs.metrics import WorkerMetrics
from streams.kafka.jobs.record_times import record_times
from streams.kafka.jobs.rejections import as_records
from streams.readers.messages import MessageDecoder
from streams.readers.options import ReadOptions
from streams.readers.results import FUTURE, MALFORMED, NAME_TOO_LONG, Decoded, Rejection
from streams.readers.service_filter import ServiceFilter
from streams.terminal import say

_offset, _timestamp, _key, _value = map(attrgetter, ("offset", "timestamp", "key", "value"))
_KEY_RULE = (
    "the topic has several partitions, so a record's key must be its graph's name; "
    "for a topic that is keyed otherwise, use edgewatch ingest"
)


class DecodingRules(NamedTuple):
    """How to read Kafka records, and the limits beyond which they are rejected."""

    reading: ReadOptions
    max_skew: int  # microseconds
    max_record_bytes: int

    def warm_up(self) -> None:
        """Refuses a format that a topic cannot have, and loads the decoder's kernels."""
        event = b'{"time": "2000-01-01T00:00:00Z", "src": "a", "dst": "b"}'
        with_numbers = b'{"time": 946684800, "src": "a", "dst": "b", "weight": 2, "service": "tcp/1"}'
        MessageDecoder(self.reading).decode([event, with_numbers], [0, 1], [0, 0], source="")


class DecodedEvents(NamedTuple):
    """Consecutive events that have passed every check, with their source's progress if `ingest` sent them."""

    events: EdgeBatch
    offsets: Ints  # of each event's Kafka record
    written_at: Ints  # that record's timestamp, as `record_times` gives it
    progress: SourceProgress | None = None


InputItem = DecodedEvents | Rejected | Control


class PartitionDecoder:
    """Decodes the records of one partition. It has state, since some formats span several records."""

    def __init__(self, partition: TopicPartition, rules: DecodingRules, state: State | None) -> None:
        self.source = f"{partition_label(partition)} offset"
        self._rules = rules
        self._decoder = MessageDecoder(rules.reading, state)
        self._warned: set[str] = set()
        self.services = ServiceFilter(rules.reading.services)  # for the job to apply

    def state(self) -> State:
        return self._decoder.state()

    def report(self, metrics: WorkerMetrics) -> None:
        """Gives new warnings, and counts what was ignored, filtered or unreadable since the last call."""
        for warning in sorted(set(self._decoder.warnings()) - self._warned):
            self._warned.add(warning)
            say(f"warning: {self.source.removesuffix(' offset')}: {warning}")
        metrics.ignored.inc(self._decoder.ignored.total())
        self._decoder.ignored.clear()
        metrics.filtered.inc(self.services.dropped)
        self.services.dropped = 0
        while self._decoder.unreadable:
            role, count = self._decoder.unreadable.popitem()
            metrics.unreadable.labels(role).inc(count)

    def decode(self, messages: Sequence[Message]) -> Decoded:
        """Reads every record as text, and rejects those that are too large."""
        limit = self._rules.max_record_bytes
        values = list(map(_value, messages))
        if max(map(len, filter(None, values)), default=0) > limit:
            events, rejections = self.decode([one for one in messages if len(one.value or b"") <= limit])
            oversized = [self._oversized(one) for one in messages if len(one.value or b"") > limit]
            return Decoded(events, _in_order(rejections + oversized))
        return self._decoder.decode(
            values,
            np.fromiter(map(_offset, messages), np.int64, len(messages)),
            np.fromiter(map(_timestamp, messages), np.int64, len(messages)),
            source=self.source,
            max_skew=self._rules.max_skew,
        )

    def items(self, run: Sequence[Message], *, keyed: bool) -> Iterator[InputItem]:
        """Decodes one result of `split_at_envelopes` into events, rejections and controls, in input order.

        With `keyed`, a record's key must be the name of its events' graph.
        """
        return (
            self._envelope_items(run[0], keyed) if is_envelope(run[0].value) else self._text_items(run, keyed)
        )

    def _text_items(self, messages: Sequence[Message], keyed: bool) -> Iterator[InputItem]:
        events, rejections = self.decode(messages)
        if keyed and (wrong_key := _has_wrong_key(events, events.position, messages)).any():
            rejections = _in_order([*rejections, *_reject_events(events, wrong_key, "wrong_key", _KEY_RULE)])
            events = events.take(~wrong_key)
        # Cut at each rejection, so that the engine's records fall among them alike in any batching.
        cuts = np.searchsorted(events.position, [rejection.position for rejection in rejections]).tolist()
        records = as_records(self.source, ((rejection.position, rejection) for rejection in rejections))
        offsets, written_at = events.position, record_times(messages, events.position)
        start = 0
        for cut, group in groupby(zip(cuts, records, strict=True), key=lambda pair: pair[0]):
            if start < cut:
                rows = slice(start, cut)
                yield DecodedEvents(events.take(rows).trimmed(), offsets[rows], written_at[rows])
            yield from (record for _, record in group)
            start = cut
        if start < len(events):
            yield DecodedEvents(events.take(slice(start, None)), offsets[start:], written_at[start:])

    def _envelope_items(self, message: Message, keyed: bool) -> Iterator[InputItem]:
        value, offset = message.value or b"", message.offset
        if len(value) > self._rules.max_record_bytes:
            yield from as_records(self.source, [(offset, self._oversized(message))])
            return
        try:
            content = decode_envelope(value, self.source, offset)
        except InputError as error:
            cause = f"cannot read this packed record: {error}"
            rejection = Rejection(MALFORMED, cause, self.source, offset, repr(value[:100]))
            yield from as_records(self.source, [(offset, rejection)])
            return
        if not isinstance(content, PackedBatch):
            yield content
            return
        events = content.events
        faulty = np.zeros(len(events), np.bool_)
        rejections: list[Rejection] = []
        for mask, reason, cause in self._check_batch(events, message, keyed):
            rejections += _reject_events(events, mask & ~faulty, reason, cause)
            faulty |= mask
        yield from as_records(self.source, ((offset, rejection) for rejection in rejections))
        events = events.take(~faulty).trimmed() if rejections else events
        offsets = np.full(len(events), offset)
        yield DecodedEvents(events, offsets, record_times([message], offsets), content.progress)

    def _check_batch(
        self, events: EdgeBatch, message: Message, keyed: bool
    ) -> Iterator[tuple[Bools, str, str]]:
        """Checks a packed batch as the readers check text.

        For each check, it yields a mask of the events that fail, the reason and a message.
        """
        outside = (events.time < EARLIEST) | (events.time >= LATEST)
        yield outside, MALFORMED, "the time is outside the years 1000 to 8999"
        yield (
            ~(np.isfinite(events.weight) & (events.weight >= 0)),
            MALFORMED,
            "the weight is not positive and finite",
        )
        for field, column in events.context.items():
            yield ~FIELDS[field].is_valid(column), MALFORMED, f"{field} is not {FIELDS[field].expected}"
        limit = self._rules.reading.max_name_bytes
        long = events.names.lengths() > limit
        long_graph = np.array([len(graph.encode()) > limit for graph in events.graph.values], np.bool_)
        if long.any() or long_graph.any():
            mask = long[events.src] | long[events.dst] | long_graph[events.graph.codes]
            yield mask, NAME_TOO_LONG, f"a name is longer than --max-name-bytes, {limit}"
        if message.timestamp >= 0:
            ahead = events.time > min(message.timestamp * 1000 + self._rules.max_skew, LATEST)
            yield ahead, FUTURE, "the time is more than --max-skew ahead of the record's timestamp"
        if keyed:
            yield (
                _has_wrong_key(events, np.full(len(events), message.offset), [message]),
                "wrong_key",
                _KEY_RULE,
            )

    def _oversized(self, message: Message) -> Rejection:
        size, limit = len(message.value or b""), self._rules.max_record_bytes
        cause = f"the record has {size:,} bytes, more than --max-record-bytes, {limit:,}"
        # The input is not quoted: it was never read, so its names have not been pseudonymised.
        return Rejection("record_too_large", cause, self.source, message.offset, "")


def split_at_envelopes(messages: Sequence[Message]) -> Iterator[Sequence[Message]]:
    """Yields each run of text records, and each envelope alone, since a control may change how to decode."""
    start = 0
    if max(filter(None, map(_value, messages)), default=b"") >= MAGIC:  # all text sorts below it
        for at, message in enumerate(messages):
            if is_envelope(message.value):
                if start < at:
                    yield messages[start:at]
                yield [message]
                start = at + 1
    if start < len(messages):
        yield messages[start:]


def _has_wrong_key(events: EdgeBatch, offsets: Ints, messages: Sequence[Message]) -> Bools:
    """Which events are in a record whose key is not their graph's name."""
    names = [graph.encode() for graph in events.graph.values]
    code_of = {name: code for code, name in enumerate(names)}
    graph_codes = np.array([code_of[name] for name in names], np.int64)[events.graph.codes]
    key_codes = np.array([code_of.get(key, -1) for key in map(_key, messages)], np.int64)
    records = np.searchsorted(np.fromiter(map(_offset, messages), np.int64, len(messages)), offsets)
    wrong_key: Bools = key_codes[records] != graph_codes
    return wrong_key


def _reject_events(events: EdgeBatch, mask: Bools, reason: str, cause: str) -> Iterator[Rejection]:
    """A rejection for each event that `mask` selects."""
    for row in np.flatnonzero(mask).tolist():
        time = int(events.time[row])
        if EARLIEST <= time < LATEST:
            event = events.event(row)
        else:
            event = {"time": time, "src": events.names[events.src[row]], "dst": events.names[events.dst[row]]}
        text = msgspec.json.encode(event).decode()
        yield Rejection(reason, cause, events.source[row], int(events.position[row]), text)


def _in_order(rejections: list[Rejection]) -> list[Rejection]:
    return sorted(rejections, key=attrgetter("position"))
