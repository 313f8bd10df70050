"""What `edgewatch demo` monitors: a simulated company's mail, and two weeks of its office network."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from monitor.events import EdgeBatch
from monitor.settings import Settings
from monitor.simulate.common import MONDAY
from monitor.simulate.company import Company
from monitor.simulate.internet import present_day_traffic
from monitor.simulate.network import Attack, host_name
from monitor.time.durations import DAY
from monitor.time.instants import format_time
from monitor.util.categorical import Categorical

NETWORK = "network"  # its graph's name; the mail is in the default graph
_DAYS = 100
_NETWORK_DAYS = range(35, 49)  # from a Monday
_HOSTS = 42
_SWEEP = Attack(host=_HOSTS - 1, first_hour=24 * 10 + 14, hours=2, connections=900, targets=29)


class DemoTraffic:
    """The events of both graphs, day by day, with what is planted in them."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._company = Company(seed)
        self.first_planted_day = self._company.planted[0].day

    def adapt(self, settings: Settings) -> Settings:
        """These settings for the mail, and the network preset for the network."""
        return replace(settings, graphs={NETWORK: {"preset": "network", "detectors": ()}} | settings.graphs)

    def description(self) -> list[str]:
        sweep = f"a host on the network sweeps port 445: {host_name(_SWEEP.host)}"
        planted = [(_NETWORK_DAYS.start + _SWEEP.first_hour // 24, sweep)]
        for each in self._company.planted:
            who = ", ".join(sorted(each.members)) if len(each.members) <= 10 else each.members[0]
            planted.append((each.day, f"{each.description}: {who}"))
        return [
            f"A simulated company of {len(self._company.people)} people, and its network of {_HOSTS} hosts. "
            "The monitor is not told what is planted:",
            *(f"  {format_time(MONDAY + day * DAY)[:10]}  {text}" for day, text in sorted(planted)),
        ]

    def days(self) -> Iterator[tuple[EdgeBatch, str | None]]:
        """Yields each day's events, with the name of the graph that ends on that day, if one does."""
        hours = present_day_traffic(_HOSTS, 24 * len(_NETWORK_DAYS), self._seed, [_SWEEP])
        for day, mail in enumerate(self._company.days(_DAYS)):
            if day not in _NETWORK_DAYS:
                yield mail, None
                continue
            flows = EdgeBatch.concatenate(list(islice(hours, 24)))
            flows.time = flows.time + _NETWORK_DAYS.start * DAY
            flows.graph = Categorical.constant(NETWORK, len(flows))
            yield EdgeBatch.concatenate([mail, flows]), NETWORK if day == _NETWORK_DAYS[-1] else None
