"""Lends the monitor a thread, so that the independent parts of a window's work use two cores."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock

from monitor.util.concurrency import JOB_STARTER, Job, Result
from monitor.util.jit import core_count


@contextmanager
def second_core() -> Iterator[None]:
    """Applies to the monitors that this thread calls inside the block. Their records stay the same."""
    with ThreadPoolExecutor(1, "second-core") as thread:

        def start(job: Job[Result]) -> Job[Result]:
            future, lock = thread.submit(job), Lock()
            # A job that the other thread has not begun when its result is needed is taken back.
            result = cache(lambda: job() if future.cancel() else future.result())

            def wait() -> Result:
                with lock:  # both threads may ask, and only one may take the job back
                    return result()

            return wait

        token = JOB_STARTER.set(start if core_count() > 1 else None)
        try:
            yield
        finally:
            JOB_STARTER.reset(token)
