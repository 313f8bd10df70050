"""Decides when the webhook is told of a watcher's fault, and of its end."""

from monitor.util.state import State
from streams.watching.notifications import health_message

SETTLE_SECONDS = 300.0  # how long a change must last to be told, so that a passing fault wakes nobody


class HealthReports:
    """Gives one message when trouble has lasted, and one when it has stayed away. `state` is a `state()`.

    A change from one cause to another gives no message.
    """

    def __init__(self, log: str, page_url: str | None, state: State) -> None:
        self._log, self._page_url = log, page_url
        self._is_trouble_told: bool = state.get("is_trouble_told", False)
        self._changed_at: float | None = None

    def state(self) -> State:
        return {"is_trouble_told": self._is_trouble_told}

    def note(self, trouble: str | None, now: float) -> list[str]:
        """Takes what is wrong at `now`, in seconds, and returns the message to post if one is due."""
        if bool(trouble) == self._is_trouble_told:
            self._changed_at = None
            return []
        if self._changed_at is None:
            self._changed_at = now
        if now - self._changed_at < SETTLE_SECONDS:
            return []
        self._is_trouble_told, self._changed_at = bool(trouble), None
        return [health_message("problem" if trouble else "ok", self._log, trouble, self._page_url)]
