"""Tables with a row for each vertex: its labels, its numbers, or its cases and population."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.detectors.regions.options import LARGEST_NUMBER
from monitor.errors import InputError
from monitor.events import EdgeBatch
from streams.readers.options import ReadOptions
from streams.readers.tables import read_table


class VertexTable:
    """`use` names the columns to read; by default, all but the vertex's. Every error names the row."""

    def __init__(self, path: str | Path, options: ReadOptions, use: Sequence[str] = ()) -> None:
        self._table = table = read_table(path, options)
        own = table.find("vertex")
        if own is None:
            raise InputError(
                f"{table.name}: the header's first column must be vertex, not {table.header[0]!r:.80}"
            )
        self._places = [self._place(name) for name in use] or [
            at for at in range(len(table.header)) if at != own
        ]
        if not self._places:
            raise InputError(f"{table.name} has no column beside vertex")
        self._is_chosen = bool(use)
        self.columns = [table.header[place] for place in self._places]
        self.vertices = table.vertices(own)
        self._row_of: dict[str, int] = {}
        for row, vertex in enumerate(self.vertices):
            if (first := self._row_of.setdefault(vertex, row)) != row:
                raise InputError(f"{table.where(row)}: {vertex!r:.80} is also in {table.where(first)}")

    def labels(self) -> list[str]:
        """Several columns make one label together."""
        return list(map(" / ".join, zip(*map(self._table.texts, self._places), strict=True)))

    def numbers(self) -> Floats:
        return np.column_stack([self._numbers(place) for place in self._places])

    def cases(self) -> tuple[Floats, Floats]:
        """The cases and the population."""
        places = self._places if self._is_chosen else [self._place("cases"), self._place("population")]
        if len(places) != 2:
            raise InputError("--use: name two columns, the cases and then the population")
        cases, population = map(self._numbers, places)
        self._refuse((cases < 0) | (population < 0), "cases and population cannot be negative")
        self._refuse((cases > 0) & (population == 0), "there are cases but no population")
        return cases, population

    def count_unlinked(self, edges: EdgeBatch) -> int:
        """How many rows no edge names. An edge at a vertex that has no row is an error."""
        rows = np.array([self._row_of.get(name, -1) for name in edges.names], np.int64)
        src, dst = rows[edges.src], rows[edges.dst]
        if (is_missing := (src < 0) | (dst < 0)).any():
            at = int(is_missing.argmax())
            vertex = edges.names[(edges.src if src[at] < 0 else edges.dst)[at]]
            raise InputError(f"{edges.where(at)}: the vertex {vertex!r:.80} has no row in {self._table.name}")
        return len(self.vertices) - int(np.count_nonzero(np.bincount(np.append(src, dst))))

    def _place(self, name: str) -> int:
        place = self._table.find(name)
        if place is None:
            header = ", ".join(self._table.header)
            raise InputError(f"{self._table.name} has no column {name!r}; --use chooses among {header:.200}")
        return place

    def _numbers(self, place: int) -> Floats:
        numbers = self._table.numbers(place)
        self._refuse(
            np.abs(numbers) > LARGEST_NUMBER, f"{self._table.header[place]} is beyond ±{LARGEST_NUMBER:g}"
        )
        return numbers

    def _refuse(self, is_bad: Bools, fault: str) -> None:
        if is_bad.any():
            raise InputError(f"{self._table.where(int(is_bad.argmax()))}: {fault}")


def read_label_file(path: str, options: ReadOptions) -> dict[str, str]:
    table = VertexTable(path, options)
    if not table.vertices:
        raise InputError(f"{path} has no labels")
    return dict(zip(table.vertices, table.labels(), strict=True))
