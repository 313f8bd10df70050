"""The recent records that the page shows, in bounded memory."""

import heapq
import secrets
import threading
from collections import deque
from collections.abc import Collection, Iterable
from itertools import takewhile

import msgspec

from monitor.records import Record

TYPES = ("window", "score", "gap", "alert", "incident", "community", "finding")

_ENTRY_BYTES = 140  # what Python spends on an entry, beside its JSON
_SHELF_BYTES = 1200


class GraphSummary(msgspec.Struct):
    graph: str
    kept: dict[str, int]  # by type
    dropped: dict[str, int]


class Excerpt(msgspec.Struct):
    records: list[msgspec.Raw]
    cursor: int  # what to ask `after` next
    more: bool
    kept: dict[str, int]


class _Shelf:
    """One graph's records of one type, oldest first, each with its place in the whole history."""

    def __init__(self) -> None:
        self.entries: deque[tuple[int, bytes]] = deque()
        self.bytes = _SHELF_BYTES
        self.dropped = 0

    def after(self, cursor: int) -> list[tuple[int, bytes]]:
        return list(takewhile(lambda entry: entry[0] > cursor, reversed(self.entries)))[::-1]


class History:
    """Safe to share between threads.

    The fullest shelf gives way first, so a flood of one type, or from one graph, pushes out only its own.
    """

    def __init__(self, megabytes: int) -> None:
        self.id = secrets.token_hex(8)  # a cursor means nothing to another history
        self.notice: str | None = None  # why it may be behind
        self._lock = threading.Lock()
        self._graphs: dict[str, dict[str, _Shelf]] = {}
        self._room = megabytes << 20
        self._cursor = 0

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            if record.type in TYPES:
                self.add_json(record.graph, record.type, record.to_json())

    def add_json(self, graph: str, record_type: str, json: bytes) -> None:
        with self._lock:
            shelves = self._graphs.setdefault(graph, {})
            if record_type not in shelves:
                shelves[record_type] = _Shelf()
                self._room -= _SHELF_BYTES
            shelf, size = shelves[record_type], len(json) + _ENTRY_BYTES
            self._cursor += 1
            shelf.entries.append((self._cursor, json))
            shelf.bytes += size
            self._room -= size
            while self._room < 0:
                self._make_room()

    def graphs(self) -> list[GraphSummary]:
        with self._lock:
            return [
                GraphSummary(graph, self._kept(graph), {name: each.dropped for name, each in shelves.items()})
                for graph, shelves in sorted(self._graphs.items())
            ]

    def excerpt(
        self,
        graph: str,
        *,
        types: Collection[str] = TYPES,
        after: int = 0,
        most_records: float = float("inf"),
        most_bytes: float = float("inf"),
    ) -> Excerpt:
        """The records that came after the cursor, in the order in which they came."""
        with self._lock:
            runs = [
                shelf.after(after) for name, shelf in self._graphs.get(graph, {}).items() if name in types
            ]
            kept = self._kept(graph)
        records: list[msgspec.Raw] = []
        for cursor, json in heapq.merge(*runs):
            if len(records) >= most_records or most_bytes <= 0:
                return Excerpt(records, after, True, kept)
            records.append(msgspec.Raw(json))
            after, most_bytes = cursor, most_bytes - len(json)
        return Excerpt(records, after, False, kept)

    def _kept(self, graph: str) -> dict[str, int]:
        return {name: len(shelf.entries) for name, shelf in self._graphs.get(graph, {}).items()}

    def _make_room(self) -> None:
        graph, name, shelf = max(
            ((graph, name, shelf) for graph, own in self._graphs.items() for name, shelf in own.items()),
            key=lambda found: found[2].bytes,
        )
        if not shelf.entries:  # there are more graphs than even empty shelves have room for
            self._room += self._graphs[graph].pop(name).bytes
            if not self._graphs[graph]:
                del self._graphs[graph]
        goal = shelf.bytes * 31 // 32  # several at once, since finding the fullest shelf is not free
        while shelf.entries and shelf.bytes > goal:
            size = len(shelf.entries.popleft()[1]) + _ENTRY_BYTES
            shelf.bytes -= size
            shelf.dropped += 1
            self._room += size
