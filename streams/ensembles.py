"""Files that hold a trained ensemble of the contrast detector."""

from pathlib import Path
from typing import Any

import msgspec

from monitor.detectors.contrast.model import Ensemble
from monitor.errors import InputError
from streams.readers.options import ReadOptions

_LARGEST = 256 * 2**20


def save_ensemble(path: Path, ensemble: Ensemble) -> None:
    """A monitor that starts meanwhile reads the old file or the new one, never a part."""
    draft = path.with_name(path.name + ".new")
    try:
        draft.write_bytes(msgspec.json.format(ensemble.to_json(), indent=1) + b"\n")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def load_ensemble(path: str | Path) -> Ensemble:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST)
        return Ensemble.from_json(
            data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_ensemble_option(path: str, _reading: ReadOptions) -> dict[str, Any]:
    """As the value of the detector's `ensemble` option."""
    saved: dict[str, Any] = msgspec.to_builtins(load_ensemble(path))
    return saved
