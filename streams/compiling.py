"""Tells the user why the first run is slow."""

import gc
from functools import cache

from numba.core import event

from streams.terminal import say


class _Notice(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._has_spoken = False
        self._depth = 0

    def on_start(self, _: object) -> None:
        if not self._has_spoken:
            say("compiling for this machine; later runs start at once")
            self._has_spoken = True
        self._depth += 1
        gc.disable()  # the compiler makes so many objects that collecting takes a sixth of its time

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            gc.enable()


@cache
def announce_compiling() -> None:
    event.register("numba:compile", _Notice())
