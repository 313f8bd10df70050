"""Keeps glibc's allocator from holding memory that a replay has freed. Other C libraries are left alone."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h


def limit_fragmentation() -> None:
    """Makes all threads share one heap, and keeps the largest arrays out of it."""
    _call("mallopt", _M_ARENA_MAX, 1)
    _call("mallopt", _M_MMAP_THRESHOLD, 8 << 20)
    _call("mallopt", _M_TRIM_THRESHOLD, 64 << 20)  # so that each window does not fault its pages in again


def release_freed_memory() -> None:
    """Returns what sorting has freed, which lies in pieces that the monitor's large arrays cannot use."""
    _call("malloc_trim", 0)


def _call(function: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):
        getattr(ctypes.CDLL(None), function)(*arguments)
