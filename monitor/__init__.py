"""Graph anomaly detection on a stream: batches of edge events in, records out."""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor.errors import InputError
from monitor.settings import Settings

if TYPE_CHECKING:
    from monitor.engine import Monitor
    from monitor.events import EdgeBatch

__all__ = ["EdgeBatch", "InputError", "Monitor", "Settings"]

# Loaded on first use, so that `edgewatch --help` does not wait for numpy and numba.
_HOME_OF = {"EdgeBatch": "monitor.events", "Monitor": "monitor.engine"}


def __getattr__(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)
