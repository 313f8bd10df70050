"""The Prometheus metrics that only a watcher has: those of its log and its webhook."""

from streams.live.metrics import LiveMetrics
from streams.metrics import Metrics

_POST_OUTCOMES = ("delivered", "failed", "dropped")


class WatchMetrics(LiveMetrics):
    """Adds a watcher's metrics to the registry of `monitor`, which holds the engine's."""

    def __init__(self, monitor: Metrics) -> None:
        super().__init__(monitor)
        self.ready = self._gauge("watch_ready", "Whether /readyz finds nothing wrong.")
        self.unread = self._gauge("log_unread_bytes", "Roughly how much of the log is still to be read.")
        self.gaps = self._counter(
            "log_gaps", "Times that a file was gone or damaged, and rows may be missing."
        )
        self.waiting = self._gauge("webhook_waiting", "Messages that the webhook has not yet accepted.")
        self.posts = self._counter_by(
            "webhook_messages", "Attempts to post, and messages given up.", "outcome", _POST_OUTCOMES
        )
