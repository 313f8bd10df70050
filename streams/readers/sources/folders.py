"""Lists the files under a path, and decides the order in which to read them."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from monitor.errors import InputError

STANDARD_INPUT = "-"

_ROTATED = re.compile(r"(.*?)(?:\.(\d{1,3})|(-\d{8,10}))?(\.log)?(?:\.(?:gz|bz2|xz|zst))?")


def is_hidden(path: Path) -> bool:
    """Whether to skip a file in a folder or archive. Maildir's folders are read despite their dot."""
    if len(path.parts) > 1 and path.parent.name in ("cur", "new"):
        return path.name.startswith(".")
    return any(part.startswith((".", "__MACOSX")) for part in path.parts)


def files_under(given: str | Path) -> list[tuple[Path | None, bool]]:
    """Lists the files at or under a path, each with whether the user named that very file.

    Standard input is listed with the path None. Maildir's `tmp` is skipped, as it holds unfinished messages.
    """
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
    files = [file for file in sorted(files) if not is_hidden(file.relative_to(path)) and file.is_file()]
    if not files:
        raise InputError(f"{path} holds no files")
    return [(file, False) for file in files]


def oldest_first(files: Sequence[tuple[Path | None, bool]]) -> list[tuple[Path | None, bool]]:
    """Orders rotated logs by age, so that mail.log.2.gz, mail.log.1 or mail.1.log precede mail.log.

    Other files keep their given order.
    """
    first_seen: dict[str, int] = {}
    keys = []
    for place, (path, _) in enumerate(files):
        parts = _ROTATED.fullmatch(str(path))
        stem, number, day, suffix = parts.groups() if parts else (str(path), None, None, None)
        keys.append(
            (first_seen.setdefault(stem + (suffix or ""), place), -int(number or -1), day or "~", place)
        )
    return [files[key[-1]] for key in sorted(keys)]
