"""The arguments by which `replay`, `calibrate` and `sweep` name their input."""

import functools
from collections.abc import Callable
from typing import Any

import click

from monitor.options import Options
from monitor.series.options import CorrelationOptions
from monitor.settings import Settings
from streams.cli.flags import CommandFunction
from streams.cli.options import with_options
from streams.readers.options import ReadOptions
from streams.replaying.inputs import ClockOptions, ReplayInputs


def with_inputs(**groups: type[Options]) -> Callable[[CommandFunction], CommandFunction]:
    """Like `with_options`, and adds the input's arguments. The command also gets `inputs` and `settings`."""

    def decorate(command: CommandFunction) -> CommandFunction:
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
            inputs = ReplayInputs(**{name: arguments.pop(name) for name in ReplayInputs.__annotations__})
            command(inputs=inputs, **arguments)

        return run

    return decorate
