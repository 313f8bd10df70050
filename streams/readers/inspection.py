"""Reports what is understood of a file, for `edgewatch inspect`.

The report is itself a description, with the findings as comments, so it can be saved and edited.
"""

import json
from collections.abc import Iterator, Sequence

from streams.readers.descriptions.catalog import text_of
from streams.readers.files import EventFileReader, EventLog
from streams.readers.formats.choosing import NETWORKX
from streams.readers.formats.detection import ReadContext
from streams.readers.formats.layouts import UnknownLayoutError
from streams.readers.options import ReadOptions
from streams.readers.rows import NO_DESCRIPTION, RowLayout, role_of

_SHOWN_FIELDS = 60


def inspect_file(path: str, options: ReadOptions, events: int) -> Iterator[str]:
    """Yields the report on the file's start. If it is not understood, an error follows the report."""
    try:
        log = EventFileReader(ReadContext(options), only_start=True).read([path])
    except UnknownLayoutError as error:
        yield from _blank_description(error.names)
        raise
    with log:
        yield from (f"# {line}".rstrip() for line in _findings(log, events))
    for layout, _ in list(log.stats.layouts.values())[:1]:
        if layout.description is not NO_DESCRIPTION:
            yield from ("", *text_of(layout.description).splitlines())
        elif log.stats.syntax not in ("", NETWORKX) and not layout.konect:
            yield from ("", *_description_of(layout))


def _findings(log: EventLog, count: int) -> Iterator[str]:
    yield log.summary()
    yield "Only the start of a large file is read."
    yield from (f"warning: {line}" for line in log.warnings())
    yield ""
    yield f"Wrappers, outermost first: {', '.join(log.stats.wrappers) or 'none'}"
    if log.stats.syntax:
        yield f"Syntax: {log.stats.syntax}"
    for layout, _ in list(log.stats.layouts.values())[:1]:
        if preset := layout.description.preset:
            yield f"It suits --preset {preset}. Rows usually come within {layout.description.delay}."
    first = [batch.event(row) for batch in log for row in range(min(len(batch), count))][:count]
    yield from ("", "The first events:") if first else ()
    yield from (json.dumps(event, ensure_ascii=False) for event in first)


def _description_of(layout: RowLayout) -> Iterator[str]:
    """Writes out the roles that were found by the fields' usual names, or by their places."""
    yield 'title = "my log"'
    fields = layout.all_fields
    if fields["src"].startswith("column "):
        width = max(int(name.split()[1]) for name in fields.values() if name.startswith("column "))
        yield from ("", "[[lines]]", f"separator = {_toml(layout.separator)}")
        yield f"columns = {_toml([f'column {place + 1}' for place in range(width)])}"
    yield from ("", "[fields]")
    for role, name in fields.items():
        if role == role_of(role):
            choices = [other for key, other in fields.items() if key.startswith(f"{role} ")]
            yield f"{role} = {_toml(choices or name)}"


def _blank_description(names: Sequence[str]) -> Iterator[str]:
    yield "# Fill this in, save it as my.toml, and try it with: edgewatch inspect FILE --format my.toml"
    yield 'title = "my log"'
    if names:
        yield from ("", "# Its fields are:", *(f"#   {_toml(name)}" for name in names[:_SHOWN_FIELDS]))
    else:
        yield from ("", "# It is searched for in each line, once the wrappers are off.", "[[lines]]")
        yield r"pattern = 'from (?P<client>\S+) to (?P<server>\S+)'"
    yield from ("", "[fields]", "# Leave out the time if it is a wrapper's, or at the start of each line.")
    yield from ('time = ""', 'src = ""', 'dst = ""') if names else ('src = "client"', 'dst = "server"')


def _toml(value: str | list[str]) -> str:
    """Writes text or a list of texts. Escapes are the same as JSON's."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)
