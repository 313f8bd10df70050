"""The arguments by which `replay`, `calibrate` and `sweep` name their input."""

import functools
from collections.abc import Callable
from typing import Any

import click

from monitor.options import Options
from monitor.series.options import CorrelationOptions
from monitor.settings import Settings
from streams.cli.options import Command, with_options
from streams.readers.options import ReadOptions
from streams.replaying.inputs import ClockOptions, Inputs


def with_inputs(**groups: type[Options]) -> Callable[[Command], Command]:
    """As `with_options`, and calls the command with `inputs` and `settings` too."""

    def decorate(command: Command) -> Command:
        @click.argument("files", nargs=-1, metavar="FILE...")
        @click.option("--series", metavar="FILE", help="Instead of events: a table of series to correlate.")
        @with_options(
            **groups,
            settings=Settings,
            reading=ReadOptions,
            clock=ClockOptions,
            correlation=CorrelationOptions,
        )
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            inputs = Inputs(**{name: arguments.pop(name) for name in Inputs.__annotations__})
            command(inputs=inputs, **arguments)

        return run

    return decorate
