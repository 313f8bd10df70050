"""Decodes Kafka record values into events."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.time.instants import LATEST
from monitor.util.arrays import Bytes, Ints
from streams.readers.converter import RowConverter
from streams.readers.formats.binary import binary_format
from streams.readers.formats.choosing import JSON, TABLE
from streams.readers.formats.layouts import NATIVE
from streams.readers.formats.log_parser import LogParser
from streams.readers.formats.shaping import RowShaper
from streams.readers.memory import ParserMemory
from streams.readers.options import FORMATS_NOT_IN_LINES, ReadOptions
from streams.readers.results import Decoded, Problem, line_too_long
from streams.readers.rows import RowBatch, UnparsedRow
from streams.readers.simd import count_lines
from streams.readers.sources.transcoding import BYTE_ORDER_MARK, Transcoder, without_list_marks
from streams.readers.values.names import NameReader
from streams.readers.values.naming import naming, require_same_naming

STATE_VERSION = 2

_BLANKS = bytes(range(ord(" ") + 1))  # the space and the control bytes, which the parsers skip
_BYTES_AT_ONCE = 32 * 2**20


class MessageDecoder:
    """Decodes the records of one Kafka partition into events.

    The result never depends on how the records are grouped into calls, so a replay after a crash gives the
    same events. A record's value holds one JSON event, one line or several lines. Unless `options` name a
    format or columns, events must be in the monitor's own JSON form. `state` is a result of `state()`.
    """

    def __init__(self, options: ReadOptions, state: dict[str, Any] | None = None) -> None:
        if options.format in FORMATS_NOT_IN_LINES:
            raise InputError(
                f"--format {options.format} is for files; a topic needs a format that comes in lines"
            )
        if state and state.get("version") == 1:
            state = _from_version_1(state)
        if state and state.get("version") != STATE_VERSION:
            raise InputError("the decoder's stored state was written by a newer version of edgewatch")
        state = state or {}
        self._options = options
        self._naming = naming(options)
        require_same_naming(state.get("naming", {}), self._naming)
        self._memory = ParserMemory(state.get("memory"))
        names = NameReader(options)
        self._converter = RowConverter(options, names, self._memory, infers_decimal_mark=False)
        self.unreadable = self._converter.context.unreadable  # bad optional values, by role
        self._converter.times.resume_year(state.get("times"))
        self.ignored: Counter[str] = Counter()  # valid rows that gave no event, by reason
        self._shaper = RowShaper(options, self._memory, names, is_topic=True)
        self._is_native = options.format == "auto" and not options.columns and options.weight == "connections"
        # A topic may carry a log both as JSON and as text, so each has a parser of its own.
        keys = ("json",) if self._is_native else ("json", "lines")
        self._parsers = {
            key: LogParser(options, None if self._is_native else state.get(key), is_topic=True)
            for key in keys
        }
        if self._is_native:
            fields = NATIVE.fields | {"graph": options.graph_by or "graph"}
            self._parsers["json"].use_layout(replace(NATIVE, fields=fields))

    def warnings(self) -> list[str]:
        """The signs so far that the topic is being misread."""
        return [] if self._is_native else self._converter.misreads.warnings(is_finished=False)

    def state(self) -> dict[str, Any]:
        """Returns what is needed to resume after the last record. It is bounded in size and fit for JSON."""
        return {
            "version": STATE_VERSION,
            "naming": dict(self._naming),
            "memory": self._memory.state(),
            "times": self._converter.times.year_state(),
            **{syntax: parser.state() for syntax, parser in self._parsers.items() if not self._is_native},
        }

    def decode(
        self,
        values: Sequence[bytes | None],
        offsets: Sequence[int] | Ints,
        timestamps: Sequence[int] | Ints,
        *,
        source: str,
        max_skew: int | None = None,
    ) -> Decoded:
        """Decodes consecutive records. A bad record gives a rejection, never an exception.

        `timestamps` are in milliseconds, and negative where a record has none. An event dated more than
        `max_skew` microseconds after its record's timestamp is rejected. `source` says what the offsets
        count, as in "edges[0] offset".
        """
        payloads = [value or b"" for value in values]
        if self._options.encoding:
            payloads = list(map(self._in_utf8, payloads))
        positions = np.asarray(offsets, np.int64)
        arrivals = np.clip(np.asarray(timestamps, np.int64), -1, LATEST // 1000) * 1000
        sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _BYTES_AT_ONCE)) + 1
        parts = []
        for start, end in zip([0, *cuts.tolist()], [*cuts.tolist(), len(payloads)], strict=True):
            for rows, records in self._rows(payloads[start:end], sizes[start:end]):
                rows.unparsed = [
                    row._replace(position=int(positions[start + records[row.position]]))
                    for row in rows.unparsed
                ]
                row_records = start + records[rows.positions]
                rows.positions, arrived = positions[row_records], arrivals[row_records]
                latest = None if max_skew is None else np.where(arrived < 0, LATEST, arrived + max_skew)
                parts.append(self._converter.convert(rows, source, latest=latest, arrivals=arrived))
                self.ignored += rows.ignored
        batches = [part.events for part in parts if len(part.events)]
        rejections = [rejection for part in parts for rejection in part.rejections]
        rejections.sort(key=lambda rejection: (rejection.position, rejection.input, rejection.message))
        return Decoded(EdgeBatch.concatenate(batches), rejections)

    def _in_utf8(self, value: bytes) -> bytes:
        with suppress(InputError):  # left as it is, it is rejected with its offset
            return Transcoder(self._options.encoding).feed(value, is_last=True)
        return value

    def _rows(self, values: list[bytes], sizes: Ints) -> list[tuple[RowBatch, Ints]]:
        """Parses the values into batches, each with a map from its positions to indexes of `values`."""
        if not values:
            return []
        records = np.arange(len(values))
        unparsed: list[UnparsedRow] = []
        block = b"\n".join([*values, b""])
        is_simple = sizes.min() > 2 and sizes.max() <= self._options.max_line_bytes
        first_bytes = np.frombuffer(block, np.uint8)[np.cumsum(sizes + 1) - sizes - 1]
        is_simple = is_simple and first_bytes.min() > ord(" ")
        if not is_simple or count_lines(block) > len(values) or not block.isascii():
            first_bytes = None
            lines = [self._lines_of(value, record, unparsed) for record, value in enumerate(values)]
            records = np.repeat(records, [len(record_lines) for record_lines in lines])
            block = without_list_marks(
                b"\n".join([*(line for record_lines in lines for line in record_lines), b""])
            )
        found = [(RowBatch.none(NATIVE, unparsed), np.arange(len(values)))] if unparsed else []
        for syntax, part, first_line in self._by_syntax(block, first_bytes):
            found += [
                (self._shaper.shape(rows), records) for rows in self._parsers[syntax].parse(part, first_line)
            ]
        return found

    def _by_syntax(self, block: bytes, first_bytes: Bytes | None) -> list[tuple[str, bytes, int]]:
        """Splits a block into runs of JSON lines and of other lines, since Zeek and others may write either.

        Each run is given as its parser's key, its text and the number of its first line.
        """
        if self._is_native or (first_bytes is not None and (first_bytes == ord("{")).all()):
            return [("json", block, 0)]
        data = np.frombuffer(block, np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(data == ord("\n")) + 1])
        is_json = data[starts[:-1]] == ord("{")
        firsts = np.flatnonzero(np.diff(is_json, prepend=~is_json[:1])).tolist()
        return [
            ("json" if is_json[first] else "lines", block[starts[first] : starts[last]], first)
            for first, last in zip(firsts, [*firsts[1:], len(is_json)], strict=False)
        ]

    def _lines_of(self, value: bytes, record: int, unparsed: list[UnparsedRow]) -> list[bytes]:
        """Splits a value into lines. An empty value or an overlong line is added to `unparsed` instead."""
        value = value.removeprefix(BYTE_ORDER_MARK)
        if not value.strip(_BLANKS):
            unparsed.append(UnparsedRow(record, Problem("the record is empty"), value))
            return []
        if value[0] != ord("{") and (binary := binary_format(value, is_record=True)):
            unparsed.append(UnparsedRow(record, Problem(f"the record is {binary}"), value))
            return []
        lines = value.rstrip(b"\n").split(b"\n")
        if len(lines) > 1 and _is_one_json_value(value):
            lines = [b" ".join(lines)]
        longest = self._options.max_line_bytes
        if len(value) > longest:
            message, reason = line_too_long(longest)
            problem = Problem(f"the line {message}", reason)
            unparsed += [UnparsedRow(record, problem, line) for line in lines if len(line) > longest]
            lines = [line for line in lines if len(line) <= longest]
        return lines


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 kept only the first JSON row's fields, and a table's header."""
    return state | {
        "version": 2,
        "json": state.get("json") and {"syntax": JSON, "names": state["json"]},
        "lines": state.get("lines") and {"syntax": TABLE, "table": {"header": state["lines"]}},
    }


def _is_one_json_value(value: bytes) -> bool:
    try:
        msgspec.json.decode(value, type=msgspec.Raw)
    except (ValueError, RecursionError):
        return False
    return True
