"""Which names belong to the site itself, and so whether traffic is internal, inbound or outbound."""

import re
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import NamedTuple

from monitor.errors import InputError
from monitor.records import Traffic
from monitor.settings.allowlist import normalised

_PRIVATE_RANGES = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "fc00::/7")
# These stay inside any site.
_LOCAL_RANGES = (
    *("0.0.0.0/8", "::"),  # a host that has no address yet, as in DHCP
    *("127.0.0.0/8", "::1"),  # loopback
    *("169.254.0.0/16", "fe80::/10"),  # link-local
    *("224.0.0.0/3", "ff00::/8"),  # multicast, reserved and broadcast
)
_LOOKS_LIKE_ADDRESS = re.compile(r"([\d.]+|[0-9a-f]*:[0-9a-f:.]*)(/\d+)?")
_DOMAIN = re.compile(r"(?:\*?[@.])?([\w-]+(?:\.[\w-]+)*)\.?")

# By whether the source and the destination are at home.
_TRAFFIC: dict[tuple[bool, bool], Traffic] = {
    (True, True): "internal",
    (True, False): "outbound",
    (False, True): "inbound",
    (False, False): "external",
}


class Side(NamedTuple):
    """Where one end of an edge lies."""

    is_home: bool | None  # None if it cannot be told
    is_mail_address: bool


def traffic_between(src: Side, dst: Side) -> Traffic | None:
    """The kind of traffic, or None if either end cannot be placed."""
    # A sender of mail that has no @ is a login, even if it looks like a foreign domain, as john.smith does.
    is_login = dst.is_mail_address and not (src.is_mail_address or src.is_home)
    if is_login or src.is_home is None or dst.is_home is None:
        return None
    return _TRAFFIC[src.is_home, dst.is_home]


def network_of(name: str) -> str:
    """What a name shares with its likely siblings: a /24, an IPv6 /48, a mail domain or a parent domain."""
    name = name.casefold()
    if match := _LOOKS_LIKE_ADDRESS.fullmatch(name):
        if (address := _address_or_none(match[1])) is None:
            return name
        return str(ip_network((address, 24 if address.version == 4 else 48), strict=False))
    if "@" in name:
        return name.rpartition("@")[2]
    return name.partition(".")[2] if name.removesuffix(".").count(".") > 1 else name


def _address_or_none(text: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(text)
    except ValueError:
        return None


class Home:
    """The site's address ranges, spelled as in the allow-list, and its domains with their subdomains."""

    def __init__(self, patterns: Iterable[str]) -> None:
        ranges: list[IPv4Network | IPv6Network] = []
        self._domains: list[str] = []
        for pattern in normalised(patterns):
            try:
                ranges.append(ip_network(pattern, strict=False))
            except ValueError:
                if _LOOKS_LIKE_ADDRESS.fullmatch(pattern) or not (domain := _DOMAIN.fullmatch(pattern)):
                    raise InputError(
                        f"{pattern!r} is neither a CIDR range such as 10.1.0.0/16 nor a domain"
                    ) from None
                self._domains.append(f".{domain[1]}")
        self.ranges = [*(ranges or map(ip_network, _PRIVATE_RANGES)), *map(ip_network, _LOCAL_RANGES)]

    def side(self, name: str) -> Side:
        return Side(self._has(name), "@" in name)

    def traffic(self, src: str, dst: str) -> Traffic | None:
        return traffic_between(self.side(src), self.side(dst))

    def _has(self, name: str) -> bool | None:
        """Whether an address, subnet, mail address or host name is at home, or None if it cannot be told."""
        name = name.casefold()
        if match := _LOOKS_LIKE_ADDRESS.fullmatch(name):
            address = _address_or_none(match[1])
            return None if address is None else any(address in network for network in self.ranges)
        domain = name.rpartition("@")[2].removesuffix(".")
        if f".{domain}".endswith(tuple(self._domains)):
            return True
        return False if self._domains and "." in domain else None
