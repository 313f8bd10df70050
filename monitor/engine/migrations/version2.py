"""Takes a graph's saved state from version 2 to version 3."""

import numpy as np

from monitor.peak_stats import PEAK_STATS
from monitor.scoring.peak.days import OWN, UNKNOWN
from monitor.scoring.peak.values import statistic_of
from monitor.settings import Settings
from monitor.util.state import State

_BYTE_TOTALS = ["uploaded_by", "uploaded_to", "downloaded_by", "downloaded_from"]
_MUTED_STATS = (("day_peers", "week_peers"), ("day_density", "week_density"))  # by column
_ANY_VALUE = 1e30


def graph_from_version_2(graph: State) -> State:
    """Version 3 adds tallies and daily records, and moves muting from the scorer to the incidents."""
    old, settings = graph["analysis"], Settings(**graph["settings"])
    decider, peak, index = old["decider"], old["scoring"].get("peak"), graph["window"]
    analysis = old | {
        "live": old["live"]
        | {"totals": {"stats": _BYTE_TOTALS, "added": old["live"]["bytes"], "earlier": None}},
        "scoring": old["scoring"] | ({"peak": _peak_scorer(peak)} if peak else {}),
        "decider": {
            "early": decider["early"],
            "incidents": [_incident(incident, index) for incident in decider["incidents"]],
            "reported": _reported(peak["muted"], settings) if peak else [],
            "site": {stat: _incident(incident, index) for stat, incident in decider["site"].items()},
            "tail": decider["tail"],
            "page_tails": {},
        },
        "event_log": old["event_log"] and _event_log(old["event_log"]),
        "tallies": {
            "stats": _BYTE_TOTALS,
            "tallies": {},
            "earlier": [],
            "fields": _fields(old["live"]["bytes"]),
        },
        "arrivals": None,
        "home_check": None,
    }
    return graph | {"analysis": analysis}


def _peak_scorer(scorer: State) -> State:
    """Version 2 had two more columns, and marked a day that said nothing of a statistic with NaN."""
    peaks = scorer["peaks"]
    history = peaks["history"] | {"rows": peaks["history"]["rows"][:, : len(peaks["stats"])]}
    summaries = [
        {
            "day": summary["day"],
            "sources": np.where(np.isnan(summary["scales"]), UNKNOWN, OWN).astype(np.uint8),
            "records": None,
            "inside_senders": 0,
        }
        for summary in peaks["summaries"]
    ]
    return {"first_slot": scorer["first_slot"], "peaks": peaks | {"history": history, "summaries": summaries}}


def _incident(incident: State, index: int) -> State:
    """What a critical one was about was not kept, so nothing counts as another kind of trouble."""
    held_until, is_alerted = incident.get("held_until"), incident["is_alerted"]
    active = index if is_alerted else index - 1
    return {
        **{name: incident[name] for name in ("id", "causes", "record", "is_alerted", "is_confirmed")},
        "opened": index - incident["windows"],
        "active": active,
        "sightings": [],
        "patience": 1 if held_until is None else max(held_until - active, 1),
        "first_critical": index,
        "last_critical": index,
        "paged_center": -1,
        "intensity": incident["record"]["score"],
        "troubles": sorted({row.trouble for row in PEAK_STATS.values()}),
    }


def _reported(muted: State, settings: Settings) -> list[State]:
    """Version 2 kept no values, so only what paged, with a score of infinity, stays muted."""
    windows = np.repeat(muted["periods"], muted["lengths"]).tolist()
    return [
        {
            "stat": stat,
            "vertex": vertex,
            "window": window,
            "span": statistic_of(PEAK_STATS[stat], settings).windows,
            "value": _ANY_VALUE,
            "highest": _ANY_VALUE,
            "was_critical": True,
        }
        for window, vertex, scores in zip(
            windows, muted["vertices"].tolist(), muted["values"].tolist(), strict=True
        )
        for stats, score in zip(_MUTED_STATS, scores, strict=True)
        for stat in stats
        if score == np.inf
    ]


def _event_log(log: State) -> State:
    """The byte totals counted every event. Weights were not kept, so each insert weighs 1."""
    sums = log["rows"]["sums"]
    marks = np.full(len(sums), (1 << len(_BYTE_TOTALS)) - 1)
    return log | {"rows": log["rows"] | {"sums": np.hstack([sums, sums[:, :1]]), "marks": marks}}


def _fields(byte_totals: np.ndarray) -> list[str]:
    return [field for column, field in ((0, "bytes_out"), (2, "bytes_in")) if byte_totals[:, column].any()]
