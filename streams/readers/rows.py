"""`RowBatch`, the common output of all parsers: fields that have roles, but are still text.

A field's *role* is its meaning in an event, such as time, src or dst.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.util.arrays import Bools, Ints
from streams.readers.cells import Cells
from streams.readers.descriptions.schema import TIME_PARTS, Description
from streams.readers.results import Problem

# Pairs of a role and another whose field is combined with it.
COMPANION_ROLES = (*(("time", part) for part in TIME_PARTS), ("weight", "weight_back"))
NAME_ROLES = ("src", "dst", "cc", "bcc", "graph")
LIST_ROLES = ("dst", "cc", "bcc", "header_to", "header_cc")
# A value of the wrong type in one of these makes its row bad. In any other role, it is unknown.
STRICT_ROLES = (*NAME_ROLES, *LIST_ROLES, "time", *TIME_PARTS, "op", "weight", "weight_back")
NO_DESCRIPTION = Description()


def role_of(key: str) -> str:
    """The role of a key of `RowLayout.fields`: `src` for both `src` and `src 2`."""
    return key.partition(" ")[0]


class TextEvent(msgspec.Struct, frozen=True, gc=False):
    """One event whose values are still text, as made by parsers and transforms that work row by row."""

    time: str
    src: str
    dst: Sequence[str]
    weight: str = ""
    others: Mapping[str, str] = {}  # by role


# Takes a row's fields by role, and returns its event or events, or the reason to ignore the row.
RowTransform = Callable[[dict[str, str]], TextEvent | list[TextEvent] | str]


@dataclass(frozen=True)
class RowLayout:
    """The structure of one input's rows. `title` is shown to the user.

    `fields` maps roles to fields. Where several fields may give a role, it also has keys such as `src 1` and
    `src 2`, and the first of those with a value counts.
    """

    title: str
    fields: dict[str, str]
    description: Description = NO_DESCRIPTION
    from_wrappers: dict[str, str] = field(default_factory=dict)  # like `fields`, with names such as @host
    tag: str = ""  # the value of @tag where no wrapper gives one, such as Zeek's #path
    is_log: bool = False  # a program wrote it, so numbers and times need no guessing
    is_sparse: bool = False  # each row names its own fields
    is_mail: bool = False
    konect: str = ""  # KONECT's kind of graph: sym, asym or bip
    separator: str = ""  # between fields, if they are in a delimited table

    @property
    def all_fields(self) -> dict[str, str]:
        """`fields` together with `from_wrappers`."""
        return self.from_wrappers | self.fields

    @property
    def own_ends(self) -> dict[str, str]:
        """The fields of src and dst by role, without one that a wrapper gives."""
        return {role: self.fields[role] for role in ("src", "dst") if role in self.fields}

    @property
    def has_flows(self) -> bool:
        """Whether it is a network log, in which "-" means unset and a row without traffic is no error."""
        return self.description.preset == "network"

    @property
    def is_literal(self) -> bool:
        """Whether these are the monitor's own events, where any text is a name and lists may repeat one."""
        ends = self.fields.get("src"), self.fields.get("dst")
        return ends == ("src", "dst") and not (self.separator or self.is_log)


class UnparsedRow(NamedTuple):
    """A row that could not be split into fields."""

    position: int
    problem: Problem
    input: bytes


@dataclass(eq=False)
class RowBatch:
    """Consecutive rows of one input, as a column of cells for each role."""

    layout: RowLayout
    cells: dict[str, Cells]  # by role
    positions: Ints  # line or record numbers
    raw: Cells  # each row as it was written
    unparsed: list[UnparsedRow] = field(default_factory=list)
    ignored: Counter[str] = field(default_factory=Counter)  # valid rows with no event, by reason
    wrappers: tuple[str, ...] = ()  # those that the first row came in

    @classmethod
    def of(
        cls, layout: RowLayout, events: Sequence[TextEvent], positions: Sequence[int], raw: Sequence[bytes]
    ) -> "RowBatch":
        """Builds a batch from events that were parsed one at a time."""
        cells = {
            "time": Cells.of_texts([event.time for event in events]),
            "src": Cells.of_texts([event.src for event in events]),
            "dst": Cells.of_lists([event.dst for event in events]),
            "weight": Cells.of_texts([event.weight for event in events]),
        }
        for role in sorted(set().union(*(event.others for event in events))):
            cells[role] = Cells.of_texts([event.others.get(role, "") for event in events])
        return cls(layout, cells, np.array(positions, np.int64), Cells.of(raw))

    @classmethod
    def none(cls, layout: RowLayout, unparsed: Sequence[UnparsedRow] = ()) -> "RowBatch":
        """Builds a batch that has no rows, except perhaps unparsed ones."""
        rows = cls.of(layout, [], [], [])
        rows.unparsed += unparsed
        return rows

    def __len__(self) -> int:
        return len(self.positions)

    def has(self, role: str) -> bool:
        """Whether any row has a value for this role."""
        cells = self.cells.get(role)
        if cells is None or not len(cells):
            return False
        return bool(
            cells.starts[0] != cells.ends[0]
            or (cells.ends.any() and not np.array_equal(cells.starts, cells.ends))
        )

    def take(self, rows: slice | Ints | Bools) -> "RowBatch":
        """Selects some rows. The result shares `unparsed` and `ignored` with this batch."""
        cells = {role: column.take(rows) for role, column in self.cells.items()}
        return RowBatch(
            self.layout,
            cells,
            self.positions[rows],
            self.raw.take(rows),
            self.unparsed,
            self.ignored,
            self.wrappers,
        )

    def column(self, role: str) -> Cells:
        """The cells of a role, which are empty if the rows lack it."""
        return self.cells[role] if role in self.cells else Cells.constant(b"", len(self))

    def without(self, is_ignored: Bools, reason: str) -> "RowBatch":
        """Leaves out the selected rows, and counts them as ignored."""
        if not is_ignored.any():
            return self
        self.ignored[reason] += int(is_ignored.sum())
        return self.take(~is_ignored)
