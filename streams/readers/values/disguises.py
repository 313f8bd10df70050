"""Folds names to domains or subnets, and replaces them with pseudonyms."""

from hashlib import blake2b
from typing import Any

from monitor.errors import InputError
from streams.readers.options import ReadOptions
from streams.readers.values.addresses import domain_of, subnet_of


class Disguise:
    """Does to a name whatever the options ask for, which may be nothing."""

    def __init__(self, options: ReadOptions) -> None:
        self._folds_domains = options.fold_domains
        self._prefix_lengths = options.prefix_lengths()
        self._pseudonyms = _Pseudonyms(key) if (key := options.key()) else None
        self.folds = self._folds_domains or self._prefix_lengths is not None
        self.keeps_secrets = self._pseudonyms is not None

    def of(self, name: str) -> str:
        if self._folds_domains:
            name = domain_of(name)
        if self._prefix_lengths:
            name = subnet_of(name, self._prefix_lengths)
        return self._pseudonyms.of(name) if self._pseudonyms else name


class _Pseudonyms:
    """Keyed, stable names. A pseudonym carries a check, so a later stage with the same key leaves it be."""

    def __init__(self, key: bytes) -> None:
        self._key = blake2b(key).digest()

    def of(self, name: str) -> str:
        if len(name) == 28 and name == self._sealed(name[2:22]):
            return name
        return self._sealed(blake2b(name.encode(), key=self._key, digest_size=10).hexdigest())

    def _sealed(self, code: str) -> str:
        return f"p-{code}{blake2b(code.encode(), key=self._key, digest_size=3).hexdigest()}"


def naming(options: ReadOptions) -> dict[str, Any]:
    """What decides the vertices' names, to be kept with any state. The key is known only by a pseudonym."""
    key = options.key()
    return {
        "--fold-domains": options.fold_domains,
        "--fold-subnets": list(options.prefix_lengths() or ()),
        "the pseudonym key": _Pseudonyms(key).of("fingerprint") if key else "",
    }


def require_same_naming(saved: dict[str, Any], now: dict[str, Any]) -> None:
    for setting, value in saved.items():
        if value != now[setting]:
            raise InputError(
                f"{setting} has changed since the state was saved, which would rename its vertices"
            )
