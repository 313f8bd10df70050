"""Recognises a log by the names of its fields, and gives each field its role."""

from collections.abc import Sequence

from monitor.errors import InputError
from streams.readers.descriptions.catalog import SYNTAXES, descriptions_for
from streams.readers.descriptions.schema import TRAFFIC_ROLES, WRAPPER_FIELDS, Description, listed
from streams.readers.formats.usual_names import OPTIONAL_NAMES, FieldFinder, is_recipient_field, usual_fields
from streams.readers.options import ReadOptions
from streams.readers.rows import COMPANION_ROLES, NO_DESCRIPTION, RowLayout, role_of

NATIVE = RowLayout("events", {role: role for role in ("time", "src", "dst", *OPTIONAL_NAMES)}, is_sparse=True)

# When `--columns` chooses the first role of a pair, the second is no longer read.
_REPLACED_TOGETHER = (
    *COMPANION_ROLES,
    ("time", "start"),
    ("time", "update_time"),
    ("src", "client"),
    ("src", "login"),
    ("service", "port"),
    ("service", "protocol"),
)
# By `--weight`, the role of the total, and those of the two directions.
_TRAFFIC = {"bytes": ("bytes", "bytes_out", "bytes_in"), "packets": ("packets", "packets_out", "packets_in")}


class UnknownLayoutError(InputError):
    """The input has no recognisable fields for the source, the destination or the time."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = names  # of the fields that it has


def recognise(
    names: Sequence[str],
    options: ReadOptions,
    title: str,
    *,
    is_sparse: bool = False,
    needs_time: bool = True,
    tag: str = "",
    description: Description | None = None,
) -> RowLayout:
    """Returns the layout of rows whose fields are `names`, or raises `UnknownLayoutError`.

    The descriptions of `--format` are tried first, and then the usual names of each role. `--columns`
    overrides both.

    Args:
        names: The fields, as the input spells them.
        options: How to read the input.
        title: The format's name in messages, if no description fits.
        is_sparse: Whether later rows may have further fields.
        needs_time: Whether a field for the time is required.
        tag: The kind of log that the input says it is, as in Zeek's `#path`.
        description: Is used instead of looking for one.
    """
    finder, chosen = FieldFinder(names), options.chosen_columns()
    description = description or _description_of(names, tag, options)
    if description is NO_DESCRIPTION:
        fields = usual_fields(finder, options.weight, is_sparse=is_sparse, has_port="port" in chosen)
    else:
        title, fields = description.title, _described_fields(description, finder, options, is_sparse)
    flags = dict.fromkeys(chosen, "--columns")
    if options.graph_by:
        is_host = (
            options.graph_by == "host" and (description.lines or not needs_time) and not finder.get("host")
        )
        chosen["graph"], flags["graph"] = "@host" if is_host else options.graph_by, "--graph-by"
    replaced = {*chosen, *(companion for role, companion in _REPLACED_TOGETHER if role in chosen)}
    fields = {key: name for key, name in fields.items() if role_of(key) not in replaced}
    for role, name in chosen.items():
        fields[role] = name and _chosen_field(name, names, finder, is_sparse, flags[role])
    if is_sparse and not needs_time and not fields.get("time") and "time" not in chosen:
        fields["time"] = "time"
    fields = {key: name for key, name in fields.items() if name}
    if not (description.yields_to and is_sparse):
        _require(fields, names, options, description, needs_time)
    outer = {key: name for key, name in fields.items() if name in WRAPPER_FIELDS and name not in names}
    return RowLayout(
        title,
        {key: name for key, name in fields.items() if key not in outer},
        description,
        outer,
        tag,
        is_log=description.preset == "network" or bool(description.lines),
        is_sparse=is_sparse,
        is_mail=is_recipient_field(fields.get("dst", "")),
    )


def is_evident(layout: RowLayout, names: Sequence[str]) -> bool:
    """Whether rows with these fields bear out a layout, which `--format` or `--columns` may have forced."""
    has_ends = bool(layout.own_ends) and all(name in names for name in layout.own_ends.values())
    return has_ends or (
        layout.description is not NO_DESCRIPTION and _fits(layout.description, FieldFinder(names))
    )


def also_fitting(description: Description, names: Sequence[str], options: ReadOptions) -> list[Description]:
    """The other products whose rows these fields show, as where one channel has Sysmon's and Windows' own."""
    finder, product = FieldFinder(names), description.name.partition("-")[0]
    others = (one for one in descriptions_for(options.format) if not one.name.startswith(product))
    return [one for one in others if one.needs and one.priority >= 0 and _fits(one, finder)]


def tag_as_names(tag: str) -> list[str]:
    """The names by which `needs` and `lacks` can ask what kind of log the input says it is."""
    return ["_path", f"_path={tag}"] if tag else []


def _description_of(names: Sequence[str], tag: str, options: ReadOptions) -> Description:
    finder = FieldFinder([*names, *tag_as_names(tag)])
    candidates = [one for one in descriptions_for(options.format) if one.has_named_fields]
    if found := next((one for one in candidates if _fits(one, finder)), None):
        return found
    if options.format in SYNTAXES:
        return NO_DESCRIPTION
    if not candidates:
        raise UnknownLayoutError(f"it is not in the format {options.format}")
    return candidates[-1]


def _fits(description: Description, finder: FieldFinder) -> bool:
    needs = description.needs or [description.fields["src"], description.fields["dst"]]
    return all(finder.first(listed(names)) for names in needs) and not finder.first(description.lacks)


def _described_fields(
    description: Description, finder: FieldFinder, options: ReadOptions, is_sparse: bool
) -> dict[str, str]:
    """Matches a description's fields to the input's. Where rows are sparse, any of them may yet come."""
    wanted = {role: listed(names) for role, names in description.fields.items()}
    if options.weight in _TRAFFIC:
        total, out, back = (wanted.get(role, []) for role in _TRAFFIC[options.weight])
        has_total = finder.first(total) or not (finder.first(out) or (out and is_sparse))
        wanted |= {"weight": total} if has_total else {"weight": out, "weight_back": back}
    fields = {}
    for role, names in wanted.items():
        if role in TRAFFIC_ROLES[1:]:
            continue
        spelt = (name if name in WRAPPER_FIELDS else finder.get(name) or name * is_sparse for name in names)
        if found := list(dict.fromkeys(filter(None, spelt))):
            fields[role] = finder.first(found) or found[0]
            fields |= {f"{role} {number}": name for number, name in enumerate(found, 1) if len(found) > 1}
    return fields


def _chosen_field(name: str, names: Sequence[str], finder: FieldFinder, is_sparse: bool, flag: str) -> str:
    """Finds the field that a flag refers to by name or by number."""
    if name in WRAPPER_FIELDS:
        return name
    if found := finder.get(name) or name * is_sparse:
        return found
    if name.isdecimal() and 1 <= int(name[:9]) <= len(names):
        return names[int(name) - 1]
    raise UnknownLayoutError(f"{flag} names {name!r}, but the fields are {_listed_names(names)}", names)


def _require(
    fields: dict[str, str],
    names: Sequence[str],
    options: ReadOptions,
    description: Description,
    needs_time: bool,
) -> None:
    """Raises an error if a needed role has no field. It suggests `--columns` if enough fields are unused."""
    if needs_time and "time" not in fields and not description.has_named_fields:
        raise UnknownLayoutError(
            f"it is a {description.title} whose lines have no times; export it with them"
        )
    if missing := [role for role in ("time", "src", "dst")[not needs_time :] if role not in fields]:
        message = f"no field for {' or '.join(missing)} among {_listed_names(names)}"
        if len(set(names) - set(fields.values())) >= len(missing):
            message += f"; name it with --columns {','.join(f'{role}=NAME' for role in missing)}"
        raise UnknownLayoutError(message, names)
    if options.weight == "connections" or "weight" in fields or description.yields_to:
        return
    if description.preset == "mail-server":
        raise InputError(f"--weight {options.weight} is for flows, and this is mail")
    if not description.has_named_fields:
        raise InputError(f"--weight {options.weight}: a {description.title} does not count them")
    raise InputError(
        f"--weight {options.weight}: no such field among {_listed_names(names)}; "
        "name it with --columns weight=NAME"
    )


def _listed_names(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:12]) + (" and more" if len(names) > 12 else "")
