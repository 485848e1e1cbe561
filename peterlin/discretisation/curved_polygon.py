"""A Symmetry, or a wall with slip, on a polygon that stands for a curve.

With u·n = 0 on each edge the fluid would have to turn every corner, and would stick. So it may cross an edge, to
carry on through the sliver between the edge and the curve. What leaves through an edge comes back through it.
"""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from ufl import dot
from ufl.core.expr import Expr

from peterlin.mesh.axis import AZIMUTHAL, Axisymmetric
from peterlin.mesh.curvature import curvatures
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import facet_rule, fit, set_cell_values
from peterlin.mesh.tags import Tags


@dataclass(frozen=True)
class CurvedPolygon:
    """Two fields on the facets: the ``curvature``, 0 where none slides, and the ``offset`` from their middles."""

    geometry: Geometry
    curvature: fd.Function
    offset: fd.Function

    def normal_velocity(self, u: Expr) -> Expr:
        """∂s (δ u·t), where δ = ½ κ (h²/4 − s²) is the width of the sliver at the distance s from the middle.

        With an axis the sliver is a ring, and it is ∂s (r δ u·t)/r.
        """
        geometry = self.geometry
        t = geometry.t
        width = self.curvature / 2 * (geometry.facet_size**2 / 4 - dot(self.offset, self.offset))
        spreading = dot(t, dot(geometry.grad(u), t))
        if isinstance(geometry, Axisymmetric):
            spreading += dot(u, t) * geometry.azimuthal_derivative(t)[AZIMUTHAL]
        return width * spreading - self.curvature * dot(geometry.vector(self.offset), u)


def curved_polygon(tags: Tags, facets: np.ndarray) -> CurvedPolygon | None:
    """Return the shape of the sliding ``facets``, or None if they are straight."""
    if not tags.any(facets):
        return None
    values = curvatures(tags, facets)
    if not tags.any(values):
        return None
    curvature = fd.Function(tags.space)
    set_cell_values(curvature, values[..., None])
    offset = fd.Function(fd.VectorFunctionSpace(tags.geometry.mesh, "HDiv Trace", 1))
    cells = tags.geometry.cells
    points, weights = facet_rule(2)
    middles = cells.facet_middles.repeat(len(points) // tags.geometry.facets_per_cell, axis=1)
    fit(offset, (points, weights), cells.positions(points) - middles)
    return CurvedPolygon(tags.geometry, curvature, offset)
