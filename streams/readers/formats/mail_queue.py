"""`MailQueue`: joins the lines that a mail server writes about one message, which share a queue id.

The descriptions of Postfix, Exim and Sendmail give each line's fields these roles:

- `queue`: the queue id, which is unique on one `host`. A line without one tells the `login` of a `process`.
- `origin`: the line is a message's first. `client` and `login` say who brought it.
- `has_sender`: the line names the sender in `src`, which may be empty.
- `dst`: the line is an attempt to deliver. `alias` is the address that led to this recipient.
- `next`: the queue id under which the next server, or a filter, took the message.
- `parent`: the queue id under which this message was sent to a filter.
- `piped`: the message was handed to a program, which may submit it again.
- `end`: the message has left the queue.
"""

import re
from functools import lru_cache

import msgspec

from streams.readers.cells import encoded
from streams.readers.descriptions.schema import Description
from streams.readers.formats.row_transforms import delivery_fields
from streams.readers.memory import ParserMemory, digest
from streams.readers.options import ReadOptions
from streams.readers.results import NO_SENDER, NOT_A_DELIVERY, REPEATED, Problem
from streams.readers.rows import TextEvent
from streams.readers.values.addresses import untagged_sender
from streams.readers.values.names import NameReader

_UNKNOWN = "\n"  # no sender can be this
_LAST_HOST = "last host"  # the key under which the memory has the host of the latest arrival
_LOOPBACK = re.compile(r"\[(127\.[\d.]+|::1)\]")
_RECIPIENT = re.compile(r'<([^<>]*)>|((?:"[^"]*"|[^,"<>])+)')


class _Message(msgspec.Struct, gc=False):
    """What is remembered of a queued message. Checkpoints hold it as a list, which in old ones is shorter."""

    arrival: str = ""  # tells it from other messages with its queue id
    old_identity: str = ""  # from a checkpoint of version 1, which told messages by their Message-ID
    sender: str = _UNKNOWN
    size: str = ""
    login: str = ""
    message_id: str = ""  # as a digest
    origin: str = ""  # "submitted" by a local program, from "loopback", or else empty


class MailQueue:
    """Gives one event for each recipient of a message, at the first attempt to deliver it.

    A message that passes through a filter, or through two servers in one log, has several queue ids. It is
    counted once, under the last of them if that is known in time, since aliases are expanded by then.
    """

    def __init__(
        self, description: Description, options: ReadOptions, memory: ParserMemory, names: NameReader
    ) -> None:
        self._outcomes = dict.fromkeys(description.successes, "false") | dict.fromkeys(
            description.failures, "true"
        )
        self._uses_logins = options.sender == "login"
        self._lists_recipients = description.name == "sendmail"
        self._memory = memory
        self._names = names
        self._stored = lru_cache(maxsize=16_384)(self._as_stored)

    def read(self, row: dict[str, str]) -> list[TextEvent] | str:
        """Updates the queue from one line. Returns the line's events, or the reason to ignore it."""
        host, queue_id = row.get("host", ""), row.get("queue", "")
        if not queue_id:
            self._memory.enqueue(
                digest("login", host, row.get("process", ""), row.get("client", "")), [self._login(row)]
            )
            return NOT_A_DELIVERY
        key = _key(host, queue_id)
        if row.get("end"):
            self._memory.dequeue(key)
            self._memory.dequeue(f"parent {queue_id}")
            return NOT_A_DELIVERY
        saved, program = self._memory.queued(key), row.get("program", "")
        if not saved and program.startswith("postfix-"):  # version 1 had the instance's name in the key
            saved = self._memory.queued(_key(host, queue_id, program))
        if row.get("dst"):
            # A Postfix service with a myhostname of its own writes that name in the log.
            saved = saved or self._memory.queued(_key(self._noted(_LAST_HOST), queue_id))
            return self._deliveries(row, _Message(*saved) if saved else None)
        message = _Message(*saved) if saved else None
        self._memory.enqueue(_LAST_HOST, (host,))
        self._memory.enqueue(key, msgspec.structs.astuple(self._updated(row, message)))
        return NOT_A_DELIVERY

    def _updated(self, row: dict[str, str], message: _Message | None) -> _Message:
        """Returns the message with what a line about its arrival adds."""
        sender = (
            self._stored(row["src"].removeprefix("<").removesuffix(">"))
            if row.get("has_sender")
            else _UNKNOWN
        )
        if message is None or row.get("origin") or message.sender not in (_UNKNOWN, sender):
            message = self._arrived(row)  # queue ids are reused
        if row.get("message_id"):
            self._note_message_id(message, row)
        if sender != _UNKNOWN:
            message.sender, message.size = sender, row.get("bytes_out") or message.size
        return message

    def _arrived(self, row: dict[str, str]) -> _Message:
        host, client, login = row.get("host", ""), row.get("client", ""), self._login(row)
        self._memory.is_new("queue", row["queue"], row.get("graph", ""))
        if not login and row.get("process"):
            login = self._noted(digest("login", host, row["process"], client))
        if not login and row.get("parent"):
            login = _Message(*self._memory.queued(_key(host, row["parent"])) or ()).login
        origin = "submitted" if row.get("origin") == "uid" else "loopback" if _LOOPBACK.search(client) else ""
        return _Message(self._memory.next_number(), login=login, origin=origin)

    def _note_message_id(self, message: _Message, row: dict[str, str]) -> None:
        """Notes the Message-ID.

        A copy that a filter hands back may be delivered before the line that says so is written. So it takes
        the login of the queued message with the same id.
        """
        if not row["message_id"].partition("=")[2].strip("<> "):
            return
        message.message_id = digest(row.get("host", ""), row["message_id"])
        if message.login:
            self._memory.enqueue(message.message_id, [message.login])
        elif message.origin:
            message.login = self._noted(message.message_id)

    def _deliveries(self, row: dict[str, str], message: _Message | None) -> list[TextEvent] | str:
        if message is None or message.sender == _UNKNOWN:
            return "queued before the log began"
        graph, successor = row.get("graph", ""), row.get("next", "")
        login = message.login or self._noted(f"parent {row['queue']}")
        if successor not in ("", row["queue"]) and self._memory.has("queue", successor, graph):
            if login:
                self._memory.enqueue(f"parent {successor}", [login])
            return "passing a message on"
        if not (sender := login or message.sender):
            return NO_SENDER  # a bounce
        failed, events = self._outcomes.get(row.get("failed", ""), ""), []
        for recipient in _recipients(row["dst"]) if self._lists_recipients else [row["dst"]]:
            identity = (message.old_identity or message.arrival, message.sender, recipient.lower())
            if self._was_counted_earlier(row, message, recipient.lower()):
                self._memory.is_new(*identity, *filter(None, [graph]))
            if (fields := delivery_fields(self._memory, identity, graph, failed)) is not None:
                events.append(
                    TextEvent(
                        row.get("time", ""), sender, [recipient], others={"bytes_out": message.size} | fields
                    )
                )
        return events or REPEATED

    def _was_counted_earlier(self, row: dict[str, str], message: _Message, recipient: str) -> bool:
        """Whether this delivery was counted under another queue id. It also notes the one that follows."""
        memory, graph = self._memory, row.get("graph", "")
        addresses = (recipient, row["alias"].lower()) if row.get("alias") else (recipient,)
        is_counted = False
        for address in addresses:
            is_counted |= memory.has("passed", row["queue"], address, graph)
        if row.get("next") and row["next"] != row["queue"]:
            memory.is_new("passed", row["next"], recipient, graph)
        # A filter behind a pipe does not report the new queue id, so here the Message-ID has to serve.
        if message.message_id and (message.origin == "submitted" or row.get("piped")):
            own, other = ("submitted", "piped") if message.origin == "submitted" else ("piped", "submitted")
            memory.is_new(own, message.message_id, message.sender, recipient)
            is_counted |= any(memory.has(other, message.message_id, message.sender, one) for one in addresses)
        return is_counted

    def _noted(self, key: str) -> str:
        """The one text that the memory has under this key, or ""."""
        return "".join(self._memory.queued(key) or ())

    def _login(self, row: dict[str, str]) -> str:
        return self._stored(row["login"]) if self._uses_logins and row.get("login") else ""

    def _as_stored(self, sender: str) -> str:
        """Returns a sender as a checkpoint may keep it: short, valid, and a pseudonym if those are on."""
        names = self._names.names_of(encoded(untagged_sender(sender) if self._uses_logins else sender))
        return "" if isinstance(names, Problem) or not names else names[0]


@lru_cache(maxsize=1024)
def _key(host: str, queue_id: str, program: str = "postfix") -> str:
    return digest(host and f"{host} ", program.partition("/")[0], queue_id)


def _recipients(text: str) -> list[str]:
    """Splits Sendmail's list, in which only some addresses have angle brackets."""
    return list(filter(None, ((bracketed or bare).strip() for bracketed, bare in _RECIPIENT.findall(text))))
