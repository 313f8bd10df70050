"""Every recent edge of a graph, with when it was first and last seen and its usual weight."""

from copy import copy
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.graph.edge_list import EdgeList, edge_ends, edge_keys, renumbered_edges
from monitor.graph.edge_table import (
    MAX_AGE,
    UNKNOWN,
    EdgeTable,
    empty_table,
    keys_by_idle,
    keys_ending_at,
    keys_idle_for,
    merged,
    recall,
    share_of,
    unknown_edges,
)
from monitor.util.arrays import Bools, Floats, Ids, Ints, concatenated_ranges, sorted_distinct
from monitor.util.concurrency import concurrently, finished, started
from monitor.util.state import State

_SETTLING_WINDOWS = 24  # after which the recent edges join the settled ones
_SMALL_TABLE = 4096  # edges; merging this many in every window is cheaper than having two tables
_PART = 1 << 18  # edges; the settled ones are merged a part at a time, so that this takes little memory


class PastEdges(NamedTuple):
    """Some remembered edges. See `EdgeTable` for `usual`, `age` and `idle`."""

    src: Ids
    dst: Ids
    usual: Floats
    age: Ints
    idle: Ints


class EdgeMemory:
    """The edges of the last `horizon` windows. It tells which edges are new, and who a vertex's peers are.

    A window's edges are merged into a small table of *recent* ones, which overrides the many
    *settled* ones. Those are read in full only when the recent ones join them.
    """

    def __init__(self, horizon: int) -> None:
        self.horizon = min(max(horizon, 1), MAX_AGE)
        self.windows_seen = 0
        self.started_late = False  # whether the graph had windows before the memory was turned on
        self.settled = [empty_table(0, 0)]  # parts, in order of keys
        self._set_recent(empty_table(0, 0))
        # By span and window: the settled edges that last appeared in that window.
        self._soon_idle: dict[int, dict[int, Ints]] = {}

    @property
    def recent(self) -> EdgeTable:
        return self._wait_for_recent()

    @property
    def is_complete(self) -> bool:
        """Whether it covers as much of the past as the scorers do, so that an edge that it lacks is new."""
        return self.is_complete_after(self.windows_seen)

    @property
    def _has_settled_edges(self) -> bool:
        return len(self.settled[0].keys) > 0

    def is_complete_after(self, windows: int) -> bool:
        return not self.started_late or windows >= self.horizon

    def recall(self, keys: Ints) -> EdgeTable:
        """What is remembered of some sorted edges. One that is not has `age` 0 and `idle` UNKNOWN."""
        found = unknown_edges(keys, self.windows_seen)
        recall(self.recent, found, self.horizon)
        if self._has_settled_edges:
            parts = zip(self.settled, self._split(found), strict=True)
            concurrently([partial(recall, part, own, self.horizon) for part, own in parts], size=len(keys))
        return found

    def with_window(self, edges: EdgeList, before: EdgeTable) -> "EdgeMemory":
        """A new memory, one window later. `before` is what `recall` gives for the window's edges."""
        seen = self.windows_seen + 1
        share = share_of(seen, self.horizon)
        usual = (before.usual.astype(np.float64) * (1 - share) + share * edges.weights).astype(np.float32)
        window = EdgeTable(before.keys, usual, np.minimum(before.age + 1, MAX_AGE), before.idle * 0, seen)
        later = copy(self)
        later.windows_seen = later._recent_seen = seen
        later._wait_for_recent = started(partial(merged, self.recent, window, self.horizon), size=len(usual))
        return later

    def add_empty_window(self) -> None:
        self.windows_seen += 1

    def settle_if_due(self) -> None:
        is_due = self._recent_seen - self.settled[0].seen >= _SETTLING_WINDOWS
        if is_due and (self._has_settled_edges or len(self.recent.keys) >= _SMALL_TABLE):
            self._settle()

    def out_edges(self, vertices: Ids) -> PastEdges:
        """The remembered edges that start at the vertices, which are sorted."""
        lowest, found = vertices.astype(np.int64) << 32, []
        for table in (*self.settled, self.recent):
            starts, ends = table.keys.searchsorted(lowest), table.keys.searchsorted(lowest + (1 << 32))
            found.append(table.keys[concatenated_ranges(starts, ends - starts)])
        return self._past_edges(found)

    def in_edges(self, vertices: Ids) -> PastEdges:
        """The remembered edges that end at the vertices. This reads all edges."""
        is_wanted = np.zeros(vertices.max() + 2, np.bool_)
        is_wanted[vertices] = True
        return self._past_edges([keys_ending_at(table, is_wanted) for table in (*self.settled, self.recent)])

    def usual_weights(self, src: Ids, dst: Ids) -> Floats:
        """The usual weight of each given edge, or 0 if it is not remembered."""
        keys, position = np.unique(edge_keys(src, dst), return_inverse=True)
        return self.recall(keys).usual[position].astype(np.float64)

    def last_seen_in(self, first: int, last: int) -> Ints:
        """The keys of the edges that last appeared in one of these windows. The first ever is number 1."""
        recent, settled_at = self.recent, self.settled[0].seen
        found = [keys_idle_for(recent, recent.seen - last, recent.seen - first)] if last > settled_at else []
        if first <= settled_at and self._has_settled_edges:
            for keys in self._settled_last_seen_in(first, min(last, settled_at), self.windows_seen - last):
                recall(recent, since := unknown_edges(keys, recent.seen), self.horizon)
                found.append(keys.compress(since.idle == UNKNOWN))
        return np.concatenate([recent.keys[:0], *found])

    def mark_in_use(self, in_use: Bools) -> None:
        for table in (*self.settled, self.recent):
            is_remembered = table.idle < self.horizon - (self.windows_seen - table.seen)
            in_use[table.keys[is_remembered].view(np.int32)] = True

    def renumber(self, new_id: Ids) -> None:
        self._set_recent(merged(self.recent, empty_table(0, self.windows_seen), self.horizon))
        if self._has_settled_edges:
            self._settle()
        for number, part in enumerate(self.settled):
            self.settled[number] = _renumbered(part, new_id)
        self._set_recent(_renumbered(self.recent, new_id))

    def state(self) -> State:
        tables = {"settled": [part._asdict() for part in self.settled], "recent": self.recent._asdict()}
        return {"seen": self.windows_seen, "started_late": self.started_late, **tables}

    def restore(self, state: State | None) -> None:
        """`state` is None if the graph was saved with its memory turned off."""
        self.started_late = state is None or state["started_late"]
        if state is not None:
            self.windows_seen = state["seen"]
            self.settled = [EdgeTable(**part) for part in state["settled"]]
            self._set_recent(EdgeTable(**state["recent"]))

    def _set_recent(self, table: EdgeTable) -> None:
        self._wait_for_recent, self._recent_seen = finished(table), table.seen

    def _settled_last_seen_in(self, first: int, last: int, span: int) -> list[Ints]:
        """By window, the sorted keys of the settled edges that last appeared in it."""
        seen, known = self.settled[0].seen, self._soon_idle.get(span, {})
        if first not in known or last not in known:
            # The same span will ask for the following windows, and need not read all the edges again.
            newest = min(last + _SETTLING_WINDOWS, seen)
            by_idle = keys_by_idle(self.settled, seen - newest, seen - first)
            known = self._soon_idle[span] = dict(zip(range(newest, first - 1, -1), by_idle, strict=True))
        return [known[window] for window in range(first, last + 1)]

    def _split(self, table: EdgeTable) -> list[EdgeTable]:
        """The table's edges, by the settled part in whose range of keys they lie."""
        if len(self.settled) == 1:
            return [table]
        cuts = table.keys.searchsorted([part.keys[0] for part in self.settled[1:]]).tolist()
        return [table.take(slice(*rows)) for rows in pairwise([0, *cuts, len(table.keys)])]

    def _settle(self) -> None:
        def merge(number: int, newer: EdgeTable) -> None:
            self.settled[number] = merged(self.settled[number], newer, self.horizon)

        self._soon_idle, seen = {}, self.recent.seen
        jobs = [partial(merge, *each) for each in enumerate(self._split(self.recent))]
        concurrently(jobs, size=len(self.recent.keys))
        parts = [piece for part in self.settled for piece in _in_pieces(part)]
        self.settled = parts or [empty_table(0, seen)]
        self._set_recent(empty_table(0, seen))

    def _past_edges(self, keys: list[Ints]) -> PastEdges:
        edges = self.recall(sorted_distinct(np.concatenate(keys)))
        edges = edges.take(edges.age.nonzero()[0])
        age, idle = edges.age.astype(np.int64), edges.idle.astype(np.int64)
        return PastEdges(*edge_ends(edges.keys), edges.usual.astype(np.float64), age, idle)


def _renumbered(table: EdgeTable, new_id: Ids) -> EdgeTable:
    return table._replace(keys=renumbered_edges(table.keys, new_id))


def _in_pieces(part: EdgeTable) -> list[EdgeTable]:
    """Cuts a part that has grown too large, and drops an empty one."""
    cuts = np.linspace(0, len(part.keys), -(-len(part.keys) // _PART) + 1).astype(np.int64).tolist()
    return [part.take(slice(*rows)) for rows in pairwise(cuts)]
