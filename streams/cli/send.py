"""`edgewatch send`: writes log files, or a flush or a release, to the edges topic."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import TYPE_CHECKING

import click

from monitor.errors import InputError
from monitor.time.durations import parse_duration
from monitor.util.wording import counted
from streams.cli.help import Command
from streams.cli.options import with_options
from streams.cli.stopping import stop_requests
from streams.errors import ServiceError
from streams.kafka.options import BrokerOptions, WriteOptions
from streams.readers.options import ReadOptions
from streams.terminal import say

if TYPE_CHECKING:
    from streams.kafka.clients.cluster import Cluster
    from streams.kafka.clients.sending import Sender
    from streams.kafka.following import FollowedSource

_STOP_SECONDS = 20

# Does all that the flags ask for, given the function that sends the events.
_Steps = Callable[["Cluster", "Sender", Callable[[], None]], None]


@click.command(cls=Command, short_help="Send log files to the workers.")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "--flush", is_flag=True, help="Then close the open windows; with no FILE, those of every graph."
)
@click.option(
    "--release", is_flag=True, help="Stop waiting for sources that are no longer ingested; closes no window."
)
@click.option(
    "--follow", is_flag=True, help="Keep sending one FILE as it grows, from where the last run stopped."
)
@click.option("--from-start", is_flag=True, help="With --follow: forget that position, and send FILE again.")
@click.option(
    "--position-name",
    metavar="TEXT",
    help="With --follow: the name under which the position is kept.  [default: HOST:PATH]",
)
@with_options(broker=BrokerOptions, writing=WriteOptions, reading=ReadOptions)
def send(
    *,
    files: tuple[str, ...],
    flush: bool,
    release: bool,
    follow: bool,
    from_start: bool,
    position_name: str | None,
    broker: BrokerOptions,
    writing: WriteOptions,
    reading: ReadOptions,
) -> None:
    """Send files to the edges topic, sorted by time. The FILE - is standard input."""
    if follow and len(files) != 1:
        raise InputError("--follow takes exactly one file")
    if (from_start or position_name) and not follow:
        raise InputError("--from-start and --position-name need --follow; without it, whole files are sent")
    if not (files or flush or release):
        raise InputError("name a file to send, or give --flush or --release")

    from streams.kafka.clients.cluster import connected
    from streams.kafka.clients.sending import Sender

    def latest() -> int:
        return time.time_ns() // 1000 + parse_duration(writing.max_skew)

    if files:
        from streams.terminal.compiling import announce_compiling

        announce_compiling()

    def steps(cluster: "Cluster", sender: "Sender", send_events: Callable[[], None]) -> None:
        if release:
            sender.release()
            sender.confirm()
        if files:
            send_events()
        if flush:
            sender.flush(every_graph=not files)
        sender.confirm()
        parts = {counted(sender.sent, "event"): files, "a release": release, "a flush": flush}
        say(f"sent {' and '.join(part for part, is_sent in parts.items() if is_sent)} to {sender.topic}")
        if _has_had_no_worker(cluster):
            say(f"no worker has started under --prefix {broker.prefix} yet; this waits for `edgewatch run`")
        if sender.sent and not (flush or follow):
            say("the last window stays open; if no more events will come, `edgewatch send --flush` closes it")

    if follow:
        from streams.kafka.following import FollowedSource

        _follow(FollowedSource(files[0], reading, latest, from_start, position_name), broker, writing, steps)
        return
    with connected(broker) as cluster, closing(Sender(cluster, writing)) as sender:
        steps(cluster, sender, lambda: _send_sorted(sender, files, reading, latest()))


def _has_had_no_worker(cluster: "Cluster") -> bool:
    """Whether the checkpoints topic is missing, which shows that no worker has run under this prefix."""
    from streams.kafka.clients.topics import StateTopics

    with suppress(ServiceError):  # a producer need not be allowed to see that topic
        return not cluster.describe([StateTopics.named(cluster.options.prefix).checkpoints])
    return False


def _send_sorted(sender: "Sender", files: tuple[str, ...], reading: ReadOptions, latest: int) -> None:
    """Sends whole files in order of time. Events after `latest`, in Unix microseconds, are rejected."""
    from streams.readers.files import read_events

    with read_events(files, reading, latest=latest) as log:
        say(log.summary(), *log.warnings())
        for batch in log:
            sender.send(batch)


def _follow(source: "FollowedSource", broker: BrokerOptions, writing: WriteOptions, steps: _Steps) -> None:
    """Sends a file's events as it grows, until SIGTERM or SIGINT. It waits for a broker that is away."""
    from kafka import errors

    from streams.kafka.clients.cluster import Cluster
    from streams.kafka.clients.sending import Sender
    from streams.kafka.following import LogSender, StoppedError, with_retries
    from streams.live.background import in_background

    def run() -> None:
        with (
            closing(with_retries(lambda: Cluster(broker), stopping)) as cluster,
            closing(
                with_retries(lambda: Sender(cluster, writing, waits_for_broker=True), stopping)
            ) as sender,
        ):
            steps(cluster, sender, LogSender(source, cluster, sender, writing, stopping).run)

    with stop_requests() as stopping:
        sending = in_background(run)  # so that a stop need not wait for a broker that hangs
        while not (stopping.is_set() or sending.done()):
            time.sleep(0.1)
        try:
            sending.result(_STOP_SECONDS)
        except (StoppedError, TimeoutError):
            raise ServiceError("stopped while the broker was away, so the last rows may be unsent") from None
        except errors.KafkaError as error:
            raise ServiceError(f"Kafka at {', '.join(broker.broker)} failed: {error}") from None
