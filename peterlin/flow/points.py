"""Values at given points."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.discretisation.scheme import Scheme
from peterlin.flow.observer import Observer, by_mode
from peterlin.mesh.axis import AROUND
from peterlin.mesh.reference import DIMENSION, FIRST_DERIVATIVES, VALUE, Derivative
from peterlin.mesh.sampling import basis, cell_values

Points = Sequence[Sequence[float]] | np.ndarray
# A share of the cell. It admits a point on a curved boundary that the mesh cuts off.
REACH = 0.1
# Where points off the mesh are expected, only this much is admitted.
ON_THE_BOUNDARY = 1e-6


def checked_points(points: Points | Sequence[float]) -> np.ndarray:
    """Return an array (point, coordinate)."""
    try:
        array = np.array(points, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[1:] != (DIMENSION,) or not np.isfinite(array).all():
        raise InputError(f"points must be pairs (x, y) of finite numbers, not {points!r}")
    return array


class Probes:
    """A point on a facet takes its value from one of the cells that meet there.

    Those off the mesh are refused, unless there is a value for the ``outside``. Firedrake's PointEvaluator builds a
    mesh for each new set of points, which is too slow for a call at every step.
    """

    def __init__(
        self, scheme: Scheme, observer: Observer, points: Points | Sequence[float], outside: float | None = None
    ) -> None:
        self.points = checked_points(points)
        self._outside = outside
        state = self._state = scheme.state
        self._geometry = scheme.geometry
        self._law = scheme.law
        self._observer = observer
        comm = scheme.geometry.comm
        near = np.flatnonzero(scheme.geometry.cells.may_hold(self.points, REACH))
        cells, reference, distances = scheme.geometry.cells.locate(self.points[near])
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
        self._maps = scheme.geometry.cells[self._cells]
        self._reference = reference[is_own, None]
        self._bases = {function: self._basis(function, VALUE) for function in (state.u, state.p, state.c)}

    def values(self) -> dict[str, np.ndarray]:
        """Return the fields, at the points inside."""
        w, p, c = (self._sampled(function, weights) for function, weights in self._bases.items())
        return self._observer.named(*map(self._shared, (self._maps.pushed(w, self._reference), p, c)))

    def all_values(self) -> dict[str, np.ndarray]:
        """Return them at all points, with what velocimetry and birefringence measure."""
        values = self.values()
        G = self._gradient(values["u"])
        twice_D = G + G.swapaxes(1, 2)
        whole = values["stress"] + float(self._law.viscosity) * twice_D
        values["grad_u"] = G
        values.setdefault("shear_rate", np.sqrt((twice_D**2).sum(axis=(1, 2)) / 2))
        values["principal_stress_difference"] = np.hypot(whole[:, 0, 0] - whole[:, 1, 1], 2 * whole[:, 0, 1])
        for name, inside in values.items():
            values[name] = np.full((len(self.points), *inside.shape[1:]), self._outside, dtype=float)
            values[name][self._is_inside] = inside
        return values

    def by_column(self, values: dict[str, np.ndarray], *, with_stress: bool) -> dict[str, np.ndarray]:
        """Return u, p and the tensors by component. Without a C, or with several, there is always the stress."""
        layout = self._law.active_components
        named = {f"u{axis}": column for axis, column in enumerate(values["u"].T, start=1)} | {"p": values["p"]}
        tensors = by_mode(values["C"], self._law.mode_count) if "C" in values else {}
        if with_stress or len(tensors) != 1:
            tensors["stress"] = values["stress"]
        for name, tensor in tensors.items():
            prefix = f"{name}_" if name[-1].isdigit() else name
            named |= dict(zip((prefix + label for label in layout.labels), layout.pack(tensor).T, strict=True))
        return named

    def columns(self) -> dict[str, float]:
        """Return those of a row of the history."""
        named = self.by_column(self.values(), with_stress=False)
        return {
            f"point{index + 1}_{name}": float(column[index])
            for index in range(len(self.points))
            for name, column in named.items()
        }

    def _gradient(self, u: np.ndarray) -> np.ndarray:
        """Return ∂ui/∂xj as an array (point, i, j). With an axis it has three rows, and needs the velocity ``u``."""
        maps = self._maps
        at = self._reference
        w = self._sampled(self._state.u, self._bases[self._state.u])
        slopes = []
        for derivative in FIRST_DERIVATIVES:
            # Piola's map changes across a curved cell, and slowly.
            step = 1e-5 * np.array(derivative)
            of_map = (maps.pushed(w, at + step) - maps.pushed(w, at - step)) / 2e-5
            slopes.append(
                maps.pushed(self._sampled(self._state.u, self._basis(self._state.u, derivative)), at) + of_map
            )
        in_straight_cell = np.moveaxis(maps.gradient(np.array(slopes)), 0, -1)
        in_plane = self._shared(in_straight_cell @ np.linalg.inv(maps.deformation_gradients(at)))
        radial = self._geometry.radial
        if radial is None:
            return in_plane
        G = np.zeros((len(u), 3, 3))
        G[:, : u.shape[1], :DIMENSION] = in_plane
        places = self.points[self._is_inside]
        # On the axis u/r is the limit ∂u/∂r.
        over_radius = G[..., radial].copy()
        off_axis = self._geometry.depths(places) > 0
        over_radius[off_axis, : u.shape[1]] = u[off_axis] / places[off_axis, radial, None]
        G[:, AROUND, AROUND] = over_radius[:, radial]
        G[:, radial, AROUND] = -over_radius[:, AROUND]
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
