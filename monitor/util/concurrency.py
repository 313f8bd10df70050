"""Marks work that may be done at the same time. The monitor starts no thread, but its caller may lend one."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

Result = TypeVar("Result")
Job: TypeAlias = Callable[[], Result]

# Smaller jobs spend much of their time in Python, where two threads are slower than one.
_WORTHWHILE_SIZE = 8192

# Hands a job to another thread, and returns a function that waits for its result.
JOB_STARTER: ContextVar[Callable[[Job[Any]], Job[Any]] | None] = ContextVar("job_starter", default=None)


def finished(result: Result) -> Job[Result]:
    """What `started` returns for a job that is done already."""
    return lambda: result


def started(job: Job[Result], *, size: int) -> Job[Result]:
    """Starts a job that handles about `size` items, and returns a function that waits for its result.

    Until that has been called, nothing may change what the job reads, or read what it changes.
    """
    start = JOB_STARTER.get()
    return start(job) if start and size >= _WORTHWHILE_SIZE else finished(job())


def concurrently(jobs: Sequence[Job[Any]], *, size: int) -> list[Any]:
    """The results of jobs, of which none changes what another reads. The longest should come last."""
    if size < _WORTHWHILE_SIZE:
        return [job() for job in jobs]
    waits = [started(job, size=size) for job in jobs[:-1]]
    # From the back, where the jobs are that the other thread has not reached yet.
    return [wait() for wait in reversed([*waits, *jobs[-1:]])][::-1]
