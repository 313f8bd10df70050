"""`edgewatch watch`: monitors one growing log, with no broker."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from monitor.errors import InputError
from monitor.settings import Settings
from monitor.settings.schema import PRESETS
from streams.addresses import ListenOptions
from streams.cli.help import Command, SettingFlag
from streams.cli.options import PRESET_SENDERS, given_settings, with_options
from streams.cli.output import TableOptions, json_flag
from streams.cli.stopping import stop_requests
from streams.live.options import CheckpointOptions, LiveOptions
from streams.readers.options import ReadOptions
from streams.replaying.inputs import ClockOptions
from streams.watching.options import WebhookOptions
from streams.web.options import PageOptions


@click.command(cls=Command, short_help="Monitor a log as it grows; no broker is needed.")
@click.argument("log", type=Path)
@click.option(
    "--state", type=Path, required=True, metavar="DIR", help="A folder in which to keep what it has learnt."
)
@json_flag
@click.option("--test-webhook", is_flag=True, help="Post a test message at the start.")
@click.option(
    "--webhook",
    cls=SettingFlag,
    heading="Notifications",
    metavar="URL",
    help="Post critical incidents and lasting faults here. Or set EDGEWATCH_WEBHOOK.",
)
@click.option(
    "--preset",
    cls=SettingFlag,
    heading="Windows",
    metavar="|".join(PRESETS),
    help="Defaults for a kind of traffic.  [default: by the log's format]",
)
@with_options(
    {"preset": "network", "max_skew": "10m"},  # the preset holds until the log shows what it is
    ("preset", "max_expansion", "sort_memory_mb"),
    webhook_options=WebhookOptions,
    table_options=TableOptions,
    listen=ListenOptions,
    page_options=PageOptions,
    settings=Settings,
    checkpoints=CheckpointOptions,
    options=LiveOptions,
    reading=ReadOptions,
    clock=ClockOptions,
)
def watch(
    *,
    log: Path,
    state: Path,
    as_json: bool,
    test_webhook: bool,
    webhook_options: WebhookOptions,
    table_options: TableOptions,
    listen: ListenOptions,
    page_options: PageOptions,
    settings: Settings,
    checkpoints: CheckpointOptions,
    options: LiveOptions,
    reading: ReadOptions,
    clock: ClockOptions,
) -> None:
    """Monitor a log as it grows and is rotated, and serve the page and the metrics.

    \b
      edgewatch watch /var/log/mail.log --state mail-state --webhook URL

    The first start learns from the rotated files beside the log. Later ones go on where the last one stopped.
    """
    from streams.readers.sources.tailing import is_pipe
    from streams.terminal.compiling import announce_compiling
    from streams.terminal.record_printer import RecordPrinter
    from streams.watching.folder import StateFolder
    from streams.watching.service import ServiceSetup, WatchService
    from streams.watching.watcher import WatchSetup

    if is_pipe(log):
        raise InputError("watch needs a file, which it can read again after a crash; write the pipe to one")
    if test_webhook and not webhook_options.url():
        raise InputError("--test-webhook needs --webhook, --webhook-file or EDGEWATCH_WEBHOOK")
    given = given_settings()
    first = WatchSetup(log, settings, reading, options, clock.max_skew)

    def with_preset(preset: str) -> WatchSetup:
        own = {name: getattr(settings, name) for name in Settings.hints() if name in given}
        sender = reading.sender if "sender" in given else PRESET_SENDERS.get(preset, reading.sender)
        return first._replace(
            settings=Settings.from_mapping(own | {"preset": preset}), reading=replace(reading, sender=sender)
        )

    setup = ServiceSetup(
        listen,
        page_options,
        checkpoints,
        webhook_options.url(),
        test_webhook,
        RecordPrinter(as_json=as_json, shown=table_options.show).show,
        None if "preset" in given else with_preset,
    )
    with closing(StateFolder(state)) as folder, stop_requests() as stopping:
        announce_compiling()
        WatchService(first, setup, folder).run(stopping)
