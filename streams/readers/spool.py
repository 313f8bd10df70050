"""`Spool`: an append-only list in a temporary file."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Generic, TypeVar

from streams.errors import ServiceError

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """An append-only list whose items are pickled to a temporary file. It can be iterated many times.

    The file has no name, so unpickling reads only what this object wrote.
    """

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._end = 0

    def append(self, item: Item) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="edgewatch-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(self._end)
            pickle.dump(item, self._file, protocol=5)
            self._file.flush()
        except OSError as error:
            raise ServiceError(
                f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}; "
                "TMPDIR names another folder"
            ) from None
        self._end = self._file.tell()

    def __bool__(self) -> bool:
        return self._end > 0

    def __iter__(self) -> Iterator[Item]:
        at = 0
        while self._file and at < self._end:
            self._file.seek(at)
            item = pickle.load(self._file)
            at = self._file.tell()
            yield item

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._end = None, 0
