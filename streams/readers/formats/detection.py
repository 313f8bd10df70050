"""Detects a file's format from its first bytes, and starts the parser for it."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

from monitor.errors import InputError
from streams.readers.cells import encoded
from streams.readers.formats import mailboxes
from streams.readers.formats.binary import binary_format
from streams.readers.formats.headers import fields_of, named_header
from streams.readers.formats.json_documents import ENVELOPE, objects_as_lines, rows_as_objects
from streams.readers.formats.json_lines import paths_in
from streams.readers.formats.layouts import UnknownLayoutError, is_evident, recognise
from streams.readers.formats.log_parser import LogParser
from streams.readers.formats.shaping import RowShaper
from streams.readers.formats.wrappers import LIST, TAG, TEXT_KEYS, Line, unwrap
from streams.readers.memory import MAX_SEEN, ParserMemory
from streams.readers.options import TABLE_FORMATS, ReadOptions
from streams.readers.rows import RowBatch, RowLayout
from streams.readers.sources.lines import line_blocks
from streams.readers.sources.transcoding import Transcoder
from streams.readers.sources.unpacking import InputFile, on_disk
from streams.readers.values.names import NameReader

HEAD_BYTES = 1 << 20

_MAX_SAMPLED_LINES = 10_000
# The Zeek logs that have conn's fields. In JSON, only the file's name may tell them from it.
_LIKE_CONN = re.compile(r"(?:.*/)?(open_conn|conn_long|conn_bulk)[._][^/]*")


@dataclass
class ReadContext:
    """The options and the state that are shared by all the files of one run."""

    options: ReadOptions
    needs_time: bool = True  # if not, every event is at time 0
    needs_weight: bool = True  # if not, a bad weight is no bad row
    memory: ParserMemory = field(default_factory=ParserMemory)
    # A stored message takes three entries, and no checkpoint has to hold them.
    messages: ParserMemory = field(default_factory=lambda: ParserMemory(max_seen=3 * MAX_SEEN))
    authors: mailboxes.MessageAuthors = field(default_factory=mailboxes.MessageAuthors)

    def __post_init__(self) -> None:
        self.names = NameReader(self.options)
        self.shaper = RowShaper(self.options, self.memory, self.names)


@dataclass
class OpenedFile:
    """A file whose format has been detected: an iterator of its rows, and what to report about it."""

    rows: Iterator[RowBatch]
    unit: str = "line"  # what its positions count
    syntax: str = ""
    transcoder: Transcoder = field(default_factory=Transcoder)
    title_lines: int = 0  # lines above the header that are neither blank nor comments
    assumptions: Sequence[str] = ()
    replies: list[RowBatch] = field(default_factory=list)  # filled as `rows` is read; the caller empties it


def open_file(input_file: InputFile, context: ReadContext) -> OpenedFile:
    """Detects a file's format and opens it. Raises `UnknownLayoutError` if it is not a log of edges."""
    options = context.options
    refuse_workbook(input_file)
    if input_file.stream.peek(5) == b"PAR1\x15" or options.format == "parquet":
        rows = _parquet_rows(input_file, context)
        return OpenedFile(chain([next(rows)], rows), "row")
    if binary := binary_format(input_file.stream.peek(512)):
        raise UnknownLayoutError(f"it is {binary}")
    transcoder = Transcoder(options.encoding)
    head, chunks = _peek(transcoder.transcode(input_file.chunks()))
    opened = OpenedFile(iter(()), transcoder=transcoder)
    start_text = head[:HEAD_BYTES].decode(errors="replace")
    if not start_text.strip() and len(head) < HEAD_BYTES:
        return opened
    longest = options.max_line_bytes
    if options.format in ("auto", "mbox", "maildir") and mailboxes.is_mbox(start_text):
        opened.rows = _mail_rows(
            mailboxes.messages_in_mbox(line_blocks(chunks, longest)),
            mailboxes.MBOX,
            input_file.name,
            opened,
            context,
        )
    elif options.format in ("auto", "mbox", "maildir") and mailboxes.is_message(start_text):
        headers = head.lstrip(b"\n").partition(b"\n\n")[0]
        folder = re.sub(r"(/cur|/new)?/[^/]*$", "", f"/{input_file.name}")
        opened.rows = _mail_rows(
            [[(1, headers, sum(map(len, chunks)))]], mailboxes.MAILDIR, folder, opened, context
        )
    elif options.format in ("mbox", "maildir"):
        raise UnknownLayoutError("it is neither an mbox nor a mail message")
    else:
        if (in_envelope := _has_envelope(start_text, context)) is not None:
            head, chunks = _peek(objects_as_lines(chunks, longest, in_envelope=in_envelope))
            opened.unit = "record"
        elif _is_export_of_lines(start_text, context):
            head, chunks = _peek(rows_as_objects(line_blocks(chunks, longest)))
            opened.unit = "record"
        if not head.strip() and len(head) < HEAD_BYTES:
            return opened
        blocks = line_blocks(chunks, longest)
        first = next(blocks, (b"\n", 1))  # an endless line is refused here, before anything tries to read it
        parser = LogParser(options, needs_time=context.needs_time, title="JSON" * (opened.unit == "record"))
        choice = parser.choose(sampled_lines(head), tag_in_name(input_file.name))
        opened.assumptions, opened.syntax = choice.assumptions, choice.syntax
        above = [] if choice.depth else head.split(b"\n", choice.skipped)[: max(0, choice.skipped - 1)]
        opened.title_lines = sum(
            bool(line.strip(b" \t,;")) and not line.startswith((b"#", b"%")) for line in above
        )
        opened.rows = map(context.shaper.shape, _parsed(parser, chain([first], blocks)))
    return opened


def refuse_workbook(input_file: InputFile) -> None:
    if input_file.is_workbook:
        raise UnknownLayoutError("it is a workbook or an office document; save the table as CSV")


def tag_in_name(file_name: str) -> str:
    """The kind of Zeek log that a file's name shows it to be, where its fields would not."""
    return found[1] if (found := _LIKE_CONN.fullmatch(file_name)) else ""


def sampled_lines(head: bytes) -> list[bytes]:
    """The whole lines at the start of a file, from which its format is chosen."""
    lines = head[: 2 * HEAD_BYTES].split(b"\n", _MAX_SAMPLED_LINES)
    return lines[:-1] if len(lines) > 1 else [head.partition(b"\n")[0]]


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Returns the first `HEAD_BYTES` or so of a text, and an iterator that still yields all of it."""
    head = b""
    for text in chunks:
        head += text
        if len(head) >= HEAD_BYTES:
            return head, chain([head], chunks)
    # A small file stays in one block, so that its last line also counts when the decimal mark is inferred.
    head = head.rstrip(b"\x1a\0\n") + b"\n"
    return head, iter([head])


def _parsed(parser: LogParser, blocks: Iterable[tuple[bytes, int]]) -> Iterator[RowBatch]:
    for block, first_line in blocks:
        yield from parser.parse(block, first_line)
    yield from parser.finish()


def _parquet_rows(input_file: InputFile, context: ReadContext) -> Iterator[RowBatch]:
    from streams.readers.formats.parquet import parquet_rows  # polars is slow to import

    with on_disk(input_file) as path:
        yield from map(
            context.shaper.shape, parquet_rows(path, context.options, needs_time=context.needs_time)
        )


def _mail_rows(
    groups: Iterable[list[mailboxes.MessageHead]],
    layout: RowLayout,
    folder: str,
    opened: OpenedFile,
    context: ReadContext,
) -> Iterator[RowBatch]:
    """Yields the rows of mail messages. Replies that name no recipient go to `opened.replies` instead."""
    if context.options.weight != "connections":
        raise InputError(f"--weight {context.options.weight} is for flows, and this is mail")
    if context.options.graph_by:
        raise InputError("--graph-by needs a log with fields, and this is a mailbox; --graph names one graph")
    for messages in groups:
        rows, replies = mailboxes.rows_of_messages(
            messages, layout, folder, context.messages, context.authors
        )
        if len(replies):
            opened.replies.append(replies)
        yield rows


def _is_export_of_lines(start: str, context: ReadContext) -> bool:
    """Whether it is CSV with a log's lines in one column, as CloudWatch's console and Splunk export."""
    first = start.partition("\n")[0][:10_000]
    names = fields_of(first, ",")
    if len(names) < 2 or not set(names) & set(TEXT_KEYS) or any(" " in name for name in names):
        return False
    with suppress(InputError):
        named_header(first, context.options, needs_time=False)
        return False
    return not context.options.columns


def _has_envelope(start: str, context: ReadContext) -> bool | None:
    """Whether a JSON document wraps its array of events in an outer object, the *envelope*.

    Returns None if the text is no such document: it is JSON Lines, or not JSON at all.
    """
    start = start.lstrip()
    while start.startswith("//"):
        start = start.partition("\n")[2].lstrip()
    if context.options.format in TABLE_FORMATS or not start.startswith(("{", "[")):
        return None
    if start.startswith("["):
        return False if start[1:].lstrip().startswith(("{", "]")) else None
    is_indented = start.partition("\n")[0].strip() == "{"
    with suppress(ValueError, RecursionError):
        first, end = json.JSONDecoder().raw_decode(start)
        is_indented = "\n" in start[:end] or start[end:].lstrip(" ").startswith("{")
        names = paths_in([first])
        wrappers = next(unwrap(Line(encoded(start[:end].replace("\n", " "))), 1)).wrappers
        if wrappers not in ((), (LIST,), (TAG,)) or is_evident(
            recognise(names, context.options, "", is_sparse=True, needs_time=False), names
        ):
            return False if is_indented else None
    if ENVELOPE.search(start if is_indented else start.partition("\n")[0]):
        return True
    return False if is_indented else None
