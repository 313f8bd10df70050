"""The options of the significant regions detector."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

from monitor.errors import InputError
from monitor.options import about
from monitor.settings.detectors import DetectorOptions, StreamSettings

LARGEST_NUMBER = 1e100  # sums of these can still be squared
_LARGEST_SIZE = 1000


@dataclass(frozen=True, kw_only=True)
class RegionOptions(DetectorOptions):
    """What to search for and how to test it. The last four options apply only on a stream."""

    stream_only = (*DetectorOptions.stream_only, "stat", "labels", "history", "threshold")

    top: Annotated[int, about("How many disjoint regions to find.", ge=1, le=100_000)] = 1
    tail: Annotated[
        Literal["auto", "high", "low", "both"],
        about("For one column of numbers, which regions count. auto: high for cases, otherwise both."),
    ] = "auto"
    max_size: Annotated[int | None, about("Most vertices in a region; 0 is no limit.")] = None
    permutations: Annotated[int, about("Shuffles for a p-value, such as 999.", ge=0, le=10**6)] = 0
    shares: Annotated[
        tuple[str, ...],
        about("The labels' expected shares, as in yes=0.8,no=0.2; by default, those observed."),
    ] = ()
    weighted: Annotated[bool, about("For raw values, average the neighbours by their edges' weights.")] = (
        False
    )

    stat: Annotated[str, about("The statistic whose scores are searched; by default the degree.")] = ""
    labels: Annotated[dict[str, str], about("Labels by vertex, searched instead of the scores.")] = field(
        default_factory=dict, repr=False
    )
    history: Annotated[
        int, about("Earlier windows that a region must beat; 0: no alerts.", ge=0, le=1000)
    ] = 20
    threshold: Annotated[float, about("Alert this many standard deviations above those.", ge=0)] = 5.0

    def check(self) -> None:
        if not 0 <= (self.max_size or 0) <= _LARGEST_SIZE:
            raise InputError(f"--max-size: {self.max_size} is not between 0 and {_LARGEST_SIZE:,}")
        self.share_of()

    def check_against(self, settings: StreamSettings) -> None:
        if not self.labels:
            self.stat_in(settings)
        if self.shares and not self.labels:
            raise InputError("detector regions: shares go with a label file")

    def stat_in(self, settings: StreamSettings) -> str:
        """The statistic whose z-scores are searched: `stat`, or else a degree, or else the first scored."""
        scored = (*settings.stats, *settings.active_seasonal_stats())
        chosen = self.stat or min(scored, key=lambda stat: not stat.startswith("psi0"), default="")
        if chosen not in scored:
            raise InputError(
                f"detector regions needs the monitor to score {chosen or 'some statistic'} "
                "as a scan or seasonal statistic"
            )
        return chosen

    def share_of(self) -> dict[str, float]:
        """Parses `shares` into each label's expected share, scaled to add up to exactly 1."""
        shares = {}
        for part in self.shares:
            label, _, text = (piece.strip() for piece in part.rpartition("="))
            try:
                shares[label] = float(text)
            except ValueError:
                raise InputError(f"--shares: {part!r:.80} is not like yes=0.8") from None
        if shares and not (
            min(shares.values()) >= 1e-12 and math.isclose(sum(shares.values()), 1, abs_tol=0.01)
        ):
            raise InputError("--shares: they must be above 0 and add up to 1")
        return {label: share / sum(shares.values()) for label, share in shares.items()}
