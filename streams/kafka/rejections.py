"""`rejected` records for input that never reaches the engine."""

from collections import Counter
from collections.abc import Iterable

from monitor.records import INPUT_LIMIT, Record, Rejected, stable_id
from streams.kafka.cluster import LARGEST_RESULT_BYTES
from streams.readers.results import Rejection


def as_records(source: str, rejections: Iterable[tuple[int, Rejection]]) -> list[Rejected]:
    """From each rejection and the offset of its Kafka record, which may have several."""
    counts: Counter[int] = Counter()
    records = []
    for offset, rejection in rejections:
        counts[offset] += 1
        records.append(rejection.as_record(source, offset, counts[offset]))
    return records


def oversized_result(record: Record, size: int) -> Rejected:
    """Stands in for a result that the broker would refuse at every restart."""
    return Rejected(
        id=stable_id("rejected", record.id),
        graph=record.graph,
        start=record.start,
        end=record.end,
        reason="record_too_large",
        message=f"this {record.type} record has {size:,} bytes, over the limit of {LARGEST_RESULT_BYTES:,}; "
        "lower --max-members",
        source=None,
        input=record.to_json()[:INPUT_LIMIT].decode(errors="ignore"),
    )
