"""The map from a straight triangle to the curved cell on the same vertices, and how it transforms vectors and measures.

The formulas use only +, −, ×, ÷ and a given square root. So they serve UFL expressions, graph nodes and NumPy arrays.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

# A UFL scalar, a graph node, or a NumPy array with a value for each point.
Scalar = Any


class CellMap:
    """The map at a point, given by the four entries of its ``deformation_gradient`` F, row by row.

    Vectors go in as any iterable of their components, and come out as lists.
    """

    def __init__(self, deformation_gradient: Iterable[Scalar], sqrt: Callable[[Scalar], Scalar]) -> None:
        self._entries = tuple(deformation_gradient)
        self._sqrt = sqrt

    @cached_property
    def determinant(self) -> Scalar:
        """det F: the ratio of the curved cell's area element to the straight cell's."""
        a, b, c, d = self._entries
        return a * d - b * c

    def piola(self, w: Iterable[Scalar]) -> list[Scalar]:
        """Return the contravariant Piola transform F w / det F.

        It preserves every flux, so the result is divergence-free if ``w`` is in the straight cell.
        """
        return _times([entry / self.determinant for entry in self._entries], w)

    def inverse_piola(self, u: Iterable[Scalar]) -> list[Scalar]:
        """Return det F F⁻¹ u."""
        return _times(_transposed(self._cofactors), u)

    def gradient(self, straight: Iterable[Scalar]) -> list[Scalar]:
        """Return the gradient F⁻ᵀ g of a scalar whose gradient in the ``straight`` cell is g."""
        return [entry / self.determinant for entry in _times(self._cofactors, straight)]

    def facet(self, straight_normal: Iterable[Scalar]) -> tuple[list[Scalar], Scalar]:
        """Return a facet's unit normal, and its arc length per unit of chord length, by Nanson's formula."""
        scaled = _times(self._cofactors, straight_normal)
        arc_per_chord = self._norm(scaled)
        return [entry / arc_per_chord for entry in scaled], arc_per_chord

    def chord_per_arc(self, normal: Iterable[Scalar]) -> Scalar:
        """Return the reciprocal of that ratio from the curved facet's ``normal``, which is the one that UFL has."""
        return self._norm(_times(_transposed(self._entries), normal)) / self.determinant

    @cached_property
    def _cofactors(self) -> list[Scalar]:
        a, b, c, d = self._entries
        return [d, -c, -b, a]

    def _norm(self, vector: Iterable[Scalar]) -> Scalar:
        x, y = vector
        return self._sqrt(x * x + y * y)


def _transposed(matrix: Iterable[Scalar]) -> list[Scalar]:
    a, b, c, d = matrix
    return [a, c, b, d]


def _times(matrix: Iterable[Scalar], vector: Iterable[Scalar]) -> list[Scalar]:
    """Apply ``matrix`` to the components in the plane. A third one, the swirl, passes unchanged."""
    a, b, c, d = matrix
    x, y, *swirl = vector
    return [a * x + b * y, c * x + d * y, *swirl]
