"""The page as a single file, for `replay --report`."""

import gzip
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from monitor.errors import InputError
from streams.errors import ServiceError
from streams.terminal import say
from streams.web.document import document
from streams.web.history import History


def check_report_path(path: Path) -> None:
    """Before the work, and strictly enough that a forgotten name cannot overwrite an input file."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"--report: {path} is not the name of an .html file")
    if not path.parent.is_dir():
        raise InputError(f"--report: the folder of {path} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"--report: {path} may not be written")


def write_report(path: Path, history: History, sources: Sequence[str]) -> None:
    graphs = history.graphs()
    content = {
        "sources": [os.fsencode(Path(source).name).decode(errors="replace") for source in sources],
        "graphs": graphs,
        "excerpts": [history.excerpt(summary.graph) for summary in graphs],
    }
    html = document(gzip.compress(msgspec.json.encode(content), 6, mtime=0)).html
    try:
        path.touch(0o600)  # it holds people's names
        with suppress(PermissionError):  # an earlier report may be another user's
            path.chmod(0o600)
        path.write_bytes(html)
    except OSError as error:
        raise ServiceError(f"cannot write {path}: {error.strerror}") from None
    if dropped := sum(sum(summary.dropped.values()) for summary in graphs):
        say(f"the report leaves out {dropped:,} older records; a larger --history-mb keeps them")
    say(f"report: {path}")
