"""Turns groups of settings into flags, and reads them from flags, variables and the configuration file."""

import functools
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import MISSING, fields
from datetime import date
from pathlib import Path
from types import MappingProxyType
from typing import Any, get_args, get_origin

import click

from monitor.errors import InputError
from monitor.options import Options, choices, flag, refuse_unknown
from streams.cli.detector_files import layered, parse_assignments, with_files_loaded
from streams.small_files import read_text

VARIABLE_PREFIX = "EDGEWATCH_"
# Kubernetes sets these in every pod of a namespace that has a service whose name starts with edgewatch.
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT)|_PORT($|_\d)")

# Every command's settings, because one file and one environment serve them all.
_known: set[str] = {"config"}

Command = Callable[..., None]


def with_options(
    defaults: Mapping[str, Any] = MappingProxyType({}), /, **groups: type[Options]
) -> Callable[[Command], Command]:
    """Gives a command a flag for each field of each group, and calls it with the groups filled in.

    A flag overrides an `EDGEWATCH_*` variable, which overrides the `--config` file, and that `defaults`.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(config: Path | None, **arguments: Any) -> None:
            values = {**defaults, **configured(config, arguments.pop("detector_option", ()))}
            for name in (name for group in groups.values() for name in group.hints()):
                if (given := arguments.pop(name, None)) is not None:
                    values[name] = given
            if any("detector_options" in group.hints() for group in groups.values()):
                values = with_files_loaded(values)
            filled = {
                parameter: group(**{name: values[name] for name in group.hints() if name in values})
                for parameter, group in groups.items()
            }
            command(**arguments, **filled)

        for group in reversed(groups.values()):
            _known.update(group.hints())
            for option in reversed(flags_of(group, defaults=defaults)):
                run = option(run)
        config_flag = click.option(
            "--config",
            type=click.Path(path_type=Path),
            envvar=VARIABLE_PREFIX + "CONFIG",
            help="A TOML file of settings.",
        )
        return config_flag(run)

    return decorate


def configured(config: Path | None, assignments: Iterable[str] = ()) -> dict[str, Any]:
    """The settings of the file and the variables, with detector options from flags on top."""
    in_file, variables = _from_file(config), _from_environment()
    given = [*variables.pop("detector_options", "").split(";"), *assignments]
    options = layered(in_file.get("detector_options", {}), parse_assignments(given))
    return in_file | variables | {"detector_options": options}


def flags_of(
    group: type[Options], without: Collection[str] = (), defaults: Mapping[str, Any] = MappingProxyType({})
) -> list[Callable[[Any], Any]]:
    flags = []
    for field in (field for field in fields(group) if field.name not in without):
        kind, meta = get_args(group.hints()[field.name])[:2]
        if field.name == "detector_options":
            text = "An option of one detector, such as regions.top=3. May be repeated."
            flags.append(click.option("--detector-option", multiple=True, metavar="NAME.KEY=X", help=text))
        if get_origin(kind) is dict or not field.repr:
            continue  # tables need a file, and secrets must not show in the process list
        name = flag(field.name)
        text = meta.description + _default_note(defaults.get(field.name, field.default))
        if kind is bool:
            flags.append(click.option(f"{name}/--no-{name[2:]}", field.name, default=None, help=text))
        else:
            allowed = ("," if get_origin(kind) is tuple else "|").join(choices(kind))
            metavar = allowed or {int: "N", float: "X"}.get(kind, "TEXT")
            flags.append(click.option(name, field.name, metavar=metavar, help=text))
    return flags


def _default_note(default: Any) -> str:
    if default in (None, MISSING, "", ()):
        return ""
    if isinstance(default, bool):
        default = "on" if default else "off"
    return f"  [default: {','.join(map(str, default)) if isinstance(default, tuple) else default}]"


def _from_environment() -> dict[str, Any]:
    variables = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(VARIABLE_PREFIX) and value and not _SERVICE_LINK.search(name)
    }
    refuse_unknown(variables, (VARIABLE_PREFIX + name.upper() for name in _known), "variable")
    return {name.removeprefix(VARIABLE_PREFIX).lower(): value for name, value in variables.items()}


def _from_file(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    text = read_text(path)
    try:
        values = _as_settings(tomllib.loads(text))
        refuse_unknown(values, _known - {"config"})
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    if isinstance(graphs := values.get("graphs"), dict):
        values["graphs"] = {
            name: _as_settings(own) if isinstance(own, dict) else own for name, own in graphs.items()
        }
    return values


def _as_settings(table: dict[str, Any]) -> dict[str, Any]:
    """Keys may be spelled like flags, and times may be TOML's own."""
    return {
        key.replace("-", "_"): value.isoformat() if isinstance(value, date) else value
        for key, value in table.items()
    }
