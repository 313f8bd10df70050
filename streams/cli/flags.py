"""Makes click flags from the fields of a group of settings."""

import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, Field, fields
from types import MappingProxyType
from typing import Any, get_args, get_origin

import click

from monitor.options import Options, choices, flag
from monitor.settings.schema import PRESETS, Settings
from streams.cli.help import HEADINGS, SettingFlag

CommandFunction = Callable[..., None]


class NumberRange(click.FloatRange):
    """Like its base class, but it refuses `nan`, which no bound rules out."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number


def with_flags(**groups: type[Options]) -> Callable[[CommandFunction], CommandFunction]:
    """Calls a command with each group, made from flags alone: for values of one run, such as a model's."""

    def decorate(command: CommandFunction) -> CommandFunction:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            for parameter, group in groups.items():
                given = {name: arguments.pop(name) for name in group.hints()}
                arguments[parameter] = group(
                    **{name: text for name, text in given.items() if text is not None}
                )
            command(**arguments)

        for group in reversed(groups.values()):
            for option in reversed(flags_of(group)):
                run = option(run)
        return run

    return decorate


def flags_of(
    group: type[Options], without: Collection[str] = (), defaults: Mapping[str, Any] = MappingProxyType({})
) -> list[Callable[[Any], Any]]:
    """A click decorator for each flag of a group. A flag that is not given has the value None."""
    flags, heading = [], None
    for field in fields(group):
        heading = HEADINGS.get(field.name, heading)
        if field.name in without:
            continue
        option = functools.partial(click.option, cls=SettingFlag, heading=heading)
        kind, meta = get_args(group.hints()[field.name])[:2]
        if field.name == "detector_options":
            text = "An option of one detector, such as regions.top=3. May be repeated."
            flags.append(option("--detector-option", multiple=True, metavar="NAME.KEY=X", help=text))
        if get_origin(kind) is dict or not field.repr:
            continue  # tables need a file, and secrets must not show in the process list
        name = flag(field.name)
        is_preset = group is Settings and any(field.name in values for values in PRESETS.values())
        text = meta.description + _default_note(defaults.get(field.name, field.default), is_preset=is_preset)
        if kind is bool:
            flags.append(option(f"{name}/--no-{name[2:]}", field.name, default=None, help=text))
        else:
            flags.append(option(name, field.name, metavar=_metavar(field, kind), help=text))
    return flags


def _metavar(field: Field[Any], kind: Any) -> str:
    """The placeholder that `--help` shows for a flag's value, such as `N` or `FILE`."""
    is_list = get_origin(kind) is tuple
    if allowed := choices(kind):
        return ("," if is_list else "|").join(allowed)
    if is_list:
        return "A,B,..."
    if field.name.endswith("_file"):
        return "FILE"
    if re.fullmatch(r"\d+[smhd]", str(field.default)):
        return "DURATION"
    return next(
        (word for part, word in ((int, "N"), (float, "X")) if part in (kind, *get_args(kind))), "TEXT"
    )


def _default_note(default: Any, *, is_preset: bool) -> str:
    if default in (None, MISSING, "", ()):
        return ""
    if isinstance(default, bool):
        default = "on" if default else "off"
    shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
    return f"  [default: by --preset, or else {shown}]" if is_preset else f"  [default: {shown}]"
