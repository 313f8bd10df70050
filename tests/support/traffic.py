"""Seeded events in their JSON form, and what the engine alone makes of them."""

import random
from dataclasses import replace

from monitor import EdgeBatch, Monitor, Settings

HOUR = 3600
START = 1_600_000_000 // HOUR * HOUR
SETTINGS = Settings(window="1h", tau=3, ell=3, threshold=3)
DETECTING = replace(SETTINGS, detectors=("active",))
FLAGS = ("--window", "1h", "--tau", "3", "--ell", "3", "--threshold", "3")


def hour_of_events(hour, graph="default", seed=0):
    """Every ninth hour has a burst. Times rise, and end so early in the hour that no tick closes it."""
    draw = random.Random(f"{seed} {graph} {hour}")
    pairs = [(draw.randrange(25), draw.randrange(25)) for _ in range(40)]
    if hour % 9 == 8:
        loud = draw.randrange(25)
        pairs += [(loud, other) for other in range(100, 140)]
    return [
        {
            "time": START + hour * HOUR + second,
            "src": f"p{src}",
            "dst": f"p{dst}",
            "op": "delete" if draw.random() < 0.05 else "insert",
            "graph": graph,
        }
        for second, (src, dst) in enumerate(pairs)
    ]


def hours_of_events(hours, graph="default"):
    return [event for hour in hours for event in hour_of_events(hour, graph)]


def batch_of(events):
    return EdgeBatch(
        **{field: [event[field] for event in events] for field in ("time", "src", "dst", "op", "graph")}
    )


def replayed(events, settings=SETTINGS):
    monitor = Monitor(settings)
    return monitor.update(batch_of(events)) + monitor.flush()
