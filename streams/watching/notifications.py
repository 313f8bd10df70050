"""The webhook's messages: one for each critical incident, across restarts, and those about health."""

import json
import re
import socket
import time
from collections.abc import Sequence
from urllib.parse import quote, urlencode

import msgspec

from monitor.events import DEFAULT_GRAPH
from monitor.records import Alert, Incident, Record
from monitor.util.state import State
from streams.metrics import CriticalIncidents, Metrics
from streams.terminal import shortened
from streams.terminal.table import to_the_minute

_MAX_CHARACTERS = 1000  # of one piece of text from the log; Discord takes 2,000 in all
_MAX_GRAPH_CHARACTERS = 100
_MAX_PLACE_CHARACTERS = 300
_MENTION = re.compile(r"@(?=(?:all|channel|everyone|here)\b)", re.IGNORECASE)
_HEALTH_HEADLINES = {
    "problem": "edgewatch may miss incidents in",
    "ok": "edgewatch works again on",
    "test": "A test message from edgewatch, which watches",
}

_decoder = msgspec.json.Decoder(Alert | Incident)


class Notifications:
    """Turns records into the webhook's messages, one for each critical incident that is not history.

    Args:
        metrics: Counts every record that is added, and passes it on to `incidents`.
        incidents: Decides which incidents notify, as it does for Prometheus.
        state: A result of `state()`: the records on which those decisions rest, so that a restart keeps them.
    """

    def __init__(self, metrics: Metrics, incidents: CriticalIncidents, state: State) -> None:
        self._metrics, self._incidents = metrics, incidents
        self._records: dict[tuple[str, str], list[tuple[float, Alert | Incident]]] = {}
        for published_at, text in state.get("records", ()):
            record = _decoder.decode(text)
            self._records.setdefault(_key_of(record), []).append((published_at, record))
            metrics.read_back(record, published_at)

    def state(self) -> State:
        self._records = {key: kept for key, kept in self._records.items() if self._incidents.knows(*key)}
        return {
            "records": [
                [at, record.to_json().decode()] for kept in self._records.values() for at, record in kept
            ]
        }

    def add(self, records: Sequence[Record], page_url: str | None) -> list[str]:
        """Takes new records, and returns a message for each incident that now calls for a notification."""
        messages, others = [], []
        for record in records:
            if not (
                isinstance(record, Alert | Incident) and record.severity == "critical" and record.incident
            ):
                others.append(record)
                continue
            key = _key_of(record)
            was_notified = self._incidents.is_notified(*key)
            self._metrics.count([record])
            notifies = self._incidents.is_notified(*key) and not was_notified
            if notifies or isinstance(record, Incident):
                self._records.setdefault(key, []).append((time.time(), record))
            if notifies:
                messages.append(message_for(record, page_url))
        self._metrics.count(others)
        return messages


def message_for(record: Alert | Incident, page_url: str | None) -> str:
    """The JSON to post: `text` for a chat to show, and `incident` for a program to read."""
    when = record.time or record.end or ""
    where = "" if record.graph == DEFAULT_GRAPH else f" in {_quoted(record.graph, _MAX_GRAPH_CHARACTERS)}"
    lines = [
        f"Critical incident{where} at {to_the_minute(when)} UTC",
        _quoted(record.summary, _MAX_CHARACTERS),
    ]
    link = None
    if page_url:
        place = urlencode({"graph": record.graph, "incident": record.incident}, quote_via=quote)
        lines.append(link := f"{page_url}/#{place}")
    incident = {
        "id": record.incident,
        "graph": record.graph,
        "time": when,
        "center": record.center,
        "score": record.score,
        "summary": record.summary,
        "url": link,
    }
    return json.dumps({"text": "\n".join(lines), "unfurl_links": False, "incident": incident})


def health_message(status: str, log: str, cause: str | None, page_url: str | None) -> str:
    """The JSON to post about the watcher itself. `status` is `problem`, `ok` or `test`."""
    host, link = socket.gethostname(), f"{page_url}/" if page_url else None
    headline = f"{_HEALTH_HEADLINES[status]} {_quoted(f'{host}:{log}', _MAX_PLACE_CHARACTERS)}"
    lines = [headline, cause and _quoted(cause, _MAX_CHARACTERS), link]
    health = {"status": status, "host": host, "log": log, "cause": cause, "url": link}
    return json.dumps({"text": "\n".join(filter(None, lines)), "unfurl_links": False, "health": health})


def _key_of(record: Alert | Incident) -> tuple[str, str]:
    return record.graph, record.incident or ""


def _quoted(text: str, longest: int) -> str:
    """Text from the log as a code span, in which it can neither format, link nor mention anyone.

    Slack needs the three entities. Mattermost reads Markdown and mentions whatever the message asks for.
    """
    line = _MENTION.sub("@\N{ZERO WIDTH SPACE}", shortened(text, longest).replace("`", "'"))
    return f"`{line.replace('&', '&amp;').replace('<', '&lt;').replace('>', '&gt;')}`"
