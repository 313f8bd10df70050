"""What formats remember from one record to the next, within a bound."""

from collections import OrderedDict
from hashlib import blake2b
from typing import Any

from streams.readers.cells import encoded

MOST_SEEN = 250_000
MOST_QUEUED = 100_000


class Memory:
    """When it is full, whatever was mentioned longest ago is forgotten."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._seen: OrderedDict[str, None] = OrderedDict.fromkeys(state["seen"] if state else ())
        self._queued: OrderedDict[str, list[str]] = OrderedDict(
            (key, list(message)) for key, message in (state["queued"] if state else ())
        )

    def is_new(self, *identity: str) -> bool:
        """Whether this is the first mention of a flow or a delivery."""
        key = digest(*identity)
        if key in self._seen:
            self._seen.move_to_end(key)
            return False
        self._seen[key] = None
        if len(self._seen) > MOST_SEEN:
            self._seen.popitem(last=False)
        return True

    def queued(self, key: str) -> list[str] | None:
        """What is known of a message in a mail queue."""
        if key in self._queued:
            self._queued.move_to_end(key)
        return self._queued.get(key)

    def enqueue(self, key: str, message: list[str]) -> None:
        self._queued[key] = message
        if len(self._queued) > MOST_QUEUED:
            self._queued.popitem(last=False)

    def dequeue(self, key: str) -> None:
        self._queued.pop(key, None)

    def state(self) -> dict[str, Any]:
        return {
            "seen": list(self._seen),
            "queued": [[key, list(message)] for key, message in self._queued.items()],
        }


def digest(*parts: str) -> str:
    return blake2b(encoded("\n".join(parts)), digest_size=8).hexdigest()
