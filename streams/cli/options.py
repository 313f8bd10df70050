"""Gives a command its groups of settings, merged from flags, variables and the configuration file.

A *group* is a subclass of `Options`, such as `Settings` or `ReadOptions`.
"""

import functools
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal

import click

from monitor.errors import InputError
from monitor.options import Options
from streams.cli.configuration import SETTING_GROUPS, VARIABLE_PREFIX, read_configuration
from streams.cli.detector_files import with_files_loaded
from streams.cli.flags import CommandFunction, flags_of
from streams.cli.origins import Origins

# The fields of `ReadOptions` that apply to files and not to Kafka records.
FILES_ONLY = ("strict", "max_expansion", "sort_memory_mb")

# Presets belong to the monitor, which knows nothing of reading. These also set the default of `--sender`.
PRESET_SENDERS: dict[str, Literal["address", "login"]] = {"mail-server": "login"}

_GIVEN = "edgewatch.given"  # a key in click's context


def given_settings() -> frozenset[str]:
    """Within a command, the settings that the user has chosen, by a flag, a variable or the file."""
    return frozenset(click.get_current_context().meta[_GIVEN])


def with_options(
    defaults: Mapping[str, Any] = MappingProxyType({}),
    without: Collection[str] = (),
    /,
    **groups: type[Options],
) -> Callable[[CommandFunction], CommandFunction]:
    """Gives a command a flag for each field of each group, and calls it with an instance of each group.

    A flag overrides an `EDGEWATCH_*` variable, which overrides the `--config` file. An error about a value
    names whichever of the three it came from.

    Args:
        defaults: This command's own defaults, which all three override.
        without: Settings that mean nothing to this command, and so get no flag.
        groups: The groups, by the name of the command's parameter that receives each.
    """
    names = {name for group in groups.values() for name in group.hints()}

    def decorate(command: CommandFunction) -> CommandFunction:
        @functools.wraps(command)
        def run(config: Path | None, **arguments: Any) -> None:
            origins = Origins()
            given = {name: value for name, value in arguments.items() if value is not None}
            from_flags = {name: given[name] for name in names if name in given}
            assignments = arguments.pop("detector_option", ())
            chosen = read_configuration(config, assignments, origins) | from_flags
            click.get_current_context().meta[_GIVEN] = frozenset(chosen)
            values = {**defaults, **chosen}
            origins.record_flags(from_flags)
            if sender := PRESET_SENDERS.get(str(values.get("preset"))):
                values.setdefault("sender", sender)
            if "detector_options" in names:
                values = origins.build(with_files_loaded, values)
            arguments = {name: value for name, value in arguments.items() if name not in names}
            for parameter, group in groups.items():
                own = {name: values[name] for name in group.hints() if name in values}
                arguments[parameter] = origins.build(group.from_mapping, own)
            try:
                command(**arguments)
            except InputError as error:
                raise origins.locate(error, click.get_current_context().command.name or "", given) from None

        for group in reversed(groups.values()):
            SETTING_GROUPS.add(group)
            for option in reversed(flags_of(group, without, defaults)):
                run = option(run)
        config_flag = click.option(
            "--config",
            type=click.Path(path_type=Path),
            envvar=VARIABLE_PREFIX + "CONFIG",
            metavar="FILE",
            help="A TOML file of settings. Flags override EDGEWATCH_* variables, and those the file.",
        )
        return config_flag(run)

    return decorate
