"""Small files that people write by hand."""

from pathlib import Path

from monitor.errors import InputError


def read_text(path: Path) -> str:
    """UTF-8, or the UTF-16 that Windows tools write."""
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text") from None
