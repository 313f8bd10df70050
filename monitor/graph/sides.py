"""On which side of `--home` each vertex lies, and in which network."""

from typing import get_args

import numpy as np

from monitor.records import Traffic
from monitor.settings.home import Home, Side, network_of, traffic_between
from monitor.util.arrays import Bools, Bytes, Ids, Ints, with_capacity
from monitor.util.fingerprints import fingerprints_of
from monitor.util.jit import kernel
from monitor.util.string_array import StringArray

TRAFFIC_BITS = {kind: 1 << number for number, kind in enumerate(get_args(Traffic))}

_SIDES = [Side(is_home, is_mail) for is_home in (False, True, None) for is_mail in (False, True)]
_IS_OUTSIDE = np.array([side.is_home is False for side in _SIDES])
_NO_ADDRESS = -1
_DOT, _ZERO, _NINE = b".09"


def _assumed_traffic(src: Side, dst: Side) -> Traffic:
    """The kind of traffic, if an end that cannot be placed is inside."""
    src, dst = (side._replace(is_home=side.is_home is not False) for side in (src, dst))
    return traffic_between(src, dst) or ("internal" if dst.is_home else "outbound")


# By the sides of the source and of the destination.
_TRAFFIC = np.array(
    [[TRAFFIC_BITS[_assumed_traffic(src, dst)] for dst in _SIDES] for src in _SIDES], np.uint8
)
_IS_CERTAIN = np.array([[traffic_between(src, dst) is not None for dst in _SIDES] for src in _SIDES])


class VertexSides:
    """Arrays by vertex that follow from its name alone, and so are not saved."""

    def __init__(self, home: Home) -> None:
        self._home = home
        ranges = [(int(each[0]), int(each[-1])) for each in home.ranges if each.version == 4]
        self._lowest, self._highest = np.array(ranges, np.int64).T
        self._known = 0
        self._side: Bytes = np.zeros(1, np.uint8)  # an index into _SIDES
        self.fingerprint: Ints = np.zeros(1, np.int64)  # of its name
        self.network: Ints = np.zeros(1, np.int64)  # a number that it shares with its network

    def extend(self, names: StringArray) -> None:
        """Takes in the vertices that are new."""
        first, end = self._known, len(names)
        if first == end:
            return
        self._side, self._known = with_capacity(self._side, end), end
        self.fingerprint, self.network = (
            with_capacity(self.fingerprint, end),
            with_capacity(self.network, end),
        )
        self.fingerprint[first:end] = fingerprints_of(names, first)
        addresses = np.empty((end - first, 1), np.int64)
        _parse_addresses(names.data, names.offsets[first:], addresses.ravel())
        is_home = ((addresses >= self._lowest) & (addresses <= self._highest)).any(axis=1)
        self._side[first:end] = np.where(is_home, *(_SIDES.index(Side(at, False)) for at in (True, False)))
        self.network[first:end] = addresses.ravel() >> 8
        if len(others := first + np.flatnonzero(addresses == _NO_ADDRESS)):
            texts = list(names.take(others))
            self._side[others] = [_SIDES.index(self._home.side(name)) for name in texts]
            self.network[others] = fingerprints_of(StringArray.of([network_of(name) for name in texts]))

    def are_outside(self, vertices: Ids | Ints) -> Bools:
        """A vertex that cannot be placed is inside."""
        return _IS_OUTSIDE[self._side[vertices]]

    def traffic(self, ends: Ids) -> Bytes:
        """By edge, the bit of its kind of traffic. An end that cannot be placed is inside."""
        return _TRAFFIC.take(self._pairs(ends))

    def are_certain(self, ends: Ids) -> Bools:
        """By edge, whether both its ends can be placed."""
        result: Bools = _IS_CERTAIN.take(self._pairs(ends)) & (ends >= 0).all(axis=1)
        return result

    def mark_in_use(self, in_use: Bools) -> None:
        """It needs no vertex to be kept."""

    def renumber(self, new_id: Ids) -> None:
        kept = np.flatnonzero(new_id[: self._known] >= 0)
        self._known = len(kept)
        for column in (self._side, self.fingerprint, self.network):
            column[: len(kept)] = column[kept]

    def _pairs(self, ends: Ids) -> Bytes:
        sides = self._side.take(ends, mode="clip")
        return sides[:, 0] * np.uint8(len(_SIDES)) + sides[:, 1]


@kernel
def _parse_addresses(data: Bytes, offsets: Ints, addresses: Ints) -> None:
    """Reads the names that are IPv4 addresses in their usual spelling. `Home` is too slow for so many."""
    for row in range(len(addresses)):
        address = octet = digits = dots = 0
        is_address = True
        for at in range(offsets[row], offsets[row + 1]):
            if data[at] == _DOT and digits and dots < 3:
                address, octet, digits, dots = (address << 8) + octet, 0, 0, dots + 1
            elif _ZERO <= data[at] <= _NINE and (octet or not digits) and octet < 256:
                octet, digits = 10 * octet + int(data[at]) - _ZERO, digits + 1
                is_address = is_address and octet < 256
            else:
                is_address = False
                break
        addresses[row] = (address << 8) + octet if is_address and dots == 3 and digits else _NO_ADDRESS
