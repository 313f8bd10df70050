"""Mines a graph's trends, and reports the motifs with some of their occurrences."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from monitor.arrays import Ids, Ints
from monitor.budget import OutOfStepsError
from monitor.detectors.common.base import Task
from monitor.detectors.trends.findings import Motif, MotifFinding, OccurrenceFinding, brief
from monitor.detectors.trends.intervals import Intervals
from monitor.detectors.trends.mining import Level, Miner
from monitor.detectors.trends.options import TrendOptions
from monitor.detectors.trends.shapes import canonical
from monitor.detectors.trends.significance import NullSupports
from monitor.records import Finding
from monitor.times import format_time

Stretch = tuple[int, int]  # a first and a last point
Times = tuple[str, str]


class _Frequent(NamedTuple):
    size: int
    code: int
    support: int
    occurrences: int
    examples: Ids  # rows of trends
    example_codes: Ints


class MotifReport:
    """`task.inputs` has the `intervals`, the `times` of their `points`, and for null models the `values`."""

    def __init__(self, task: Task[TrendOptions], ends: Ids) -> None:
        self._task, self._options, self._ends = task, task.options, ends
        self._intervals = Intervals(**task.inputs["intervals"])
        series = len(ends) if task.options.on == "edges" else task.snapshot.vertex_count
        self._miner = Miner(ends, series, self._intervals, task.options, task.budget)
        self._occurrence_ranks = count(1)
        self._stretches_of = cache(self._look_up_stretches)
        self._shared = cache(self._intersect)
        self._name_of = cache(task.snapshot.names.__getitem__)
        self.time_of = cache(self._look_up_time)

    def findings(self) -> Iterator[Finding]:
        """The largest motifs first. If the budget runs out, those of the finished sizes are still exact."""
        frequent: list[_Frequent] = []
        promising: list[Ints] = []
        is_cut = False
        try:
            for level in self._miner.frequent():
                promising.append(level.codes[self._miner.is_promising(level)])
                frequent += self._frequent_in(level) if level.size >= self._options.min_size else []
        except OutOfStepsError:
            is_cut = True
        frequent.sort(key=lambda motif: (-motif.size, -motif.support, -motif.occurrences, -motif.code))
        nulls = None
        if self._options.null_models and frequent:
            nulls = NullSupports(self._ends, self._task.inputs["values"], promising, self._options)
        for rank, motif in enumerate(frequent[: self._options.top or None], 1):
            yield from self._findings_of(motif, rank, nulls)
        if is_cut or (nulls and nulls.is_cut):
            raise OutOfStepsError

    def _frequent_in(self, level: Level) -> Iterator[_Frequent]:
        for motif in np.flatnonzero(level.packing.support >= self._options.support).tolist():
            examples = level.found.where(level.examples(motif, max(self._options.max_occurrences, 1)))
            total = int(level.starts[motif + 1] - level.starts[motif])
            yield _Frequent(
                level.size, int(level.codes[motif]), int(level.packing.support[motif]), total, *examples
            )

    def _findings_of(self, found: _Frequent, rank: int, nulls: NullSupports | None) -> Iterator[Finding]:
        motif = Motif(found.code, on_edges=self._options.on == "edges")
        examples = found.examples.tolist()
        members = list(map(self._members, examples, canonical(found.example_codes)[1].tolist()))
        yield MotifFinding(
            **self._task.report.fields("motif", rank, members[0], ordered=True),
            summary=f"{motif.words}: support {found.support:,}, "
            f"of {found.occurrences:,} occurrence{'s' * (found.occurrences > 1)}.",
            picture=motif.picture(f"Motif {rank}: support {found.support:,}", members[0]),
            motif=motif.name,
            shape=motif.links,
            signs=motif.signs,
            support=found.support,
            occurrences=found.occurrences,
            z_scores=nulls.compare(found.size, found.code, found.support) if nulls else None,
        )
        for place, trends in enumerate(examples[: self._options.max_occurrences]):
            length, (start, end), intervals = self._shared(frozenset(map(self._stretches_of, trends)))
            yield OccurrenceFinding(
                **self._task.report.fields(
                    "occurrence", next(self._occurrence_ranks), members[place], ordered=True
                ),
                summary=f"{motif.words} from {brief(start)} to {brief(end)}.",
                motif=motif.name,
                shape=motif.links,
                signs=motif.signs,
                interval=(start, end),
                intervals=intervals,
                length=length,
                counted=place < found.support,
                on=self._options.on,
            )

    def _members(self, trends: list[int], order: list[int]) -> list[str]:
        """In the order of the motif's vertices."""
        vertices = self._miner.carrier.vertices(trends)
        return [self._name_of(vertices[place]) for place in order[: len(vertices)]]

    def _intersect(self, trends: frozenset[tuple[Stretch, ...]]) -> tuple[int, Times, list[Times]]:
        """The length and the times of the longest shared interval, and the times of all."""
        one, *others = trends
        shared: Sequence[Stretch] = one
        for other in others:
            shared = self._join(shared, other)
        lengths = [last - first for first, last in shared]
        times = [(self.time_of(first), self.time_of(last)) for first, last in shared]
        return max(lengths), times[lengths.index(max(lengths))], times

    def _join(self, ones: Sequence[Stretch], others: Sequence[Stretch]) -> list[Stretch]:
        """The maximal intersections that are long enough."""
        overlap = self._options.overlap()
        shared: list[Stretch] = []
        passed = 0
        for first, last in ones:
            while passed < len(others) and others[passed][1] < first + overlap:
                passed += 1
            at = passed
            while at < len(others) and others[at][0] <= last - overlap:
                shared.append((max(first, others[at][0]), min(last, others[at][1])))
                at += 1
        maximal: list[Stretch] = []
        for first, last in sorted(shared, key=lambda stretch: (stretch[0], -stretch[1])):
            if last - first >= overlap and (not maximal or last > maximal[-1][1]):
                maximal.append((first, last))
        return maximal

    def _look_up_stretches(self, trend: int) -> tuple[Stretch, ...]:
        own = slice(*np.searchsorted(self._intervals.trend, (trend, trend + 1)))
        stretches = zip(self._intervals.first[own].tolist(), self._intervals.last[own].tolist(), strict=True)
        return tuple((first, last) for first, last in stretches if last - first >= self._options.overlap())

    def _look_up_time(self, point: int) -> str:
        inputs = self._task.inputs
        return format_time(int(inputs["times"][np.searchsorted(inputs["points"], point)]))
