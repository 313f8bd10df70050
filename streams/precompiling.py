"""Fills the cache of kernels ahead of time, by doing a little of each kind of work."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

from monitor.detectors.registry import detector_names
from monitor.engine import Monitor, warm_up
from monitor.settings import PRESETS, Settings, Stat
from monitor.simulate.company import Company
from streams.kafka.intake import Rules
from streams.readers.options import ReadOptions


def compile_for(settings: Settings, reading: ReadOptions) -> None:
    Rules(reading, max_skew=0, max_record_bytes=0).warm_up()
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
