"""Norms of the difference of two snapshots on one mesh, for error measures that the solver does not compute."""

import numpy as np

from peterlin.base.components import PLANE
from peterlin.mesh.snapshot import Snapshot

Rule = tuple[np.ndarray, np.ndarray]

FROBENIUS = PLANE.multiplicity
MIDPOINTS: Rule = np.array([[0.5, 0], [0.5, 0.5], [0, 0.5]]), np.full(3, 1 / 3)
VERTICES: Rule = np.array([[0.0, 0], [1, 0], [0, 1]]), np.full(3, 1 / 3)


def _collapsed_gauss(count: int) -> Rule:
    x, w = np.polynomial.legendre.leggauss(count)
    s, t = np.meshgrid((x + 1) / 2, (x + 1) / 2)
    return np.column_stack([s.ravel(), (t * (1 - s)).ravel()]), (np.outer(w, w) * (1 - s)).ravel() / 2


# Exact for the square of a polynomial of degree 6.
EXACT = _collapsed_gauss(7)


def difference(first: Snapshot, second: Snapshot, field: str, rule: Rule = EXACT) -> np.ndarray:
    """Return the difference of a field at the quadrature points, as an array (cell, point, component)."""
    a = first.interpolation(rule[0]) @ getattr(first, field)
    b = second.interpolation(rule[0]) @ getattr(second, field)
    return a - b


def gradient_difference(first: Snapshot, second: Snapshot, field: str) -> np.ndarray:
    """Return the difference's gradient on the ``EXACT`` rule, as an array (direction, cell, point, component)."""
    a = [first.interpolation(EXACT[0], d) @ getattr(first, field) for d in (0, 1)]
    b = [second.interpolation(EXACT[0], d) @ getattr(second, field) for d in (0, 1)]
    return first.cells.gradient(np.subtract(a, b))


def integral(state: Snapshot, values: np.ndarray, rule: Rule = EXACT) -> np.ndarray:
    """Integrate each component of ``values`` (..., cell, point, component), and sum over any leading axis."""
    _, weights = rule
    summed = values.reshape(-1, *values.shape[-3:]).sum(axis=0)
    return state.cells.integral(summed, weights)
