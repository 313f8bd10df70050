"""The bounded state that parsers keep between rows, to drop duplicates and to join related lines."""

from collections import OrderedDict
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

from streams.readers.cells import encoded
from streams.readers.connections import ConnectionTable

MAX_SEEN = 250_000
MAX_QUEUED = 100_000

_EMPTY_HASH = blake2b(digest_size=8)  # a copy of it costs less than a new one


class ParserMemory:
    """Least-recently-used caches: the flows and deliveries seen, queued mail, and one-way connections.

    `state()` goes into Kafka checkpoints, and the constructor restores it.
    """

    def __init__(self, state: dict[str, Any] | None = None, max_seen: int = MAX_SEEN) -> None:
        self._max_seen = max_seen
        self._seen: OrderedDict[str, None] = OrderedDict.fromkeys(state["seen"] if state else ())
        self._queued: OrderedDict[str, Sequence[str]] = OrderedDict(
            (key, list(message)) for key, message in (state["queued"] if state else ())
        )
        self._count: int = (state or {}).get("count", 0)
        self.connections = ConnectionTable((state or {}).get("connections", ()))

    def is_new(self, *identity: str) -> bool:
        """Records the flow or delivery with this identity, and returns whether it is the first mention."""
        key = digest(*identity)
        if key in self._seen:
            self._seen.move_to_end(key)
            return False
        self._seen[key] = None
        if len(self._seen) > self._max_seen:
            self._seen.popitem(last=False)
        return True

    def has(self, *identity: str) -> bool:
        """Whether `is_new` has recorded this identity."""
        return digest(*identity) in self._seen

    def next_number(self) -> str:
        """Returns a text that it has not returned before, to tell apart things that are otherwise alike."""
        self._count += 1
        return str(self._count)

    def queued(self, key: str) -> Sequence[str] | None:
        """Returns what was stored by `enqueue` about a queued message, if it is still remembered."""
        if (message := self._queued.get(key)) is not None:
            self._queued.move_to_end(key)
        return message

    def enqueue(self, key: str, message: Sequence[str]) -> None:
        self._queued[key] = message
        self._queued.move_to_end(key)
        if len(self._queued) > MAX_QUEUED:
            self._queued.popitem(last=False)

    def dequeue(self, key: str) -> None:
        self._queued.pop(key, None)

    def state(self) -> dict[str, Any]:
        return {
            "seen": list(self._seen),
            "queued": [[key, list(message)] for key, message in self._queued.items()],
            "count": self._count,
            "connections": self.connections.state(),
        }


def digest(*parts: str) -> str:
    """Returns a short hash of the parts, which serves as a key of fixed size."""
    text, state = "\n".join(parts), _EMPTY_HASH.copy()
    state.update(text.encode() if text.isascii() else encoded(text))
    return state.hexdigest()
