"""`Description`: what a format's TOML file may say. docs/describing.md explains each key."""

import re
import tomllib
from typing import Literal

import msgspec

from monitor.errors import InputError
from monitor.events.fields import OPTIONAL_FIELDS
from monitor.options import refuse_unknown
from monitor.time.durations import parse_duration
from streams.readers.descriptions.patterns import compiled, group_names

# The roles that `--columns` may assign.
ROLES = (
    "time", "clock", "src", "dst", "cc", "bcc", "op", "weight", "graph", *OPTIONAL_FIELDS, "protocol", "port",
)  # fmt: skip
# Roles that complete a time which spans several fields. The role `time` is then a year or a date.
TIME_PARTS = ("month", "day", "clock", "hour", "minute", "second")
TRAFFIC_ROLES = ("bytes", "packets", "packets_out", "packets_in")
WRAPPER_FIELDS = ("@time", "@host", "@program", "@pid", "@tag")

_KNOWN_ROLES = (*ROLES, *TIME_PARTS, *TRAFFIC_ROLES, "src_port", "tcp_flags", "login", "kind", "update_time")

Names = str | list[str]  # a field, or several of which the first with a value counts
Conditions = dict[str, str | bool]  # by role, a pattern for the whole value, or whether it has a value


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else names


class LineForm(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One form of a line that does not name its fields. They are the pattern's named groups, or `columns`."""

    pattern: str = ""
    columns: list[str] = []
    separator: str = ","


class Rule(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What to do with the rows that meet all of `when`, but not all of `unless`."""

    when: Conditions = {}
    unless: Conditions = {}
    ignore: str = ""  # the reason, which completes "12 rows ..."
    swap: bool | Literal["by ports", "bytes"] = False
    update: bool = False
    set: dict[str, str] = {}


class Description(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How to recognise one log, and how to make events of its rows."""

    title: str = "described log"
    preset: Literal["", "network", "mail-server"] = ""
    delay: str = "0s"  # how long after its time a row is usually written

    needs: list[Names] = []  # one name from each must be among the fields
    lacks: list[str] = []  # and none of these
    priority: int = 0  # among the descriptions that fit, the highest wins
    yields_to: str = ""  # the description of the log whose connections this one repeats
    lines: list[LineForm] = []
    expected: str = ""  # a line that has this pattern is bad if it fits none of `lines`
    others: str = ""  # a line that has this one is the log's own, but no event
    program: str = ""  # the names under which the log's lines are written to syslog

    fields: dict[str, Names] = {}
    extract: dict[str, str] = {}
    failures: list[str] = []
    successes: list[str] = []
    rules: list[Rule] = []
    identity: list[str] = []  # the roles by which rows about one connection are known
    repeats: Literal["update", "ignore"] = "update"
    one_way: bool | Literal["with handshakes"] = False
    join: Literal["", "address lists", "mail queue", "message trace", "suricata", "zeek smtp"] = ""

    name: str = ""  # the file's, as `--format` takes it
    is_builtin: bool = False

    def pattern(self, text: str) -> "re.Pattern[bytes]":
        return compiled(text, self.is_builtin)

    @property
    def has_named_fields(self) -> bool:
        """Whether the log may come as a table with a header, as JSON or as key=value."""
        return bool(self.needs) or not self.lines

    def line_fields(self) -> list[str]:
        """The names of the fields that `lines` give."""
        names = (form.columns or group_names(self.pattern(form.pattern)) for form in self.lines)
        return list(dict.fromkeys(name for some in names for name in some))


def parse_description(text: str, name: str, *, is_builtin: bool = False) -> Description:
    """Reads a description's TOML. Raises `InputError`, with the key at fault, if it is not sound."""
    try:
        table = tomllib.loads(text)
        refuse_unknown(table, Description.__struct_fields__[:-2], "key")
        description = msgspec.convert(table | {"name": name, "is_builtin": is_builtin}, Description)
        if not is_builtin:
            check_description(description)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, InputError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None
    return description


def check_description(description: Description) -> None:
    """Raises `InputError` for what the types of the keys cannot rule out."""
    parse_duration(description.delay)
    conditions = [pair for rule in description.rules for pair in (*rule.when.items(), *rule.unless.items())]
    tested = {role for role, _ in conditions} | set(description.identity)
    if not description.join:
        refuse_unknown(description.fields, (*_KNOWN_ROLES, *tested), "role")
    refuse_unknown(tested | set(description.extract), (*description.fields, "time"), "role")
    refuse_unknown(
        (role for rule in description.rules for role in rule.set),
        _KNOWN_ROLES + tuple(description.fields),
        "role",
    )
    for role in ("src", "dst"):
        if role not in description.fields:
            raise InputError(f"[fields] does not say which field is {role}")
    if not all(
        name for names in (*description.fields.values(), *description.needs) for name in listed(names) or [""]
    ):
        raise InputError("a field's name is empty")
    for pattern in (description.expected, description.others, description.program):
        description.pattern(pattern)
    for _, condition in conditions:
        description.pattern(str(condition))
    for pattern in description.extract.values():
        if description.pattern(pattern).groups != 1:
            raise InputError(f"the pattern {pattern!r:.80} in [extract] needs exactly one group")
    for form in description.lines:
        if not group_names(description.pattern(form.pattern)) and not form.columns:
            raise InputError(
                "each of [[lines]] needs columns, or a pattern with groups such as (?P<src>\\S+)"
            )
        if len(form.separator.encode()) != 1 or form.separator in '"\r\n':
            raise InputError(f"the separator {form.separator!r:.20} is not one ASCII character")
    if not description.has_named_fields:
        used = (name for names in description.fields.values() for name in listed(names))
        refuse_unknown(used, (*description.line_fields(), *WRAPPER_FIELDS), "field")
