"""Points in time. Inside the monitor an instant is a whole number of microseconds since the Unix epoch."""

import math
import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from fractions import Fraction
from functools import lru_cache

from monitor.errors import InputError
from monitor.time.durations import SECOND

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = EPOCH.replace(tzinfo=None)
MICROSECOND = timedelta(microseconds=1)
EARLIEST = (datetime(1000, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND
LATEST = (datetime(9000, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND

# A Unix time below each size is in s, ms and µs; a larger one is in ns.
SECONDS_BELOW, MILLIS_BELOW, MICROS_BELOW = 10**11, 10**14, 10**17


def parse_time(value: object, zone: tzinfo = UTC) -> int:
    """The instant of an RFC 3339 text, a datetime, or a Unix time in s, ms, µs or ns.

    `zone` is for a time that names none. Raises `InputError` for any other value.
    """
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
    return (_NAIVE_EPOCH + micros * MICROSECOND).isoformat() + "Z"
