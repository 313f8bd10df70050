"""Postfix logs. A queue id joins the line that names the sender to those that name the recipients."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from streams.readers.cells import encoded
from streams.readers.formats.rules import NO_SENDER, NOT_A_DELIVERY, REPEATED
from streams.readers.memory import Memory, digest
from streams.readers.results import Problem
from streams.readers.rows import Event, Fault, Layout, Rows
from streams.readers.values.names import NameReader

LAYOUT = Layout("Postfix log", {"time": "syslog time", "src": "from=", "dst": "to="}, is_log=True)

_TIME = r"[A-Za-z]{3} +\d\d?(?: \d{4})? \d\d:\d\d:\d\d(?:\.\d+)?|\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-][\d:]+)?"
_SYSLOG = re.compile(rf"\s*(?:<\d+>(?:1 )?)?({_TIME})\s+(.*)")
_QUEUED = re.compile(
    r"(\S+ )?(?:\S+ ){0,2}?(postfix[\w.-]*)(?:/[\w.-]+)*/([\w-]+)(?:\[\d+\]:|:| \d+ - -) "
    r"(?:\[ID [^\]]*\] )?([0-9A-Za-z]{5,32}): (.*)"
)
_PROGRAM = re.compile(r" postfix[\w.-]*/[\w/-]+[\[: ]")
_SENDER = re.compile(r"from=<(.*?)>(?:,|\s*$)")
_RECIPIENT = re.compile(r"to=<(.*?)>, .*?\bstatus=(\w+)")
_PROBES = ("deliverable", "undeliverable")
_ARRIVAL, _MESSAGE_ID, _FROM = range(3)
_UNKNOWN = "\n"  # no sender can be this


def is_postfix(start: bytes) -> bool:
    """A mail log also has other programs' lines, so one of Postfix's is enough."""
    lines = start.decode(errors="replace").split("\n") if b" postfix" in start else []
    return any(_SYSLOG.match(line) and _PROGRAM.search(line) for line in lines)


class PostfixParser:
    """A message counts once for each recipient, at the first attempt to deliver it, whatever came of that."""

    def __init__(self, memory: Memory, names: NameReader) -> None:
        self._memory = memory
        self._names = names

    def state(self) -> Any:
        return None  # it is all in the memory

    def finish(self) -> Iterator[Rows]:
        return iter(())

    def parse(self, block: bytes, first_line: int) -> Iterator[Rows]:
        events, positions, raw, faults = [], [], [], []
        passed_over: Counter[str] = Counter()
        for number, line in enumerate(block.split(b"\n"), first_line):
            text = line.decode(errors="surrogateescape").strip()
            if not text or text.startswith("-- "):  # journalctl's own remarks
                continue
            if not (entry := _SYSLOG.match(text)):
                faults.append(Fault(number, Problem("the line does not start with a syslog time"), line))
            elif isinstance(outcome := self._read(entry[1], entry[2]), str):
                passed_over[outcome] += 1
            else:
                events.append(outcome)
                positions.append(number)
                raw.append(line)
        rows = Rows.of(LAYOUT, events, positions, raw)
        rows.faults, rows.passed_over = faults, passed_over
        yield rows

    def _read(self, time: str, rest: str) -> Event | str:
        parts = _QUEUED.match(rest)
        if parts is None or parts[4] in ("NOQUEUE", "warning"):
            return NOT_A_DELIVERY
        host, instance, daemon, queue_id, news = parts.groups()
        key = digest(host or "", instance, queue_id)
        message = self._memory.queued(key)
        if news.startswith("removed"):
            self._memory.dequeue(key)
        elif news.startswith("message-id="):
            message_id = news.removeprefix("message-id=").strip("<> ")
            self._memory.enqueue(key, [digest(key, time, news), message_id and digest(message_id), _UNKNOWN])
        elif news.startswith(("client=", "uid=")):  # the id is in use again
            self._memory.dequeue(key)
        elif daemon.endswith("qmgr") and (sender := _SENDER.match(news)):
            name = self._stored(sender[1])
            if message is None or message[_FROM] not in (_UNKNOWN, name):
                message = [digest(key, time, news), "", name]
            self._memory.enqueue(key, [*message[:_FROM], name])
            if "status=expired" in news:
                self._memory.dequeue(key)
        elif (delivery := _RECIPIENT.match(news)) and delivery[2] not in _PROBES:
            return self._delivery(time, message, delivery[1])
        return NOT_A_DELIVERY

    def _delivery(self, time: str, message: list[str] | None, recipient: str) -> Event | str:
        if message is None or message[_FROM] == _UNKNOWN:
            return "queued before the log began"
        if not message[_FROM]:
            return NO_SENDER  # a bounce
        # A content filter hands a message back under a new queue id, but with its Message-ID.
        identity = message[_MESSAGE_ID] or message[_ARRIVAL]
        if not self._memory.is_new(identity, message[_FROM], recipient.lower()):
            return REPEATED
        return Event(time, message[_FROM], [recipient])

    def _stored(self, sender: str) -> str:
        """The sender as it may be kept in a checkpoint: short, valid, and a pseudonym if those are on."""
        names = self._names.names_of(encoded(sender))
        return "" if isinstance(names, Problem) or not names else names[0]
