"""The flags that every `analyze` command has."""

import functools
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from monitor.settings.detectors import detector_module
from streams.cli.analyze.printing import Printer
from streams.cli.configuration import read_configuration
from streams.cli.flags import CommandFunction, flags_of
from streams.cli.options import with_options
from streams.output_files import check_output
from streams.readers.options import ReadOptions


def analysis_options(detector: str) -> Callable[[CommandFunction], CommandFunction]:
    """A decorator that adds a detector's flags, the reader's flags, `--json` and `--plot` to a command.

    The command receives them as `options` (the detector's), `reading` and `printer`. Flags override the
    configuration file's `[detector_options.NAME]`.
    """
    options_class = detector_module(detector).OPTIONS
    without_flag = {
        *options_class.stream_only,
        *(field.name for field in fields(options_class) if not field.repr),
    }

    def decorate(command: CommandFunction) -> CommandFunction:
        @functools.wraps(command)
        def run(as_json: bool, plot: Path | None, **arguments: Any) -> None:
            from streams.terminal.compiling import announce_compiling

            check_output("--plot", plot, ".svg")
            from_file = read_configuration(click.get_current_context().params["config"])["detector_options"]
            values = {
                key: value for key, value in from_file.get(detector, {}).items() if key not in without_flag
            }
            for name in options_class.hints().keys() - without_flag:
                if (given := arguments.pop(name, None)) is not None:
                    values[name] = given
            options = options_class.from_mapping(values)
            announce_compiling()
            command(**arguments, options=options, printer=Printer(as_json, plot))

        flags = [
            *flags_of(options_class, without_flag),
            click.option("--json", "as_json", is_flag=True, help="Print each finding as a line of JSON."),
            click.option("--plot", type=Path, metavar="FILE.svg", help="Draw the findings."),
        ]
        decorated = with_options(reading=ReadOptions)(run)
        for option in reversed(flags):
            decorated = option(decorated)
        return decorated

    return decorate
