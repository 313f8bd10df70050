"""Takes a graph's saved state from version 1 to version 2."""

from dataclasses import replace

import numpy as np

from monitor.engine.migrations.peak_seeding import peak_state_from_seasonal
from monitor.engine.quarantine import Pace
from monitor.graph.edge_list import edge_keys
from monitor.graph.edge_table import EdgeTable, empty_table
from monitor.scoring.scorers import Scorers
from monitor.settings import Settings
from monitor.util.state import State


def graph_from_version_1(graph: State) -> State:
    """Version 2 adds severity, the peak scorer, the context of events and the ages of communities."""
    old, settings = graph["analysis"], Settings(**graph["settings"])
    decider, scoring = old["decider"], old["scoring"]
    if settings.seasonal:
        seasonal = scoring["seasonal"]
        scoring = scoring | {
            "peak": peak_state_from_seasonal(seasonal, settings),
            "seasonal": seasonal
            | {name: _with_codes(seasonal[name]) for name in ("levels", "bursts", "excited")},
        }
    localities = sorted(set(Scorers(replace(settings, peak_stats=())).live_stats.values()))
    severity = {"severity": "warning" if settings.seasonal else "critical"}
    count = len(old["live"]["graph"]["degrees"])
    analysis = old | {
        "live": old["live"]
        | {
            "graph": old["live"]["graph"]
            | {"vertices": np.arange(count, dtype=np.int32), "vertex_count": count},
            "localities": np.array(localities, np.int64),
            "bytes": np.zeros((0, 4)),
        },
        "scoring": scoring,
        "decider": {
            "early": [
                {"alert": early["alert"] | severity, "center": early["group"]["center"], "is_new_page": False}
                for early in decider["early"]
            ],
            "incidents": [_incident_from_version_1(incident, severity) for incident in decider["incidents"]],
            "site": {},
            "tail": decider["tail"],
            "page_tail": {},
            "attackers": {},
        },
        "early_checks": decider["tipped"],
        "edge_memory": decider["habits"] and _edge_memory_from_version_1(decider["habits"]),
        "event_log": None,
        "outages": None,
        "overview": None,
        "has_weights": False,
        "late": 0,
        "latest": graph["clock"],
        "communities": old["communities"] and old["communities"] | {"span": None, "ages": None},
    }
    return graph | {
        "analysis": analysis,
        "pace": Pace(graph["clock"]).state(),
        "is_catching_up": False,
        "held_idle": 0,
    }


def _with_codes(maxima: State) -> State:
    """In version 1 every entry had a row of its own."""
    return maxima | {"rows": maxima["values"], "values": np.arange(len(maxima["values"]), dtype=np.int32)}


def _edge_memory_from_version_1(memory: State) -> State:
    """Version 1 had one table, in compressed sparse rows."""
    edges, seen = memory["edges"], memory["seen"]
    sources = np.arange(len(edges["starts"]) - 1, dtype=np.int32).repeat(np.diff(edges["starts"]))
    age, idle = edges["windows"].T.copy()
    settled = EdgeTable(edge_keys(sources, edges["targets"]), edges["usual"], age, idle, seen)
    recent = empty_table(0, seen)
    return {"seen": seen, "started_late": False, "settled": [settled._asdict()], "recent": recent._asdict()}


def _incident_from_version_1(incident: State, severity: State) -> State:
    """Version 1 treated every cause as a group, whose alerts belong together if their members overlap."""
    return {name: value for name, value in incident.items() if name != "groups"} | {
        "causes": [group | {"kind": "group", "sends": True} for group in incident["groups"]],
        "record": incident["record"] | severity | {"time": incident["record"]["opened"]},
    }
