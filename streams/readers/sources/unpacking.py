"""Opens one file after another, however deep in archives and compression it lies."""

import io
import os
import shutil
import sys
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from monitor.errors import InputError
from streams.readers.sources.compression import decompressor_for, explaining_damage, is_tar, is_zip
from streams.readers.sources.folders import files_under, is_hidden, oldest_first

CHUNK_BYTES = 1 << 22

_ALWAYS_UNPACKED = 64 * 2**20
_DEEPEST_PACKING = 4
_MOST_MEMBERS = 200_000
_OLD_OFFICE_DOCUMENT = b"\xd0\xcf\x11\xe0"


class _Tapped(io.RawIOBase):
    """A stream that reports what is read from it, and can give its first bytes again."""

    def __init__(self, stream: IO[bytes], on_read: Callable[[int], None], head: bytes = b"") -> None:
        self._stream, self._on_read, self._head = stream, on_read, head

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        return self._head[:size]

    def read(self, size: int = -1) -> bytes:
        size = CHUNK_BYTES if size < 0 else size
        data, self._head = self._head[:size], self._head[size:]
        if len(data) < size:
            more = self._stream.read(size - len(data))
            self._on_read(len(more))
            data += more
        return data


@dataclass(frozen=True)
class Source:
    """One unpacked file. It can be read until the next one is asked for."""

    name: str
    written: int  # when it was last changed, in microseconds
    was_named: bool  # by the user, and not just found in a folder or an archive
    stream: Any = None
    path: Path | None = None  # if the file on disk is the unpacked one
    is_workbook: bool = False

    def chunks(self) -> Iterator[bytes]:
        with explaining_damage():
            while chunk := self.stream.read(CHUNK_BYTES):
                yield chunk


class Sources:
    """The files in reading order, and how many of their bytes have been read."""

    def __init__(self, paths: Sequence[str | Path], max_expansion: int) -> None:
        self._max_expansion = max_expansion
        self._files = oldest_first([found for path in paths for found in files_under(path)])
        self.bytes_read = 0
        self.current = ""  # the name of the file being read
        self._read_before = self._unpacked = 0
        is_sized = all(path and path.is_file() for path, _ in self._files)
        self.total_bytes = sum(path.stat().st_size for path, _ in self._files if path) if is_sized else None

    def __iter__(self) -> Iterator[Source]:
        for path, was_named in self._files:
            self.current = os.fsencode(path).decode(errors="replace") if path else "standard input"
            self._read_before, self._unpacked = self.bytes_read, 0
            with ExitStack() as stack, explaining_damage():
                file = stack.enter_context(path.open("rb")) if path else sys.stdin.buffer
                regular = path if path and path.is_file() else None
                written = regular.stat().st_mtime_ns if regular else time.time_ns()
                source = Source(self.current, written // 1000, was_named, _Tapped(file, self._count), regular)
                yield from self._unpack(source, 0)
            if regular:
                self.bytes_read = self._read_before + regular.stat().st_size

    def _count(self, size: int) -> None:
        self.bytes_read += size

    def _count_unpacked(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > max(
            _ALWAYS_UNPACKED, self._max_expansion * (self.bytes_read - self._read_before)
        ):
            raise InputError(
                f"it unpacks to more than {self._max_expansion:,} times its size, "
                "as a decompression bomb does; if it is sound, raise --max-expansion"
            )

    def _unpack(self, source: Source, depth: int) -> Iterator[Source]:
        if depth > _DEEPEST_PACKING:
            raise InputError(f"it is packed more than {_DEEPEST_PACKING} times over")
        self.current = source.name
        head = source.stream.read(512)
        stream: Any = _Tapped(source.stream, lambda _: None, head)
        if is_tar(head) or is_zip(head):
            members = self._tarred if is_tar(head) else self._zipped
            for count, member in enumerate(members(replace(source, stream=stream))):
                if count == _MOST_MEMBERS:
                    raise InputError(f"it holds more than {_MOST_MEMBERS:,} files; unpack it first")
                yield from self._unpack(member, depth + 1)
        elif decompressor := decompressor_for(head):
            unpacked = _Tapped(decompressor(stream), self._count_unpacked)
            yield from self._unpack(replace(source, stream=unpacked, path=None), depth + 1)
        else:
            yield replace(source, stream=stream, is_workbook=head.startswith(_OLD_OFFICE_DOCUMENT))

    def _zipped(self, source: Source) -> Iterator[Source]:
        with on_disk(source) as path, zipfile.ZipFile(path) as archive:
            if "[Content_Types].xml" in archive.namelist() or "content.xml" in archive.namelist():
                yield replace(source, is_workbook=True)
                return
            members = {info.filename: info for info in archive.infolist() if not info.is_dir()}
            names = [(Path(name), True) for name in sorted(members) if not is_hidden(Path(name))]
            by_path = {Path(name): info for name, info in members.items()}
            unread = path.stat().st_size if source.path else 0
            for name, _ in oldest_first(names):
                info = by_path[name or Path()]
                self._count(share := min(info.compress_size, unread))
                unread -= share
                try:
                    member = archive.open(info)
                except (RuntimeError, NotImplementedError):
                    raise InputError("it is encrypted or packed in an unusual way; unpack it first") from None
                with member:
                    was_named = source.was_named and len(names) == 1
                    stream = _Tapped(member, self._count_unpacked)
                    yield Source(f"{source.name}/{name}", source.written, was_named, stream)

    def _tarred(self, source: Source) -> Iterator[Source]:
        with tarfile.open(fileobj=source.stream, mode="r|", errors="replace") as archive:
            for info in archive:
                if info.isfile() and not info.issparse() and not is_hidden(Path(info.name)):
                    name = f"{source.name}/{info.name}"
                    yield Source(name, int(info.mtime) * 10**6, False, archive.extractfile(info))


@contextmanager
def on_disk(source: Source) -> Iterator[Path]:
    """The source as a file, for formats that cannot be read from start to end."""
    if source.path:
        yield source.path
        return
    with tempfile.TemporaryDirectory(prefix="edgewatch-") as folder:
        path = Path(folder, "unpacked")
        with path.open("wb") as copy, explaining_damage():
            shutil.copyfileobj(source.stream, copy)
        yield path
