"""`Settings` and its presets: everything that decides which records a sequence of events gives."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self, get_args

from monitor.errors import InputError
from monitor.options import Options, about, errors_about_setting, refuse_unknown
from monitor.peak_stats import PEAK_STATS, PeakStat
from monitor.records import Traffic
from monitor.settings.allowlist import normalised
from monitor.settings.detectors import merge_detector_options, options_of
from monitor.settings.home import Home
from monitor.time.calendar import Calendar
from monitor.time.durations import DAY, parse_duration, parse_rate
from monitor.time.instants import parse_time

Direction = Literal["out", "in", "both", "none"]
Stat = Literal["psi0", "phi0", "psi1", "phi1", "psi2", "phi2"]

SeasonalStat = Literal["weight_out", "weight_in", "psi0_out", "psi0_in", "psi1_out", "psi1_in"]

_GENERAL_PEAK_STATS = (
    "peak_weight_out", "peak_weight_in", "peak_peers_out", "peak_peers_in",
    "uploaded_by", "uploaded_to", "downloaded_by", "downloaded_from",
    "day_peers", "week_peers", "day_density", "week_density",
)  # fmt: skip
_NETWORK_PEAK_STATS = (
    "rare_upload", "outside_upload", "inside_upload", "first_contacts", "failed_contacts", "rare_networks",
    "lasting_events", "failed_outside", "inside_peers", "new_pair_events", "probe_events", "senders",
    "events_sent", "outside_events",
)  # fmt: skip
_MAIL_PEAK_STATS = (
    "new_peers", "senders", "peak_weight_out", "peak_peers_out", "day_peers", "week_peers", "day_density",
)  # fmt: skip

# All but "none" have the same keys, so that a graph's own preset replaces the whole of the shared one.
PRESETS: dict[str, dict[str, Any]] = {
    "none": {},
    "mail": {
        "window": "7d",
        "count_late": "0s",
        "weighted": False,
        "stats": ("psi0", "psi1"),
        "seasonal": False,
        "peak_stats": _GENERAL_PEAK_STATS,
        "communities": True,
        "community_span": "window",
    },
    "network": {
        "window": "1h",
        "count_late": "3h",
        "weighted": True,
        "stats": (),
        "seasonal": True,
        "peak_stats": _NETWORK_PEAK_STATS,
        "communities": False,
        "community_span": "window",
    },
    "mail-server": {
        "window": "1h",
        "count_late": "3h",
        "weighted": True,
        "stats": (),
        "seasonal": True,
        "peak_stats": _MAIL_PEAK_STATS,
        "communities": True,
        "community_span": "7d",
    },
}
_SHARED_BY_ALL_GRAPHS = ("graphs", "max_graphs")


class _PresetDefaults(type):
    """Fills in the preset's values before construction.

    It is a metaclass because a dataclass cannot tell a value that was given from its own default.
    """

    def __call__(cls, **values: Any) -> Any:
        return super().__call__(**_with_preset(values))


def _with_preset(values: dict[str, Any]) -> dict[str, Any]:
    return PRESETS.get(str(values.get("preset")), {}) | values


@dataclass(frozen=True, kw_only=True)
class Settings(Options, metaclass=_PresetDefaults):
    """What the monitor computes, and when it alerts. Instances are checked on construction, and immutable.

    Each field is also a flag, an `EDGEWATCH_*` variable and a key of the TOML file.

    Args:
        preset: Defaults for a kind of traffic. Any other argument overrides the preset's value.
        **values: Any of the fields below, which each carry their description. Durations are text, such as
            `"1h"`, and a list may be text with commas.

    Raises:
        InputError: If a value is wrong. The message names the setting.

    Example:
        >>> settings = Settings(preset="network", window="30m")
        >>> settings.window, settings.seasonal
        ('30m', True)
    """

    preset: Annotated[
        Literal["none", "mail", "network", "mail-server"], about("Defaults for a kind of traffic.")
    ] = "none"
    window: Annotated[str, about("Window length, such as 5m, 1h, 7d or 1mo.")] = "7d"
    origin: Annotated[str, about("A time at which a window starts, or a shift from the epoch.")] = "0s"
    grace: Annotated[str, about("How long after its end a window still takes events.")] = "0s"
    count_late: Annotated[str, about("Count events up to this much older than the open window in it.")] = "0s"
    lifetime: Annotated[
        str, about("How long an edge lives: window, forever, or a whole number of windows such as 28d.")
    ] = "window"
    relearn_after: Annotated[str, about("A silence this long drops the baselines.")] = "90d"

    direction: Annotated[Direction, about("Which edges lead to a vertex's neighbours.")] = "out"
    weighted: Annotated[bool, about("Sum weights instead of counting edges.")] = False
    stats: Annotated[tuple[Stat, ...], about("Scan statistics, or none.")] = ("psi0", "psi1")
    tau: Annotated[int, about("Windows in each vertex's baseline.", ge=0, le=10_000)] = 20
    ell: Annotated[int, about("Windows in the baseline of the maximum.", ge=0, le=10_000)] = 20
    scan_budget: Annotated[int, about("Steps that psi2 or phi2 may take in one window.", ge=1, le=10**15)] = (
        2_000_000_000
    )

    seasonal: Annotated[bool, about("Also score each vertex against its usual level at that time.")] = False
    seasonal_stats: Annotated[tuple[SeasonalStat, ...], about("What the seasonal baseline follows.")] = (
        get_args(SeasonalStat)
    )
    seasons: Annotated[int, about("Days, or longer windows, that it remembers.", ge=7, le=366)] = 28
    peak_stats: Annotated[
        tuple[str, ...], about("With --seasonal, what is also scored against each vertex's daily peaks.")
    ] = _GENERAL_PEAK_STATS

    threshold: Annotated[float, about("Alert when a score is above this.", ge=0)] = 5.0
    critical_threshold: Annotated[
        float, about("An alert is critical if a peak score is above this.", gt=0)
    ] = 10.0
    false_alarms: Annotated[str, about("Adapt the threshold to keep a budget such as 1/week.")] = ""
    early_alerts: Annotated[bool, about("Alert on the event that tips a score over.")] = True
    max_alerts: Annotated[int, about("Most unrelated centres to alert on in one window.", ge=1, le=100)] = 5
    explain: Annotated[bool, about("Remember recent edges, so that alerts can say which are new.")] = True
    allow: Annotated[tuple[str, ...], about("Names, globs and CIDR ranges whose edges are ignored.")] = ()
    home: Annotated[
        tuple[str, ...], about("The site's own CIDR ranges and domains. With no range, the private ones.")
    ] = ()
    traffic: Annotated[tuple[Traffic, ...], about("Which traffic to watch, as told by --home.")] = get_args(
        Traffic
    )

    communities: Annotated[bool, about("Report community events.")] = True
    community_span: Annotated[
        str, about("Find communities over this long: window, or a whole number of windows such as 7d.")
    ] = "window"
    community_min_size: Annotated[int, about("Fewest members of a community.", ge=2, le=10**6)] = 3
    community_min_weight: Annotated[float, about("Least weight of an edge in a community.", ge=0)] = 0.0
    community_representatives: Annotated[
        bool, about("Ignore communities whose members appear in one window only; delays events by a window.")
    ] = False
    community_budget: Annotated[
        int, about("Steps that finding and reporting communities may take in one window.", ge=1, le=10**15)
    ] = 500_000_000

    overview: Annotated[bool, about("Report each day's busiest vertices and pairs, for the page.")] = True

    detectors: Annotated[
        tuple[str, ...], about("Snapshot detectors to run: active, regions, trends, contrast.")
    ] = ()
    detector_options: Annotated[dict[str, dict[str, Any]], about("Options, by detector.")] = field(
        default_factory=dict
    )

    max_members: Annotated[int, about("Most names in a record's member list.", ge=1)] = 100
    max_graphs: Annotated[int, about("Most graphs; events of further ones are rejected.", ge=1)] = 1000
    max_vertices: Annotated[int, about("Most vertices that a graph remembers.", ge=2, le=500_000_000)] = (
        20_000_000
    )
    max_edges: Annotated[int, about("Most live edges in a graph.", ge=1, le=2_000_000_000)] = 100_000_000

    graphs: Annotated[dict[str, dict[str, Any]], about("Settings that differ, by graph.")] = field(
        default_factory=dict
    )

    def check(self) -> None:
        for name in ("grace", "count_late", "relearn_after"):
            with errors_about_setting(name):
                parse_duration(getattr(self, name))
        self.lifetime_windows()
        self.community_span_windows()
        self.false_alarm_interval()
        with errors_about_setting("allow"):
            normalised(self.allow)
        with errors_about_setting("home"):
            Home(self.home)
        with errors_about_setting("peak_stats"):
            refuse_unknown(self.peak_stats, PEAK_STATS, "statistic")
        if not self.traffic:
            raise InputError("--traffic: name at least one kind, or nothing would be watched")
        if self.seasonal:
            with errors_about_setting("seasonal"):
                self.calendar().seasonality()
            if not self.active_seasonal_stats():
                raise InputError("--seasonal-stats: name one; weights need --weighted, and `_in` a direction")
        object.__setattr__(self, "stats", tuple(stat for stat in get_args(Stat) if stat in self.stats))
        if self.community_min_weight and not self.weighted:
            raise InputError("--community-min-weight needs --weighted")
        object.__setattr__(self, "detectors", tuple(sorted(set(self.detectors))))
        for name in (*self.detectors, *self.detector_options):
            options = options_of(name, self.detector_options.get(name, {}))
            if name in self.detectors:
                options.check_against(self)
        for graph in self.graphs:
            try:
                self.for_graph(graph)
            except InputError as error:
                raise InputError(f"graph {graph!r}: {error}") from None

    def for_graph(self, graph: str) -> Self:
        """The settings of one graph: these, with that graph's entry in `graphs` on top."""
        if not self.graphs:
            return self
        overrides = self.graphs.get(graph, {})
        refuse_unknown(overrides, (name for name in self.hints() if name not in _SHARED_BY_ALL_GRAPHS))
        options = merge_detector_options(self.detector_options, overrides.get("detector_options", {}))
        return replace(self, **_with_preset(overrides) | {"detector_options": options}, graphs={})

    def for_scores_only(self) -> Self:
        """A copy that turns off all work on which no score depends."""
        lean: dict[str, Any] = {
            "communities": False,
            "detectors": (),
            "early_alerts": False,
            "explain": False,
            "overview": False,
        }
        return self.overridden(lean)

    def overridden(self, values: dict[str, Any]) -> Self:
        """A copy with these values, in every graph."""
        return replace(
            self, **values, graphs={name: overrides | values for name, overrides in self.graphs.items()}
        )

    def active_seasonal_stats(self) -> tuple[str, ...]:
        """The seasonal statistics that apply.

        An undirected graph has no `_in` statistics, and an unweighted one has no weights.
        """
        return tuple(
            stat
            for stat in get_args(SeasonalStat)
            if self.seasonal
            and stat in self.seasonal_stats
            and (self.weighted or not stat.startswith("weight"))
            and (self.direction != "none" or not stat.endswith("_in"))
        )

    def active_peak_stats(self) -> tuple[PeakStat, ...]:
        """The rows of the peak statistics that apply, in the table's order."""
        chosen = (row for name, row in PEAK_STATS.items() if self.seasonal and name in self.peak_stats)
        return tuple(row for row in chosen if row.is_tally or self._has_graph_for(row))

    def _has_graph_for(self, row: PeakStat) -> bool:
        """Whether the graph has the weights, the direction and the short windows that a statistic needs."""
        calendar = self.calendar()
        length = calendar.start(1) - calendar.start(0)
        needs_direction = row.whose == "receiver" and row.counts != "density"
        return (
            (self.weighted or row.counts != "weight")
            and (self.direction != "none" or not needs_direction)
            and {"day": length < DAY, "week": length <= DAY}.get(row.span, True)
        )

    def false_alarm_interval(self) -> float | None:
        """The mean time between false alarms that the budget allows, in microseconds, if there is one."""
        with errors_about_setting("false_alarms"):
            return parse_rate(self.false_alarms) if self.false_alarms else None

    def calendar(self) -> Calendar:
        """The windows that `window` and `origin` define."""
        with errors_about_setting("origin"):
            is_shift = self.origin[-1:] in tuple("smhdw")
            origin = parse_duration(self.origin) if is_shift else parse_time(self.origin)
        with errors_about_setting("window"):
            return Calendar(self.window, origin)

    def community_span_windows(self) -> int:
        """How many windows make up the span over which communities are found."""
        if not self.communities or self.community_span in ("window", ""):
            return 1
        calendar = self.calendar()
        with errors_about_setting("community_span"):
            return calendar.windows_in(self.community_span)

    def lifetime_windows(self) -> int | None:
        """How many windows an edge lives, or None if it lives until it is deleted."""
        calendar = self.calendar()
        if self.lifetime in ("window", "forever"):
            return 1 if self.lifetime == "window" else None
        with errors_about_setting("lifetime"):
            return calendar.windows_in(self.lifetime)
