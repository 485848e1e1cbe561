"""Values at given points."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.discretisation.base import Discretisation
from peterlin.mesh.axis import AZIMUTHAL
from peterlin.mesh.cells import Points, checked_points
from peterlin.mesh.reference import DIMENSION, FIRST_DERIVATIVES, VALUE, Derivative
from peterlin.mesh.sampling import basis, cell_values

# A fraction of the cell. It admits a point on a curved boundary that the mesh cuts off.
REACH = 0.1
# Where points off the mesh are expected, only this much is admitted.
ON_THE_BOUNDARY = 1e-6


class Probes:
    """The fields at given points. One on a facet takes its value from one of the cells that meet there.

    Those off the mesh are refused, unless there is a value for the ``outside``. Firedrake's PointEvaluator builds a
    mesh for each new set of points, which is too slow for a call at every step.
    """

    def __init__(
        self, discretisation: Discretisation, points: Points | Sequence[float], outside: float | None = None
    ) -> None:
        self.points = checked_points(points)
        self._outside = outside
        self._discretisation = discretisation
        self._u = discretisation.state["u"]
        self._geometry = discretisation.geometry
        comm = discretisation.geometry.comm
        near = np.flatnonzero(discretisation.geometry.cells.may_hold(self.points, REACH))
        cells, reference, distances = discretisation.geometry.cells.locate(self.points[near])
        all_distances = np.full(len(self.points), np.inf)
        all_distances[near] = distances
        by_rank = np.array(comm.allgather(all_distances))
        self._is_inside = by_rank.min(axis=0) <= (REACH if outside is None else ON_THE_BOUNDARY)
        if outside is None and not self._is_inside.all():
            x, y = self.points[self._is_inside.argmin()]
            raise InputError(f"the point ({x:g}, {y:g}) lies outside the mesh")
        is_own = (self._is_inside & (by_rank.argmin(axis=0) == comm.rank))[near]
        self._own = near[is_own]
        self._cells = cells[is_own]
        self._maps = discretisation.geometry.cells[self._cells]
        self._reference = reference[is_own, None]
        self._bases = {name: self._basis(function, VALUE) for name, function in discretisation.state.items()}

    def values(self) -> dict[str, np.ndarray]:
        """Return the fields, at the points inside."""
        discretisation = self._discretisation
        values = {}
        for name, field in discretisation.fields.items():
            own = self._sampled(discretisation.state[name], self._bases[name])
            values[name] = self._shared(self._maps.piola(own, self._reference) if field.is_piola_mapped else own)
        return discretisation.outputs(values)

    def all_values(self) -> dict[str, np.ndarray]:
        """Return them at all points, with what velocimetry and birefringence measure."""
        values = self.values()
        G = self._gradient(values["u"])
        twice_D = G + G.swapaxes(1, 2)
        of_solvent = float(self._discretisation.law.viscosity) * twice_D
        if heat := self._discretisation.problem.thermal:
            of_solvent *= heat.shift_factors(values["T"])[:, None, None]
        whole = values["stress"] + of_solvent
        values["grad_u"] = G
        values.setdefault("shear_rate", np.sqrt((twice_D**2).sum(axis=(1, 2)) / 2))
        values["principal_stress_difference"] = np.hypot(whole[:, 0, 0] - whole[:, 1, 1], 2 * whole[:, 0, 1])
        for name, inside in values.items():
            values[name] = np.full((len(self.points), *inside.shape[1:]), self._outside, dtype=float)
            values[name][self._is_inside] = inside
        return values

    def by_column(self, values: dict[str, np.ndarray], *, with_stress: bool) -> dict[str, np.ndarray]:
        """Return them by component. Without a C, or with several, there is always the stress."""
        each = (physics.columns(values, with_stress=with_stress) for physics in self._discretisation.physics)
        return {name: column for columns in each for name, column in columns.items()}

    def columns(self) -> dict[str, float]:
        """Return those of a row of the history."""
        named = self.by_column(self.values(), with_stress=False)
        return {
            f"point{index + 1}_{name}": float(column[index])
            for index in range(len(self.points))
            for name, column in named.items()
        }

    def _gradient(self, u: np.ndarray) -> np.ndarray:
        """Return ∂ui/∂xj as an array (point, i, j). With an axis, or in a duct, it has three rows."""
        maps = self._maps
        at = self._reference
        w = self._sampled(self._u, self._bases["u"])
        slopes = []
        for derivative in FIRST_DERIVATIVES:
            # Piola's map changes across a curved cell, and slowly.
            step = 1e-5 * np.array(derivative)
            of_map = (maps.piola(w, at + step) - maps.piola(w, at - step)) / 2e-5
            slopes.append(maps.piola(self._sampled(self._u, self._basis(self._u, derivative)), at) + of_map)
        in_straight_cell = np.moveaxis(maps.gradient(np.array(slopes)), 0, -1)
        in_plane = self._shared(in_straight_cell @ np.linalg.inv(maps.deformation_gradients(at)))
        radial = self._geometry.radial
        size = self._geometry.tensors.dimension
        G = np.zeros((len(u), size, size))
        G[:, : u.shape[1], :DIMENSION] = in_plane
        if radial is None:
            return G
        places = self.points[self._is_inside]
        # On the axis u/r is the limit ∂u/∂r.
        over_radius = G[..., radial].copy()
        off_axis = self._geometry.depths(places) > 0
        over_radius[off_axis, : u.shape[1]] = u[off_axis] / places[off_axis, radial, None]
        G[:, AZIMUTHAL, AZIMUTHAL] = over_radius[:, radial]
        G[:, radial, AZIMUTHAL] = -over_radius[:, AZIMUTHAL]
        return G

    def _basis(self, function: fd.Function, derivative: Derivative) -> np.ndarray:
        return basis(function.function_space(), self._reference[:, 0], derivative)

    def _sampled(self, function: fd.Function, weights: np.ndarray) -> np.ndarray:
        """Return an array (cell, 1, component), with a cell for each of this rank's points."""
        return weights[:, None] @ cell_values(function, self._cells)

    def _shared(self, own: np.ndarray) -> np.ndarray:
        """Turn such an array into one with a row for each point inside, on all ranks."""
        values = np.zeros((len(self.points), *own.shape[2:]))
        values[self._own] = own[:, 0]
        return self._geometry.comm.allreduce(values[self._is_inside])
