"""The base class for a group of settings, which converts and checks their values.

Each field carries its type, limits and help text. The command line makes its flags, variables and keys of the
configuration file from those, so a setting is declared only once.
"""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, ClassVar, Self, get_args, get_origin, get_type_hints

import msgspec

from monitor.errors import InputError


def about(description: str, **limits: Any) -> msgspec.Meta:
    """A field's help text, with msgspec limits such as `ge=0`."""
    return msgspec.Meta(description=description, **limits)


def flag(name: str) -> str:
    """A setting's command-line flag: `--max-members` for `max_members`."""
    return "--" + name.replace("_", "-")


@contextmanager
def errors_about_setting(name: str) -> Iterator[None]:
    """Puts the setting's flag in front of any error about its value."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from None


def refuse_unknown(names: Iterable[str], known: Iterable[str], what: str = "setting") -> None:
    """Raises `InputError` for the first name that is not known, and suggests the closest one that is."""
    known = list(known)
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            raise InputError(f"unknown {what} {name!r}" + (f"; did you mean {close[0]!r}?" if close else ""))


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of settings, whose values are converted and checked when it is created.

    Subclasses are frozen dataclasses whose fields are `Annotated[type, about(...)]`. Any value may be given
    as text, as it is by flags and variables. A tuple is then a list with commas, or `none` if it is empty.
    """

    _secrets: ClassVar[tuple[str, ...]] = ()  # the fields whose values no error message may quote

    def __post_init__(self) -> None:
        for name in self._secrets:
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text; put it in quotes")
        for name, hint in self.hints().items():
            with errors_about_setting(name):
                object.__setattr__(
                    self, name, _convert(getattr(self, name), hint, getattr(type(self), name, None))
                )
        self.check()

    def check(self) -> None:
        """Raises `InputError` for what the field types alone cannot rule out."""

    @classmethod
    @cache
    def hints(cls) -> dict[str, Any]:
        """Each field's `Annotated` type, by the field's name."""
        hints = get_type_hints(cls, include_extras=True)
        return {field.name: hints[field.name] for field in fields(cls)}

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Like the constructor, but an unknown name raises `InputError` rather than `TypeError`."""
        refuse_unknown(values, cls.hints())
        return cls(**values)


def _convert(value: Any, hint: Any, default: Any) -> Any:
    """`value` as the type that `hint` declares. The default serves as an example in the error message."""
    kind = get_args(hint)[0]
    if hasattr(value, "tolist"):  # a numpy number or array
        value = value.tolist()
    if isinstance(value, str) and get_origin(kind) is tuple:
        value = [part.strip() for part in value.split(",") if part.strip()]
        value = [] if value == ["none"] else value
    try:
        # Lax conversion would read the text "null" as None.
        converted = msgspec.convert(value, hint, strict=isinstance(value, str) and str in get_args(kind))
    except msgspec.ValidationError:
        example = f", such as {default!r}" if kind is str and default else ""
        raise InputError(f"{value!r:.80} is not {_expected(hint)}{example}") from None
    if isinstance(converted, float) and not math.isfinite(converted):
        raise InputError(f"{value!r} is not a finite number")
    return converted


def choices(kind: Any) -> list[str]:
    """The literal values that a type allows, however they are nested."""
    return [kind] if isinstance(kind, str) else [value for part in get_args(kind) for value in choices(part)]


def _expected(hint: Any) -> str:
    """The values that `hint` allows, in words, such as "a whole number that is at least 1"."""
    kind, meta = get_args(hint)[:2]
    if allowed := choices(kind):
        return "among " + ", ".join(allowed)
    nouns = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
    noun = next((nouns[part] for part in (kind, *get_args(kind)) if part in nouns), "valid")
    bounds = (("at least", meta.ge), ("above", meta.gt), ("at most", meta.le), ("below", meta.lt))
    limits = " and ".join(f"{words} {bound:,}" for words, bound in bounds if bound is not None)
    return f"{noun} that is {limits}" if limits else noun
