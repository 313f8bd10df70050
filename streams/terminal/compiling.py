"""Tells the user why the first run is slow."""

from functools import cache

from numba.core import event

from streams.terminal.text import say


class _Notice(event.Listener):  # type: ignore[misc]
    _has_spoken = False

    def on_start(self, _: object) -> None:
        if not self._has_spoken:
            say("compiling what this run needs; it is kept for later runs")
            self._has_spoken = True

    def on_end(self, _: object) -> None:
        pass


@cache
def announce_compiling() -> None:
    event.register("numba:compile", _Notice())
