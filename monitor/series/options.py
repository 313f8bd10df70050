"""How series become graphs."""

from dataclasses import dataclass
from typing import Annotated

from monitor.options import Options, about

FEWEST_POINTS = 3  # any two points lie on a line


@dataclass(frozen=True, kw_only=True)
class CorrelationOptions(Options):
    """The defaults are those of Wang 2015, §3.3.3."""

    correlation_window: Annotated[
        int, about("With --series: points over which each graph's correlations are taken.", ge=FEWEST_POINTS)
    ] = 50
    correlation_step: Annotated[
        int, about("With --series: points from one graph to the next; 0 is half a correlation window.", ge=0)
    ] = 0
    correlation_threshold: Annotated[
        float, about("With --series: join two series whose |correlation| is above this.", ge=0, lt=1)
    ] = 0.8

    def step(self) -> int:
        return self.correlation_step or self.correlation_window // 2
