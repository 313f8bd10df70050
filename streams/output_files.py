"""Checks and writes the files that a command is asked to produce, such as reports and plots."""

import os
import stat
from pathlib import Path

from monitor.errors import InputError
from streams.errors import ServiceError


def check_output(flag: str, path: Path | None, *suffixes: str) -> None:
    """Raises `InputError` if `path` could not be written. Call it before the work, which may be long.

    `suffixes` are the endings allowed. They protect the input: in `--report a.csv b.csv`, where the report's
    name was forgotten, `a.csv` would otherwise be overwritten.
    """
    if path is None:
        return
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{flag}: {path} is a folder")
    except FileNotFoundError:
        pass
    except OSError as error:  # such as a folder on the way that may not be entered
        raise InputError(f"{flag}: cannot write {path}: {error.strerror}") from None
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{flag}: {path} is not the name of a file that ends in {suffixes[0]}")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{flag}: the folder of {path} does not exist")
    if not os.access(path if path.exists() else path.resolve().parent, os.W_OK):
        raise InputError(f"{flag}: {path} may not be written")


def write_output(path: Path, data: bytes) -> None:
    """Writes a file. If it is new, only its owner may read it, because it holds people's names."""
    try:
        path.touch(0o600)
        path.write_bytes(data)
    except OSError as error:
        raise ServiceError(f"cannot write {path}: {error.strerror}") from None
