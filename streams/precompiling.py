"""Fills the cache of kernels ahead of time, by doing a little of each kind of work."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

from monitor.detectors.registry import detector_names
from monitor.engine import Monitor, warm_up
from monitor.settings import PRESETS, Settings, Stat
from monitor.simulate.company import Company
from streams.readers.messages import MessageDecoder
from streams.readers.options import ReadOptions

# Each spelling of a time has a kernel of its own.
_EVENTS = (
    b'{"time": "2000-01-01T00:00:00Z", "src": "a", "dst": "b"}',
    b'{"time": 946684800.5, "src": "a", "dst": "b", "weight": 2}',
)


def compile_for(settings: Settings, reading: ReadOptions) -> None:
    for event in _EVENTS:
        MessageDecoder(reading).decode([event], [0], [0], source="")
    warm_up(settings)
    if settings.detectors:
        company = Company(seed=0)
        monitor = Monitor(replace(settings, window="1d", grace="0s", lifetime="window", tau=7, ell=7))
        for day in company.days(company.planted[0].day + 2):  # some detectors run only on an alert
            monitor.update(day)


def variety() -> Iterator[Settings]:
    """Settings that between them reach the engine's kernels and the detectors'."""
    for preset in PRESETS:
        yield Settings.from_mapping({"preset": preset})
    for lifetime in ("window", "14d", "forever"):
        yield Settings(stats=get_args(Stat), lifetime=lifetime, weighted=True)
    yield Settings(stats=get_args(Stat), direction="none")
    yield Settings(detectors=tuple(detector_names()))
