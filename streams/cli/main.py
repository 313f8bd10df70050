"""The entry point. Commands import what they need when they run, so that `--help` is quick."""

import sys

import click

from monitor.errors import InputError
from streams.cli.analyze import analyze
from streams.cli.ingest import ingest
from streams.cli.run import run
from streams.cli.send import send
from streams.cli.tail import tail
from streams.errors import ServiceError
from streams.terminal import say


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="edgewatch")
def edgewatch() -> None:
    """Watches who talks to whom, and says which group has started to behave differently."""


for command in (analyze, run, send, tail, ingest):
    edgewatch.add_command(command)


def main() -> None:
    try:
        edgewatch()
    except (InputError, ServiceError) as error:
        say(f"edgewatch: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
