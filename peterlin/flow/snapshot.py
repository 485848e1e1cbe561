"""A solution as plain arrays, for drawing and storing without Firedrake."""

from dataclasses import dataclass, replace

import numpy as np

from peterlin.base.invariants import exponential
from peterlin.mesh.cells import Cells
from peterlin.mesh.reference import from_lattice, lattice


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

    @property
    def cells(self) -> Cells:
        return Cells(self.vertices)

    def positions(self, reference_points: np.ndarray) -> np.ndarray:
        return self.cells.positions(reference_points)

    def interpolation(self, reference_points: np.ndarray, derivative: int | None = None) -> np.ndarray:
        """Return the matrix from a cell's stored values to its values, or a reference derivative, at the points."""
        return from_lattice(self.order, reference_points, derivative)

    def resampled(self, order: int) -> "Snapshot":
        """Return the same polynomials on a finer lattice, or their nodal interpolants on a coarser one."""
        matrix = self.interpolation(lattice(order))
        return replace(self, order=order, u=matrix @ self.u, p=matrix @ self.p, c=matrix @ self.c)


class LogSnapshot(Snapshot):
    """``c`` has the components of log C. Drawn from that, C is positive between the stored points as it is at them."""

    def resampled(self, order: int) -> Snapshot:
        fine = super().resampled(order)
        return Snapshot(fine.time, order, fine.vertices, fine.u, fine.p, exponential(fine.c))
