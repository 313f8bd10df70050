"""Saved state, as a tree of plain values and arrays."""

from typing import Any, TypeAlias

import numpy as np

from monitor.events import EdgeBatch, Labels
from monitor.texts import Texts

# Values are None, bool, int, float, str, numeric numpy arrays, and lists and str-keyed dicts of those.
# Nothing changes a tree once it is made, so another thread may serialise it.
State: TypeAlias = dict[str, Any]


def texts_state(texts: Texts) -> State:
    return {"data": texts.data[: texts.offsets[-1]], "lengths": texts.lengths().astype(np.int32)}


def restore_texts(state: State) -> Texts:
    return Texts.packed(state["data"], state["lengths"].astype(np.int64))


_BATCH_ARRAYS = ("time", "src", "dst", "delete", "weight", "position")
_BATCH_LABELS = ("graph", "source")


def batch_state(batch: EdgeBatch) -> State:
    labels = {name: getattr(batch, name) for name in _BATCH_LABELS}
    return {
        "names": texts_state(batch.names),
        **{name: getattr(batch, name) for name in _BATCH_ARRAYS},
        **{name: {"values": list(column.values), "codes": column.codes} for name, column in labels.items()},
    }


def restore_batch(state: State) -> EdgeBatch:
    columns = {name: state[name] for name in _BATCH_ARRAYS}
    columns |= {name: Labels(tuple(state[name]["values"]), state[name]["codes"]) for name in _BATCH_LABELS}
    return EdgeBatch.from_columns(names=restore_texts(state["names"]), **columns)
