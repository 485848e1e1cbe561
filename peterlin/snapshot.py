"""A solution as plain arrays, for drawing and storing without Firedrake."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from peterlin.files import atomic
from peterlin.lattice import lattice


def monomials(points: np.ndarray, degree: int) -> np.ndarray:
    return (points[..., None, :] ** np.rint(degree * lattice(degree))).prod(axis=-1)


@dataclass(frozen=True)
class Snapshot:
    """Polynomials of degree <= ``order`` in each cell, by their values on ``lattice(order)``.

    ``vertices`` is an array (cell, vertex, coordinate). ``u``, ``p`` and ``c`` are arrays (cell, point, component),
    and the components of ``c`` are C11, C12 and C22.
    """

    time: float
    order: int
    vertices: np.ndarray
    u: np.ndarray
    p: np.ndarray
    c: np.ndarray

    def positions(self, reference_points: np.ndarray) -> np.ndarray:
        return np.column_stack([1 - reference_points.sum(axis=1), reference_points]) @ self.vertices

    def interpolation(self, reference_points: np.ndarray) -> np.ndarray:
        """The matrix from a cell's stored values to its values at ``reference_points``."""
        return monomials(reference_points, self.order) @ np.linalg.inv(monomials(lattice(self.order), self.order))

    def refined(self, order: int) -> "Snapshot":
        """The same polynomials on a lattice of at least this order."""
        if order <= self.order:
            return self
        matrix = self.interpolation(lattice(order))
        return replace(self, order=order, u=matrix @ self.u, p=matrix @ self.p, c=matrix @ self.c)

    def save(self, path: Path) -> None:
        with atomic(path) as draft:
            np.savez(draft, **vars(self))

    @classmethod
    def load(cls, path: Path) -> "Snapshot":
        with np.load(path) as file:
            return cls(float(file["time"]), int(file["order"]), *(file[name] for name in ("vertices", "u", "p", "c")))
