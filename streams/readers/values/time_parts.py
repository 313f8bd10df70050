"""Joins a time that is spread over several fields."""

import re
from collections.abc import Mapping

from streams.readers.cells import Cells

# A Unix time, or one with a date in it.
_WHOLE_TIME = re.compile(
    rb"\d{7}|\d{4}-|.*/|\d\d?[.-]\d\d?[.-]\d{4}|.{0,12}[A-Za-z]{3}[.,]?[ -]\d\d?\b(?!:)|\d\d?[ -][A-Za-z]{3}"
)


def join_time_parts(cells: Mapping[str, Cells]) -> Cells:
    """Returns the cells of the role `time`, each joined with those of the `TIME_PARTS` that are present."""
    if "month" not in cells and "clock" not in cells and "hour" not in cells:
        return cells["time"]

    def part(role: str, default: bytes) -> list[bytes]:
        return cells[role].values() if role in cells else [default] * len(cells["time"])

    days, clocks = part("time", b""), part("clock", b"")
    if "month" in cells:
        dates = zip(days, part("month", b""), part("day", b"1"), strict=True)
        # A short year would pass for a day or a month.
        days = [b"-".join((year.rjust(4, b"?"), month.zfill(2), day.zfill(2))) for year, month, day in dates]
    if "hour" in cells:
        clock_parts = zip(part("hour", b""), part("minute", b"0"), part("second", b"0"), strict=True)
        clocks = [b":".join(value.zfill(2) for value in each) for each in clock_parts]
    return Cells.of(list(map(_joined, days, clocks)))


def _joined(day: bytes, clock: bytes) -> bytes:
    if not clock or _WHOLE_TIME.match(clock):  # beside a date there may be a whole timestamp
        return clock or day
    return (day or b"?") + b" " + clock  # on its own, 0930 would pass for a Unix time
