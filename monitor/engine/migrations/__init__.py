"""Brings the saved state of an earlier release up to the current layout, one version at a time."""

from collections.abc import Callable

from monitor.engine.migrations.version1 import graph_from_version_1
from monitor.engine.migrations.version2 import graph_from_version_2
from monitor.errors import InputError
from monitor.util.state import State

STATE_VERSION = 3

# By the version that each one starts from.
_GRAPH_MIGRATIONS: dict[int, Callable[[State], State]] = {1: graph_from_version_1, 2: graph_from_version_2}


def migrated(state: State) -> State:
    """The state in the layout of `STATE_VERSION`. The given tree is not changed."""
    if state["version"] > STATE_VERSION:
        raise InputError("the state was saved by a newer edgewatch; upgrade to read it")
    for version in range(state["version"], STATE_VERSION):
        graphs = [_GRAPH_MIGRATIONS[version](graph) for graph in state["graphs"]]
        state = state | {"version": version + 1, "graphs": graphs}
    return state
