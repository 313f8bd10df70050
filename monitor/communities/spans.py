"""Groups a graph's windows into spans, and gives each span's graph to the tracker."""

from collections.abc import Callable

from monitor.communities.edges import undirected_edges
from monitor.communities.span_graph import SpanGraph
from monitor.communities.tracker import CommunityTracker, WindowCommunities
from monitor.graph.snapshot import Snapshot
from monitor.records import Finding, Record, Span
from monitor.settings import Settings
from monitor.util.arrays import Bools, Ids
from monitor.util.state import State

# One span holds the last change and one shows its effect. One may recover from running out of steps, and one
# is for the delay.
_SPANS_TO_SETTLE = 4


class CommunitySpans:
    """The engine's stage for communities. With `n` windows in a span, window `i` lies in span `i // n`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._calendar = settings.calendar()
        self._length = settings.community_span_windows()
        lifetime = settings.lifetime_windows()
        # Otherwise the live graph still has all of a span's edges when the span ends.
        self._collects = lifetime is not None and lifetime < self._length
        self._edges_last = lifetime != 1  # beyond their window
        self._graph = SpanGraph(settings.community_min_weight, windows_overlap=self._edges_last)
        self._tracker = CommunityTracker(settings)
        self._unreported: int | None = None  # the span that has had events since the last report
        self._flushed: int | None = None  # the last span that a flush reported before its end

    @property
    def settled_after(self) -> int:
        """The number of windows with an unchanged graph after which further ones may be skipped."""
        if self._length == 1:
            return self._settings.ell + _SPANS_TO_SETTLE - 1  # by then the oldest ties are forgotten too
        return _SPANS_TO_SETTLE * self._length

    def close(
        self, index: int, graph: str, events: int, snapshot: Callable[[], Snapshot]
    ) -> WindowCommunities | None:
        """Takes the closing window `index`, which had `events`. If it ends a span, returns the result."""
        number, position = divmod(index, self._length)
        if events:
            self._unreported = number
        if self._collects and (events or self._edges_last):
            self._graph.add(snapshot())
        if position < self._length - 1:
            return None
        if number == self._flushed:  # no span is reported twice, so its later edges count in the next one
            return None
        return self._report(number, graph, snapshot())

    def flush(self, graph: str, snapshot: Callable[[], Snapshot]) -> list[Record]:
        """The events of the unfinished span and any that are held back, for when the stream ends."""
        records = []
        if self._unreported is not None and self._unreported != self._flushed:
            self._flushed = self._unreported
            records = self._report(self._unreported, graph, snapshot(), is_unfinished=True).records
        return records + self._tracker.flush()

    def relearn(self) -> None:
        self._tracker.relearn()

    def mark_in_use(self, in_use: Bools) -> None:
        self._graph.mark_in_use(in_use)
        self._tracker.mark_in_use(in_use)

    def renumber(self, new_id: Ids) -> None:
        self._graph.renumber(new_id)
        self._tracker.renumber(new_id)

    def state(self) -> State:
        span = {"graph": self._graph.state(), "unreported": self._unreported, "flushed": self._flushed}
        return self._tracker.state() | {"span": span}

    @classmethod
    def restore(cls, settings: Settings, state: State) -> "CommunitySpans":
        spans = cls(settings)
        spans._tracker = CommunityTracker.restore(settings, state)
        if span := state["span"]:
            spans._graph.restore(span["graph"])
            spans._unreported, spans._flushed = span["unreported"], span["flushed"]
        return spans

    def _report(
        self, number: int, graph: str, snapshot: Snapshot, *, is_unfinished: bool = False
    ) -> WindowCommunities:
        """Gives the graph of span `number` to the tracker."""
        self._unreported = None
        min_weight = self._settings.community_min_weight
        edges = self._graph.take() if self._collects else undirected_edges(snapshot, min_weight)
        start, end = (self._calendar.start(each * self._length) for each in (number, number + 1))
        span = Span.between(graph, start, end)
        result = self._tracker.close(edges, snapshot.names, number, span, is_unfinished=is_unfinished)
        if result.incomplete and self._length > 1:
            result.records.append(self._incomplete_notice(span))
        return result

    def _incomplete_notice(self, span: Span) -> Finding:
        """A span that ends in a gap or a flush has no `window` record that could say this."""
        return Finding(
            **span.header("finding", "communities", "incomplete"),
            detector="communities",
            kind="incomplete",
            rank=0,
            members=[],
            member_count=0,
            summary=f"Finding communities took more than {self._settings.community_budget:,} steps, "
            "so there are no events for this span or the next; see --community-budget.",
            notable=True,
            incomplete=True,
        )
