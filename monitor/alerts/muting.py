"""Keeps a statistic with a long span from reporting the same events again in every window of that span."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.scoring.vertex_scores import VertexScores
from monitor.util.arrays import Ids
from monitor.util.state import State

_GROWTH = 1.5  # a value is news again once it has grown by this factor
_ROUNDING = 1 + 1e-6  # closed windows are kept in single precision


@dataclass
class _Reported:
    """One vertex's value of one statistic, when an alert was last about that vertex."""

    window: int
    span: int  # of the statistic, in windows
    value: float
    highest: float  # since then
    was_critical: bool

    def known_part(self, index: int) -> float:
        """After a span the reported events have left, but those that came while it was muted remain."""
        return self.value if index < self.window + self.span else self.highest - self.value


class ReportedValues:
    """What the alerts of the last two spans have said, by statistic and vertex."""

    def __init__(self) -> None:
        self._reported: dict[tuple[str, int], _Reported] = {}

    def is_old_news(self, scores: VertexScores, vertex: int, index: int, *, is_critical: bool) -> bool:
        old = self._reported.get((scores.statistic.name, vertex))
        if old is None or index >= old.window + 2 * old.span:
            return False
        # Any growth may make a warning critical, but a new day's baseline alone may not.
        growth = 1 if is_critical and not old.was_critical else _GROWTH
        return scores.observed_at(vertex) <= growth * old.known_part(index) * _ROUNDING

    def has_paged(self, stat: str, vertex: int) -> bool:
        old = self._reported.get((stat, vertex))
        return old is not None and old.was_critical and old.value > 0

    def add(
        self, vertices: Sequence[int], all_scores: Sequence[VertexScores], index: int, *, is_critical: bool
    ) -> None:
        """Takes the vertices of a final alert."""
        for scores in all_scores:
            if (span := scores.statistic.windows) > 1:
                for vertex in vertices:
                    if not self.is_old_news(scores, vertex, index, is_critical=is_critical):
                        value = scores.observed_at(vertex)
                        self._reported[scores.statistic.name, vertex] = _Reported(
                            index, span, value, value, is_critical
                        )

    def close_window(self, all_scores: Sequence[VertexScores], index: int) -> None:
        if not self._reported:
            return
        by_name = {scores.statistic.name: scores for scores in all_scores}
        for (stat, vertex), old in list(self._reported.items()):
            if index >= old.window + 2 * old.span:
                del self._reported[stat, vertex]
            elif stat in by_name and index < old.window + old.span:
                old.highest = max(old.highest, by_name[stat].observed_at(vertex))

    def renumber(self, new_id: Ids) -> None:
        self._reported = {
            (stat, int(new_id[vertex])): old
            for (stat, vertex), old in self._reported.items()
            if new_id[vertex] >= 0
        }

    def state(self) -> list[State]:
        return [
            {"stat": stat, "vertex": vertex, **vars(old)} for (stat, vertex), old in self._reported.items()
        ]

    def restore(self, state: list[State]) -> None:
        for saved in map(dict, state):
            key = saved.pop("stat"), saved.pop("vertex")
            self._reported[key] = _Reported(**saved)
