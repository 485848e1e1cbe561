"""The named fields of a discretisation."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl.core.expr import Expr

from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import sample

# By the name of a field: its values, at the nodes or at points.
Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class Field:
    """An unknown that is a discontinuous polynomial in each cell, of the ``degree`` k or k − 1.

    ``size`` is the number of its components, or None for a scalar. With several ``copies``, one for each mode of the
    fluid, it has that many times as many. It ``has_trace`` if it has an unknown on the facets too, and
    ``is_transient`` if its equation has a time derivative. Newton's method changes one that ``is_damped`` by at most 1
    in a step, as suits a logarithm.
    """

    name: str
    degree: int
    size: int | None = None
    copies: int = 1
    has_trace: bool = True
    is_transient: bool = True
    is_damped: bool = False
    # Whether its polynomials stand for a velocity, by the Piola transform.
    is_piola_mapped: bool = False
    # An unknown of a solver, but no field of a state, may be a trace alone.
    is_in_cells: bool = True
    # Whether each copy is a group of unknowns that can be factorised apart from the flow.
    is_separable: bool = False

    @property
    def width(self) -> int:
        """The number of components of all copies."""
        return (self.size or 1) * self.copies

    def space(self, mesh: fd.MeshGeometry) -> Space:
        if self.size is None:
            return fd.FunctionSpace(mesh, "DG", self.degree)
        return fd.VectorFunctionSpace(mesh, "DG", self.degree, dim=self.width)

    def mapped(self, polynomials: Expr, geometry: Geometry) -> Expr:
        """Return the field that these ``polynomials`` stand for, in UFL."""
        return geometry.velocity(polynomials) if self.is_piola_mapped else polynomials

    def sample(self, function: fd.Function, geometry: Geometry, points: np.ndarray) -> np.ndarray:
        """Return it at the reference ``points``, as an array (cell, point, component)."""
        return geometry.sample_velocity(function, points) if self.is_piola_mapped else sample(function, points)
