"""Finds the files behind paths, folders, archives and standard input, and unpacks them."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import zstandard

from monitor.errors import InputError

CHUNK_BYTES = 1 << 22
STANDARD_INPUT = "-"

_ALWAYS_UNPACKED = 64 * 2**20
_DEEPEST_PACKING = 4
_MOST_MEMBERS = 200_000
_UNPACKING_ERRORS = (
    OSError, EOFError, zlib.error, lzma.LZMAError, zstandard.ZstdError, zipfile.BadZipFile, tarfile.TarError,
)  # fmt: skip
_ROTATED = re.compile(r"(.*?)(?:\.(\d{1,3})|(-\d{8,10}))?(?:\.(?:gz|bz2|xz|zst))?")


class _Zstandard(io.RawIOBase):
    """zstandard's own reader takes a file that was cut short for a complete one."""

    def __init__(self, packed: IO[bytes]) -> None:
        self._packed = packed
        self._frame: Any = None
        self._unused = b""
        self._ready = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self._ready.readinto(buffer)):
            piece, self._unused = self._unused or self._packed.read(2048), b""  # unpacks to 64 MB at most
            if not piece:
                if self._frame:
                    raise EOFError("it ends in the middle of a frame")
                return 0
            self._frame = self._frame or zstandard.ZstdDecompressor().decompressobj()
            self._ready = io.BytesIO(self._frame.decompress(piece))
            if self._frame.eof:
                self._unused, self._frame = self._frame.unused_data, None
        return count


_UNPACKERS: tuple[tuple[bytes, Callable[[Any], Any]], ...] = (
    (rb"\x1f\x8b", lambda packed: gzip.GzipFile(fileobj=packed)),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    (rb"\xfd7zXZ\x00", lzma.LZMAFile),
    (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", lambda packed: io.BufferedReader(_Zstandard(packed))),
)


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

    def chunks(self) -> Iterator[bytes]:
        with _explaining():
            while chunk := self.stream.read(CHUNK_BYTES):
                yield chunk


class Sources:
    """The files in reading order, and how many of their bytes have been read."""

    def __init__(self, paths: Sequence[str | Path], max_expansion: int) -> None:
        self._max_expansion = max_expansion
        self._files = _oldest_first([found for path in paths for found in _files_under(path)])
        self.bytes_read = 0
        self.current = ""  # the name of the file being read
        self._read_before = self._unpacked = 0
        is_sized = all(path and path.is_file() for path, _ in self._files)
        self.total_bytes = sum(path.stat().st_size for path, _ in self._files if path) if is_sized else None

    def __iter__(self) -> Iterator[Source]:
        for path, was_named in self._files:
            self.current = os.fsencode(path).decode(errors="replace") if path else "standard input"
            self._read_before, self._unpacked = self.bytes_read, 0
            with ExitStack() as stack, _explaining():
                file = stack.enter_context(path.open("rb")) if path else sys.stdin.buffer
                on_disk = path if path and path.is_file() else None
                written = on_disk.stat().st_mtime_ns if on_disk else time.time_ns()
                source = Source(self.current, written // 1000, was_named, _Tapped(file, self._count), on_disk)
                yield from self._unpack(source, 0)
            if on_disk:
                self.bytes_read = self._read_before + on_disk.stat().st_size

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
        unpacker = next((unpacker for magic, unpacker in _UNPACKERS if re.match(magic, head)), None)
        if unpacker:
            unpacked = _Tapped(unpacker(stream), self._count_unpacked)
            yield from self._unpack(replace(source, stream=unpacked, path=None), depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or head[257:263] in (b"ustar\0", b"ustar "):
            members = self._zipped if head.startswith(b"PK") and head[257:262] != b"ustar" else self._tarred
            for count, member in enumerate(members(replace(source, stream=stream))):
                if count == _MOST_MEMBERS:
                    raise InputError(f"it holds more than {_MOST_MEMBERS:,} files; unpack it first")
                yield from self._unpack(member, depth + 1)
        else:
            yield replace(source, stream=stream)

    def _zipped(self, source: Source) -> Iterator[Source]:
        with on_disk(source) as path, zipfile.ZipFile(path) as archive:
            if "[Content_Types].xml" in archive.namelist() or "content.xml" in archive.namelist():
                yield replace(
                    source, stream=_Tapped(io.BytesIO(), self._count, b"PK\0"), path=None
                )  # a workbook, to be refused whole
                return
            members = {info.filename: info for info in archive.infolist() if not info.is_dir()}
            names = [(Path(name), True) for name in sorted(members) if not _is_hidden(Path(name))]
            by_path = {Path(name): info for name, info in members.items()}
            unread = path.stat().st_size if source.path else 0
            for name, _ in _oldest_first(names):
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
                if info.isfile() and not info.issparse() and not _is_hidden(Path(info.name)):
                    name = f"{source.name}/{info.name}"
                    yield Source(name, int(info.mtime) * 10**6, False, archive.extractfile(info))


def is_packed(start: bytes) -> bool:
    return start.startswith(b"PK\x03\x04") or any(re.match(magic, start) for magic, _ in _UNPACKERS)


@contextmanager
def on_disk(source: Source) -> Iterator[Path]:
    """The source as a file, for formats that cannot be read from start to end."""
    if source.path:
        yield source.path
        return
    with tempfile.TemporaryDirectory(prefix="edgewatch-") as folder:
        path = Path(folder, "unpacked")
        with path.open("wb") as copy, _explaining():
            shutil.copyfileobj(source.stream, copy)
        yield path


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except _UNPACKING_ERRORS as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"it cannot be read: {error.strerror}") from None
        raise InputError(f"it is damaged or cut short ({error})") from None


def _is_hidden(path: Path) -> bool:
    """Maildir keeps its folders under names with a dot, and half-written messages in tmp."""
    if len(path.parts) > 1 and path.parent.name in ("cur", "new"):
        return path.name.startswith(".")
    return any(part.startswith((".", "__MACOSX")) for part in path.parts)


def _files_under(given: str | Path) -> list[tuple[Path | None, bool]]:
    """Each file with whether it was named itself. Standard input has no path."""
    if str(given) == STANDARD_INPUT:
        return [(None, True)]
    path = Path(given)

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None

    try:
        path.stat()
    except OSError as error:
        refuse(error)
    if not path.is_dir():
        return [(path, True)]
    files = []
    for folder, folders, names in os.walk(path, onerror=refuse):
        if {"cur", "new"} <= set(folders):
            folders[:] = [name for name in folders if name != "tmp"]
            names = []  # a mail server's indexes
        files += [Path(folder, name) for name in names]
    files = [file for file in sorted(files) if not _is_hidden(file.relative_to(path)) and file.is_file()]
    if not files:
        raise InputError(f"{path} holds no files")
    return [(file, False) for file in files]


def _oldest_first(files: Sequence[tuple[Path | None, bool]]) -> list[tuple[Path | None, bool]]:
    """Keeps the given order, except that mail.log.2.gz and mail.log.1 go before mail.log."""
    first_seen: dict[str, int] = {}
    keys = []
    for place, (path, _) in enumerate(files):
        parts = _ROTATED.fullmatch(str(path))
        stem, number, day = parts.groups() if parts else (str(path), None, None)
        keys.append((first_seen.setdefault(stem, place), -int(number or -1), day or "~", place))
    return [files[key[-1]] for key in sorted(keys)]
