"""Reads settings from the configuration file and from `EDGEWATCH_*` variables."""

import os
import re
import tomllib
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.options import Options, refuse_unknown
from streams.cli.detector_files import merge_option_layers, parse_assignments
from streams.cli.origins import Origins
from streams.small_files import read_text

VARIABLE_PREFIX = "EDGEWATCH_"
# Kubernetes sets these in every pod of a namespace that has a service whose name starts with edgewatch.
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT)|_PORT($|_\d)")

# The groups of all commands. One file and one environment serve them all, so a key or variable is unknown
# only if no command has it.
SETTING_GROUPS: set[type[Options]] = set()


def read_configuration(
    config: Path | None, assignments: Iterable[str] = (), origins: Origins | None = None
) -> dict[str, Any]:
    """The settings from the file and the variables, by name, with their values not yet checked.

    Args:
        config: The TOML file, if there is one.
        assignments: The values of `--detector-option`, which override both.
        origins: Is told where each setting was written.
    """
    origins = origins or Origins()
    in_file, variables = _from_file(config, origins), _from_environment(origins)
    from_flags = parse_assignments(assignments)
    if from_flags:
        origins.record_flags({"detector_options": from_flags})
    options = merge_option_layers(
        in_file.get("detector_options", {}), variables.get("detector_options", {}), from_flags
    )
    return in_file | variables | {"detector_options": options}


def _known_settings() -> list[str]:
    return sorted({name for group in SETTING_GROUPS for name in group.hints()})


def _from_environment(origins: Origins) -> dict[str, Any]:
    variables = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(VARIABLE_PREFIX) and value and not _SERVICE_LINK.search(name)
    }
    refuse_unknown(
        variables, (VARIABLE_PREFIX + name.upper() for name in ("config", *_known_settings())), "variable"
    )
    values: dict[str, Any] = {}
    for variable, text in variables.items():
        name = variable.removeprefix(VARIABLE_PREFIX).lower()
        try:
            values[name] = parse_assignments(text.split(";")) if name == "detector_options" else text
        except InputError as error:
            raise InputError(f"{variable}: {str(error).removeprefix('--detector-option: ')}") from None
        origins.record_variable(variable, {name: values[name]})
    return values


def _from_file(path: Path | None, origins: Origins) -> dict[str, Any]:
    if path is None:
        return {}
    text = read_text(path)
    try:
        table = tomllib.loads(text)
        values = _normalised_table(table)
        refuse_unknown(values, _known_settings())
        # This checks its shape, while the file can still be named.
        merge_option_layers(values.get("detector_options", {}))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    origins.record_file(path, table)
    if isinstance(graphs := values.get("graphs"), dict):
        values["graphs"] = {
            name: _normalised_table(own) if isinstance(own, dict) else own for name, own in graphs.items()
        }
    return values


def _normalised_table(table: dict[str, Any]) -> dict[str, Any]:
    """A TOML table with underscores for the dashes in its keys, and with its dates and times as text."""
    return {
        key.replace("-", "_"): value.isoformat() if isinstance(value, date) else value
        for key, value in table.items()
    }
