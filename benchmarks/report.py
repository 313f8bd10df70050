"""Timing, and the table that every benchmark prints."""

import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The least wall time of `repeats` runs, in seconds, and the last run's result."""
    best = float("inf")
    for _ in range(repeats):
        gc.collect()
        started = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - started)
    return best, result


def report(
    work: str, figure: float, unit: str, *, at_most: float = 0, at_least: float = 0, detail: str = ""
) -> None:
    """One row: what was measured, the figure, and whether it meets its target, if it has one."""
    target = ""
    if at_most or at_least:
        met = figure <= at_most if at_most else figure >= at_least
        target = f"{'met' if met else 'MISSED'}: {'≤' if at_most else '≥'} {at_most or at_least:g}"
    print(f"{work:<58} {figure:>9.2f}{unit:<7} {target:<15} {detail}", flush=True)


def skipped(work: str, why: str) -> None:
    print(f"{work:<58} skipped: {why}", flush=True)


def require_agreement(work: str, agree: bool) -> None:
    if not agree:
        raise SystemExit(f"{work}: the answers differ, so the timings mean nothing")
