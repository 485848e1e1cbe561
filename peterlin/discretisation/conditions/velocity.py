"""A prescribed velocity."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
from ufl import conditional, dot
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.discretisation.conditions.base import BoundaryTerms, Misses, NodalData
from peterlin.discretisation.facet_data import FacetData
from peterlin.discretisation.projection import data_degree, uniform_values
from peterlin.model.boundaries import Condition, Marker
from peterlin.model.expressions import Data, anchored, flattened
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology


@dataclass(frozen=True)
class Velocity(Condition):
    """A prescribed velocity, or Dirichlet condition: an inlet, an outlet, or a wall that slides.

    Args:
        u: The velocity, a vector in length/time. With swirl, or in a duct, it may have a third component.
        C: The conformation of the fluid that enters, dimensionless. It may be a list with one for each mode. By
            default that of steady shear at u's local shear rate.
    """

    u: Data
    C: Data | None = None

    markers = Marker.GIVEN_VELOCITY

    @property
    def terms(self) -> tuple[Any, ...]:
        return (VelocityTerms,)


class VelocityTerms(BoundaryTerms):
    """The data of each Velocity. ``DirichletTerms`` imposes it."""

    def __init__(self, problem: Problem, conditions: dict[int, Velocity], data: FacetData) -> None:
        super().__init__(problem, conditions, data)
        self._flux_moments: dict[int, Assembled] = {}

    def evaluate(self, values: NodalData, rheology: "Rheology") -> None:
        for tag, condition in self.conditions.items():
            nodes = self.data.nodes.of_tag(tag)
            values.u[nodes] = values.load_factor * self.data.projected("u", tag, condition.u)
            if self.problem.geometry.is_curved:
                values.fluxes[nodes] = values.load_factor * self._curved_fluxes(tag)[nodes]
            else:
                values.fluxes[nodes] = self.data.nodes.fluxes(values.u)[nodes]
            values.gradients[tag] = partial(self._gradient, tag, values.load_factor)

    @staticmethod
    def misses(problem: Problem, condition: Velocity, u: Expr, p: Expr) -> Misses:
        exact = problem.exact
        assert exact is not None
        misses = {}
        if condition.u != exact.u:
            misses["velocity"] = u - problem.geometry.vector(condition.u), "u"
        if condition.C is not None and condition.C != exact.C:
            enters = conditional(dot(u, problem.geometry.n) < 0, 1, 0)
            misses["conformation"] = enters * (problem.completed(condition.C) - problem.completed(exact.C)), "C"
        return misses

    def _curved_fluxes(self, tag: int) -> np.ndarray:
        """Return the flux of the true u through each node's part of the true curve."""
        if tag not in self._flux_moments:
            geometry = self.problem.geometry
            test = fd.TestFunction(fd.FunctionSpace(geometry.mesh, "HDiv Trace", self.data.degree))
            ds = geometry.ds(data_degree(self.data.degree) + 2 * geometry.order, tag)
            self._flux_moments[tag] = Assembled(dot(geometry.vector(self.conditions[tag].u), geometry.n) * test * ds)
        return self._flux_moments[tag].update().dat.data_ro

    def _gradient(self, tag: int, load_factor: float) -> np.ndarray:
        """Return ∇u at the nodes of a tag, as an array (node, row, column)."""
        geometry = self.problem.geometry
        u = geometry.vector(self.conditions[tag].u)
        shape = len(self.data.nodes.of_tag(tag)), len(u), len(u)
        if uniform_values(u) is not None and geometry.axis is None:
            return np.zeros(shape)
        gradient = geometry.grad(anchored(u, geometry.mesh))
        return load_factor * self.data.projected("the gradient of u", tag, flattened(gradient)).reshape(shape)
