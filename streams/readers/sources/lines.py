"""Cuts text into blocks of whole lines."""

from collections.abc import Iterable, Iterator

from monitor.errors import InputError
from streams.readers.results import line_too_long
from streams.readers.words import count_lines


class LineCutter:
    """Holds back the start of a line until its end comes."""

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._held = b""
        self._next_line = 1

    def feed(self, text: bytes) -> tuple[bytes, int]:
        """The lines that `text` completes, and the number of the first."""
        end = text.rfind(b"\n") + 1
        first = self._next_line
        block = b"".join((self._held, memoryview(text)[:end])) if end else b""
        self._held = text[end:] if end else self._held + text
        at = 0
        while len(block) - at > self._longest:
            stop = block.rfind(b"\n", at, at + self._longest + 1)
            if stop < 0:
                raise self._too_long(first + count_lines(block[:at]))
            at = stop + 1
        self._next_line += count_lines(block)
        if len(self._held) > self._longest:
            raise self._too_long(self._next_line)
        return block, first

    def finish(self) -> tuple[bytes, int]:
        return self.feed(b"\n" if self._held.strip(b"\x1a\0") else b"")  # DOS ended files with Ctrl-Z

    def _too_long(self, line: int) -> InputError:
        return InputError(f"line {line} {line_too_long(self._longest).message}")


def line_blocks(texts: Iterable[bytes], longest: int) -> Iterator[tuple[bytes, int]]:
    """Blocks of whole lines, each with the number of its first line."""
    cutter = LineCutter(longest)
    for text in texts:
        block, first_line = cutter.feed(text)
        if block:
            yield block, first_line
    block, first_line = cutter.finish()
    if block:
        yield block, first_line


def without_first_lines(block: bytes, first_line: int, skipped: int) -> tuple[bytes, int]:
    """`block` without those of its lines that are among the file's first `skipped`."""
    if first_line > skipped:
        return block, first_line
    *dropped, rest = block.split(b"\n", skipped + 1 - first_line)
    return rest, first_line + len(dropped)
