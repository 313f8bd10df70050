"""Counts what becomes of a graph's events, and words the rejections."""

import msgspec
import numpy as np

from monitor.arrays import Bytes
from monitor.events import EdgeBatch
from monitor.records import INPUT_LIMIT, Rejected, Span
from monitor.status import OUTCOMES


class Outcomes:
    def __init__(self) -> None:
        self.counts = dict.fromkeys(OUTCOMES, 0)

    def count(self, codes: Bytes) -> None:
        """`codes` index `OUTCOMES`."""
        for outcome, count in zip(OUTCOMES, np.bincount(codes).tolist(), strict=False):
            self.counts[outcome] += count

    def reject(self, reason: str, message: str, span: Span, batch: EdgeBatch, row: int) -> Rejected:
        self.counts[reason] += 1
        event = msgspec.json.encode(batch.event(row)).decode()
        return Rejected(
            **span.header("rejected", reason, self.counts[reason], batch.where(row)),
            reason=reason,
            message=message,
            source=batch.where(row),
            input=event[:INPUT_LIMIT],
        )
