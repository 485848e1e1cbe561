"""The pressure across an opening that is square to the axis.

In developed flow along a pipe, ∂r (p − σrr) = (σrr − σθθ + ρ uθ²)/r. So a second normal stress difference, or a swirl,
makes the pressure vary over the section, and an opening that held it uniform would disturb the flow. The variation at
one radius depends on all the others, which a hybrid form cannot express. So it is data, renewed until it stays put.
"""

import firedrake as fd
import numpy as np

from peterlin.base.runtime import everywhere, gathered, largest
from peterlin.discretisation.hdg.facet_nodes import FacetNodes
from peterlin.discretisation.hdg.inlets import STRAIGHT
from peterlin.mesh.axis import AROUND
from peterlin.mesh.sampling import gauss_integral
from peterlin.model.boundaries import Outflow, Pressure
from peterlin.model.fluids.material import Material
from peterlin.model.problem import Problem


class RadialBalance:
    """``variation`` is added to the pressure of those openings, and has the mean 0 on each."""

    def __init__(self, problem: Problem, law: Material, nodes: FacetNodes, degree: int) -> None:
        self._law = law
        self._nodes = nodes
        self._comm = problem.geometry.comm
        assert problem.geometry.radial is not None
        self._radial = problem.geometry.radial
        self.variation = fd.Function(fd.FunctionSpace(problem.mesh, "HDiv Trace", degree))
        # For each opening, an array (facet, node) in the order of the radius.
        self._openings = []
        for tag in problem.tags_with(Outflow, Pressure):
            own = nodes.of_tag(tag)
            if everywhere(self._comm, (np.abs(nodes.normals[own, self._radial]) < STRAIGHT).all()):
                order = np.lexsort([nodes.positions[own, self._radial], nodes.facets[own]])
                self._openings.append(own[order].reshape(-1, degree + 1))

    def update(self, u: np.ndarray, c: np.ndarray) -> float:
        """Take it from the facet unknowns, which are arrays (node, component). Return its largest change."""
        variation = np.zeros_like(self.variation.dat.data_ro)
        for nodes in self._openings:
            variation[nodes] = self._over(nodes, u[nodes], c[nodes])
        change = largest(self._comm, np.abs(variation - self.variation.dat.data_ro))
        self.variation.dat.data_wo[:] = variation
        return change

    def pulled_back(self, v: np.ndarray, u: np.ndarray, c: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the derivative of ∫ variation n·v by the facet unknowns, as an array (node, column of u and c).

        It is taken by differences, with one of the ``steps`` for each column.
        """
        both = np.hstack([u, c])
        result = np.zeros_like(both)
        for nodes in self._openings:
            radii = self._nodes.positions[nodes, self._radial]
            weights = self._nodes.weights[nodes]
            areas = self._nodes.areas[nodes]
            # The steps of _over, transposed and in the opposite order.
            loads = areas * (v[nodes, :AROUND] * self._nodes.normals[nodes]).sum(axis=2)
            loads -= areas * self._comm.allreduce(loads.sum()) / self._comm.allreduce(areas.sum())
            further_out = gathered(self._comm, radii[:, 0]) > radii[:, :1]
            of_slopes = weights * (further_out @ gathered(self._comm, loads.sum(axis=1)))[:, None]
            of_slopes += weights.sum(axis=1, keepdims=True) * loads @ gauss_integral(nodes.shape[1])
            for column, step in enumerate(np.diag(steps)):
                above, below = (
                    self._slopes(nodes, *np.split(both[nodes] + sign * step, [u.shape[1]], axis=2)) for sign in (1, -1)
                )
                result[nodes, column] = of_slopes * (above - below) / (2 * steps[column])
        return result

    def _slopes(self, nodes: np.ndarray, u: np.ndarray, c: np.ndarray) -> np.ndarray:
        law = self._law
        # A viscous fluid has no c on the facets, and no normal stresses in developed flow.
        stress = law.stresses(c) if c.shape[-1] else np.zeros((*nodes.shape, law.seen.size))
        difference = law.seen.entry(stress, self._radial, self._radial) - law.seen.entry(stress, AROUND, AROUND)
        turning = float(law.density) * (u[..., AROUND:] ** 2).sum(axis=2)
        return (difference + turning) / self._nodes.positions[nodes, self._radial]

    def _over(self, nodes: np.ndarray, u: np.ndarray, c: np.ndarray) -> np.ndarray:
        radii = self._nodes.positions[nodes, self._radial]
        weights = self._nodes.weights[nodes]
        areas = self._nodes.areas[nodes]
        slopes = self._slopes(nodes, u, c)
        rises = gathered(self._comm, (weights * slopes).sum(axis=1))
        further_in = gathered(self._comm, radii[:, 0]) < radii[:, :1]
        within = weights.sum(axis=1, keepdims=True) * slopes @ gauss_integral(nodes.shape[1]).T
        values = (further_in @ rises)[:, None] + within
        return values - self._comm.allreduce((areas * values).sum()) / self._comm.allreduce(areas.sum())
