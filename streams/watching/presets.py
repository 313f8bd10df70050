"""Chooses the preset that suits a log, and how much of its history the settings can use."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from monitor.settings import Settings
from monitor.time.durations import DAY, SECOND
from streams.readers.follow import POLL_SECONDS, Follower
from streams.readers.options import ReadOptions
from streams.readers.sources.tailing import LogTail

_SPARE_DAYS = 7


def history_seconds(settings: Settings) -> float:
    """How far back the rotated files are worth reading: what the baselines remember, and a week."""
    spans = []
    for own in map(settings.for_graph, ["", *settings.graphs]):
        calendar = own.calendar()
        window = calendar.start(1) - calendar.start(0)
        spans.append(own.seasons * max(DAY, window) if own.seasonal else 0)
        spans.append((own.tau + own.ell + 1) * window if own.stats else 0)
    return (max(spans) + _SPARE_DAYS * DAY) / SECOND


def preset_for(
    log: Path, reading: ReadOptions, history: float, keep_waiting: Callable[[str], bool]
) -> str | None:
    """The preset of a log's format. For a plain table it is `mail-server` if the senders are mail addresses.

    Like the watcher, it starts with the rotated files of the last `history` seconds.
    Until the log shows what it is, this calls `keep_waiting` with the reason, and gives None if that says no.
    """
    plain = replace(reading, fold_domains=False, pseudonym_key="", pseudonym_key_file="", services=())
    with closing(Follower(log, plain, history=history)) as follower:
        while True:
            events = next((events for events, _ in follower.read() if len(events)), None)
            if preset := follower.log.description.preset:
                return preset
            if events is not None:
                senders = [str(events.event(row)["src"]) for row in range(min(len(events), 100))]
                return "mail-server" if 2 * sum("@" in name for name in senders) > len(senders) else "network"
            if follower.is_idle:
                tail = follower.tail
                assert isinstance(tail, LogTail)
                lack = "does not exist" if tail.is_missing else "has no event yet"
                if not keep_waiting(tail.problem or f"{log} {lack}"):
                    return None
                time.sleep(POLL_SECONDS)
