"""The parser for mbox files and for the single messages of a Maildir. Only headers are read."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from email.utils import parsedate_tz

from streams.readers.memory import ParserMemory, digest
from streams.readers.results import NO_RECIPIENT
from streams.readers.rows import RowBatch, RowLayout, TextEvent
from streams.readers.values.addresses import mailboxes_in
from streams.readers.values.date_formats import parse_date

_FIELDS = {"time": "Date", "src": "From", "dst": "To, Cc, Bcc or In-Reply-To", "bytes_out": "size"}
MessageHead = tuple[int, bytes, int]  # a message's line number, headers and size in bytes
MBOX, MAILDIR = RowLayout("mbox", _FIELDS, is_log=True), RowLayout("Maildir", _FIELDS, is_log=True)

_FROM_LINE = re.compile(rb"^From [^\n]*\n(?=[!-9;-~]+:|\Z)", re.MULTILINE)
_FROM_LINE_TIME = re.compile(r"\w{3} \w{3} +\d\d? \d\d:\d\d.*")
_HEADER = re.compile(
    r"^(from|to|cc|bcc|date|message-id|in-reply-to|references|subject"
    r"|delivered-to|x-original-to|envelope-to)[ \t]*:(.*(?:\n[ \t].*)*)",
    re.MULTILINE | re.IGNORECASE,
)
_MESSAGE_ID = re.compile(r"<([^<>\s]+)>")
_OBSCURED = re.compile(r"^\s*(\S+) at (\S+\.\S+)")  # as list archives write addresses
_LONGEST_HEADERS = 1 << 20
_MAX_AUTHORS = 1_000_000


def is_mbox(start: str) -> bool:
    return bool(re.match(r"\s*From [^\n]*\n[!-9;-~]+:", start))


def is_message(start: str) -> bool:
    """Whether the text starts with the headers of one mail message."""
    headers = start.lstrip("\n").partition("\n\n")[0]
    if not re.match(r"[\w-]+:", headers):
        return False
    names = {name.lower() for name, _ in _HEADER.findall(headers)} - {"subject"}
    return "from" in names and len(names) > 1


@dataclass
class MessageAuthors:
    """The author of each message seen so far.

    List archives often omit recipients, so a reply is taken to be addressed to its parent's author.
    """

    by_message: dict[str, str] = field(default_factory=dict)

    def add(self, message_id: str, author: str) -> None:
        if len(self.by_message) == _MAX_AUTHORS:
            self.by_message = dict(list(self.by_message.items())[_MAX_AUTHORS // 2 :])
        self.by_message[digest(message_id)] = author[:2000]

    def resolve_replies(self, replies: RowBatch) -> RowBatch:
        """Replaces the parent's id in each reply's dst with the parent's author, or ignores the reply."""
        events, kept = [], []
        columns = (replies.cells[role].texts() for role in ("time", "src", "dst", "bytes_out"))
        for row, (time, sender, parent, size) in enumerate(zip(*columns, strict=True)):
            if author := self.by_message.get(parent):
                events.append(TextEvent(time, sender, [author], others={"bytes_out": size}))
                kept.append(row)
        rows = RowBatch.of(
            replies.layout, events, replies.positions[kept].tolist(), [replies.raw[row] for row in kept]
        )
        rows.ignored["replying to an unknown message"] += len(replies) - len(kept)
        return rows


def messages_in_mbox(blocks: Iterable[tuple[bytes, int]]) -> Iterator[list[MessageHead]]:
    """Yields a list for each block, of the messages that end in it."""
    last: tuple[int, bytes] | None = None  # the line and headers of the message whose body is being read
    passed = start = 0  # the offsets of the block, and of that message after its From line
    headers: bytes | None = None
    start_line, follows_blank = 0, True
    for block, line in blocks:
        found: list[MessageHead] = []
        at = counted = 0
        while at < len(block):
            if headers is None:
                if not (from_line := _FROM_LINE.search(block, at)):
                    break
                at = from_line.start()
                is_after_blank = block[at - 2 : at] == b"\n\n" if at > 1 else follows_blank or at == 1
                if not is_after_blank and not re.search(rb"\d\d:\d\d", from_line[0]):
                    at = from_line.end()
                    continue
                line, counted = line + block.count(b"\n", counted, at), at
                if last:  # the blank line before a From line belongs to no message
                    found.append((*last, passed + at - start - is_after_blank))
                headers, start_line, start, last = b"", line, passed + from_line.end(), None
            end = 0 if headers and block.startswith(b"\n") else block.find(b"\n\n", at)
            headers = (headers + block[at : end if end >= 0 else None])[:_LONGEST_HEADERS]
            if end < 0:
                break
            last = (start_line, headers)
            headers, at = None, end + 1
        follows_blank = block.endswith(b"\n\n") or block == b"\n"
        passed += len(block)
        yield found
    if last := (start_line, headers) if headers else last:
        yield [(*last, passed - start - follows_blank)]


def rows_of_messages(
    messages: list[MessageHead], layout: RowLayout, folder: str, memory: ParserMemory, authors: MessageAuthors
) -> tuple[RowBatch, RowBatch]:
    """Returns two batches: the messages with recipients, and the replies that need `resolve_replies`."""
    addressed: list[tuple[TextEvent, int, bytes]] = []
    replies: list[tuple[TextEvent, int, bytes]] = []
    ignored: Counter[str] = Counter()
    for line, raw, size in messages:
        text = raw.decode(errors="surrogateescape")
        headers: dict[str, str] = {}
        for name, value in _HEADER.findall(text):
            headers[name.lower()] = ", ".join(
                filter(None, (headers.get(name.lower()), " ".join(value.split())))
            )
        if "from" not in headers and not _FROM_LINE_TIME.search(text.partition("\n")[0]):
            continue  # a line of a body that happens to start with From
        written_by = _OBSCURED.sub(r"\1@\2", headers.get("from", ""))
        sender = next((name for name in mailboxes_in(written_by) if "@" in name), written_by)
        own_id = next(iter(_MESSAGE_ID.findall(headers.get("message-id", ""))), "")
        if own_id and sender:
            authors.add(own_id, sender)
        listed = ", ".join(headers[name] for name in ("to", "cc", "bcc") if name in headers)
        recipients = [name for name in mailboxes_in(listed) if "@" in name]
        if "@" not in listed and not listed.rstrip().endswith(";"):  # local users, as in "To: root"
            recipients = (
                listed.replace(",", " ").split() if re.fullmatch(r"[\w.-]+(, ?[\w.-]+)*", listed) else []
            )
        parents = _MESSAGE_ID.findall(headers.get("in-reply-to", ""))[:1]
        parents = parents or _MESSAGE_ID.findall(headers.get("references", ""))[-1:]
        if not recipients:  # a blind copy names its recipient only where it was delivered
            delivered = (
                mailboxes_in(headers.get(name, ""))
                for name in ("x-original-to", "delivered-to", "envelope-to")
            )
            recipients = [] if parents and not listed else next(filter(None, delivered), [])[:1]
        time = _time_of(headers.get("date", ""), text)
        others = {"bytes_out": str(size)}
        # Some exports give each folder's copy of a message a Message-ID of its own.
        content = (sender, time, headers.get("subject", ""), *recipients, *parents)
        is_first_here, is_first = memory.is_new("in", folder, *content), memory.is_new("copy", *content)
        if (own_id and not memory.is_new(own_id, sender, time, *recipients)) or (
            is_first_here and not is_first
        ):
            ignored["repeating a message"] += 1
        elif recipients:
            addressed.append((TextEvent(time, sender, recipients, others=others), line, raw))
        elif parents:
            replies.append((TextEvent(time, sender, [digest(parents[0])], others=others), line, raw))
        else:
            ignored[NO_RECIPIENT] += 1
    rows = _rows(layout, addressed)
    rows.ignored = ignored
    return rows, _rows(layout, replies)


def _rows(layout: RowLayout, found: list[tuple[TextEvent, int, bytes]]) -> RowBatch:
    return RowBatch.of(
        layout, [one[0] for one in found], [one[1] for one in found], [one[2][:4000] for one in found]
    )


def _time_of(date: str, headers: str) -> str:
    """Returns the Date header if it can be read, or else the time in the mbox's From line."""
    if parse_date(date):
        return date
    if parts := parsedate_tz(date):
        minutes = (parts[9] or 0) // 60
        zone = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}{abs(minutes) % 60:02}"
        return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*parts[:6]) + zone
    from_line = _FROM_LINE_TIME.search(headers.partition("\n")[0]) if headers.startswith("From ") else None
    return from_line[0] if from_line else date
