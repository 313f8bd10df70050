"""Reads a growing log across rotations, from a position that can be saved. It never waits for input."""

import os
import select
import stat
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from streams.readers.sources.folders import STANDARD_INPUT
from streams.readers.sources.log_files import HEAD_BYTES, Fingerprint, LogFile
from streams.readers.sources.rotation import RotatedFile, rotated_files

CHUNK_BYTES = 1 << 20
LINGER_SECONDS = 1.0  # the writer may keep the old file for a moment

_PACKING_SECONDS = 60  # a packed file that ends early may still be growing for this long after a change
_TIME_SLACK_SECONDS = 2  # some compressors round a file's time down
_FINISHED_KEPT = 16


class Boundary(Enum):
    """What `read` returns, in place of bytes, when a file of the log has ended."""

    END_OF_FILE = auto()


def is_pipe(path: str | Path) -> bool:
    status = _status_of(Path(path))
    return str(path) == STANDARD_INPUT or bool(status and stat.S_ISFIFO(status.st_mode))


class PipeTail:
    """Reads standard input or a named pipe, which has no position to save."""

    def __init__(self, path: str | Path) -> None:
        is_standard = str(path) == STANDARD_INPUT
        self.name = "standard input" if is_standard else str(path)
        self.is_caught_up = self.has_ended = False
        self._descriptor = os.dup(0) if is_standard else os.open(path, os.O_RDONLY)

    def read(self) -> bytes | Boundary:
        """The next bytes, or `b""` if there are none yet."""
        self.is_caught_up = not select.select([self._descriptor], [], [], 0)[0]
        if self.is_caught_up:
            return b""
        chunk = os.read(self._descriptor, CHUNK_BYTES)
        self.has_ended = not chunk
        return chunk or Boundary.END_OF_FILE

    def close(self) -> None:
        os.close(self._descriptor)


class LogTail:
    """Reads each byte of a log once and in order, however it is rotated, and whenever.

    The position is an offset in the file that has a certain fingerprint. To find its place, the tail goes
    back from the log through the rotated files, until it meets that file or one that it has finished.

    Args:
        path: The log. It need not exist yet.
        state: A result of `state()`.
        history: Without a state, first read the rotated files of this many seconds before the log's end.
        notify: Is told of lost rows, and of why the log cannot be read.
    """

    has_ended = False

    def __init__(
        self,
        path: Path,
        state: dict[str, Any] | None = None,
        *,
        history: float = 0,
        notify: Callable[[str], None] = lambda line: None,
    ) -> None:
        if os.path.isdir(path):  # noqa: PTH112  (never raises)
            raise InputError(f"{path} is a folder; name the log in it, and its rotated files are found too")
        self.name = str(path)  # of the file that is being read
        self.is_caught_up = False
        self.is_in_history = False  # whether that file is a rotated one
        self.is_missing = False
        self.problem: str | None = None  # why the log cannot be read now
        self.gaps = 0  # how often rows may have been lost
        self._path, self._notify = path.absolute(), notify
        self._file: LogFile | None = None
        self._has_read = False  # from then on, the log may be missing for a while at each rotation
        self._heads: dict[RotatedFile, bytes] = {}  # spares a long history from being unpacked at each file
        self._superseded_at: float | None = None
        self._left_out: set[int] = set()  # the inodes of unreadable files that have been reported
        state = state or self._first_state(history)
        self._offset: int = state["offset"]
        self._fingerprint = Fingerprint(*state["fingerprint"])  # of the bytes before the offset
        self._modified: float = state["modified"]  # no unread file is older
        self._finished = [Fingerprint(*one) for one in state["finished"]]

    def state(self) -> dict[str, Any]:
        """The position after the last chunk, in a form fit for JSON. It holds none of the log's text."""
        return {
            "offset": self._offset,
            "fingerprint": list(self._fingerprint),
            "modified": self._modified,
            "finished": [list(one) for one in self._finished],
        }

    def read(self) -> bytes | Boundary:
        """The next lines, or `b""` if there are none yet. An unfinished line waits until its file ends."""
        self.is_caught_up = False
        try:
            chunk = self._next_chunk()
        except FileNotFoundError:
            if not self.is_missing and not self._has_read:
                self._notify(f"{self._path} does not exist; waiting for it")
            self.is_missing = self.is_caught_up = True
            self.problem = None
            return b""
        except (OSError, InputError) as error:
            self.close()
            problem = f"cannot read {self._path}: {getattr(error, 'strerror', error)}"
            if problem != self.problem:
                self._notify(f"{problem}; waiting until that is mended")
            self.problem = problem
            return b""
        self.is_missing, self.problem = not chunk and not _status_of(self._path), None
        self._has_read |= bool(chunk) and not self.is_in_history
        return chunk

    def finds_its_place(self) -> bool:
        """Whether the file of the saved position, or else the one finished before it, is still there."""
        known = self._fingerprint if self._offset or not self._finished else self._finished[-1]
        paths = [self._path, *(file.path for file in reversed(rotated_files(self._path)))]
        return any(known.starts(_head_of(path)) for path in paths)

    def unread_bytes(self) -> int:
        """Roughly what is left to read in the present file, and in the log itself if that is another."""
        file = self._file
        unread = max(file.size() - self._offset, 0) if file and not file.is_packed else 0
        if not (file and file.is_named(self._path)):
            unread += status.st_size if (status := _status_of(self._path)) else 0
        return unread

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = self._superseded_at = None

    def _first_state(self, history: float) -> dict[str, Any]:
        files = rotated_files(self._path)
        status = _status_of(self._path)
        end = status.st_mtime if status else files[-1].modified if files else 0
        skipped = [] if history else [_head_of(file.path) for file in files[-_FINISHED_KEPT:]]
        return {
            "offset": 0,
            "fingerprint": Fingerprint.of(b""),
            "modified": end - history,
            "finished": [Fingerprint.of(head) for head in skipped if head],
        }

    def _next_chunk(self) -> bytes | Boundary:
        # Until a file has shown a row of its own, its truncation would go unseen.
        if self._file and not self._fingerprint.is_unique and self._file.is_named(self._path):
            self.close()
        if not self._file:
            self._file, is_same = self._find_file()
            if self._file and not is_same:
                self._report_gap(f"the file that was being read as {self._path} is gone")
                return self._finish_file(keeps_file=True)
        if not (file := self._file):
            return b""
        self.name, self.is_in_history = str(file.path), file.path != self._path
        return self._read_packed(file) if file.is_packed else self._read_plain(file)

    def _read_plain(self, file: LogFile) -> bytes | Boundary:
        """Reads on in a file that is not compressed. It ends once the writer has left it for a newer one."""
        modified = file.status().st_mtime
        head = file.head()
        chunk = file.read(self._offset, CHUNK_BYTES)
        # A file that was truncated may have grown past this place again, so its size says too little.
        if not self._fingerprint.starts(head) or not (later_head := file.head()).startswith(head):
            self.close()
            return b""
        is_live = file.is_named(self._path)
        if is_live and not chunk and 0 < file.size() < self._offset:
            self._report_gap(f"{self._path} has lost its end")
            self._offset = file.size()
        if lines := _whole_lines(chunk):
            self._superseded_at = None
            self.is_caught_up = is_live and len(chunk) < CHUNK_BYTES
            return self._advance(lines, later_head, modified)
        if is_live or not self._has_successor(head):
            self.is_caught_up = True
            return b""
        self._superseded_at = self._superseded_at or time.monotonic()
        if max(time.time() - modified, time.monotonic() - self._superseded_at) < LINGER_SECONDS:
            return b""
        return self._advance(chunk, later_head, modified) if chunk else self._finish_file()

    def _read_packed(self, file: LogFile) -> bytes | Boundary:
        modified = file.status().st_mtime
        try:
            chunk = file.read(self._offset, CHUNK_BYTES)
            head = file.head() if chunk and self._offset < HEAD_BYTES else None
        except InputError as error:
            if 0 <= time.time() - modified < _PACKING_SECONDS:
                self.close()
                return b""
            self._report_gap(f"{file.path}: {error}")
            self._fingerprint = Fingerprint.of(_head_of(file.path))
            return self._finish_file()
        if not chunk:
            return self._finish_file()
        return self._advance(_whole_lines(chunk) or chunk, head, modified)

    def _advance(self, chunk: bytes, head: bytes | None, modified: float) -> bytes:
        if head is not None and self._offset < HEAD_BYTES:
            self._fingerprint = Fingerprint.of(head[: self._offset + len(chunk)])
        self._offset += len(chunk)
        # A rotated file's time may be that of its copying or packing, and later than its successor's.
        self._modified = self._modified if self.is_in_history else modified
        return chunk

    def _finish_file(self, *, keeps_file: bool = False) -> Boundary:
        if self._fingerprint.length:
            self._finished.append(self._fingerprint)
        if self._fingerprint.is_unique:  # the search never goes past such a file
            del self._finished[:-_FINISHED_KEPT]
        self._offset, self._fingerprint = 0, Fingerprint.of(b"")
        if not keeps_file:
            self.close()
        return Boundary.END_OF_FILE

    def _report_gap(self, cause: str) -> None:
        self.gaps += 1
        self._notify(f"warning: {cause}; rows may be missing")

    def _has_successor(self, head: bytes) -> bool:
        """Whether the writer has moved on from the file with this head."""
        if (status := _status_of(self._path)) and status.st_size:
            return True
        newest = next(filter(None, (_head_of(file.path) for file in reversed(self._rotated()))), head)
        return newest != head and not any(one.identifies(newest) for one in self._finished)

    def _rotated(self) -> list[RotatedFile]:
        return rotated_files(self._path, self._modified - _TIME_SLACK_SECONDS)

    def _find_file(self) -> tuple[LogFile | None, bool]:
        """Opens the file to read next, and says whether the position lies in it.

        There is none while files are being renamed, since one could be overlooked.
        """
        listed = self._rotated()
        try:
            with closing(LogFile(self._path, unpacks=False)) as live:
                head = live.head()
            unread = [*self._unread(listed, head), (self._path, head)]
        except FileNotFoundError:
            if not (unread := self._unread(listed, b"")):
                raise
        same = [pair for pair in unread if self._fingerprint.starts(pair[1])]
        path, head = (same or unread)[0]
        if not same and not head:  # the file may be on its way to the archive, and nothing else waits
            self.is_caught_up = True
            return None, False
        file = LogFile(path, unpacks=path != self._path)
        with ExitStack() as stack:
            stack.callback(file.close)
            if not file.head().startswith(head) or listed != self._rotated():
                return None, False
            stack.pop_all()
        return file, bool(same)

    def _unread(self, listed: list[RotatedFile], live_head: bytes) -> list[tuple[Path, bytes]]:
        """The rotated files that are not finished, oldest first, each with its head."""
        unread: list[tuple[Path, bytes]] = []
        known, self._heads = self._heads, {}
        if self._fingerprint.is_unique and self._fingerprint.starts(live_head):
            return unread
        for file in reversed(listed):
            head = known.get(file) or _head_of(file.path, partial(self._leave_out, file))
            if len(head) == HEAD_BYTES:
                self._heads[file] = head
            finished = next((one for one in self._finished if one.identifies(head)), None)
            if finished and finished.is_unique:
                break
            if head and not finished and not Fingerprint.of(head).identifies(live_head):
                unread.append((file.path, head))
                if self._fingerprint.is_unique and self._fingerprint.starts(head):
                    break
        return unread[::-1]

    def _leave_out(self, file: RotatedFile, cause: str) -> None:
        if file.inode not in self._left_out:
            self._left_out.add(file.inode)
            self._report_gap(f"left out {file.path}: {cause}")


def _head_of(path: Path, on_error: Callable[[str], None] = lambda cause: None) -> bytes:
    """A file's first bytes of text, or none if it cannot be read."""
    try:
        with closing(LogFile(path, unpacks=True)) as file:
            try:
                return file.head()
            except InputError as error:
                if not 0 <= time.time() - file.status().st_mtime < _PACKING_SECONDS:
                    on_error(str(error))
    except FileNotFoundError:
        pass
    except OSError as error:
        on_error(str(error.strerror))
    return b""


def _status_of(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except OSError:
        return None


def _whole_lines(chunk: bytes) -> bytes:
    """A chunk without its unfinished last line, unless that fills it."""
    end = (chunk.rfind(b"\n") + 1) or (chunk.rfind(b"\r") + 1)
    if end and chunk[end : end + 1] == b"\0" and not chunk[end : end + 3].strip(b"\0"):
        end += 3  # the rest of a line feed in UTF-16 or UTF-32
    return chunk[:end] if end or len(chunk) < CHUNK_BYTES else chunk
