"""Finds the descriptions that `--format` stands for: built-in ones, or a user's file."""

from functools import cache, lru_cache
from pathlib import Path

from monitor.errors import InputError
from monitor.options import refuse_unknown
from streams.readers.descriptions.schema import Description, parse_description
from streams.small_files import read_text

BUILTIN_FOLDER = Path(__file__).with_name("builtin")
# These formats name only a syntax, and leave the roles to be found from the fields' names.
SYNTAXES = ("auto", "csv", "tsv", "json", "jsonl", "kv", "parquet", "snap", "konect", "mbox", "maildir")


@cache
def builtin_descriptions() -> dict[str, Description]:
    """The descriptions in the package by name, in the order in which they are tried."""
    found = [
        parse_description(path.read_text("utf-8"), path.stem, is_builtin=True)
        for path in sorted(BUILTIN_FOLDER.glob("*.toml"))
    ]
    return {one.name: one for one in sorted(found, key=lambda one: -one.priority)}


@cache
def format_names() -> list[str]:
    """Every name that `--format` takes. `zeek` stands for all the names that start with `zeek-`."""
    stems = [path.stem for path in BUILTIN_FOLDER.glob("*.toml")]
    return [*SYNTAXES, *sorted({*stems, *(stem.partition("-")[0] for stem in stems)})]


def descriptions_for(format_name: str) -> list[Description]:
    """The descriptions that input in this format may have. Raises `InputError` for an unknown format."""
    if format_name in SYNTAXES:
        return list(builtin_descriptions().values())
    if format_name.lower().endswith(".toml"):
        try:
            return [_from_file(format_name, Path(format_name).stat().st_mtime_ns)]
        except OSError as error:
            raise InputError(f"cannot read {format_name}: {error.strerror}") from None
    try:
        refuse_unknown([format_name], format_names(), "format")
    except InputError as error:
        cause, known = str(error).rstrip("?"), ", ".join(format_names())
        raise InputError(f"{cause}; the formats are {known}, and any .toml file") from None
    return [
        one for name, one in builtin_descriptions().items() if format_name in (name, name.partition("-")[0])
    ]


def text_of(description: Description) -> str:
    """The TOML that a description was read from."""
    return read_text(
        BUILTIN_FOLDER / f"{description.name}.toml" if description.is_builtin else Path(description.name)
    )


@lru_cache(maxsize=16)
def _from_file(path: str, _modified: int) -> Description:
    return parse_description(read_text(Path(path)), path)
