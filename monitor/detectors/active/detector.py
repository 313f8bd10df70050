"""On a stream, each window's graph is searched on its own."""

from collections.abc import Iterator

from monitor.detectors.active.findings import findings_of
from monitor.detectors.active.options import ActiveOptions
from monitor.detectors.active.oriented import orient_snapshot
from monitor.detectors.common.base import Detector, Task
from monitor.records import Finding


class ActiveDetector(Detector[ActiveOptions]):
    @staticmethod
    def find(task: Task[ActiveOptions]) -> Iterator[Finding]:
        graph = orient_snapshot(task.snapshot)
        return findings_of(graph, task.snapshot.names, task.options, task.budget, task.report)


DETECTOR = ActiveDetector
