"""Adds up the events of one period, for its `overview` record."""

from collections import Counter

import numpy as np

from monitor.events import EdgeBatch
from monitor.overview.listing import listed_fields
from monitor.overview.pairs import PairTotals
from monitor.overview.volume import VolumeCounter
from monitor.records import Overview, ServiceCount, Span
from monitor.util.categorical import Categorical
from monitor.util.concurrency import finished, started
from monitor.util.state import State

# The tables are trimmed after fixed numbers of events, so that the size of batches makes no difference.
TRIM_EVERY = 1 << 18
MOST_PAIRS_KEPT = 1 << 16
_MOST_SERVICES_KEPT = 4096
_SERVICES_LISTED = 20
_MOST_PENDING = 64  # batches
_WORTH_COUNTING = 1 << 15  # events


class PeriodTotals:
    """The totals of a run of windows, from `start` to `end` in microseconds."""

    def __init__(self, start: int) -> None:
        self.start = self.end = start
        self._added = 0
        self._pending: list[EdgeBatch] = []
        self._pending_events = 0
        self._wait_for_counts = finished(None)
        self._is_approximate = False
        self._pairs = PairTotals()
        self._volume = VolumeCounter()
        self._services: Counter[str] = Counter()

    def add(self, batch: EdgeBatch) -> None:
        """Sets events aside, so that many can be counted at once, and while later ones are applied."""
        # Parts of one batch share its names. Parts of many would keep all those batches in memory.
        if self._pending and (batch.names is not self._pending[0].names or self.has_many_pending):
            self.start_counting()
        self._pending.append(batch)
        self._pending_events += len(batch)
        if self._pending_events >= TRIM_EVERY:  # too large to keep for what may be a long time
            self.start_counting()

    @property
    def has_many_pending(self) -> bool:
        return self._pending_events >= _WORTH_COUNTING or len(self._pending) >= _MOST_PENDING

    def start_counting(self) -> None:
        self._wait_for_counts()
        if pending := self._pending:
            self._wait_for_counts = started(
                lambda: self._count_and_trim(EdgeBatch.concatenate(pending)), size=self._pending_events
            )
        self._pending, self._pending_events = [], 0

    def record(self, graph: str, most_members: int) -> Overview:
        self._count_all()
        self._trim()
        volume = self._volume.volume()
        return Overview(
            **Span.between(graph, self.start, self.end).header("overview"),
            events=sum(volume.events) if volume else 0,
            volume=volume,
            services=[
                ServiceCount(service=name, count=count)
                for name, count in self._top_services(_SERVICES_LISTED)
            ],
            approximate=self._is_approximate,
            **listed_fields(self._pairs, most_members),
        )

    def state(self) -> State:
        self._count_all()
        return {
            "start": self.start,
            "end": self.end,
            "added": self._added,
            "approximate": self._is_approximate,
            "pairs": self._pairs.state(),
            "volume": self._volume.state(),
            "services": dict(sorted(self._services.items())),
        }

    @classmethod
    def restore(cls, state: State) -> "PeriodTotals":
        period = cls(state["start"])
        period.end, period._added, period._is_approximate = state["end"], state["added"], state["approximate"]
        period._pairs.restore(state["pairs"])
        period._volume.restore(state["volume"])
        period._services.update(state["services"])
        return period

    def _count_all(self) -> None:
        self.start_counting()
        self._wait_for_counts()

    def _count_and_trim(self, batch: EdgeBatch) -> None:
        while len(batch) >= (room := TRIM_EVERY - self._added % TRIM_EVERY):
            self._count(batch.take(slice(room)))
            self._trim()
            batch = batch.take(slice(room, None))
        if len(batch):
            self._count(batch)

    def _count(self, batch: EdgeBatch) -> None:
        self._added += len(batch)
        self._pairs.add(batch)
        is_contact = ~batch.is_update()
        self._volume.add(batch.time[is_contact])
        services: Categorical | None = batch.context.get("service")
        if services is not None:
            counts = np.bincount(services.codes[is_contact])
            for code in counts.nonzero()[0].tolist():
                if name := services.values[code]:
                    self._services[name] += int(counts[code])

    def _trim(self) -> None:
        self._is_approximate |= self._pairs.trim(MOST_PAIRS_KEPT)
        if len(self._services) > _MOST_SERVICES_KEPT:
            self._services = Counter(dict(self._top_services(_MOST_SERVICES_KEPT)))

    def _top_services(self, most: int) -> list[tuple[str, int]]:
        return sorted(self._services.items(), key=lambda item: (-item[1], item[0]))[:most]
