"""Lends the monitor a thread, so that the independent parts of a window's work use two cores."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

from monitor.util.concurrency import JOB_STARTER, Job, Result
from monitor.util.jit import core_count


@contextmanager
def second_core() -> Iterator[None]:
    """Applies to the monitors that this thread calls inside the block. Their records stay the same."""
    with ThreadPoolExecutor(1, "second-core") as thread:

        def start(job: Job[Result]) -> Job[Result]:
            future = thread.submit(job)
            # A job that the other thread has not begun when its result is needed is taken back.
            return cache(lambda: job() if future.cancel() else future.result())

        token = JOB_STARTER.set(start if core_count() > 1 else None)
        try:
            yield
        finally:
            JOB_STARTER.reset(token)
