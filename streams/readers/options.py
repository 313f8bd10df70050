"""The options that control how input is read."""

import codecs
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from monitor.errors import InputError
from monitor.options import Options, about, errors_about_setting, refuse_unknown
from streams.readers.descriptions.catalog import descriptions_for, format_names
from streams.readers.descriptions.schema import ROLES
from streams.readers.service_patterns import ServicePatterns

JSON_FORMATS = ("json", "jsonl")
TABLE_FORMATS = ("csv", "tsv", "snap", "konect")
FORMATS_NOT_IN_LINES = ("parquet", "mbox", "maildir")
# The default words for a missing name. NA, None and null could be real names, so they only get a warning.
NO_NAMES = ("NULL", "\\N", "N/A", "n/a", "#N/A", "<NA>", "NaN", "(null)", "-")

_TIME_FORMATS = ("dmy", "mdy", "unix", "s", "ms", "us", "ns", "excel")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """The format, columns, name handling and limits for reading input.

    Each field is also a command-line flag. Whatever is left unset is inferred from the input.
    """

    format: Annotated[
        str, about(f"The input's format: a description in a .toml file, or {', '.join(format_names())}.")
    ] = "auto"
    columns: Annotated[
        tuple[str, ...],
        about("Which field is which, as in time=Date,src=source.ip,dst=3; or all in order: src,dst,-,time."),
    ] = ()
    time_format: Annotated[
        str, about("dmy, mdy, unix, s, ms, us, ns, excel, or a pattern such as '%d/%m/%Y %H:%M'.")
    ] = ""
    timezone: Annotated[str, about("The zone of times that name none, such as Europe/Paris or +02:00.")] = (
        "UTC"
    )
    year: Annotated[int | None, about("The year in which a log without years starts.")] = None
    encoding: Annotated[str, about("The text encoding, such as cp1251.")] = ""
    decimal: Annotated[Literal["auto", "point", "comma"], about("The decimal mark.")] = "auto"
    missing: Annotated[tuple[str, ...], about("The words that stand for a missing name, or none.")] = NO_NAMES
    strict: Annotated[bool, about("For files only: stop at a bad row instead of skipping it.")] = False
    weight: Annotated[Literal["connections", "bytes", "packets"], about("What a flow weighs.")] = (
        "connections"
    )
    sender: Annotated[
        Literal["address", "login"],
        about("Who sent a mail: its address, or its login, else the address without SRS, VERP or BATV tags."),
    ] = "address"
    graph: Annotated[str, about("The graph of events that name none.")] = "default"
    graph_by: Annotated[str, about("Make a graph for each value of this field, such as vpc-id.")] = ""
    services: Annotated[
        tuple[str, ...], about("Keep only these services, as in tcp/22,tcp/5900-5910,53,icmp.")
    ] = ()

    fold_domains: Annotated[bool, about("Replace each mail address with its domain.")] = False
    fold_subnets: Annotated[
        str, about("Replace each IP address with its subnet: a prefix length such as 24, or 24,48 with IPv6.")
    ] = ""
    pseudonym_key: Annotated[str, about("A secret with which names are replaced by pseudonyms.")] = field(
        default="", repr=False
    )
    pseudonym_key_file: Annotated[
        str, about("Replace names with pseudonyms, keyed by this file or by EDGEWATCH_PSEUDONYM_KEY.")
    ] = ""

    max_name_bytes: Annotated[int, about("Longest name of a vertex or graph.", ge=1, le=2**20)] = 1024
    max_recipients: Annotated[int, about("Most recipients of one event.", ge=1)] = 10_000
    max_line_bytes: Annotated[int, about("Longest line.", ge=100, le=2**29)] = 8 * 2**20
    max_expansion: Annotated[int, about("How many times its size a compressed file may unpack to.", ge=1)] = (
        300
    )
    sort_memory_mb: Annotated[int, about("Memory for sorting; the rest goes to temporary files.", ge=1)] = 512

    _secrets = ("pseudonym_key",)

    def check(self) -> None:
        if self.format not in format_names():
            with errors_about_setting("format"):
                descriptions_for(self.format)
        self.zone()
        self.prefix_lengths()
        self.chosen_columns()
        self.key()
        ServicePatterns(self.services)
        if self.graph_by and "graph" in self.chosen_columns():
            raise InputError("--graph-by and --columns graph= say the same thing; give only one")
        with errors_about_setting("time_format"):
            _check_time_format(self.time_format)
        if self.encoding:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"--encoding: {self.encoding!r} is not a known text encoding") from None
        if self.year is not None and not 1000 <= self.year < 9000:
            raise InputError(f"--year: {self.year} is not a year with four digits")
        if not self.graph.strip():
            raise InputError("--graph: the name is empty")

    def zone(self) -> tzinfo:
        """Returns the time zone of times that name none."""
        if self.timezone.upper() in ("UTC", "Z", "GMT"):
            return UTC
        if offset := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", self.timezone):
            shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-shift if offset[1] == "-" else shift)
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"--timezone: {self.timezone!r} is not a zone such as Europe/Paris or +02:00"
            ) from None

    def prefix_lengths(self) -> tuple[int, int] | None:
        """Returns the IPv4 and IPv6 prefix lengths of `fold_subnets`, or None if it is off."""
        if not self.fold_subnets:
            return None
        lengths = re.fullmatch(r"/?(\d{1,2})(?:, ?/?(\d{1,3}))?", self.fold_subnets)
        if not lengths or int(lengths[1]) > 32 or int(lengths[2] or 64) > 128:
            raise InputError(
                f"--fold-subnets: {self.fold_subnets!r} is not a prefix length such as 24 or 24,48"
            )
        return int(lengths[1]), int(lengths[2] or 64)

    def chosen_columns(self) -> dict[str, str]:
        """Returns the field that `columns` gives each role: a name, a number from 1, or "" for none."""
        chosen = {}
        for number, item in enumerate(self.columns, 1):
            role, is_named, name = item.partition("=")
            if item != "-":
                chosen[role.strip().lower()] = name.strip() if is_named else str(number)
        with errors_about_setting("columns"):
            refuse_unknown(chosen, ROLES, "role")
        return chosen

    def has_columns_by_number(self) -> bool:
        return any(map(str.isdecimal, self.chosen_columns().values()))

    def key(self) -> bytes | None:
        """The pseudonym key, if there is one."""
        if not self.pseudonym_key_file:
            return self.pseudonym_key.encode(errors="surrogateescape") or None
        try:
            with Path(self.pseudonym_key_file).open("rb") as file:
                key = file.read(65536).strip()
        except OSError as error:
            raise InputError(
                f"--pseudonym-key-file: cannot read {self.pseudonym_key_file}: {error.strerror}"
            ) from None
        if not key:
            raise InputError(f"--pseudonym-key-file: {self.pseudonym_key_file} is empty")
        return key


def _check_time_format(pattern: str) -> None:
    if not pattern or pattern in _TIME_FORMATS:
        return
    if "%" not in pattern:
        raise InputError(
            f"{pattern!r} is neither a pattern such as %d/%m/%Y nor among {', '.join(_TIME_FORMATS)}"
        )
    try:
        datetime.strptime(datetime(2000, 1, 2, tzinfo=UTC).strftime(pattern), pattern)  # noqa: DTZ007
    except (ValueError, re.error):
        raise InputError(f"{pattern!r} is not a pattern that strptime can read") from None
