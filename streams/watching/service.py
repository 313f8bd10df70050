"""The process of `edgewatch watch`: it resumes, passes records on, saves, and says what is wrong.

The engine, the position in the log, the page's records and the messages that wait for the webhook are saved
together, between two steps. After a crash all four go back to the same moment, and the log is read again from
there. So the page shows each record once, and a message may be posted twice but is not lost. No record waits
for a save, so a full disk delays no notification.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.engine.warm_up import warm_up
from monitor.errors import InputError
from monitor.records import Record
from monitor.util.state import State
from monitor.util.wording import counted
from streams.addresses import ListenOptions
from streams.checkpoint import DamagedStateError
from streams.detector_process import DetectorProcess
from streams.errors import ServiceError
from streams.live.options import CheckpointOptions, seconds
from streams.live.periodic import PeriodicTask
from streams.metrics import CriticalIncidents, Metrics
from streams.readers.follow import POLL_SECONDS
from streams.terminal import say
from streams.watching.folder import StateFolder
from streams.watching.health import HealthReports
from streams.watching.metrics import WatchMetrics
from streams.watching.notifications import Notifications, health_message
from streams.watching.presets import history_seconds, preset_for
from streams.watching.watcher import Watcher, WatchSetup
from streams.watching.webhook import Webhook
from streams.web.history import RecordHistory
from streams.web.live import LivePage
from streams.web.options import PageOptions
from streams.web.server import listening, monitoring_routes

STATE_VERSION = 1

_CATCHING_UP = "reading the log so far"
_SOONEST_SAVE_SECONDS = 1.0


class ServiceSetup(NamedTuple):
    """How the process serves, saves and notifies."""

    listen: ListenOptions
    page: PageOptions
    checkpoints: CheckpointOptions
    webhook_url: str | None
    tests_webhook: bool
    show: Callable[[Sequence[Record]], None]
    # Gives the watcher's setup under another preset. It is None if the user has named the preset.
    with_preset: Callable[[str], WatchSetup] | None


class WatchService:
    """Watches one log. Within `running`, call `step` until it is time to stop."""

    def __init__(self, watch: WatchSetup, setup: ServiceSetup, folder: StateFolder) -> None:
        self._watch, self._setup, self._folder = watch, setup, folder
        self._incidents = CriticalIncidents.from_settings(watch.options, watch.settings)
        self.metrics = WatchMetrics(Metrics(self._incidents))
        self.page = LivePage(setup.page, self.metrics.monitor)
        self.problem: str | None = "starting"  # what /readyz and the page say
        self._webhook: Webhook | None = None
        self._posts: Counter[str] = Counter()
        self._cannot_save: str | None = None
        self._is_urgent = False  # whether the webhook's queue has changed since the last save
        now, interval = time.monotonic(), seconds(setup.checkpoints.checkpoint_every)
        self._routine_save = PeriodicTask(interval, first_at=now + interval)
        self._urgent_save = PeriodicTask(_SOONEST_SAVE_SECONDS, first_at=now)

    def run(self, stopping: threading.Event) -> None:
        with self.running(stopping) as has_started:
            while has_started and not stopping.is_set():
                if not self.step():
                    time.sleep(POLL_SECONDS)

    @contextmanager
    def running(self, stopping: threading.Event) -> Iterator[bool]:
        """Serves and resumes, and saves after the block. Gives False if it was stopped before it began."""
        routes = monitoring_routes(self.metrics.monitor.registry, lambda: self.problem) | self.page.routes()
        with ExitStack() as stack:
            saved = self._load()
            address = stack.enter_context(listening(self._setup.listen, routes))
            self._page_url = self.page.announce(address)
            _tell(f"metrics: http://{address}/metrics")
            self._notifications = Notifications(
                self.metrics.monitor, self._incidents, saved.get("notifications", {})
            )
            log = str(self._watch.log.absolute())
            self._health = HealthReports(log, self._page_url, saved.get("health", {}))
            if self._setup.webhook_url:
                self._webhook = Webhook(self._setup.webhook_url, saved.get("outbox", ()), _tell)
                stack.callback(self._webhook.close)
                if self._setup.tests_webhook:
                    self._post([health_message("test", log, None, self._page_url)])
            elif saved.get("outbox"):
                _tell(f"warning: without --webhook, {counted(len(saved['outbox']), 'message')} will be lost")
            detectors = stack.enter_context(closing(DetectorProcess(self._watch.options.detector_timeout)))
            if not (watcher := self._resume(saved, detectors, stopping)):
                yield False
                return
            del saved  # it is as large as the engine
            self._watcher = stack.enter_context(closing(watcher))
            yield True
            if self._webhook:
                self._webhook.close()
            self._save()
            if self._cannot_save:
                raise ServiceError(f"{self._cannot_save}; the next start reads on from the last saved state")

    def step(self) -> bool:
        """Does the next piece of work. Returns False if the log had nothing new."""
        had_caught_up = self._watcher.has_caught_up
        records = self._watcher.step()
        messages = self._notifications.add(records, self._page_url)
        if self._setup.page.page:
            self.page.history.add(records)
        trouble = self._watcher.problem() or self._watcher.outage()
        if trouble or self._watcher.has_caught_up:  # until then it is not known that all is well
            messages += self._health.note(trouble or self._cannot_save, time.monotonic())
        self._post(messages)
        if records:
            with suppress(OSError):  # the output may be a file on a full disk
                self._setup.show(records)
        if self._watcher.has_caught_up and not had_caught_up:
            self._is_urgent = True
            _tell(f"up to date with {self._watch.log}")
        if time.monotonic() >= (self._urgent_save if self._is_urgent else self._routine_save).due_at:
            self._save()
        self._set_problem(
            self._watcher.problem()
            or self._cannot_save
            or (self._webhook.problem if self._webhook else None)
            or (None if self._watcher.has_caught_up else _CATCHING_UP)
        )
        return not self._watcher.is_idle

    def _load(self) -> State:
        def on_damage(message: str) -> None:
            self.metrics.damaged_checkpoints.inc()
            _tell(f"warning: {message}")

        try:
            saved = self._folder.load(on_damage) or {}
        except DamagedStateError as error:
            self.metrics.damaged_checkpoints.inc()
            self._allow_relearning(error)
            return {}
        if saved and saved.get("watch_version") != STATE_VERSION:
            raise InputError(f"the state in {self._folder.path} is not one that this version of watch saves")
        return saved

    def _resume(self, saved: State, detectors: DetectorProcess, stopping: threading.Event) -> Watcher | None:
        if saved:
            watch = self._setup.with_preset(saved["preset"]) if self._setup.with_preset else self._watch
            warm_up(watch.settings)
            try:
                watcher = Watcher(watch, saved, self.metrics, detectors, _tell)
            except InputError as error:
                self._allow_relearning(error)
            else:
                _restore_records(self.page.history, saved["records"].tobytes())
                _tell(f"resuming from {self._folder.path}, with --preset {watch.settings.preset}")
                return watcher
        watch = self._watch
        if self._setup.with_preset:

            def keep_waiting(reason: str) -> bool:
                if reason != self.problem:
                    _tell(f"{reason}; waiting for it")
                self._set_problem(reason)
                self._post(self._health.note(reason, time.monotonic()))
                return not stopping.is_set()

            preset = preset_for(watch.log, watch.reading, history_seconds(watch.settings), keep_waiting)
            if not preset:
                return None
            watch = self._setup.with_preset(preset)
            _tell(f"using --preset {preset}, which suits this log")
        return Watcher(watch, {}, self.metrics, detectors, _tell)

    def _allow_relearning(self, cause: InputError) -> None:
        refusal = f"cannot resume from {self._folder.path}: {cause}"
        if not self._setup.checkpoints.relearn_if_unfit:
            raise InputError(
                f"{refusal}. Put that right, or give --relearn-if-unfit to learn again from the rotated files"
            ) from None
        _tell(f"warning: {refusal}; learning again from the rotated files")

    def _post(self, messages: list[str]) -> None:
        if not (webhook := self._webhook):
            return
        for message in messages:
            webhook.add(message)
        totals = Counter(delivered=webhook.delivered, failed=webhook.failures, dropped=webhook.dropped)
        new, self._posts = totals - self._posts, totals
        for outcome, count in new.items():
            self.metrics.posts.labels(outcome).inc(count)
        self.metrics.waiting.set(len(webhook.state()))
        self._is_urgent |= bool(messages or new["delivered"])

    def _save(self) -> None:
        started = time.monotonic()
        state = self._watcher.state() | {
            "watch_version": STATE_VERSION,
            "records": np.frombuffer(_saved_records(self.page.history), np.uint8),
            "notifications": self._notifications.state(),
            "health": self._health.state(),
            "outbox": self._webhook.state() if self._webhook else [],
        }
        try:
            size = self._folder.save(state)
        except ServiceError as error:
            if not self._cannot_save:
                _tell(f"warning: {error}; watching on, and trying again")
            self._cannot_save = str(error)
        else:
            if self._cannot_save:
                _tell("the state is being saved again")
            self._cannot_save = None
            self.metrics.saved(self._watcher.label, size, time.monotonic() - started)
        self._is_urgent = False
        for task in (self._routine_save, self._urgent_save):
            task.done(started, time.monotonic())

    def _set_problem(self, problem: str | None) -> None:
        self.problem = self.page.history.notice = problem
        self.metrics.ready.set(problem is None)


class _Kind(msgspec.Struct):
    """The fields by which the page's history files a record."""

    graph: str
    type: str


def _saved_records(history: RecordHistory) -> bytes:
    return b"\n".join(record for graph in history.graphs() for record in history.excerpt(graph.graph).records)


def _restore_records(history: RecordHistory, lines: bytes) -> None:
    for line in filter(None, lines.split(b"\n")):
        kind = msgspec.json.decode(line, type=_Kind)
        history.add_json(kind.graph, kind.type, line)


def _tell(line: str) -> None:
    with suppress(OSError):  # the messages may go to a file on a full disk
        say(line)
