"""An external merge sort of events by time. It is stable, and its memory is bounded."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from monitor.events import EdgeBatch
from monitor.time.durations import SECOND
from monitor.util.arrays import Ints
from monitor.util.categorical import Categorical
from streams.readers.cells import Cells
from streams.readers.spool import Spool

BATCH_EVENTS = 1 << 17

_BYTES_PER_EVENT = 41
_BYTES_PER_OPTIONAL_FIELD = 8  # at most
_COPIES_WHILE_SORTING = 2.5
_MAX_RUNS = 32


class ExternalSorter:
    """Sorts events by time: call `add` for each batch, then `finish`, then iterate.

    When the buffered events outgrow `memory_bytes`, they are sorted and written to a temporary file, called a
    *run*. Iterating merges the runs.
    """

    def __init__(self, memory_bytes: int) -> None:
        self._max_buffered_bytes = min(int(memory_bytes / _COPIES_WHILE_SORTING), 2**30)
        self._piece_events = max(
            256, min(BATCH_EVENTS, self._max_buffered_bytes // _MAX_RUNS // (2 * _BYTES_PER_EVENT))
        )
        self._buffered: list[EdgeBatch] = []
        self._buffered_bytes = 0
        self._runs: list[tuple[int, Spool[EdgeBatch]]] = []  # each with how many merges made it
        self._end_of_last_run = 0

    def add(self, batch: EdgeBatch) -> None:
        if len(batch):
            self._buffered.append(batch)
            self._buffered_bytes += (
                len(batch) * _BYTES_PER_EVENT + len(batch.names.data) + 8 * len(batch.names)
            )
            self._buffered_bytes += len(batch) * _BYTES_PER_OPTIONAL_FIELD * len(batch.context)
        if self._buffered_bytes > self._max_buffered_bytes:
            self._spill()

    def finish(self) -> None:
        """Call this after the last `add`, and before reading."""
        if self._runs:
            self._spill()
        else:
            self._buffered = list(_regrouped(_sorted(self._buffered, BATCH_EVENTS)))

    def __iter__(self) -> Iterator[EdgeBatch]:
        return _regrouped(_merged([run for _, run in self._runs])) if self._runs else iter(self._buffered)

    def close(self) -> None:
        for _, run in self._runs:
            run.close()
        self._buffered, self._runs = [], []

    def _spill(self) -> None:
        """Writes the buffered events to disk, and merges runs when there are too many of one size."""
        buffered, self._buffered, self._buffered_bytes = self._buffered, [], 0
        for batch in _sorted(buffered, self._piece_events):
            if not self._runs or batch.time[0] < self._end_of_last_run:
                self._runs.append((0, Spool()))
            self._write(batch, self._runs[-1][1])
        while len(self._runs) >= _MAX_RUNS and self._runs[-_MAX_RUNS][0] == self._runs[-1][0]:
            level, runs = self._runs[-1][0], [run for _, run in self._runs[-_MAX_RUNS:]]
            self._runs[-_MAX_RUNS:] = [(level + 1, Spool())]
            for batch in _merged(runs):
                self._write(batch, self._runs[-1][1])
            for run in runs:
                run.close()

    def _write(self, batch: EdgeBatch, run: Spool[EdgeBatch]) -> None:
        if len(batch) <= self._piece_events and len(batch.names) <= 2 * len(batch):
            run.append(batch)
        else:
            for start in range(0, len(batch), self._piece_events):
                run.append(_with_own_names(batch.take(slice(start, start + self._piece_events))))
        self._end_of_last_run = int(batch.time[-1])


def _sorted(batches: list[EdgeBatch], size: int) -> Iterator[EdgeBatch]:
    """Yields the events in order. It empties `batches`, so that each is freed as soon as it is copied."""
    ends = np.array([time for batch in batches for time in (batch.time[0], batch.time[-1])], np.int64)
    if (np.diff(ends) >= 0).all() and all((batch.time[1:] >= batch.time[:-1]).all() for batch in batches):
        batches.reverse()
        while batches:
            yield batches.pop()
        return
    whole = _joined(batches)
    batches.clear()
    order = _stable_order(whole.time)
    for start in range(0, len(order), size):
        yield _with_own_names(whole.take(order[start : start + size]))


def _stable_order(time: Ints) -> Ints:
    """Returns the stable argsort of `time`.

    Where a time and its row number fit in one integer, it sorts those integers, because numpy's vectorised
    sort is faster than its stable one.
    """
    ticks: Ints = time - time.min()
    row_bits = len(time).bit_length()
    if int(ticks.max()).bit_length() + row_bits > 63 and not (ticks % SECOND).any():
        ticks //= SECOND
    if int(ticks.max()).bit_length() + row_bits > 63:
        return np.argsort(time, kind="stable")
    ticks <<= row_bits
    ticks |= np.arange(len(time))
    ticks.sort()
    ticks &= (1 << row_bits) - 1
    return ticks


def _merged(runs: Sequence[Iterable[EdgeBatch]]) -> Iterator[EdgeBatch]:
    """Merges sorted runs. Among events with equal times, those of an earlier run come first."""
    if len(runs) == 1:
        yield from runs[0]
        return
    readers = [iter(run) for run in runs]
    heads = {run: head for run, reader in enumerate(readers) if (head := next(reader, None))}
    while heads:
        # Nothing unread can come before the end of the head that ends first.
        bound, leader = min((int(head.time[-1]), run) for run, head in heads.items())
        parts = []
        for run, head in list(heads.items()):
            count = int(np.searchsorted(head.time, bound, "right" if run <= leader else "left"))
            if count:
                parts.append(_with_own_names(head.take(slice(count))))
                heads[run] = head.take(slice(count, None))
        if following := next(readers[leader], None):
            heads[leader] = following
        else:
            del heads[leader]
        yield from _sorted(parts, BATCH_EVENTS)


def _regrouped(batches: Iterable[EdgeBatch]) -> Iterator[EdgeBatch]:
    """Joins small batches, such as those of one message each."""
    small: list[EdgeBatch] = []
    count = 0
    for batch in batches:
        is_large = len(batch) >= BATCH_EVENTS // 16
        if small and (is_large or count >= BATCH_EVENTS // 2):
            yield _joined(small)
            small, count = [], 0
        if is_large:
            yield batch
        else:
            small.append(batch)
            count += len(batch)
    if small:
        yield _joined(small)


def _joined(batches: list[EdgeBatch]) -> EdgeBatch:
    """Concatenates batches, and removes duplicates from their table of names."""
    whole = EdgeBatch.concatenate(batches)
    if len(batches) > 1:
        names, codes = Cells.from_string_array(whole.names).distinct()
        whole.names, whole.src, whole.dst = names.packed(), codes.take(whole.src), codes.take(whole.dst)
    return whole


def _with_own_names(batch: EdgeBatch) -> EdgeBatch:
    """Drops the names and sources that the events do not use."""
    batch = batch.with_own_names()
    if len(batch.source.values) > 100:
        sources, places = np.unique(batch.source.codes, return_inverse=True)
        batch.source = Categorical(
            tuple(batch.source.values[code] for code in sources), places.astype(np.int32)
        )
    return batch
