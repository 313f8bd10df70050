"""Sends a growing log to the edges topic, for `send --follow`: each row once, whatever stops in between."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from kafka import errors

from monitor.errors import InputError
from monitor.records import stable_id
from streams.errors import UnreachableError
from streams.kafka.clients.cluster import PERMANENT_ERRORS, Cluster, NotAllowedError
from streams.kafka.clients.messages import Outgoing
from streams.kafka.clients.sending import Sender
from streams.kafka.clients.topic_checks import check_topics
from streams.kafka.clients.topics import POSITIONS, TOPIC_OF_TYPE, create_positions_topic, topic_name
from streams.kafka.options import WriteOptions
from streams.kafka.storage.hanging import HANGING_CHECK_SECONDS
from streams.kafka.storage.positions import PositionStore
from streams.live.rejection_log import RejectionLog
from streams.readers.follow import POLL_SECONDS, Follower
from streams.readers.options import ReadOptions
from streams.readers.sources.tailing import is_pipe
from streams.terminal import say

T = TypeVar("T")

_READS_PER_COMMIT = 8
_STATE_BYTES_PER_SECOND = 100_000  # a mail log's state can be large, and is then written less often
_LONGEST_PAUSE_SECONDS = 5.0
_RETRY_SECONDS = 1.0


class StoppedError(Exception):
    """The sender was told to stop while it waited for the broker."""


class FollowedSource(NamedTuple):
    """Which log to send, and from where in it."""

    file: str
    reading: ReadOptions
    latest: Callable[[], int]  # gives the time after which rows are rejected
    from_start: bool
    position_name: str | None

    def name(self) -> str:
        """What the position is kept under. Servers often have logs of the same path."""
        return self.position_name or f"{socket.gethostname()}:{Path(self.file).absolute()}"


def with_retries(
    attempt: Callable[[], T], stopping: threading.Event, recover: Callable[[], None] = lambda: None
) -> T:
    """Repeats `attempt` until the broker lets it succeed. `recover` comes before each repetition.

    Raises `StoppedError` if `stopping` is set meanwhile.
    """
    has_failed = False
    while True:
        try:
            if has_failed:
                recover()
            result = attempt()
        except PERMANENT_ERRORS:
            raise
        except (errors.KafkaError, UnreachableError) as error:
            if not has_failed:
                say(f"{error}; waiting for the broker")
            has_failed = True
            if stopping.wait(_RETRY_SECONDS):
                raise StoppedError from None
        else:
            if has_failed:
                say("the broker is back")
            return result


class LogSender:
    """Follows one log until `stopping` is set, or until it ends if it is a pipe.

    `sender` packs the events. It also writes them if no position can be kept; otherwise they are written in
    the position's transaction. `writing` says how to create the positions topic.
    """

    def __init__(
        self,
        source: FollowedSource,
        cluster: Cluster,
        sender: Sender,
        writing: WriteOptions,
        stopping: threading.Event,
    ) -> None:
        self._source, self._cluster, self._sender = source, cluster, sender
        self._writing, self._stopping = writing, stopping
        self._rejected_topic = topic_name(cluster, TOPIC_OF_TYPE["rejected"])
        self._rejection_log = RejectionLog(lambda latest: f"the latest is {latest.source}: {latest.message}")

    def run(self) -> None:
        source = self._source
        outputs = [self._sender.topic, self._rejected_topic]
        with closing(PositionStore(self._cluster, stable_id(source.name()), outputs)) as store:
            has_position = not is_pipe(source.file) and self._open(store)
            with closing(self._resume(store if has_position and not source.from_start else None)) as follower:
                if has_position:
                    self._send_with_position(follower, store)
                else:
                    self._send_without_position(follower)

    def _open(self, store: PositionStore) -> bool:
        """Connects the store. Returns False if the login has the right only to write events."""

        def connect() -> None:
            create_positions_topic(self._cluster, self._writing)
            topic = topic_name(self._cluster, POSITIONS)
            for found in check_topics(self._cluster, [topic]):
                if (found.subject, found.level) == (topic, "problem"):
                    raise InputError(found.sentence())
            store.connect()

        try:
            with_retries(connect, self._stopping)
        except (errors.AuthorizationError, NotAllowedError) as error:
            say(f"warning: no position can be kept, so a restart will send the file again: {error}")
            return False
        return True

    def _resume(self, store: PositionStore | None) -> Follower:
        source = self._source
        start = partial(Follower, source.file, source.reading, latest=source.latest, notify=say)
        try:
            follower = start(state) if store and (state := store.load()) else None
        except InputError as error:
            raise InputError(f"cannot resume: {error}; --from-start sends the file again") from None
        if follower:
            say(f"resuming {source.name()} where it was left; --from-start would send it again")
        return follower or start()

    def _send_with_position(self, follower: Follower, store: PositionStore) -> None:
        committed, messages = None, list[Outgoing]()
        checked_at = time.monotonic()
        while True:
            pause = POLL_SECONDS
            # Until the log is recognised, its first lines are held as text, which pseudonyms must not leak.
            if (position := follower.position()) != committed and (
                follower.log.is_recognised or not committed
            ):
                size = store.prepare(follower.state())
                with_retries(partial(store.commit, messages), self._stopping, store.connect)
                committed, messages = position, []
                pause = min(max(size / _STATE_BYTES_PER_SECOND, pause), _LONGEST_PAUSE_SECONDS)
            if self._stopping.wait(pause if follower.is_idle else 0):
                return
            if time.monotonic() > checked_at + HANGING_CHECK_SECONDS:
                checked_at = time.monotonic()
                with_retries(store.complete_hanging, self._stopping, store.connect)
            for _ in range(_READS_PER_COMMIT):
                messages += self._read(follower)
                if follower.is_idle:
                    break

    def _send_without_position(self, follower: Follower) -> None:
        while not follower.tail.has_ended and not self._stopping.is_set():
            for message in self._read(follower):
                self._sender.write(message)
            if follower.is_idle:
                self._sender.confirm()
                self._stopping.wait(POLL_SECONDS)

    def _read(self, follower: Follower) -> list[Outgoing]:
        """The messages for the next piece of the log: its events, and a record for each bad row."""
        messages: list[Outgoing] = []
        rejected = []
        for events, rejections in follower.read():
            messages += self._sender.messages_for(events) if len(events) else []
            for rejection in rejections:
                record = rejection.as_record(self._source.name(), follower.position(), rejection.position)
                messages.append(Outgoing(self._rejected_topic, record.graph.encode(), record.to_json()))
                rejected.append(record)
        self._rejection_log.note(rejected)
        return messages
