"""`Monitor`, the library's entry point."""

from collections.abc import Callable, Iterable, Iterator
from numbers import Real
from operator import itemgetter

import numpy as np

from monitor.detectors.runner import execute_run
from monitor.engine.migrations import STATE_VERSION, migrated
from monitor.engine.outcomes import OutcomeCounter
from monitor.engine.pipeline import Dispatch, RowRecords
from monitor.engine.timeline import Timeline
from monitor.errors import InputError
from monitor.events import EdgeBatch
from monitor.records import Record, Span
from monitor.settings import Settings
from monitor.settings.allowlist import AllowList
from monitor.settings.compatibility import pinned_settings, require_compatible
from monitor.status import GraphStatus
from monitor.time.instants import EARLIEST, LATEST
from monitor.util.arrays import Ints
from monitor.util.state import State


class Monitor:
    """Detects anomalies in a stream of edge events, in any number of independent graphs.

    The records that it returns depend only on the settings and the order of the events. How the events are
    cut into batches makes no difference, and neither does saving and restoring. It is not thread safe.

    Args:
        settings: What to compute and when to alert. The default is `Settings()`.
        dispatch: Internal. Takes the runs of snapshot detectors, which otherwise happen inside `update`.

    Example:
        >>> from monitor import EdgeBatch, Monitor, Settings
        >>> watch = Monitor(Settings(window="1d", tau=1, ell=1, stats="psi0"))
        >>> for day, peers in (("2024-01-01", 2), ("2024-01-02", 2), ("2024-01-03", 9)):
        ...     records = watch.update(EdgeBatch(time=[day], src=["alice"], dst=[list(range(peers))]))
        >>> [record.center for record in records if record.type == "alert"]
        ['alice']
    """

    def __init__(self, settings: Settings | None = None, *, dispatch: Dispatch = execute_run) -> None:
        if not isinstance(settings, Settings | None):
            raise TypeError(f"a Monitor takes Settings(...), not {type(settings).__name__}")
        self.settings = settings or Settings()
        self.allowed: tuple[str, ...] = ()
        self._dispatch = dispatch
        self._timelines: dict[str, Timeline] = {}
        self._over_graph_limit = OutcomeCounter()

    def update(self, batch: EdgeBatch) -> list[Record]:
        """Applies events.

        Args:
            batch: The events, in order of time to within the `grace` setting.

        Returns:
            Early alerts, rejections, and the records of the windows that these events closed.

        Example:
            >>> watch = Monitor(Settings(window="1h", stats="none"))
            >>> records = watch.update(EdgeBatch(time=[0, 3600], src="a", dst="b"))
            >>> [(record.type, record.end) for record in records]
            [('window', '1970-01-01T01:00:00Z'), ('overview', '1970-01-01T01:00:00Z')]
        """
        if not isinstance(batch, EdgeBatch):
            raise TypeError(f"update takes EdgeBatch(time=..., src=..., dst=...), not {type(batch).__name__}")
        found: list[tuple[int, Record | None]] = []
        for graph, rows, events in _by_graph(batch):
            if graph not in self._timelines and len(self._timelines) < self.settings.max_graphs:
                settings = self.settings.for_graph(graph)
                self._add_graph(graph, Timeline(graph, settings, int(events.time[0]), self._dispatch))
            if graph in self._timelines:
                own = self._timelines[graph].update(events)
                found += own if events is batch else [(rows[row], record) for row, record in own]
            else:
                found += [(row, None) for row in rows]
        found.sort(key=itemgetter(0))
        return [self._reject_graph(batch, row) if record is None else record for row, record in found]

    def flush(self, graph: str | None = None) -> list[Record]:
        """Closes every window that has events, for when a stream ends. Later events for them are late.

        Args:
            graph: The graph to act on. The default is all of them.

        Example:
            >>> watch = Monitor(Settings(stats="none"))
            >>> watch.update(EdgeBatch(time=[0], src="a", dst="b"))
            []
            >>> [record.events for record in watch.flush() if record.type == "window"]
            [1]
        """
        return self._for_each(graph, Timeline.flush)

    def tick(self, idle: float, graph: str | None = None) -> list[Record]:
        """Moves event time on, so that a quiet stream still closes its windows.

        Args:
            idle: How long the stream has been quiet, in microseconds. A fraction is dropped.
            graph: The graph to act on. The default is all of them.

        Example:
            >>> watch = Monitor(Settings(window="1m", stats="none"))
            >>> watch.update(EdgeBatch(time=[0], src="a", dst="b"))
            []
            >>> [record.type for record in watch.tick(60e6)]
            ['window', 'overview']
        """
        if not isinstance(idle, Real) or idle != idle:
            raise InputError(f"tick takes a number of microseconds, not {idle!r:.80}")
        microseconds = int(min(max(idle, 0), LATEST - EARLIEST))
        return self._for_each(graph, lambda timeline: timeline.tick(microseconds))

    def drop(self, graph: str) -> list[Record]:
        """Forgets a graph, with its baselines and its open window. A later event starts it afresh.

        Args:
            graph: Its name. Nothing happens if there is no such graph.

        Returns:
            The records that resolve its open incidents, and that reject the events which were waiting.

        Example:
            >>> watch = Monitor()
            >>> _ = watch.update(EdgeBatch(time=[0], src="a", dst="b", graph="junk"))
            >>> _ = watch.drop("junk")
            >>> watch.graphs()
            []
        """
        records = self._for_each(graph, Timeline.abandon)
        self._timelines.pop(graph, None)
        return records

    def rewind(self, graph: str, time: int) -> list[Record]:
        """Sets a graph's event time back, after misdated events have pushed it ahead. The baselines stay.

        What was learnt from `time` on is forgotten, and so are the events of the open window. Windows that
        were closed too early are reported again, under the same ids.

        Args:
            graph: Its name. Nothing happens if there is no such graph.
            time: The true time, in microseconds since the Unix epoch.

        Returns:
            As for `drop`.

        Example:
            >>> watch = Monitor(Settings(window="1s"))
            >>> _ = watch.update(EdgeBatch(time=[0, 60], src="a", dst="b"))
            >>> _ = watch.rewind("default", 2_000_000)
            >>> watch.status("default").window_start
            2000000
        """
        if not EARLIEST <= time < LATEST:
            raise InputError(f"{time!r} microseconds is outside the years 1000 to 8999")
        return self._for_each(graph, lambda timeline: timeline.rewind(int(time)))

    def allow(self, patterns: Iterable[str]) -> None:
        """Ignores the edges of some vertices from now on, beside those of the `allow` setting.

        Args:
            patterns: Names, globs and CIDR ranges. They replace those of the call before, and are saved
                with the state.

        Example:
            >>> watch = Monitor()
            >>> watch.allow(["backup-*"])
            >>> _ = watch.update(EdgeBatch(time=[0, 0], src=["backup-1", "a"], dst="b"))
            >>> watch.status("default").edges
            1
        """
        self.allowed = AllowList([patterns] if isinstance(patterns, str) else patterns).patterns
        for timeline in self._timelines.values():
            timeline.allow(self.allowed)

    def graphs(self) -> list[str]:
        """The names of the graphs, in the order in which they first appeared.

        Example:
            >>> watch = Monitor()
            >>> _ = watch.update(EdgeBatch(time=[0, 0], src="a", dst="b", graph=["mail", "flows"]))
            >>> watch.graphs()
            ['mail', 'flows']
        """
        return list(self._timelines)

    def status(self, graph: str) -> GraphStatus:
        """The size, scores and event time of a graph at this moment.

        Args:
            graph: One of `graphs()`.

        Example:
            >>> watch = Monitor()
            >>> _ = watch.update(EdgeBatch(time=[0], src="a", dst=[["b", "c"]]))
            >>> watch.status("default").vertices
            3
        """
        return self._timelines[graph].status()

    def state(self) -> State:
        """A copy of everything that later records depend on, as plain values and numpy arrays.

        Example:
            >>> Monitor.restore(Settings(), Monitor().state()).graphs()
            []
        """
        graphs = [
            {"name": graph, "settings": pinned_settings(self.settings.for_graph(graph)), **timeline.state()}
            for graph, timeline in self._timelines.items()
        ]
        return {
            "version": STATE_VERSION,
            "graphs": graphs,
            "allowed": list(self.allowed),
            "turned_away": dict(self._over_graph_limit.counts),
        }

    @classmethod
    def restore(cls, settings: Settings, state: State, *, dispatch: Dispatch = execute_run) -> "Monitor":
        """Makes a monitor that continues where another one stopped.

        Args:
            settings: Thresholds and limits may differ from those of the saved monitor. A setting that shapes
                the state, such as `window`, may not, and raises `InputError`.
            state: What `state()` returned, in this release or an earlier one.
            dispatch: As for the constructor.

        Example:
            >>> watch = Monitor(Settings(threshold=5))
            >>> _ = watch.update(EdgeBatch(time=[0], src="a", dst="b"))
            >>> Monitor.restore(Settings(threshold=8), watch.state()).status("default").edges
            1
        """
        state = migrated(state)
        monitor = cls(settings, dispatch=dispatch)
        monitor.allowed = tuple(state["allowed"])
        monitor._over_graph_limit.counts.update(state["turned_away"])
        for saved in state["graphs"]:
            graph = saved["name"]
            require_compatible(graph, saved["settings"], settings.for_graph(graph))
            monitor._add_graph(graph, Timeline.restore(graph, settings.for_graph(graph), saved, dispatch))
        return monitor

    def _add_graph(self, graph: str, timeline: Timeline) -> None:
        self._timelines[graph] = timeline
        if self.allowed:
            timeline.allow(self.allowed)

    def _for_each(self, graph: str | None, step: Callable[[Timeline], RowRecords]) -> list[Record]:
        chosen = [timeline for name, timeline in self._timelines.items() if graph in (None, name)]
        return [record for timeline in chosen for _, record in step(timeline)]

    def _reject_graph(self, batch: EdgeBatch, row: int) -> Record:
        calendar = self.settings.calendar()
        index = calendar.index(int(batch.time[row]))
        span = Span.between(batch.graph[row], calendar.start(index), calendar.start(index + 1))
        message = f"there are {self.settings.max_graphs:,} graphs already; raise --max-graphs"
        return self._over_graph_limit.reject("graph_limit", message, span, batch, row)


def _by_graph(batch: EdgeBatch) -> Iterator[tuple[str, range | Ints, EdgeBatch]]:
    """Each graph's name, rows and events, in the order in which the graphs first appear."""
    if not len(batch):
        return
    if len(batch.graph.values) == 1:
        yield batch.graph.values[0], range(len(batch)), batch
        return
    order = np.argsort(batch.graph.codes, kind="stable")
    groups = np.split(order, np.diff(batch.graph.codes[order]).nonzero()[0] + 1)
    for rows in sorted(groups, key=lambda rows: rows[0]):
        yield batch.graph[rows[0]], rows, batch.take(rows)
