"""Marks work that may be done at the same time. The monitor starts no thread, but its caller may lend one."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias

Jobs: TypeAlias = Sequence[Callable[[], Any]]

# Smaller jobs spend much of their time in Python, where two threads are slower than one.
_WORTHWHILE_SIZE = 8192


def _in_turn(jobs: Jobs) -> list[Any]:
    return [job() for job in jobs]


# Does all the jobs, and returns their results in order. The last job is usually the longest.
JOB_RUNNER: ContextVar[Callable[[Jobs], list[Any]]] = ContextVar("job_runner", default=_in_turn)


def concurrently(jobs: Jobs, *, size: int) -> list[Any]:
    """The results of jobs, of which none changes what another reads. Each handles about `size` items."""
    return (JOB_RUNNER.get() if size >= _WORTHWHILE_SIZE else _in_turn)(jobs)
