"""The reference triangle (0, 0), (1, 0), (0, 1): its facets, points in it, and polynomials on it."""

from functools import cache

import numpy as np

DIMENSION = 2
# The vertices of each facet. Facet i lies opposite vertex i, as in Firedrake.
FACET_VERTICES = [[1, 2], [0, 2], [0, 1]]
FACETS = len(FACET_VERTICES)
FACET_MIDDLES = np.array([[0.5, 0.5], [0, 0.5], [0.5, 0]])
# A multi-index: the order of differentiation in each reference coordinate.
Derivative = tuple[int, ...]
VALUE: Derivative = (0, 0)
FIRST_DERIVATIVES: tuple[Derivative, ...] = ((1, 0), (0, 1))


def _indices(order: int) -> list[tuple[int, int]]:
    return [(i, j) for j in range(order + 1) for i in range(order + 1 - j)]


def lattice(order: int) -> np.ndarray:
    """Return evenly spaced points (point, coordinate), ``order`` + 1 along each side. Order 1 gives the vertices."""
    return np.array(_indices(order)) / order


def subtriangles(order: int) -> np.ndarray:
    """Return the ``order``² triangles of equal area, as indices into the lattice."""
    at = {index: number for number, index in enumerate(_indices(order))}
    upright = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in at if i + j < order]
    inverted = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in at if i + j < order - 1]
    return np.array(upright + inverted)


def vertices_in_lattice(order: int) -> list[int]:
    return [_indices(order).index(corner) for corner in ((0, 0), (order, 0), (0, order))]


def barycentric(points: np.ndarray) -> np.ndarray:
    """Return the barycentric coordinates of ``points`` (..., coordinate)."""
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def on_facets(at_vertices: np.ndarray) -> np.ndarray:
    """Rearrange an array (cell, vertex, ...) into one (cell, facet, end, ...)."""
    return at_vertices[:, FACET_VERTICES]


def monomials(points: np.ndarray, degree: int, derivative: int | None = None) -> np.ndarray:
    """Return an array (point, monomial), differentiated along one coordinate if ``derivative`` names it."""
    powers = np.rint(degree * lattice(degree))
    if derivative is None:
        return (points[..., None, :] ** powers).prod(axis=-1)
    lowered = (powers - np.eye(DIMENSION)[derivative]).clip(0)
    return powers[:, derivative] * (points[..., None, :] ** lowered).prod(axis=-1)


def from_lattice(order: int, points: np.ndarray, derivative: int | None = None) -> np.ndarray:
    """Return the matrix from a polynomial's values on ``lattice(order)`` to its values or derivatives at ``points``."""
    return monomials(points, order, derivative) @ _to_monomials(order)


@cache
def _to_monomials(order: int) -> np.ndarray:
    return np.linalg.inv(monomials(lattice(order), order))
