"""Instants and durations. Inside the monitor both are whole microseconds."""

import math
import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from fractions import Fraction
from functools import lru_cache

from monitor.errors import InputError

SECOND = 1_000_000
DAY = 86_400 * SECOND
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
EARLIEST = (datetime(1000, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND
LATEST = (datetime(9000, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND

# A Unix time below each size is in s, ms and µs; a larger one is in ns.
SECONDS_BELOW, MILLIS_BELOW, MICROS_BELOW = 10**11, 10**14, 10**17

_UNITS = {"ms": 1000, "s": SECOND, "m": 60 * SECOND, "h": 3600 * SECOND, "d": DAY, "w": 7 * DAY}
_DURATION_PART = r"(\d{1,15}(?:\.\d{1,15})?)(ms|s|m|h|d|w)"
_PERIODS = {"hour": "1h", "day": "1d", "week": "7d", "month": "30.44d", "year": "365.25d"}
_LONGEST = 36_525 * DAY


def parse_duration(text: str) -> int:
    """Microseconds in a duration such as `90s`, `1h30m` or `7d`."""
    if text == "0":
        return 0
    if not re.fullmatch(f"(?:{_DURATION_PART})+", text):
        raise InputError(f"{text!r} is not a duration such as 30s, 5m, 1h or 7d")
    micros = int(sum(Fraction(count) * _UNITS[unit] for count, unit in re.findall(_DURATION_PART, text)))
    if micros > _LONGEST:
        raise InputError(f"{text!r} is longer than the limit of 100 years")
    return micros


def parse_rate(text: str) -> float:
    """Microseconds between occurrences, at a rate such as `1/week`, `2/day` or `1/12h`."""
    count, _, period = text.partition("/")
    try:
        interval = parse_duration(_PERIODS.get(period.strip().lower(), period.strip())) / float(count)
    except (ValueError, ZeroDivisionError):
        interval = 0
    if not 0 < interval < math.inf:
        raise InputError(f"{text!r} is not a rate such as 1/week, 2/day or 1/12h")
    return interval


def format_duration(micros: int) -> str:
    """The two largest units of a duration, as in `3d4h`."""
    parts = []
    for unit in ("d", "h", "m", "s", "ms"):
        count, micros = divmod(micros, _UNITS[unit])
        if count:
            parts.append(f"{count}{unit}")
    return "".join(parts[:2]) or "0s"


def parse_time(value: object, zone: tzinfo = UTC) -> int:
    """The instant of an RFC 3339 text, a datetime, or a Unix time in s, ms, µs or ns."""
    try:
        micros = _micros(value, zone)
    except (ValueError, OverflowError):
        raise InputError(f"{value!r:.80} is not an RFC 3339 or Unix time") from None
    if not EARLIEST <= micros < LATEST:
        raise InputError(f"{value!r:.80} is outside the years 1000 to 8999")
    return micros


def _micros(value: object, zone: tzinfo) -> int:
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"-?\d+(\.\d*)?", text):
            return _from_unix(Fraction(text))
        value = datetime.fromisoformat(text.upper())
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day, tzinfo=zone)
    if isinstance(value, datetime):
        return ((value if value.tzinfo else value.replace(tzinfo=zone)) - EPOCH) // MICROSECOND
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _from_unix(value)
    raise ValueError(value)


def _from_unix(number: float | Fraction) -> int:
    size = max(number, -number)
    if size >= MICROS_BELOW:
        return math.floor(number) // 1000
    return round(number * (SECOND if size < SECONDS_BELOW else 1000 if size < MILLIS_BELOW else 1))


def to_datetime(micros: int) -> datetime:
    return EPOCH + timedelta(microseconds=micros)


@lru_cache(maxsize=64)  # a window starts where the last one ended
def format_time(micros: int) -> str:
    """RFC 3339 in UTC, with a fraction only where there is one."""
    return to_datetime(micros).isoformat().removesuffix("+00:00") + "Z"
