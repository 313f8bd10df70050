"""Lends the monitor a thread, so that the independent parts of a window's work use two cores."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from monitor.util.concurrency import JOB_RUNNER, Jobs
from monitor.util.jit import core_count


@contextmanager
def second_core() -> Iterator[None]:
    """Applies to the monitors that this thread calls inside the block. Their records stay the same."""
    with ThreadPoolExecutor(1, "second-core") as thread:

        def run(jobs: Jobs) -> list[Any]:
            handed_over = [(job, thread.submit(job)) for job in jobs[:-1]]
            results = [job() for job in jobs[-1:]]
            # A job that the other thread has not started yet is taken back.
            results += [job() if future.cancel() else future.result() for job, future in handed_over[::-1]]
            return results[::-1]

        token = JOB_RUNNER.set(run if core_count() > 1 else JOB_RUNNER.get())
        try:
            yield
        finally:
            JOB_RUNNER.reset(token)
