"""What the simulated streams share."""

import numpy as np

from monitor.arrays import Ints
from monitor.events import EdgeBatch
from monitor.texts import Texts
from monitor.times import SECOND, parse_time

MONDAY = parse_time("2024-01-01")


def batch_of(times: Ints, names: Texts, edges: Ints) -> EdgeBatch:
    """Sorted by time, in whole seconds. Each row of `edges` is a source and a destination."""
    order = np.argsort(times // SECOND, kind="stable")
    src, dst = edges[order].astype(np.int32).T
    return EdgeBatch.from_columns(time=times[order] // SECOND * SECOND, names=names, src=src, dst=dst)
