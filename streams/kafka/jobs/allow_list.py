"""The allow-list that `edgewatch allow` keeps: its patterns, and when each expires."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from monitor.errors import InputError
from monitor.settings.allowlist import normalised
from monitor.util.state import State
from streams.kafka.clients.cluster import CHUNK_BYTES
from streams.kafka.clients.envelopes import MAX_PATTERNS, Allow, AllowChange, split_to_fit
from streams.terminal import say


class ExpiringAllowList:
    """Patterns, each with its expiry in Unix microseconds, or None if it has none.

    It reads no clock. A job expires patterns by the timestamps of its Kafka records, so that a replay agrees.
    """

    def __init__(self, job_state: State) -> None:
        """Takes the list from a `MonitorJob`'s saved state, which may be empty."""
        expiries = job_state.get("expiries", {})
        patterns = job_state.get("monitor", {}).get("allowed", ())
        self.expiries: dict[str, int | None] = {each: expiries.get(each) for each in _canonical(patterns)}
        self._note_change()

    def state(self) -> State:
        """The expiries alone, because the engine saves the patterns."""
        return {pattern: until for pattern, until in self.expiries.items() if until is not None}

    def apply(self, control: Allow | AllowChange) -> None:
        if isinstance(control, Allow):
            self.expiries = dict.fromkeys(_canonical(control.patterns))
        else:
            for pattern in _canonical(control.remove):
                self.expiries.pop(pattern, None)
            self.expiries |= dict.fromkeys(_canonical(control.add), control.until)
        if len(self.expiries) > MAX_PATTERNS:
            say(f"warning: the allow-list is over {MAX_PATTERNS:,} patterns; the newest are left out")
            self.expiries = dict(islice(self.expiries.items(), MAX_PATTERNS))
        self._note_change()

    def in_force(self, now: int) -> dict[str, int | None]:
        """The patterns that have not expired by this time."""
        if self.next_expiry is None or now < self.next_expiry:
            return self.expiries
        return {pattern: until for pattern, until in self.expiries.items() if until is None or until > now}

    def expire(self, now: int) -> None:
        """Removes the patterns that have expired by this time."""
        self.expiries = self.in_force(now)
        self._note_change()

    def as_controls(self) -> list[AllowChange]:
        """Controls that add this list to another partition's, in records of a safe size."""
        by_expiry: dict[int | None, list[str]] = {}
        for pattern, until in self.expiries.items():
            by_expiry.setdefault(until, []).append(pattern)
        return [
            AllowChange(add=part, until=until)
            for until, patterns in by_expiry.items()
            for part in split_to_fit(patterns, CHUNK_BYTES)
        ]

    def _note_change(self) -> None:
        self.next_expiry = min(self.state().values(), default=None)


def _canonical(patterns: Iterable[str]) -> Iterator[str]:
    """The patterns in their usual spelling. One that can match nothing is left out.

    The command refuses such a pattern, but an earlier release or another producer may have sent it.
    """
    for pattern in patterns:
        with suppress(InputError):
            yield from normalised([pattern])
