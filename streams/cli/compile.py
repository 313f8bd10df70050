"""`edgewatch compile`."""

import click

from monitor.settings import Settings
from streams.cli.options import with_options
from streams.readers.options import ReadOptions
from streams.terminal import say


@click.command("compile")
@click.option("--everything", is_flag=True, help="Also what other presets, statistics and detectors need.")
@with_options(settings=Settings, reading=ReadOptions)
def compile_ahead(*, settings: Settings, reading: ReadOptions, everything: bool) -> None:
    """Compile and cache the kernels that a worker with these settings needs, so that it starts at once."""
    from streams.compiling import announce_compiling
    from streams.precompiling import compile_everything, compile_for

    announce_compiling()
    compile_for(settings, reading)
    if everything:
        compile_everything()
    say("the kernels are ready")
