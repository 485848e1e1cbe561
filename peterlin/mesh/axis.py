"""Axisymmetric geometry: a body of revolution, whose mesh is a meridional half plane."""

import math

import firedrake as fd
import numpy as np
import ufl
from ufl import Measure
from ufl.core.expr import Expr

from peterlin.base.components import WHOLE, WITH_C33
from peterlin.base.errors import InputError
from peterlin.base.runtime import failing_together, largest
from peterlin.mesh.cells import Cells, Frames
from peterlin.mesh.geometry import CellBoundaries, Weighted
from peterlin.mesh.reference import FACET_MIDDLES, lattice
from peterlin.mesh.spatial import THIRD, Spatial, entries

# The index of the azimuthal direction. The other two are the mesh's own.
AZIMUTHAL = THIRD
# A radius below this fraction of the largest counts as 0.
ON_AXIS = 1e-9


class Axisymmetric(Spatial):
    """The geometry of a body of revolution, in cylindrical coordinates.

    In the forms, vectors have three components and tensors three rows, and the measures are the whole body's. Without
    ``swirl`` the azimuthal component is the literal 0, so its terms are never compiled.
    """

    radial: int

    def __init__(self, mesh: fd.MeshGeometry, axis: str, *, swirl: bool) -> None:
        self.axis = axis
        self.radial = 1 if axis == "x" else 0
        self.swirl = swirl
        self.components = 3 if swirl else 2
        self.tensors = WHOLE if swirl else WITH_C33
        super().__init__(mesh)
        self._zero = ON_AXIS * largest(self.comm, np.abs(self.cells.vertices[..., self.radial]))
        self._check_side()
        self.r = self.x[self.radial]
        # On the axis every term has the weight 0, and must only be finite.
        self._inverse_radius = 1 / ufl.max_value(self.r, fd.Constant(self._zero))

    @property
    def is_solenoidal(self) -> bool:
        return False

    def third_slope(self, field: Expr) -> Expr:
        """The third coordinate is the angle."""
        return super().third_slope(field) * self._inverse_radius

    def azimuthal_derivative(self, field: Expr) -> Expr:
        """Return the azimuthal derivative (1/r) ∂/∂θ of a vector or a tensor, which comes from the rotating basis."""
        given = entries(field)
        change = np.zeros_like(given)
        for slot in range(given.ndim):
            before = np.moveaxis(given, slot, 0)
            after = np.moveaxis(change, slot, 0)
            after[self.radial] = after[self.radial] - before[AZIMUTHAL]
            after[AZIMUTHAL] = after[AZIMUTHAL] + before[self.radial]
        return ufl.as_tensor(np.vectorize(lambda entry: entry * self._inverse_radius, [object])(change).tolist())

    def cell_degree(self, k: int) -> int:
        """Return a degree that also integrates the radius exactly. Otherwise a constant pressure would drive a flow."""
        return max(super().cell_degree(k), k - 1 + self.order)

    def facet_degree(self, k: int) -> int:
        return max(super().facet_degree(k), k + self.order)

    def depths(self, positions: np.ndarray) -> np.ndarray:
        radii = positions[..., self.radial]
        return 2 * math.pi * np.where(radii > self._zero, radii, 0)

    def on_axis(self, cells: Cells) -> np.ndarray:
        ends = self.depths(cells.facet_ends).any(axis=2)
        return ~ends & (self.depths(cells.positions(FACET_MIDDLES)) == 0)

    def transposed_gradient(self, u: np.ndarray, frames: Frames) -> np.ndarray:
        depths = self.depths(frames.positions)[..., None]
        over_radius = 2 * math.pi * u / np.where(depths > 0, depths, np.inf)
        hoop_strain = over_radius[..., [self.radial]]
        in_plane = super().transposed_gradient(u[..., :AZIMUTHAL], frames) - hoop_strain * frames.normals
        return np.concatenate([in_plane, -over_radius[..., AZIMUTHAL:] * frames.normals[..., [self.radial]]], axis=-1)

    def per_depth(self, integrand: Expr) -> Expr:
        return integrand * self._inverse_radius / (2 * math.pi)

    def _third_derivative(self, field: Expr) -> Expr:
        """A vector of a tensor's stored components, which is never three long, is treated as scalars."""
        is_tensor = set(field.ufl_shape) == {3}
        return self.third_slope(field) + self.azimuthal_derivative(field) if is_tensor else self.third_slope(field)

    def _of_body(self, measure: Measure | CellBoundaries) -> Weighted:
        return Weighted(2 * math.pi * self.r, measure)

    def _check_side(self) -> None:
        positions = self.cells.positions(lattice(2 * self.order)).reshape(-1, self.dimension)
        radii = positions[:, self.radial]
        with failing_together(self.comm):
            if radii.min(initial=0) < -self._zero:
                x, y = positions[radii.argmin()]
                radius = "xy"[self.radial]
                raise InputError(
                    f'the mesh crosses the axis, or lies beyond it: it reaches ({x:g}, {y:g}). With axis="{self.axis}" '
                    f"the radius is {radius}, so mesh only the half with {radius} >= 0."
                )
