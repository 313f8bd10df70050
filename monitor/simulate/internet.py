"""What a present-day office adds to its inner traffic: web, cloud, laptops, visitors and patch day."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.events import EdgeBatch
from monitor.simulate.common import MONDAY, batch_of
from monitor.simulate.network import HOUR, SERVERS, Attack, daylight, office_traffic
from monitor.util.arrays import Bools, Floats, Ints
from monitor.util.categorical import Categorical
from monitor.util.string_array import StringArray

PATCH_DAY = 16  # and every four weeks after

_KB, _MB = 1e3, 1e6
# Addresses are numbers here.
_OFFICE, _WIFI = 10 << 24, (10 << 24) + (200 << 16)
_WEB_SERVER, _DATABASE, _RESOLVER, _UPDATE_SERVER = _OFFICE + 1, _OFFICE + 2, _OFFICE + 3, _OFFICE + 9
_SITES = 5000
_HOSTS_PER_LAPTOP = 4
_LEASE_DAYS = 9


class _Hour:
    """Collects the connections of one hour."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self._ends: list[Ints] = []
        self._services: list[str] = []
        self._amounts: list[Floats] = []  # by connection: bytes out, bytes in, and whether it failed

    def repeated(self, hosts: Ints, mean: float | Floats) -> Ints:
        """Each host a random number of times."""
        return hosts.repeat(self.random.poisson(mean, len(hosts)))

    def add(
        self, src: Ints, dst: Ints | int, service: str, sizes: tuple[float, float], failures: float = 0.01
    ) -> None:
        """`sizes` has the median bytes each way."""
        failed = self.random.random(len(src)) < failures
        sent, received = np.ceil(np.array(sizes)[:, None] * self.random.lognormal(0, 1, (2, len(src))))
        self._ends.append(np.column_stack([src, np.broadcast_to(dst, len(src))]))
        self._services += [service] * len(src)
        self._amounts.append(np.column_stack([np.where(failed, 60, sent), received * ~failed, failed]))

    def batch(self, hour: int) -> EdgeBatch:
        addresses, edges = np.unique(np.concatenate(self._ends), return_inverse=True)
        names = [".".join(map(str, address.to_bytes(4))) for address in addresses.tolist()]
        sent, received, failed = np.concatenate(self._amounts).T
        context = {
            "bytes_out": sent,
            "bytes_in": received,
            "service": Categorical.of(self._services),
            "failed": failed > 0,
        }
        times = MONDAY + hour * HOUR + self.random.integers(0, HOUR, len(sent))
        return batch_of(times, StringArray.of(names), edges.reshape(-1, 2), context)


class _Office:
    """Who is there, and which outside networks they use."""

    def __init__(self, hosts: int, seed: int) -> None:
        self._seed, random = seed, np.random.default_rng([seed, 2])
        self._desktops = _OFFICE + np.arange(SERVERS, hosts)
        self._lease_offsets = random.integers(0, _LEASE_DAYS, hosts // _HOSTS_PER_LAPTOP)
        self._appetites = random.lognormal(0.7, 0.7, len(self._desktops) + len(self._lease_offsets))
        self._sites = _public(random, _SITES) & ~255
        self._storage, self._meetings, self._antivirus = (_public(random, 3) & ~255).tolist()

    def hour(self, hour: int) -> EdgeBatch:
        day, light = hour // 24, daylight(hour)
        traffic = _Hour(random := np.random.default_rng([self._seed, 3, hour]))
        laptops, is_here = self._laptops(day)
        users = np.concatenate([self._desktops, laptops])
        activity = self._appetites * light * np.concatenate([np.ones(len(self._desktops)), is_here])

        browsing = traffic.repeated(users, 2 * activity)
        ranks = (_SITES ** random.random(len(browsing)) ** 2).astype(np.int64) - 1  # most go to a few sites
        # A site answers from another address of its network every day.
        traffic.add(browsing, self._sites[ranks] + (ranks + day) % 250 + 1, "tcp/443", (2 * _KB, 60 * _KB))
        syncing = traffic.repeated(users, activity / 4)
        traffic.add(syncing, self._storage + random.integers(1, 250, len(syncing)), "tcp/443", (_MB, _MB))
        calling = traffic.repeated(users, activity / 20)
        traffic.add(
            calling, self._meetings + random.integers(1, 250, len(calling)), "udp/3478", (40 * _MB, 90 * _MB)
        )
        traffic.add(
            traffic.repeated(self._desktops, 0.2), self._antivirus + day % 250 + 1, "tcp/443", (_KB, _KB)
        )
        traffic.add(
            traffic.repeated(laptops, np.where(is_here, 3 * light, 0.0)), _RESOLVER, "udp/53", (70, 160)
        )

        visitors = traffic.repeated(_public(random, random.poisson(0.5 + 2 * light)), 3)
        traffic.add(visitors, _WEB_SERVER, "tcp/443", (_KB, 80 * _KB))
        traffic.add(np.full(len(visitors), _WEB_SERVER), _DATABASE, "tcp/5432", (_KB, 10 * _KB))
        for service in ("tcp/22", "tcp/23", "tcp/3389"):
            traffic.add(_public(random, random.poisson(0.7)), _WEB_SERVER, service, (60, 0), failures=1)

        if day % 28 == PATCH_DAY:  # updates come from a server, and in part from the neighbours
            traffic.add(
                traffic.repeated(users, activity / 3), _UPDATE_SERVER, "tcp/8530", (3 * _KB, 80 * _MB)
            )
            asking = traffic.repeated(self._desktops, light / 4)
            nearby = asking - self._desktops[0] + random.integers(1, 9, len(asking))
            neighbours = self._desktops.take(nearby, mode="wrap")
            traffic.add(asking, neighbours, "tcp/7680", (_KB, 15 * _MB), failures=0.3)
        return traffic.batch(hour)

    def _laptops(self, day: int) -> tuple[Ints, Bools]:
        """Their addresses on this day, and whether each is in the office."""
        count = len(self._lease_offsets)
        leases = (day + self._lease_offsets) // _LEASE_DAYS % 3
        is_here = np.random.default_rng([self._seed, 4, day]).random(count) < 0.7
        return _WIFI + 1 + leases * count + np.arange(count), is_here


def _public(random: np.random.Generator, count: int) -> Ints:
    """Addresses from 11.0.0.0 to 99.255.255.255, none of which is private."""
    return random.integers(11 << 24, 100 << 24, count)


def present_day_traffic(
    hosts: int, hours: int, seed: int, attacks: Sequence[Attack] = ()
) -> Iterator[EdgeBatch]:
    """As `office_traffic`, with the rest of the world."""
    office = _Office(hosts, seed)
    for hour, inner in enumerate(office_traffic(hosts, hours, seed, attacks)):
        both = EdgeBatch.concatenate([inner, office.hour(hour)])
        yield both.take(both.time.argsort(kind="stable"))
