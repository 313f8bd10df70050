"""The click classes behind every command: flags listed under headings, and hints after a mistake."""

import difflib
import os
from typing import Any

import click

from streams.cli.closed_pipes import deferring_closed_pipes

# A heading starts at the setting named here, and lasts until the next one or the end of its group.
HEADINGS = {
    "show": "Output",
    "preset": "Windows",
    "direction": "Scores",
    "threshold": "Alerts",
    "communities": "Communities",
    "detectors": "Snapshot detectors",
    "max_members": "Limits",
    "format": "Reading",
    "fold_domains": "Names",
    "max_name_bytes": "Limits",
    "max_skew": "Limits",
    "correlation_window": "Tables of series",
    "broker": "Kafka",
    "partitions": "Kafka",
    "tls": "TLS and SASL",
    "listen": "The page and metrics",
    "history_mb": "The page and metrics",
    "checkpoint_every": "Running",
    "ticks": "Running",
    "idle_after": "Running",
    "webhook": "Notifications",
}
_DEFAULT_HEADING = "Options"

# The settings that a short `--help` lists, beside the flags that are no settings.
COMMON_SETTINGS = {
    "preset",
    "window",
    "allow",
    "home",
    "false_alarms",
    "format",
    "columns",
    "timezone",
    "show",
    "listen",
    "webhook",
    "webhook_file",
}
_WITH_SHORT_HELP = ("replay", "watch")  # the commands that a newcomer starts with

# The flags that name a file for the command to write.
OUTPUT_FLAGS = ("--plot", "--report", "--save", "--state")


class SettingFlag(click.Option):
    """A flag that is also a variable and a key of the configuration file."""

    def __init__(self, *arguments: Any, heading: str | None, **more: Any) -> None:
        super().__init__(*arguments, **more)
        self.heading = heading


def _show_all_help(ctx: click.Context, parameter: click.Parameter, is_given: bool) -> None:
    if is_given:
        ctx.meta[str(parameter.name)] = True
        click.echo(ctx.get_help())
        ctx.exit()


_HELP_ALL = click.Option(
    ["--help-all"],
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_all_help,
    help="Show every flag and exit.",
)


def _is_common(parameter: click.Parameter) -> bool:
    return parameter.name in COMMON_SETTINGS or not getattr(parameter, "heading", None)


class Command(click.Command):
    """A subcommand whose `--help` has headings, and which says whose flag it is when given another's."""

    def invoke(self, ctx: click.Context) -> Any:
        """A closed pipe ends the command at once, unless it still has a file to write."""
        if not any(ctx.params.get(flag.removeprefix("--")) for flag in OUTPUT_FLAGS):
            return super().invoke(ctx)
        with deferring_closed_pipes():
            return super().invoke(ctx)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        parameters = super().get_params(ctx)
        return [*parameters, _HELP_ALL] if self.name in _WITH_SHORT_HELP else parameters

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """A short help lists only the common flags, and `--help-all` the rest too."""
        is_short = self.name in _WITH_SHORT_HELP and not ctx.meta.get(str(_HELP_ALL.name))
        sections: dict[str, list[tuple[str, str]]] = {_DEFAULT_HEADING: []}
        for parameter in self.get_params(ctx):
            if is_short and not _is_common(parameter):
                continue
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                heading = None if is_short else getattr(parameter, "heading", None)
                sections.setdefault(heading or _DEFAULT_HEADING, []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            commands: dict[str, click.Command] = getattr(ctx.find_root().command, "commands", {})
            owners = [name for name, other in commands.items() if _has_setting(other, error.option_name)]
            if not owners:
                raise
            message = f"{ctx.info_name} does not use {error.option_name}; it is for {', '.join(owners)}."
            raise click.UsageError(message, ctx) from None


class CommandGroup(click.Group):
    """Lists its commands in the order in which they were added, and suggests one after a typing error."""

    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = super().get_command(ctx, cmd_name)
        if command or ctx.resilient_parsing:
            return command
        if close := difflib.get_close_matches(cmd_name, self.commands, n=1):
            ctx.fail(f"No such command {cmd_name!r}. Did you mean {close[0]!r}?")
        if "replay" in self.commands and os.path.exists(cmd_name):  # noqa: PTH110  (never raises)
            ctx.fail(f"No such command {cmd_name!r}. To read that file, put 'replay' before it.")
        return None


def _has_setting(command: click.Command, flag: str) -> bool:
    return any(
        isinstance(parameter, SettingFlag) and flag in (*parameter.opts, *parameter.secondary_opts)
        for parameter in command.params
    )
