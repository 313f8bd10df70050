"""Idle time: measured by the wall clock, but applied only from ticks in the input, so replays agree."""

from collections.abc import Iterator

from monitor.state import State
from monitor.times import SECOND
from streams.kafka.envelopes import Tick


class IdleClock:
    def __init__(self, tick_seconds: float, state: State | None) -> None:
        self._tick_seconds = tick_seconds
        self._last_offsets: dict[str, int] = dict(state or {})
        self._idle = dict.fromkeys(self._last_offsets, 0.0)  # seconds that no tick has yet carried

    def state(self) -> State:
        return dict(self._last_offsets)

    def heard(self, graph: str, offset: int) -> None:
        self._last_offsets[graph] = offset
        self._idle.pop(graph, None)  # it starts again at the next rest

    def rest(self, seconds: float, position: int) -> Tick | None:
        """The tick to write, if one is due."""
        idle = self._idle = {graph: self._idle.get(graph, -seconds) + seconds for graph in self._last_offsets}
        if max(idle.values(), default=0) < self._tick_seconds:
            return None
        # Those nearly due come along, so that many quiet graphs come to share one tick.
        due = {graph: round(time * SECOND) for graph, time in idle.items() if time >= self._tick_seconds / 2}
        idle.update(dict.fromkeys(due, 0.0))
        return Tick(after=position, idle=due)

    def still_idle(self, tick: Tick) -> Iterator[tuple[str, int]]:
        """An event may land between the decision to tick and the tick itself."""
        for graph, idle in tick.idle.items():
            if self._last_offsets.get(graph, tick.after) < tick.after:
                yield graph, idle
