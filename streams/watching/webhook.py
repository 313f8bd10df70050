"""Posts messages to a webhook, on a thread of its own, until each is accepted."""

import base64
import threading
import urllib.error
import urllib.request
from collections import deque
from collections.abc import Callable, Iterable
from http.client import HTTPException
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from monitor import __version__
from streams.redirects import NoRedirects

MAX_WAITING = 1000  # messages
FIRST_PAUSE_SECONDS = 1.0

_LONGEST_PAUSE_SECONDS = 60.0
_LONGEST_RETRY_AFTER_SECONDS = 600
_TIMEOUT_SECONDS = 10
_ABOUT_THE_MESSAGE = (400, 413, 422)


class _Failure(NamedTuple):
    """Why a post failed. The cause never quotes the URL, nor the answer, which may repeat the URL."""

    cause: str
    status: int = 0
    retry_after: float = 0


class Webhook:
    """A queue of JSON messages for one URL.

    `waiting` is a result of `state()`. `notify` is told when posting fails, works again or drops a message.
    """

    def __init__(self, url: str, waiting: Iterable[str], notify: Callable[[str], None]) -> None:
        parts = urlsplit(url)
        self._host = parts.hostname
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": f"edgewatch/{__version__}"}
        if parts.username is not None:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        self._notify = notify
        self._waiting = deque(waiting)
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self.problem: str | None = None  # why the last post failed
        self.delivered = self.failures = self.dropped = 0
        self._thread = threading.Thread(target=self._run, name="webhook", daemon=True)
        self._thread.start()

    def state(self) -> list[str]:
        """The messages that the receiver has not yet accepted."""
        with self._changed:
            return list(self._waiting)

    def add(self, message: str) -> None:
        with self._changed:
            if len(self._waiting) >= MAX_WAITING:
                self._waiting.popleft()
                self.dropped += 1
                self._notify(f"warning: {MAX_WAITING:,} messages wait for the webhook; the oldest is dropped")
            self._waiting.append(message)
            self._changed.notify()

    def close(self) -> None:
        """Stops posting. A post under way gets a moment to end, so that a restart need not repeat it."""
        with self._changed:
            self._closed.set()
            self._changed.notify()
        self._thread.join(2)

    def _run(self) -> None:
        pause = FIRST_PAUSE_SECONDS
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed.is_set())
                if self._closed.is_set():
                    return
                message = self._waiting[0]
            failure = self._post(message)
            self._note(message, failure)
            if failure:
                self._closed.wait(max(pause, failure.retry_after))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS) if failure else FIRST_PAUSE_SECONDS

    def _note(self, message: str, failure: _Failure | None) -> None:
        with self._changed:
            if self._waiting[0] is message and not failure:
                self._waiting.popleft()
            elif self._waiting[0] is message and failure and failure.status in _ABOUT_THE_MESSAGE:
                self._waiting.rotate(-1)  # one message must not hold up the others
        self.delivered += not failure
        self.failures += bool(failure)
        problem = f"cannot post to the webhook at {self._host}: {failure.cause}" if failure else None
        if problem != self.problem:
            self._notify(f"{problem}; trying until it works" if problem else "the webhook works again")
        self.problem = problem

    def _post(self, message: str) -> _Failure | None:
        request = urllib.request.Request(self._url, message.encode(), self._headers)
        try:
            urllib.request.build_opener(NoRedirects).open(request, timeout=_TIMEOUT_SECONDS).close()
        except urllib.error.HTTPError as error:
            with error:
                wanted = error.headers.get("Retry-After", "")
            seconds = min(float(wanted), _LONGEST_RETRY_AFTER_SECONDS) if wanted.isdecimal() else 0
            return _Failure(f"it answers with status {error.code}", error.code, seconds)
        except (OSError, HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            return _Failure(getattr(cause, "strerror", None) or type(cause).__name__)
        return None
