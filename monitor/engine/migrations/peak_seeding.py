"""Derives the peak scorer's state from a seasonal scorer's, for state that was saved before it existed."""

import numpy as np

from monitor.graph.maxima import Maxima
from monitor.graph.sparse_history import SparseHistory
from monitor.settings import Settings
from monitor.util.arrays import contiguous
from monitor.util.state import State

_PEAK_OF = {
    "weight_out": "peak_weight_out",
    "weight_in": "peak_weight_in",
    "psi0_out": "peak_peers_out",
    "psi0_in": "peak_peers_in",
}


def peak_state_from_seasonal(seasonal: State, settings: Settings) -> State:
    """The part of version 2's layout that the next migration reads.

    The seasonal scorer has each vertex's maximum by hour, which gives its daily peaks of weight and peers.
    Bytes and the trailing statistics were not kept, so those start to learn now.
    """
    saved = settings.active_seasonal_stats()
    stats = [stat for stat in saved if stat in _PEAK_OF]
    levels, peaks = SparseHistory(np.float32, len(saved)), Maxima(len(stats))
    levels.restore(seasonal["levels"])
    values = levels.values[:, [saved.index(stat) for stat in stats]]
    first_slot, slots_a_day = seasonal["first_slot"], settings.calendar().seasonality().slots
    for slot in levels.periods.tolist():
        rows = levels.entries(slot)
        vertices, table = levels.vertices[rows], contiguous(values[rows].T, np.float64)
        peaks.record((slot - first_slot) // slots_a_day, np.arange(len(vertices)), vertices, table, above=0)
    return {
        "first_slot": first_slot,
        "peaks": {
            "stats": [_PEAK_OF[stat] for stat in stats],
            "history": peaks.state(),
            "summaries": [{"day": day, "scales": np.ones(len(stats))} for day in peaks.periods.tolist()],
            "day": peaks.newest,
        },
        "muted": SparseHistory(np.float32, 2).state(),
    }
