"""Shorthand for the readers' tests."""

import json

from streams.readers.files import open_edge_list, read_events
from streams.readers.messages import MessageDecoder
from streams.readers.options import ReadOptions
from tests.support.shared import ROOT

LOGS = ROOT / "tests" / "fixtures" / "logs"


def edges(*batches, fields=("time", "src", "dst")):
    events = [batch.event(row) for batch in batches for row in range(len(batch))]
    return [tuple(event[field] for field in fields) for event in events]


def opened(*paths, **options):
    return read_events(paths, ReadOptions(**options))


def read(*paths, fields=("time", "src", "dst"), **options):
    """The events of files that have no bad row."""
    with opened(*paths, strict=True, **options) as log:
        return edges(*log, fields=fields)


def from_topic(lines, *, size=1, now=1_710_500_000_000, **options):
    """Decodes lines as Kafka records, `size` at a time and with a restart after each poll."""
    state, batches, rejections = None, [], []
    for first in range(0, len(lines), size):
        decoder = MessageDecoder(ReadOptions(**options), state)
        values = [line.encode() if isinstance(line, str) else line for line in lines[first : first + size]]
        decoded = decoder.decode(values, range(first, first + len(values)), [now] * len(values), source="t")
        batches.append(decoded.events)
        rejections += decoded.rejections
        state = json.loads(json.dumps(decoder.state()))
    return batches, rejections


def told(*batches):
    """Each event in a line, in order of time: its minute and second, its ends, and whatever else it has."""
    events = [batch.event(row) for batch in batches for row in range(len(batch))]
    return [
        " ".join(
            [
                event["time"].removeprefix("2024-03-14T08:").removesuffix("Z"),
                event["src"],
                event["dst"],
                *_extras(event),
            ]
        )
        for event in sorted(events, key=lambda event: event["time"])
    ]


def _extras(event):
    if "service" in event:
        yield event["service"]
    if "bytes_out" in event or "bytes_in" in event:
        yield f"{event.get('bytes_out', 0)}/{event.get('bytes_in', 0)}"
    if "failed" in event:
        yield "failed" if event["failed"] else "ok"
    if event["op"] != "insert":
        yield event["op"]


def edge_list(path, fields=("src", "dst")):
    with open_edge_list(path, ReadOptions()) as log:
        return edges(*log, fields=fields)
