"""mbox files and the single messages of a Maildir. Only headers are read."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from email.utils import parsedate_tz

from streams.readers.formats.rules import NO_RECIPIENT
from streams.readers.memory import Memory, digest
from streams.readers.rows import Event, Layout, Rows
from streams.readers.values.addresses import mailboxes_in
from streams.readers.values.spellings import spelled

_FIELDS = {"time": "Date", "src": "From", "dst": "To, Cc, Bcc or In-Reply-To"}
MBOX, MAILDIR = Layout("mbox", _FIELDS, is_log=True), Layout("Maildir", _FIELDS, is_log=True)

_POSTMARK = re.compile(rb"^From [^\n]*\n(?=[!-9;-~]+:|\Z)", re.MULTILINE)
_POSTMARK_TIME = re.compile(r"\w{3} \w{3} +\d\d? \d\d:\d\d.*")
_HEADER = re.compile(
    r"^(from|to|cc|bcc|date|message-id|in-reply-to|references)[ \t]*:(.*(?:\n[ \t].*)*)",
    re.MULTILINE | re.IGNORECASE,
)
_MESSAGE_ID = re.compile(r"<([^<>\s]+)>")
_OBSCURED = re.compile(r"^\s*(\S+) at (\S+\.\S+)")  # as list archives write addresses
_LONGEST_HEADERS = 1 << 20
_MOST_AUTHORS = 1_000_000


def is_mbox(start: str) -> bool:
    return bool(re.match(r"\s*From [^\n]*\n[!-9;-~]+:", start))


def is_message(start: str) -> bool:
    headers = start.lstrip("\n").partition("\n\n")[0]
    if not re.match(r"[\w-]+:", headers):
        return False
    names = {name.lower() for name, _ in _HEADER.findall(headers)}
    return "from" in names and len(names) > 1


@dataclass
class Threads:
    """Who wrote each message, so that a reply in a list archive can be addressed to its author."""

    authors: dict[str, str] = field(default_factory=dict)

    def note(self, message_id: str, author: str) -> None:
        if len(self.authors) == _MOST_AUTHORS:
            self.authors = dict(list(self.authors.items())[_MOST_AUTHORS // 2 :])
        self.authors[digest(message_id)] = author[:2000]

    def answered(self, replies: Rows) -> Rows:
        """`replies` with the ids of their parents replaced by those messages' authors."""
        events, kept = [], []
        columns = (replies.cells[role].texts() for role in ("time", "src", "dst"))
        for row, (time, sender, parent) in enumerate(zip(*columns, strict=True)):
            if author := self.authors.get(parent[1:]):
                events.append(Event(time, sender, [author]))
                kept.append(row)
        rows = Rows.of(
            replies.layout, events, replies.positions[kept].tolist(), [replies.raw[row] for row in kept]
        )
        rows.passed_over["replying to an unknown message"] += len(replies) - len(kept)
        return rows


def messages_in_mbox(blocks: Iterable[tuple[bytes, int]]) -> Iterator[list[tuple[int, bytes]]]:
    """For each block, the headers that end in it, each with the number of its first line."""
    headers: bytes | None = None
    start_line, follows_blank = 0, True
    for block, line in blocks:
        found, at, counted = [], 0, 0
        while at < len(block):
            if headers is None:
                if not (postmark := _POSTMARK.search(block, at)):
                    break
                at = postmark.start()
                is_after_blank = block[at - 2 : at] == b"\n\n" if at > 1 else follows_blank or at == 1
                if not is_after_blank and not re.search(rb"\d\d:\d\d", postmark[0]):
                    at = postmark.end()
                    continue
                line, counted = line + block.count(b"\n", counted, at), at
                headers, start_line = b"", line
            end = 0 if headers and block.startswith(b"\n") else block.find(b"\n\n", at)
            headers = (headers + block[at : end if end >= 0 else None])[:_LONGEST_HEADERS]
            if end < 0:
                break
            found.append((start_line, headers))
            headers, at = None, end + 1
        follows_blank = block.endswith(b"\n\n") or block == b"\n"
        yield found
    if headers:
        yield [(start_line, headers)]


def rows_of_messages(
    messages: list[tuple[int, bytes]], layout: Layout, memory: Memory, threads: Threads
) -> tuple[Rows, Rows]:
    """The messages that have recipients, and the replies that must wait until all authors are known."""
    addressed: list[tuple[Event, int, bytes]] = []
    replies: list[tuple[Event, int, bytes]] = []
    passed_over: Counter[str] = Counter()
    for line, raw in messages:
        text = raw.decode(errors="surrogateescape")
        headers: dict[str, str] = {}
        for name, value in _HEADER.findall(text):
            headers[name.lower()] = ", ".join(
                filter(None, (headers.get(name.lower()), " ".join(value.split())))
            )
        if "from" not in headers and not _POSTMARK_TIME.search(text.partition("\n")[0]):
            continue  # a line of a body that happens to start with From
        written_by = _OBSCURED.sub(r"\1@\2", headers.get("from", ""))
        sender = next((name for name in mailboxes_in(written_by) if "@" in name), written_by)
        own_id = next(iter(_MESSAGE_ID.findall(headers.get("message-id", ""))), "")
        if own_id and sender:
            threads.note(own_id, sender)
        listed = ", ".join(headers[name] for name in ("to", "cc", "bcc") if name in headers)
        recipients = [name for name in mailboxes_in(listed) if "@" in name]
        if "@" not in listed and not listed.rstrip().endswith(";"):  # local users, as in "To: root"
            recipients = (
                listed.replace(",", " ").split() if re.fullmatch(r"[\w.-]+(, ?[\w.-]+)*", listed) else []
            )
        parents = _MESSAGE_ID.findall(headers.get("in-reply-to", ""))[:1]
        parents = parents or _MESSAGE_ID.findall(headers.get("references", ""))[-1:]
        time = _time_of(headers.get("date", ""), text)
        if own_id and not memory.is_new(own_id, sender, time, *recipients):
            passed_over["repeating a message"] += 1
        elif recipients:
            addressed.append((Event(time, sender, recipients), line, raw))
        elif parents:
            replies.append((Event(time, sender, [digest(parents[0])]), line, raw))
        else:
            passed_over[NO_RECIPIENT] += 1
    rows = _rows(layout, addressed)
    rows.passed_over = passed_over
    return rows, _rows(layout, replies)


def _rows(layout: Layout, found: list[tuple[Event, int, bytes]]) -> Rows:
    return Rows.of(
        layout, [one[0] for one in found], [one[1] for one in found], [one[2][:4000] for one in found]
    )


def _time_of(date: str, headers: str) -> str:
    """The Date header if it can be read, or else the time in the mbox's From line."""
    if spelled(date):
        return date
    if parts := parsedate_tz(date):
        minutes = (parts[9] or 0) // 60
        zone = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}{abs(minutes) % 60:02}"
        return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*parts[:6]) + zone
    postmark = _POSTMARK_TIME.search(headers.partition("\n")[0]) if headers.startswith("From ") else None
    return postmark[0] if postmark else date
