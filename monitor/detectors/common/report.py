"""Builds the fields that all findings share, and the notices about a run itself."""

import heapq
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from monitor.events import DEFAULT_GRAPH
from monitor.records import Finding, Record, Span
from monitor.util.budget import OutOfStepsError

RecordT = TypeVar("RecordT", bound=Record)

# A finding is notable if a run on ordinary data gives one as strong with no more than this chance.
NOTABLE_CHANCE = 0.01

# For a graph without times, whose findings have a null start and end.
NO_WINDOW = Span(DEFAULT_GRAPH, cast(str, None), cast(str, None))


@dataclass(frozen=True)
class FindingBuilder:
    """Builds the common fields of one run's findings.

    Attributes:
        detector: The detector's name.
        span: The graph and window that were searched.
        max_members: The most names that a record lists, or None for no limit.
    """

    detector: str
    span: Span = NO_WINDOW
    max_members: int | None = None

    def fields(
        self, kind: str, rank: int, members: Collection[str], *, ordered: bool = False
    ) -> dict[str, Any]:
        """The keyword arguments that every `Finding` needs, apart from its summary.

        `kind` and `rank` go into the id, so the pair must be unique within a run. Members are sorted by name,
        unless `ordered` says to keep the order given.
        """
        fields = self.span.header("finding", self.detector, kind, rank)
        fields["detector"], fields["kind"], fields["rank"] = self.detector, kind, rank
        fields["members"], fields["member_count"] = self.listed(members, ordered=ordered), len(members)
        return fields

    def listed(self, names: Collection[str], *, ordered: bool = False) -> list[str]:
        """The first `max_members` names: in sorted order, or in the order given if `ordered`."""
        limit = self.max_members or len(names)
        return list(names)[:limit] if ordered else heapq.nsmallest(limit, names)

    def notice(self, kind: str, summary: str) -> Finding:
        """A finding that says a run was cut short, failed or was skipped. `kind` is one of `NOTICES`."""
        return Finding(**self.fields(kind, 0, ()), summary=summary, notable=True, incomplete=True)

    def collected(self, found: Iterable[RecordT], steps: int) -> list[RecordT | Finding]:
        """Lists what a search yields, and adds an `incomplete` notice if its budget of `steps` ran out."""
        records: list[RecordT | Finding] = []
        try:
            for record in found:
                records.append(record)
        except OutOfStepsError:
            records.append(
                self.notice("incomplete", f"The search was cut short by its budget of {steps:,} steps.")
            )
        return records
