"""Compiles the engine's kernels before the first real event arrives."""

from dataclasses import replace

from monitor.engine.monitor import Monitor
from monitor.events import EdgeBatch
from monitor.settings import Settings

_WINDOW_HOURS = 12
# The vertices of each window. Some kernels run only after days of history, or once many edges are remembered.
_SIZES = (3, 4, 3, 80, *[3, 4] * 9, 1500, *[3, 4] * 3)


def warm_up(settings: Settings) -> None:
    """Compiles, or loads, the kernels that these settings need, by playing two weeks of a small graph."""
    by_graph = map(settings.for_graph, ["", *settings.graphs])
    for chosen in {repr(each): each for each in by_graph}.values():
        small = replace(
            chosen,
            window=f"{_WINDOW_HOURS}h",
            grace="0s",
            lifetime={1: "window", None: "forever"}.get(chosen.lifetime_windows(), "1d"),
            community_span="window",
            tau=1,
            ell=1,
            max_vertices=Settings.max_vertices,
            max_edges=Settings.max_edges,
            allow=(),
            detectors=(),
        )
        monitor = Monitor(small)
        for window, size in enumerate(_SIZES):
            pairs = [(a, b) for a in range(size) for b in range(a + 1, min(size, a + 4))]
            src, dst = zip(*pairs * 3, strict=True)
            monitor.update(EdgeBatch(time=[window * _WINDOW_HOURS * 3600] * len(src), src=src, dst=dst))
        Monitor.restore(small, monitor.state()).flush()
