"""The prescribed values on the facets."""

from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import as_vector, inner
from ufl.core.expr import Expr

from peterlin.algebra.assembled import Assembled
from peterlin.base.components import PLANE, Components
from peterlin.base.errors import RunError
from peterlin.base.runtime import everywhere, largest
from peterlin.discretisation.hdg.facet_nodes import FacetNodes
from peterlin.discretisation.hdg.fluxes import Fluxes
from peterlin.discretisation.projection import data_degree, uniform_values
from peterlin.mesh.cells import quarter_turn
from peterlin.model.boundaries import Pressure, Velocity
from peterlin.model.data_checks import not_finite
from peterlin.model.expressions import Watch, anchored, flattened
from peterlin.model.fluids.law import Law
from peterlin.model.fluids.shear import SteadyShear
from peterlin.model.fluids.tensors import all_components
from peterlin.model.problem import Problem


class BoundaryData:
    """``u``, ``p`` and ``c`` on the facets, which are the ``components`` of ``values``.

    The switch ``C_given`` is 1 where a Velocity lets fluid in.
    """

    def __init__(self, problem: Problem, degree: int, law: Law) -> None:
        self._problem = problem
        self._geometry = problem.geometry
        self._law = law
        self._degree = degree
        self.components = Components(u=self._geometry.dimension, p=1, c=law.size)
        self.values = fd.Function(fd.VectorFunctionSpace(problem.mesh, "HDiv Trace", degree, dim=self.components.width))
        self.u = as_vector(self.components.entries(self.values, "u"))
        (self.p,) = self.components.entries(self.values, "p")
        self.c = as_vector(self.components.entries(self.values, "c"))
        self.C_given = fd.Function(problem.tags.space)

        self._nodes = FacetNodes(problem.tags, degree)
        self._fluxes = Fluxes(problem, self._nodes)
        self._conditions = {tag: b for tag, b in problem.boundaries.items() if isinstance(b, Velocity | Pressure)}
        self._nodes_of = {tag: self._nodes.of_tag(tag) for tag in self._conditions}
        data = [value for b in self._conditions.values() for value in vars(b).values() if value is not None]
        self._watch = Watch(*data, *law.foreign_constants)
        self._moments: dict[tuple[str, int], Assembled] = {}
        self._evaluated_for: object = None

    @cached_property
    def shear(self) -> SteadyShear:
        return SteadyShear(self._law.fluid)

    @property
    def greatest_speed(self) -> float:
        return largest(self._geometry.comm, np.abs(self.components.of(self.values.dat.data_ro, "u")))

    def update(self, strength: float = 1) -> None:
        """Evaluate the data at the problem's time. ``strength`` scales all of it, from rest at 0."""
        wanted = strength, self._law.fluid.parameters, self._watch.values()
        if not self._conditions or wanted == self._evaluated_for:
            return
        values = np.zeros_like(self.values.dat.data_ro)
        u = self.components.of(values, "u")
        p = self.components.of(values, "p")
        c = self.components.of(values, "c")
        for tag, condition in self._conditions.items():
            if isinstance(condition, Velocity):
                u[self._nodes_of[tag]] = strength * self._projected("u", tag, condition.u)
            else:
                p[self._nodes_of[tag]] = strength * self._projected("p", tag, as_vector([condition.p]))
        self._fluxes.close_leaks(u, lambda tag: strength * self._largest_divergence(tag))
        inflow = self._fluxes.inflow(u)

        for tag, condition in self._conditions.items():
            nodes = self._nodes_of[tag]
            if condition.C is not None:
                given = self._projected("C", tag, all_components(self._problem.completed(condition.C)))
                rest = self._law.resting
                c[nodes] = rest + strength * (self._encoded(tag, given) - rest)
            elif isinstance(condition, Velocity) and self._problem.tags.any(inflow[self._nodes.facets[nodes]]):
                developed = self._developed(u[nodes], strength * self._gradient(tag), self._nodes.normals[nodes])
                c[nodes] = self._encoded(tag, developed)

        self.values.dat.data_wo[:] = values
        self.C_given.dat.data_wo[:] = inflow
        self._evaluated_for = wanted

    def _encoded(self, tag: int, C: np.ndarray) -> np.ndarray:
        return self._law.encode(f"C on boundary {self._problem.tags.describe(tag)}", C, self._geometry.comm)

    def _gradient(self, tag: int) -> np.ndarray:
        """Return ∇u of a Velocity at its nodes, as an array (node, row, column)."""
        condition = self._conditions[tag]
        assert isinstance(condition, Velocity)
        shape = len(self._nodes_of[tag]), len(self.u), self._geometry.dimension
        if uniform_values(condition.u) is not None:
            return np.zeros(shape)
        gradient = self._geometry.grad(anchored(condition.u, self._geometry.mesh))
        return self._projected("the gradient of u", tag, flattened(gradient)).reshape(shape)

    def _largest_divergence(self, tag: int) -> float:
        return largest(self._geometry.comm, np.abs(np.trace(self._gradient(tag), axis1=1, axis2=2)))

    def _projected(self, name: str, tag: int, value: Expr) -> np.ndarray:
        """Return the L² projection of the vector ``value``, which keeps each facet's flux, at the nodes of ``tag``."""
        nodes = self._nodes_of[tag]
        if (uniform := uniform_values(value)) is not None:
            found = np.tile(uniform, (len(nodes), 1))
        else:
            if (name, tag) not in self._moments:
                self._moments[name, tag] = self._moments_of(name, tag, value)
            moments = self._moments[name, tag].update().dat
            found = moments.data_ro.reshape(-1, moments.cdim)[nodes] / self._nodes.weights[nodes, None]
        if not everywhere(self._geometry.comm, np.isfinite(found).all()):
            error = not_finite(f"{name} on boundary {self._problem.tags.describe(tag)}")
            # Data that fails only in the course of a run is no bad input.
            raise error if self._evaluated_for is None else RunError(str(error))
        return found

    def _moments_of(self, name: str, tag: int, value: Expr) -> Assembled:
        degree = data_degree(self._degree)
        if name == "C" and self._law.has_range:
            # A C with a range to keep to is interpolated instead, by the rule of the nodes: that cannot overshoot.
            degree = 2 * self._degree + 1
        space = fd.VectorFunctionSpace(self._geometry.mesh, "HDiv Trace", self._degree, dim=len(value))
        moment = inner(value, fd.TestFunction(space))
        form = moment * self._geometry.ds(degree, tag)
        if self._problem.tags.is_inside(tag):
            form += moment("+") * self._geometry.dS(degree, tag)
        return Assembled(form)

    def _developed(self, u: np.ndarray, G: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return the components of C in steady shear along ``u``, at the rate at which u changes across itself."""
        along = np.where(u.any(axis=1, keepdims=True), u, normals)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        across = quarter_turn(along)
        C, _ = self.shear(self._law.fluid, np.einsum("pi,pij,pj->p", along, G, across))
        axes = np.stack([along, across], axis=2)
        turned = axes @ PLANE.unpack(C) @ axes.swapaxes(1, 2)
        return np.column_stack([PLANE.pack(turned), PLANE.others(C)])
