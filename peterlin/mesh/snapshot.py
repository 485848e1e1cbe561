"""A solution as plain arrays, for drawing and storing without Firedrake."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from peterlin.base.components import tensor_components
from peterlin.base.invariants import exponential
from peterlin.mesh.cells import Cells
from peterlin.mesh.curved_cells import CurvedCells
from peterlin.mesh.reference import from_lattice, lattice


@dataclass(frozen=True)
class Snapshot:
    """A solution as polynomials of degree <= ``order`` in each cell, given by their values on ``lattice(order)``.

    ``vertices`` is an array (cell, vertex, coordinate). ``u``, ``p`` and ``c`` are arrays (cell, point, component). The
    components of ``c`` are C11, C12 and C22, and then any that an axis adds. ``bulge`` is the displacement of curved
    cells, where u is the Piola transform of a polynomial. ``radial`` is the radial coordinate, if there is an axis.
    ``T`` is the temperature, like ``p``, if there is heat.
    """

    time: float
    order: int
    vertices: np.ndarray
    u: np.ndarray
    p: np.ndarray
    c: np.ndarray
    bulge: np.ndarray | None = None
    radial: int | None = None
    T: np.ndarray | None = None

    @classmethod
    def on(
        cls,
        cells: Cells,
        time: float,
        order: int,
        u: np.ndarray,
        p: np.ndarray,
        c: np.ndarray,
        radial: int | None,
        T: np.ndarray | None = None,
    ) -> Self:
        bulge = cells.bulge if isinstance(cells, CurvedCells) else None
        return cls(time, order, cells.vertices, u, p, c, bulge, radial, T)

    @property
    def cells(self) -> Cells:
        return Cells(self.vertices) if self.bulge is None else CurvedCells(self.vertices, self.bulge)

    def within(self, cells: np.ndarray) -> "Snapshot":
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        chosen: dict[str, Any] = {name: value[cells] for name, value in arrays.items()}
        return replace(self, **chosen)

    def velocity_polynomials(self, reference_points: np.ndarray) -> np.ndarray:
        """Return the inverse Piola transform of u, as an array (cell, point, component)."""
        return self.interpolation(reference_points) @ self.cells.inverse_piola(self.u, lattice(self.order))

    def positions(self, reference_points: np.ndarray) -> np.ndarray:
        return self.cells.positions(reference_points)

    def interpolation(self, reference_points: np.ndarray, derivative: int | None = None) -> np.ndarray:
        """Return the matrix from a cell's stored values to its values, or a reference derivative, at the points."""
        return from_lattice(self.order, reference_points, derivative)

    def resampled(self, order: int) -> "Snapshot":
        """Return the same polynomials on a finer lattice, or their nodal interpolants on a coarser one."""
        points = lattice(order)
        matrix = self.interpolation(points)
        u = self.cells.piola(self.velocity_polynomials(points), points)
        T = None if self.T is None else matrix @ self.T
        return replace(self, order=order, u=u, p=matrix @ self.p, c=matrix @ self.c, T=T)


class LogSnapshot(Snapshot):
    """A snapshot whose ``c`` is log C. Drawn from that, C is positive definite between the stored points too."""

    def resampled(self, order: int) -> Snapshot:
        fine = super().resampled(order)
        return Snapshot(**vars(replace(fine, c=exponential(fine.c, tensor_components(fine.c.shape[-1])))))


class StressSnapshot(Snapshot):
    """A snapshot whose ``c`` is the stress, for a fluid that has no C, or several."""
