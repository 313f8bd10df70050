"""One representation for every kind of vertex data, in which a set's chi-square follows from two sums.

Each vertex has a vector x and a weight w. The chi-square of a set is |Σx|² / Σw − shift · Σw.

- z-scores (Eqs. 5 and 8): x holds the scores, w is 1, and the shift is 0.
- Discrete labels (Eq. 2): x is 1/√p in the dimension of the vertex's label, where p is that label's expected
  share. w and the shift are 1.
- Cases (Eq. 1): x is observed minus expected, w is expected, and the shift is 0.
"""

from typing import Any, NamedTuple

import numpy as np

from monitor.util.arrays import Floats, Ids, Ints
from monitor.util.jit import helper

NEGLIGIBLE = 1e-9  # a chi-square, or a relative gain in one, this small may be rounding error


class ChiSquareForm(NamedTuple):
    """The constants of the chi-square formula for one kind of data."""

    shift: float
    floor: float  # a set scores 0 unless its values add up to more: 0 for one tail, -inf for both


@helper
def chi_square(form: ChiSquareForm, squared_norm: Any, total: Any, weight: Any) -> Any:
    """The chi-square of a set, or of an array of sets, from |Σx|², the sum of Σx's entries, and Σw."""
    return np.maximum(squared_norm / np.maximum(weight, 1e-300) - form.shift * weight, 0.0) * (
        total > form.floor
    )


class Region(NamedTuple):
    """A set of vertices and its chi-square."""

    chi_square: float
    vertices: Ints  # ascending


class VertexVectors(NamedTuple):
    """The vector x and the weight w of every vertex.

    The vectors are sparse: vertex `v` has `values[v, i]` in dimension `columns[v, i]`. A discrete label thus
    takes one entry, however many different labels there are.
    """

    columns: Ids
    values: Floats
    weights: Floats
    dimensions: int
    form: ChiSquareForm

    @property
    def is_discrete(self) -> bool:
        return self.form.shift > 0

    def take(self, vertices: Ints) -> "VertexVectors":
        """The vectors of `vertices` only, renumbered from 0."""
        return self._replace(
            columns=self.columns[vertices], values=self.values[vertices], weights=self.weights[vertices]
        )

    def squared_norms(self) -> Floats:
        """|x|² for each vertex."""
        squared_norms: Floats = np.square(self.values).sum(axis=1)
        return squared_norms

    def vertex_chi_squares(self) -> Floats:
        """Each vertex's own chi-square. A set's is at most the sum of its parts' (Lemma 8)."""
        scores: Floats = chi_square(self.form, self.squared_norms(), self.values.sum(axis=1), self.weights)
        return scores

    def sums(self, vertices: Ints) -> tuple[Floats, float]:
        """Σx, as a dense vector, and Σw over `vertices`."""
        vector = np.bincount(self.columns[vertices].ravel(), self.values[vertices].ravel(), self.dimensions)
        return vector.astype(np.float64), float(self.weights[vertices].sum())

    def dots(self, vector: Floats) -> Floats:
        """The dot product of each vertex's x with a dense vector."""
        products: Floats = (vector[self.columns] * self.values).sum(axis=1)
        return products

    def region(self, vertices: Ints) -> Region:
        """Scores a set of vertices. It does not check that they are connected."""
        vertices = np.sort(vertices).astype(np.int64)
        vector, weight = self.sums(vertices)
        return Region(float(chi_square(self.form, np.square(vector).sum(), vector.sum(), weight)), vertices)


def label_vectors(codes: Ids | Ints, shares: Floats) -> VertexVectors:
    """The vectors for discrete labels, from each vertex's label code and each label's expected share."""
    column = codes.astype(np.int32).reshape(-1, 1)
    return VertexVectors(
        column, shares[column] ** -0.5, np.ones(len(codes)), len(shares), ChiSquareForm(1.0, -np.inf)
    )


def number_vectors(values: Floats, weights: Floats, tail: str) -> VertexVectors:
    """The vectors for numeric data, with a row of `values` for each vertex. The low tail negates them."""
    count, width = values.shape
    columns = np.tile(np.arange(width, dtype=np.int32), (count, 1))
    signed = np.ascontiguousarray(-values if tail == "low" else values)
    return VertexVectors(
        columns, signed, weights, width, ChiSquareForm(0.0, -np.inf if tail == "both" else 0.0)
    )
