"""The pressure across an opening that is square to the axis.

In developed flow along a pipe, ∂r (p − σrr) = (σrr − σθθ + ρ uθ²)/r. So a second normal stress difference, or a swirl,
makes the pressure vary over the section, and an opening that held it uniform would disturb the flow. The variation at
one radius depends on all the others, which a hybrid form cannot express. So it is data that each residual renews,
and its derivative is added to that of the form.
"""

from functools import cached_property

import firedrake as fd
import numpy as np

from peterlin.base.components import Components
from peterlin.base.runtime import everywhere, gathered, largest
from peterlin.discretisation.conditions.flow_rate import STRAIGHT
from peterlin.discretisation.facet_nodes import FacetNodes
from peterlin.mesh.axis import AROUND
from peterlin.mesh.sampling import gauss_integral
from peterlin.model.boundaries import Outflow, Pressure
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.problem import Problem


class RadialBalance:
    """``variation`` is added to the pressure of those openings, and has the mean 0 on each.

    It is a ``FacetCoupling``. The facet unknowns come as an array (node, component), with these ``columns``.
    """

    def __init__(
        self, problem: Problem, law: ConstitutiveLaw, nodes: FacetNodes, columns: Components, degree: int
    ) -> None:
        self._columns = columns
        # Without a swirl or a cross stress there is no variation.
        self.is_active = False
        self._law = law
        self._nodes = nodes
        self._comm = problem.geometry.comm
        assert problem.geometry.radial is not None
        self._radial = problem.geometry.radial
        self.variation = fd.Function(fd.FunctionSpace(problem.mesh, "HDiv Trace", degree))
        # For each opening, an array (facet, node) in the order of the radius.
        self._openings = []
        self._taken_at: list[np.ndarray] = []
        for tag in problem.tags_with(Outflow, Pressure):
            own = nodes.of_tag(tag)
            if everywhere(self._comm, (np.abs(nodes.normals[own, self._radial]) < STRAIGHT).all()):
                order = np.lexsort([nodes.positions[own, self._radial], nodes.facets[own]])
                self._openings.append(own[order].reshape(-1, degree + 1))

    def renew(self, facets: np.ndarray) -> float:
        """Take the variation from the facet unknowns. Return its largest change."""
        facets = facets.reshape(-1, self._columns.width)
        variation = np.zeros_like(self.variation.dat.data_ro)
        self._taken_at = [facets[nodes] for nodes in self._openings if self.is_active]
        vars(self).pop("_jacobians", None)
        for nodes, values in zip(self._openings, self._taken_at, strict=False):
            variation[nodes] = self._integrated(nodes, self._slopes(nodes, values))
        change = largest(self._comm, np.abs(variation - self.variation.dat.data_ro))
        self.variation.dat.data_wo[:] = variation
        return change

    def add_derivative(self, direction: np.ndarray, result: np.ndarray) -> None:
        """Add the change of ∫ variation n·v̂ along this ``direction``."""
        direction = direction.reshape(-1, self._columns.width)
        forces = self._columns.of(result.reshape(direction.shape), "u")
        for nodes, jacobian in zip(self._openings, self._jacobians, strict=False):
            change = self._integrated(nodes, (jacobian * direction[nodes]).sum(axis=2))
            forces[nodes, :AROUND] += (self._nodes.areas[nodes] * change)[..., None] * self._nodes.normals[nodes]

    def add_transposed_derivative(self, weights: np.ndarray, result: np.ndarray) -> None:
        v = self._columns.of(weights.reshape(-1, self._columns.width), "u")
        for nodes, jacobian in zip(self._openings, self._jacobians, strict=False):
            loads = self._nodes.areas[nodes] * (v[nodes, :AROUND] * self._nodes.normals[nodes]).sum(axis=2)
            result.reshape(-1, self._columns.width)[nodes] += self._pulled_back(nodes, loads)[..., None] * jacobian

    def _slopes(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return ∂r of the variation."""
        law = self._law
        swirl = self._columns.of(values, "u")[..., AROUND:]
        slopes = float(law.density) * (swirl**2).sum(axis=2)
        # A viscous fluid has no normal stresses in developed flow.
        if isinstance(law, ElasticLaw):
            slopes += self._difference(law.stresses(self._columns.of(values, "c")))
        return slopes / self._nodes.positions[nodes, self._radial]

    @cached_property
    def _jacobians(self) -> list[np.ndarray]:
        """For each opening, the derivatives of the slopes by the unknowns at their own nodes."""
        law = self._law
        columns = self._columns
        jacobians = []
        for nodes, values in zip(self._openings, self._taken_at, strict=False):
            jacobian = np.zeros_like(values)
            columns.of(jacobian, "u")[..., AROUND:] = 2 * float(law.density) * columns.of(values, "u")[..., AROUND:]
            if isinstance(law, ElasticLaw):
                for number, (mode, c) in enumerate(law.split(columns.of(values, "c"))):
                    stress = mode.observed.of(mode.observables.jacobian(c).swapaxes(-1, -2), "stress")
                    columns.of(jacobian, "c")[..., law.columns(number)] = self._difference(stress)
            jacobians.append(jacobian / self._nodes.positions[nodes, self._radial, None])
        return jacobians

    def _difference(self, stress: np.ndarray) -> np.ndarray:
        """Return σrr − σθθ."""
        seen = self._law.active_components
        return seen.entry(stress, self._radial, self._radial) - seen.entry(stress, AROUND, AROUND)

    def _integrated(self, nodes: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return the integral of the ``slopes`` over the radius that has the mean 0."""
        radii = self._nodes.positions[nodes, self._radial]
        weights = self._nodes.weights[nodes]
        areas = self._nodes.areas[nodes]
        rises = gathered(self._comm, (weights * slopes).sum(axis=1))
        further_in = gathered(self._comm, radii[:, 0]) < radii[:, :1]
        within = weights.sum(axis=1, keepdims=True) * slopes @ gauss_integral(nodes.shape[1]).T
        values = (further_in @ rises)[:, None] + within
        return values - self._comm.allreduce((areas * values).sum()) / self._comm.allreduce(areas.sum())

    def _pulled_back(self, nodes: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Apply the transpose of ``_integrated``."""
        radii = self._nodes.positions[nodes, self._radial]
        weights = self._nodes.weights[nodes]
        areas = self._nodes.areas[nodes]
        loads = loads - areas * self._comm.allreduce(loads.sum()) / self._comm.allreduce(areas.sum())
        further_out = gathered(self._comm, radii[:, 0]) > radii[:, :1]
        of_slopes = weights * (further_out @ gathered(self._comm, loads.sum(axis=1)))[:, None]
        return of_slopes + weights.sum(axis=1, keepdims=True) * loads @ gauss_integral(nodes.shape[1])
