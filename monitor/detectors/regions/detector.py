"""The significant regions detector on a stream."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.detectors.common.base import Detector, Task, WindowView
from monitor.detectors.regions.findings import region_findings
from monitor.detectors.regions.options import RegionOptions
from monitor.detectors.regions.sketches import SketchTest, model_of
from monitor.graph.building import induced, name_order, undirected_csr
from monitor.graph.csr import Csr
from monitor.graph.snapshot import Snapshot
from monitor.records import Record
from monitor.settings import Settings
from monitor.util.arrays import Floats, Ids, Ints
from monitor.util.state import State

# Without a limit, the best region of mere noise is a quarter of the graph, and hides any real one.
_DEFAULT_SIZE = 50
_SKETCH_VERTICES, _SKETCH_EDGES = 2000, 50_000
_UNLABELLED = -1


class RegionDetector(Detector[RegionOptions]):
    """Searches each window's z-scores, or fixed vertex labels, and keeps sketches of recent windows."""

    def __init__(self, options: RegionOptions, settings: Settings) -> None:
        super().__init__(options, settings)
        self._stat = "labels" if options.labels else options.stat_in(settings)
        self._labels = sorted(set(options.labels.values()))
        self._code_of = {label: code for code, label in enumerate(self._labels)}
        self._codes = np.zeros(0, np.int32)  # label codes of the vertices looked up so far
        self._sketches: deque[State] = deque(maxlen=options.history + 1)
        self._latest: State | None = None  # the last window's vertices and their data

    def observe(self, view: WindowView) -> None:
        self._latest = None
        if view.in_gap or not (self._labels or self._stat in view.vertex_scores):
            return
        graph, degrees = view.snapshot(), view.degrees()
        data = self._vertex_data(view, graph.vertex_count)
        vertices = ((degrees > 0) & (data != _UNLABELLED if self._labels else True)).nonzero()[0]
        if not len(vertices):
            return
        self._latest = {"vertices": vertices, "data": data[vertices]}
        if self.options.history:
            strength = {"low": -data, "both": np.abs(data)}.get(self.options.tail, data)
            kept, adjacency = _strongest_subgraph(graph, vertices, degrees if self._labels else strength)
            self._sketches.append({**adjacency._asdict(), "data": data[kept]})
            self._latest["sketched"] = kept

    def inputs(self, view: WindowView) -> State | None:
        is_warm = len(self._sketches) == self.options.history + 1
        sketches = list(self._sketches) if is_warm else []
        return self._latest and self._latest | {
            "stat": self._stat,
            "labels": self._labels,
            "sketches": sketches,
        }

    def renumber(self, new_id: Ids) -> None:
        self._codes = self._codes[new_id[: len(self._codes)] >= 0]

    def relearn(self) -> None:
        self._sketches.clear()

    def state(self) -> State:
        return {"stat": self._stat, "labels": self._labels, "sketches": list(self._sketches)}

    def restore(self, state: State) -> None:
        if (state["stat"], state["labels"]) == (self._stat, self._labels):
            self._sketches.extend(state["sketches"])

    @staticmethod
    def find(task: Task[RegionOptions]) -> Iterator[Record]:
        inputs, options = task.inputs, task.options
        if not inputs["labels"]:
            size = _DEFAULT_SIZE if options.max_size is None else options.max_size
            options = replace(options, max_size=size, tail="high" if options.tail == "auto" else options.tail)
        order = name_order(task.snapshot.names.take(inputs["vertices"]))
        vertices, task = inputs["vertices"][order], replace(task, options=options)
        graph, model = induced(task.snapshot, vertices), model_of(inputs["data"][order], task)
        if not inputs["sketches"]:
            yield from region_findings(graph, model, options, task.budget, task.report)
            return
        test = SketchTest(task)
        yield from region_findings(
            graph, model, options, task.budget, task.report, lambda region: test.is_notable(vertices[region])
        )
        if alert := test.alert():
            yield alert

    def _vertex_data(self, view: WindowView, count: int) -> Floats | Ids:
        """The z-score or label code of each of the first `count` vertices."""
        if not self._labels:
            return view.vertex_scores[self._stat].z_by_vertex()
        new_names = view.names.take(np.arange(len(self._codes), count))
        codes = [self._code_of.get(self.options.labels.get(name, ""), _UNLABELLED) for name in new_names]
        self._codes = np.append(self._codes, np.array(codes, np.int32))
        return self._codes[:count]


def _strongest_subgraph(graph: Snapshot, vertices: Ints, strength: Floats | Ids | Ints) -> tuple[Ints, Csr]:
    """The strongest of `vertices` that fit in a sketch, in order of name, and the graph among them.

    Ties go to the smallest name. The vertices are halved until the edges fit too.
    """
    limit = _SKETCH_VERTICES
    if len(vertices) > limit:
        vertices = vertices[strength[vertices] >= np.partition(strength[vertices], -limit)[-limit]]
    vertices = vertices[name_order(graph.names.take(vertices))]
    while True:
        vertices = vertices[np.sort(np.argsort(-strength[vertices], kind="stable")[:limit])]
        part = induced(graph, vertices)
        if len(part.targets) <= _SKETCH_EDGES:
            return vertices, undirected_csr(part)
        limit = len(vertices) // 2


DETECTOR = RegionDetector
