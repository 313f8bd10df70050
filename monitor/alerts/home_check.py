"""Notices when `--home` does not fit the traffic, and suggests the ranges that would."""

from collections import Counter

import numpy as np

from monitor.alerts.site import SiteChange
from monitor.graph.sides import TRAFFIC_BITS
from monitor.scoring.context import WindowContext
from monitor.settings import Settings
from monitor.settings.home import network_of
from monitor.util.state import State

_EDGES = 100  # that it takes to tell
_EXTERNAL_SHARE = 0.9  # not all, since broadcasts and multicasts are at home anywhere
_SAMPLE = 2000  # edges of one window
_MOST_RANGES = 4


class HomeCheck:
    """Counts the edges that have neither end at home, and judges them whenever there are enough."""

    def __init__(self, settings: Settings) -> None:
        self._home = list(settings.home)
        self._edges = 0
        self._external: list[list[str]] = []  # the networks at the ends of a sample of such edges
        self._change: SiteChange | None = None

    @staticmethod
    def is_enabled(settings: Settings) -> bool:
        """Whether a statistic depends on which senders are inside."""
        return any("inbound" not in row.selection.traffic for row in settings.active_peak_stats())

    def close_window(self, context: WindowContext) -> list[SiteChange]:
        """Returns the warning, while it holds."""
        if context.live.graph.edge_count:
            src, dst = context.edges.ends()
            step = -(-len(src) // _SAMPLE)
            ends = np.stack([src[::step], dst[::step]], axis=1)
            external = ends[context.sides.traffic(ends) == TRAFFIC_BITS["external"]]
            self._edges += len(ends)
            # Only the first verdict is reported, and only a share that could lead to one needs names.
            if self._change is None and 2 * len(external) > len(ends):
                self._external += [
                    [network_of(context.names[end]) for end in edge] for edge in external.tolist()
                ]
            elif self._change and 2 * len(external) <= len(ends) and len(ends) >= _EDGES:
                self._change = None
        if self._edges >= _EDGES:
            if len(self._external) > _EXTERNAL_SHARE * self._edges:
                self._change = self._warning()
            self._edges, self._external = 0, []
        return [self._change] if self._change else []

    def state(self) -> State:
        change = self._change and self._change._asdict()
        return {"home": self._home, "edges": self._edges, "external": list(self._external), "change": change}

    def restore(self, state: State) -> None:
        if state["home"] == self._home:
            self._edges, self._external = state["edges"], list(state["external"])
            self._change = state["change"] and SiteChange(**state["change"])

    def _warning(self) -> SiteChange:
        how_many = "No" if len(self._external) == self._edges else "Hardly any"
        summary = (
            f"{how_many} address in this log is at home, so uploads and sweeps from inside go unnoticed. "
            f"Name your own ranges; the log suggests --home {','.join(self._likely_home())}"
        )
        return SiteChange("home", len(self._external), 0, summary)

    def _likely_home(self) -> list[str]:
        """The few networks that have an end of nearly every edge, as a sensor's own site has."""
        edges = self._external
        networks: list[str] = []
        while len(networks) < _MOST_RANGES and len(edges) > (1 - _EXTERNAL_SHARE) * len(self._external):
            counts = Counter(network for edge in edges for network in sorted(set(edge)))
            networks.append(counts.most_common(1)[0][0])
            edges = [edge for edge in edges if networks[-1] not in edge]
        return networks
