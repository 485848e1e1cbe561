"""The state at fixed points of each cell, for the diagnostics of every step."""

import math

import numpy as np

from peterlin.discretisation.state import State
from peterlin.mesh.geometry import Geometry, Quadrature
from peterlin.mesh.reference import FIRST_DERIVATIVES, VALUE, Derivative, lattice
from peterlin.mesh.sampling import basis, cell_values, combine, degree_of


class StateSampler:
    """The state at the points of a ``quadrature`` for integrals, and of a ``lattice`` of order 2k for extremes.

    For degree 1 the vertices suffice: the least eigenvalue of C is concave, so there its minimum is exact.
    Each method returns an array (cell, point, component) of a field's polynomials.
    """

    def __init__(self, geometry: Geometry, state: State, degree: int, *, is_polynomial: bool) -> None:
        self.geometry = geometry
        self._state = state
        u_degree = degree_of(state["u"])
        self.quadrature = Quadrature(geometry, 2 * u_degree + (0 if is_polynomial else 2))
        self.lattice = lattice(1 if degree == 1 else 2 * degree)
        self.slope_points = lattice(u_degree) if geometry.axis is None else self.quadrature.points
        self._tables: dict[tuple[str, int, Derivative], np.ndarray] = {}

    def at_rule(self, name: str) -> np.ndarray:
        return self._sampled(name, self.quadrature.points, VALUE)

    def at_lattice(self, name: str) -> np.ndarray:
        return self._sampled(name, self.lattice, VALUE)

    def slopes(self, name: str) -> np.ndarray:
        """It is at the ``slope_points``, and has a first axis for the reference coordinates."""
        return np.array([self._sampled(name, self.slope_points, derivative) for derivative in FIRST_DERIVATIVES])

    def least(self, values: np.ndarray) -> tuple[float, ...]:
        """Return the least of ``values`` (cell, point of the lattice) over all ranks, and then its coordinates."""
        own: tuple[float, ...] = (math.inf,)
        if len(values):
            cell, point = np.unravel_index(values.argmin(), values.shape)
            place = self.geometry.cells[np.array([cell])].positions(self.lattice)[0, point]
            own = (float(values[cell, point]), *place.tolist())
        return min(self.geometry.comm.allgather(own))

    def _sampled(self, name: str, points: np.ndarray, derivative: Derivative) -> np.ndarray:
        function = self._state[name]
        key = name, id(points), derivative
        if key not in self._tables:
            self._tables[key] = basis(function.function_space(), points, derivative)
        return combine(self._tables[key], cell_values(function))
