"""Saves and loads the JSON files that hold a trained ensemble of the contrast detector."""

from pathlib import Path
from typing import Any

import msgspec

from monitor.detectors.contrast.model import Ensemble
from monitor.errors import InputError
from streams.errors import ServiceError
from streams.readers.options import ReadOptions
from streams.small_files import read_text


def check_replaceable(path: Path) -> None:
    """Refuses a file that holds something else, as the log does in `--save a.csv b.csv`.

    The ending of its name cannot tell, because logs may be JSON too.
    """
    if path.exists() and path.stat().st_size:
        try:
            load_ensemble(path)
        except InputError:
            raise InputError(f"--save: {path} is not a saved ensemble, so it will not be replaced") from None


def save_ensemble(path: Path, ensemble: Ensemble) -> None:
    """Writes the file atomically, so that a monitor which starts meanwhile never reads a partial one."""
    draft = path.with_name(path.name + ".new")
    try:
        draft.write_bytes(msgspec.json.format(ensemble.to_json(), indent=1) + b"\n")
        draft.replace(path)
    except OSError as error:
        raise ServiceError(f"cannot write {path}: {error.strerror}") from None


def load_ensemble(path: str | Path) -> Ensemble:
    """Reads a saved ensemble. An error names the file."""
    text = read_text(Path(path))
    try:
        return Ensemble.from_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_ensemble_option(path: str, _reading: ReadOptions) -> dict[str, Any]:
    """Reads and checks a saved ensemble, and returns it as the plain value of the `ensemble` option."""
    saved: dict[str, Any] = msgspec.to_builtins(load_ensemble(path))
    return saved
