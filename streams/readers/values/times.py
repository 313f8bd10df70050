"""Reads cells as times, and infers what a file's dates leave open, such as the year or the field order."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.time.durations import DAY, SECOND
from monitor.time.instants import EARLIEST, EPOCH, LATEST, MICROSECOND, parse_time, to_datetime
from monitor.util.arrays import Bools, Bytes, Ints
from streams.readers.cells import Cells
from streams.readers.options import ReadOptions
from streams.readers.rows import RowLayout
from streams.readers.simd import ignore_overflow
from streams.readers.values.date_formats import ParsedDate, parse_date
from streams.readers.values.plain_times import EMPTY, INSTANT, NUMBER, UNREAD, WALL_CLOCK, read_plain_times

_NUMBER = re.compile(r"[+-]?\d{1,20}(?:[.,]\d{0,20})?(?:[eE][+-]?\d\d?)?", re.ASCII)
_SHORT_YEAR = re.compile(r"\d\d([-/.])\d\d\1\d\d(?!\d)", re.ASCII)  # could as well begin with its year
_DOTNET = re.compile(r"\\?/Date\((-?\d{1,15})(?:[+-]\d{4})?\)\\?/", re.ASCII)
_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[012])(?:[012]\d|3[01])(?:\d{4}|\d{6})?")
_PACKED_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[012])")
_NAMED_ZONE = re.compile(
    r"(?:(?<![a-z])(?:utc|gmt)|(?:utc|gmt)(?![a-z]))(?: ?([+−-]) ?([01]?\d)(?::?([0-5]\d))?)?"
)
_UNITS: dict[str, int | Decimal] = {"s": SECOND, "ms": 1000, "us": 1, "ns": Decimal("0.001"), "excel": DAY}
_EXCEL_DAYS_BEFORE_1970 = 25_569
_LIKELY_EXCEL_DAYS = (32_874, 54_789)  # the years 1990 to 2049
_LEAP_YEAR = 2000
_QUARTER_HOUR = 900 * SECOND  # zones change their offset only on these
_UNREADABLE = "is not a date or a Unix time; a pattern in --time-format can describe it"
_NO_SUCH_DAY = "is not a day that exists"


class ParsedTimes(NamedTuple):
    """Each cell's time in Unix microseconds, and a message for each cell that could not be read."""

    micros: Ints
    problems: dict[int, str]  # by row


class AmbiguousDatesError(InputError):
    """The file does not show whether its dates have the day or the month first."""


class TimeReader:
    """Reads the times of one file or stream.

    For a file, pass each batch to `infer_format`, and `read` it once `is_resolved` is true. If the file ends
    before that, `resolve` decides what is left. Kafka records go straight to `read`, so that nothing depends
    on their neighbours. `assumptions` collects warnings about what was guessed.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._zone = options.zone()
        self._format = options.time_format
        self._year = options.year
        self.order = options.time_format if options.time_format in ("dmy", "mdy") else ""
        self.assumptions: list[str] = []
        self.modified = -1  # when the rows being read were written, if they are fresh
        self._numbers_checked = False
        self._ambiguous_date = ""  # a date whose day and month could be either way round
        self._last_yearless: tuple[int, ParsedDate] | None = None  # with the year that it was given
        self._year_changes = 0

    @property
    def is_resolved(self) -> bool:
        """Whether the year and the order of day and month are known, as far as the dates so far need them."""
        return bool(self.order or not self._ambiguous_date) and (
            self._year is not None or self._last_yearless is None
        )

    def year_state(self) -> list[int] | None:
        """Returns the year and month that a log without years has reached, if `--year` gave its start."""
        return (
            [self._last_yearless[0], self._last_yearless[1].month]
            if self._last_yearless and self._year
            else None
        )

    def resume_year(self, state: list[int] | None) -> None:
        """Continues from a result of `year_state()`."""
        if state and self._year:
            self._last_yearless = state[0], ParsedDate(None, state[1], 1, 0, None, "")

    def state(self) -> dict[str, Any]:
        """Returns all that `infer_format` has learnt of a growing log, in a form fit for JSON."""
        return {
            "order": self.order,
            "format": self._format,
            "is_checked": self._numbers_checked,
            "year": self.year_state(),
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Continues from a result of `state()`. The options still come first."""
        self.order, self._format = self.order or state["order"], self._format or state["format"]
        self._numbers_checked = state["is_checked"]
        self.resume_year(state["year"])

    def infer_format(self, cells: Cells, layout: RowLayout) -> None:
        """Learns from these cells what numbers mean, the order of day and month, and where years change."""
        if "%" in self._format or not len(cells):
            return
        if (
            not self._numbers_checked
            and not self._format
            and (not layout.is_log or layout.separator in (",", ";"))
        ):
            self._infer_number_format(cells, layout)
        self._numbers_checked = True
        # A sample will do: a stray date that is missed here is refused, not guessed at, when it is read.
        if _read_plain(cells.take(np.arange(0, len(cells), 1 + len(cells) // 1000)))[1].min() > UNREAD:
            return
        kinds = _read_plain(cells)[1]
        dates = [(text, parse_date(text)) for text in cells.take(kinds == UNREAD).distinct()[0].texts()]
        if not self.order:
            self._infer_order([(text, date) for text, date in dates if date and date.mark])
            if self.order and (short := next((text for text, _ in dates if _SHORT_YEAR.match(text)), None)):
                self.assumptions.append(
                    f"dates such as {short!r} are read with the year last (--time-format)"
                )
        if self._year is None:
            for _, date in dates:
                if date and date.year is None:
                    self._year_changes = self._track_year(date, 0)

    def resolve(self, modified: int, order: str = "") -> None:
        """Decides what the file itself left open, or raises `AmbiguousDatesError`.

        The year follows from `modified`, the time of the file's last change. `order` is that of the other
        files.
        """
        if self._year is None and self._last_yearless:
            last_year = _year_by(self._last_yearless[1], modified)
            self._year, self._last_yearless = last_year - self._year_changes, None
            self.assumptions.append(
                f"its times have no year, so it is taken to start in {self._year} (--year)"
            )
        self.order = self.order or order
        self.require_order()

    def require_order(self) -> None:
        """Raises `AmbiguousDatesError` if some date needs an order of day and month, and none is known."""
        if self._ambiguous_date and not self.order:
            raise AmbiguousDatesError(
                f"day and month cannot be told apart in dates such as {self._ambiguous_date!r}; "
                "settle it with --time-format dmy or --time-format mdy"
            )

    def read(self, cells: Cells, layout: RowLayout, arrivals: Ints | None = None) -> ParsedTimes:
        """Reads the cells. Where `arrivals` is not negative, it supplies a missing time or a missing year."""
        micros, kinds = _read_plain(cells)
        if "%" in self._format:
            kinds[kinds != EMPTY] = UNREAD
        elif self._format in (*_UNITS, "packed", "years"):
            kinds[kinds == NUMBER] = UNREAD
        problems: dict[int, str] = {}
        if len(cells) and kinds.min() == UNREAD:
            rows = np.flatnonzero(kinds == UNREAD)
            problems = self._read_in_python(cells.take(rows), rows, arrivals, micros, kinds)
        if len(cells) and kinds.max() == EMPTY:
            is_missing = kinds == EMPTY
            if arrivals is not None:
                micros[is_missing] = arrivals[is_missing]
                is_missing &= arrivals < 0
            problems |= dict.fromkeys(np.flatnonzero(is_missing).tolist(), "is missing")
        if len(cells) and (micros.min() < EARLIEST or micros.max() >= LATEST):
            rows = np.flatnonzero((micros < EARLIEST) | (micros >= LATEST))
            problems |= dict.fromkeys(rows.tolist(), "is outside the years 1000 to 8999")
            micros[rows] = 0
        if (zone := self._zone_of(layout)) is not UTC:
            _convert_to_utc(micros, kinds == WALL_CLOCK, zone)
        return ParsedTimes(micros, problems)

    def _zone_of(self, layout: RowLayout) -> tzinfo:
        """Returns the zone of times that name none.

        A column name that says UTC is final. One that gives an offset yields to `--timezone`, because a named
        zone also knows about summer time.
        """
        names = (layout.fields.get(role, "").lower() for role in ("clock", "time"))
        named = next(filter(None, map(_NAMED_ZONE.search, names)), None)
        if named and not named[1]:
            return UTC
        if not named or self._zone is not UTC:
            return self._zone
        shift = timedelta(hours=int(named[2]), minutes=int(named[3] or 0))
        return timezone(shift if named[1] == "+" else -shift)

    def _read_in_python(
        self, cells: Cells, rows: Ints, arrivals: Ints | None, micros: Ints, kinds: Bytes
    ) -> dict[int, str]:
        """Fills `micros` and `kinds` at `rows`, which the kernel left unread. Returns the problems by row."""
        values, codes = cells.distinct()
        strings = values.texts()
        pairs: list[tuple[int, int]] = [(code, -1) for code in range(len(strings))]
        if arrivals is not None:
            pairs = list(zip(codes.tolist(), arrivals[rows].tolist(), strict=True))
            codes = np.arange(len(rows), dtype=np.int32)
        outcomes = [self._read_one(strings[code].strip(), arrival) for code, arrival in pairs]
        read = np.array([(UNREAD, 0) if isinstance(outcome, str) else outcome for outcome in outcomes])
        kinds[rows], micros[rows] = read[codes].T
        failed = kinds[rows] == UNREAD
        return {
            row: str(outcomes[code])
            for row, code in zip(rows[failed].tolist(), codes[failed].tolist(), strict=True)
        }

    def _read_one(self, text: str, arrival: int) -> tuple[int, int] | str:
        """Returns a time's kind and its microseconds, or else a message that says what is wrong."""
        if "%" in self._format:
            date = _by_pattern(text, self._format)
            if date is None:
                return f"does not fit --time-format {self._format}"
        elif self._format != "packed" and _NUMBER.fullmatch(text):
            return self._read_number(Decimal(text.replace(",", ".")))
        elif stamp := _DOTNET.fullmatch(text):
            return INSTANT, int(stamp[1]) * 1000
        elif (date := parse_date(text) or self._without_zone_name(text)) is None:
            return _UNREADABLE
        if date.mark:
            order = self.order or _only_order(date) or ("dmy" if date.mark == "." else "")
            if not order and _is_ambiguous(date):
                return "may have its day or its month first; settle it with --time-format dmy or mdy"
            date = date.swapped() if order == "dmy" else date
        if date.year is not None:
            year = date.year
        elif self._year is not None:
            year = self._track_year(date, self._year)
        elif max(arrival, self.modified) >= 0:
            year = _year_by(date, max(arrival, self.modified))
        else:
            return "has no year; give it with --year"
        if (micros := date.wall_clock(year)) is None:
            return _NO_SUCH_DAY if date.year is not None else f"{_NO_SUCH_DAY} in {year} (--year)"
        return (WALL_CLOCK, micros) if date.offset is None else (INSTANT, micros - date.offset)

    def _without_zone_name(self, text: str) -> ParsedDate | None:
        """Reads a time whose zone has an unclear name, such as IST, if `--timezone` says which is meant."""
        return None if self._zone is UTC else parse_date(re.sub(r" [A-Z]{2,5}$", "", text))

    def _read_number(self, number: Decimal) -> tuple[int, int] | str:
        if self._format == "years":
            micros = ParsedDate(None, 1, 1, 0, None, "").wall_clock(min(int(abs(number)), 10_000))
            return _UNREADABLE if micros is None else (WALL_CLOCK, micros)
        if self._format == "excel":  # a spreadsheet keeps nothing finer than milliseconds
            micros = round((number - _EXCEL_DAYS_BEFORE_1970) * DAY / 1000) * 1000
            return WALL_CLOCK, max(EARLIEST - 1, min(micros, LATEST))
        if self._format in _UNITS:
            return INSTANT, max(EARLIEST - 1, min(round(number * _UNITS[self._format]), LATEST))
        try:
            return INSTANT, parse_time(f"{number:f}")
        except InputError:
            return INSTANT, LATEST

    def _infer_number_format(self, cells: Cells, layout: RowLayout) -> None:
        """Takes a column of numbers for Unix times, unless it looks like dates, years or spreadsheet days."""
        rows = np.arange(0, len(cells), 1 + len(cells) // 1000)
        strings = [text for text in cells.take(rows).texts() if _NUMBER.fullmatch(text)]
        if 2 * len(strings) <= len(rows):
            return
        name = layout.fields.get("time", "").lower()
        numbers = [float(text.replace(",", ".")) for text in strings]
        dates = sum(bool(_PACKED_DATE.fullmatch(text)) for text in strings)
        if dates > 0.9 * len(strings) or all(map(_PACKED_MONTH.fullmatch, strings)):
            self._format = "packed"
            self.assumptions.append(
                f"times such as {strings[0]} are read as dates (--time-format unix if not)"
            )
        elif name == "year" and all(1000 <= number < 9000 for number in numbers):
            self._format = "years"
        elif (
            layout.separator and _LIKELY_EXCEL_DAYS[0] <= min(numbers) <= max(numbers) < _LIKELY_EXCEL_DAYS[1]
        ):
            raise InputError(
                f"times such as {strings[0]} may be a spreadsheet's days or Unix seconds; "
                "settle it with --time-format excel or --time-format unix"
            )

    def _infer_order(self, dates: list[tuple[str, ParsedDate]]) -> None:
        """Infers the order of day and month from the dates that are valid in only one order."""
        votes = Counter(order for _, date in dates if (order := _only_order(date))).most_common()
        if len(votes) == 2 and 4 * votes[1][1] > votes[0][1]:
            raise AmbiguousDatesError(
                "some dates have the day first and some the month; "
                "choose with --time-format dmy or --time-format mdy"
            )
        if votes:
            self.order = votes[0][0]
        elif not self._ambiguous_date:
            # Nobody writes the month first between dots.
            self._ambiguous_date = next(
                (text for text, date in dates if date.mark != "." and _is_ambiguous(date)), ""
            )

    def _track_year(self, date: ParsedDate, first_year: int) -> int:
        """Returns the year of a date that has none, assuming that it is near the date before it."""
        year = first_year
        if self._last_yearless:
            year, before = self._last_yearless
            year += (date.month < before.month - 6) - (date.month > before.month + 9)
        self._last_yearless = year, date
        return year


def _read_plain(cells: Cells) -> tuple[Ints, Bytes]:
    """Runs the kernel. Returns each cell's microseconds and kind."""
    micros, kinds = np.empty(len(cells), np.int64), np.empty(len(cells), np.uint8)
    with ignore_overflow():
        read_plain_times(cells.data, cells.starts, cells.ends, micros, kinds)
    return micros, kinds


def _only_order(date: ParsedDate) -> str:
    """Returns "dmy" or "mdy" if the date is valid in only that order, and "" otherwise."""
    month_first, day_first = (one.wall_clock(_LEAP_YEAR) is not None for one in (date, date.swapped()))
    return "" if month_first == day_first else "mdy" if month_first else "dmy"


def _is_ambiguous(date: ParsedDate) -> bool:
    return date.day != date.month and 1 <= date.day <= 12 and 1 <= date.month <= 12


def _year_by(date: ParsedDate, modified: int) -> int:
    """Returns the last year in which `date` precedes `modified`, allowing two days for zones and clocks."""
    limit = to_datetime(min(modified, LATEST) + 2 * DAY)
    return limit.year - ((date.month, date.day) > (limit.month, limit.day))


def _by_pattern(text: str, pattern: str) -> ParsedDate | None:
    """Parses a date with a strptime pattern, which need not have a year."""
    has_year = re.search("%[YyGcx]", pattern)
    if not has_year:
        text, pattern = f"{text} {_LEAP_YEAR}", f"{pattern} %Y"
    try:
        moment = datetime.strptime(text, pattern)  # noqa: DTZ007
    except ValueError:
        return None
    clock = (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)) // MICROSECOND
    offset = None if (shift := moment.utcoffset()) is None else shift // MICROSECOND
    return ParsedDate(moment.year if has_year else None, moment.month, moment.day, clock, offset, "")


def _convert_to_utc(micros: Ints, is_local: Bools, zone: tzinfo) -> None:
    """Converts local times to UTC in place. Of an hour that comes twice, the first is meant."""
    quarters, codes = np.unique(micros[is_local] // _QUARTER_HOUR, return_inverse=True)
    moments = (
        EPOCH.replace(tzinfo=zone) + quarter * _QUARTER_HOUR * MICROSECOND for quarter in quarters.tolist()
    )
    offsets = [(moment.utcoffset() or timedelta()) // MICROSECOND for moment in moments]
    micros[is_local] -= np.array(offsets, np.int64)[codes]
