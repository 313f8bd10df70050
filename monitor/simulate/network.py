"""An office's inner traffic: busy days, quiet nights and weekends, a nightly backup and a weekly job."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.events import EdgeBatch
from monitor.events.context import Context
from monitor.simulate.common import MONDAY, batch_of
from monitor.time.durations import DAY
from monitor.util.arrays import Ints
from monitor.util.categorical import Categorical
from monitor.util.string_array import StringArray

HOUR = DAY // 24
SERVERS = 12
BACKUP_SERVER, REPORT_SERVER = 0, 1
_NIGHT_SHARE = 0.05
_BURSTINESS = 0.3  # sd of the logarithm of a host's rate from hour to hour


class _ConnectionKind(NamedTuple):
    """One kind of connection: its service, its median bytes each way, and how often it fails."""

    service: str
    bytes_out: int
    bytes_in: int
    failures: float = 0.01


_KINDS = (
    # What clients ask of each server.
    _ConnectionKind("tcp/443", 2_000, 9_000),
    _ConnectionKind("tcp/443", 1_500, 60_000),
    _ConnectionKind("tcp/5432", 3_000, 25_000),
    _ConnectionKind("udp/53", 70, 160),
    _ConnectionKind("tcp/445", 12_000, 90_000),
    _ConnectionKind("tcp/88", 1_600, 1_800),
    _ConnectionKind("tcp/389", 900, 4_000),
    _ConnectionKind("tcp/993", 1_200, 30_000),
    _ConnectionKind("tcp/587", 20_000, 900),
    _ConnectionKind("tcp/3128", 4_000, 120_000, 0.03),
    _ConnectionKind("tcp/631", 150_000, 1_000, 0.03),
    _ConnectionKind("tcp/22", 5_000, 14_000),
    # The backup, the weekly job and an attack.
    _ConnectionKind("tcp/873", 40_000, 20_000_000, 0.05),
    _ConnectionKind("tcp/5432", 2_000, 400_000),
    _ConnectionKind("tcp/445", 700, 500, 0.95),
)
_BACKUP, _REPORT, _SWEEP = range(SERVERS, len(_KINDS))
_SYN_BYTES = 60


class Attack(NamedTuple):
    """A time in which `host` makes `connections` more connections an hour, to tcp/445 on `targets` hosts."""

    host: int
    first_hour: int
    hours: int
    connections: int
    targets: int


def host_name(host: int) -> str:
    """The host's number as an IPv4 address in 10.0.0.0/8."""
    return f"10.{host >> 16}.{host >> 8 & 255}.{host & 255}"


def daylight(hour: int) -> float:
    """How busy the office is, from 0 to 1, so many hours after a Monday began."""
    weekday, time_of_day = divmod(hour % (7 * 24), 24)
    return float(np.exp(-(((time_of_day - 13) / 5) ** 4)) * (1 if weekday < 5 else 0.1))


def office_traffic(hosts: int, hours: int, seed: int, attacks: Sequence[Attack] = ()) -> Iterator[EdgeBatch]:
    """Yields one batch for each hour, starting on a Monday. The first `SERVERS` hosts are servers."""
    random = np.random.default_rng([seed, 0])
    names = StringArray.of([host_name(host) for host in range(hosts)])
    clients = np.arange(SERVERS, hosts)
    rates = random.lognormal(2.3, 0.6, len(clients))
    favourites = random.dirichlet(np.full(SERVERS, 0.4), len(clients)).cumsum(axis=1)
    for hour in range(hours):
        random = np.random.default_rng([seed, 1, hour])
        weekday, time_of_day = divmod(hour % (7 * 24), 24)
        counts = random.poisson(
            rates * (_NIGHT_SHARE + daylight(hour)) * random.lognormal(0, _BURSTINESS, len(rates))
        )
        rows = np.repeat(np.arange(len(clients)), counts)
        servers = (favourites[rows, :-1] <= random.random((len(rows), 1))).sum(axis=1)
        # Each row is a source, a destination and a kind of traffic.
        parts = [np.column_stack([clients[rows], servers, servers])]
        if time_of_day == 2:
            parts.append(
                np.column_stack(
                    [np.full(len(clients), BACKUP_SERVER), clients, np.full(len(clients), _BACKUP)]
                )
            )
        if (weekday, time_of_day) == (6, 5):
            parts.append(np.tile([REPORT_SERVER, 2, _REPORT], (300, 1)))
        for attack in attacks:
            if attack.first_hour <= hour < attack.first_hour + attack.hours:
                victims = random.choice(clients[clients != attack.host], attack.targets, replace=False)
                targets = np.resize(victims, attack.connections)
                parts.append(
                    np.column_stack(
                        [np.full(len(targets), attack.host), targets, np.full(len(targets), _SWEEP)]
                    )
                )
        edges = np.concatenate(parts)
        times = MONDAY + hour * HOUR + random.integers(0, HOUR, len(edges))
        yield batch_of(times, names, edges[:, :2], _draw_context(edges[:, 2], random))


def _draw_context(kinds: Ints, random: np.random.Generator) -> Context:
    """Draws the bytes and failures of connections of these kinds."""
    services, bytes_out, bytes_in, failures = zip(*_KINDS, strict=True)
    failed = random.random(len(kinds)) < np.take(failures, kinds)
    sent, received = np.ceil(
        np.take([bytes_out, bytes_in], kinds, axis=1) * random.lognormal(0, 0.7, (2, len(kinds)))
    )
    return {
        "bytes_out": np.where(failed, _SYN_BYTES, np.maximum(sent, _SYN_BYTES)),
        "bytes_in": np.where(failed, 0, np.maximum(received, _SYN_BYTES)),
        "service": Categorical.of(services).take(kinds),
        "failed": failed,
    }
