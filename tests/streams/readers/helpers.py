"""Shorthand for the readers' tests."""

from streams.readers.files import read_events
from streams.readers.options import ReadOptions
from streams.readers.tables import open_edge_list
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


def edge_list(path, fields=("src", "dst")):
    with open_edge_list(path) as log:
        return edges(*log, fields=fields)
