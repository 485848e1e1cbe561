"""The radial momentum balance, which gives the pressure across an opening that is square to the axis.

In developed flow along a pipe, ∂r (p − σrr) = (σrr − σθθ + ρ uθ²)/r. So a second normal stress difference, or a swirl,
makes the pressure vary over the section, and an opening that held it uniform would disturb the flow. The variation at
one radius depends on all the others, which a hybrid form cannot express. So its slopes are global unknowns.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
from mpi4py import MPI
from scipy.sparse import csc_array, csr_array

from peterlin.base.components import Components
from peterlin.base.runtime import everywhere, gathered, largest
from peterlin.discretisation.conditions.flow_rate import STRAIGHT
from peterlin.discretisation.facet_data import FacetData, FacetNodes
from peterlin.linalg.bordered import Border, GlobalUnknowns
from peterlin.mesh.axis import AZIMUTHAL
from peterlin.mesh.geometry import cached_until_moved
from peterlin.mesh.sampling import gauss_integral
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology


class Section:
    """One opening, with this rank's ``nodes`` on it. Its global unknowns are the slopes at the nodes of all ranks.

    ``integral`` takes those to the variation at this rank's nodes, and ``columns`` to the residual of the facet
    unknowns, which have these ``components``.
    """

    def __init__(
        self, comm: MPI.Comm, facets: np.ndarray, all_nodes: FacetNodes, radial: int, components: Components
    ) -> None:
        """``facets`` is an array (facet, node), with the nodes of each facet in the order of the radius."""
        self.nodes = facets.ravel()
        self.radii = all_nodes.positions[self.nodes, radial]
        self.numbers = (comm.exscan(len(self.nodes)) or 0) + np.arange(len(self.nodes))
        radii = gathered(comm, all_nodes.positions[facets[:, 0], radial])
        weights = gathered(comm, all_nodes.weights[facets])
        areas = gathered(comm, all_nodes.areas[self.nodes])
        count = facets.shape[1]
        further_in = np.kron(radii < radii[:, None], np.ones((count, count))) * weights.ravel()
        integral = further_in + np.kron(np.diag(weights.sum(axis=1)), gauss_integral(count))
        self.integral = (integral - areas @ integral / areas.sum())[self.numbers]

        # Where each node's unknowns stand among this rank's facet unknowns: an array (node, component).
        self.places = components.width * self.nodes[:, None] + np.arange(components.width)
        forces = (all_nodes.areas[self.nodes, None] * all_nodes.normals[self.nodes])[..., None] * self.integral[:, None]
        rows, columns = np.broadcast_arrays(components.of(self.places, "u")[:, :AZIMUTHAL, None], np.arange(len(areas)))
        shape = components.width * len(all_nodes.facets), len(areas)
        self.columns = csc_array((forces.ravel(), (rows.ravel(), columns.ravel())), shape=shape)

    def rows(self, jacobian: np.ndarray) -> csr_array:
        """Return the derivatives of the slopes, from those by the unknowns at each one's own node."""
        rows, columns = np.broadcast_arrays(self.numbers[:, None], self.places)
        return csr_array((jacobian.ravel(), (rows.ravel(), columns.ravel())), shape=self.columns.shape[::-1])


class RadialBalance(GlobalUnknowns):
    """The ``variation`` that is added to the pressure of those openings among the ``tags``. Its mean on each is 0."""

    def __init__(
        self,
        problem: Problem,
        tags: Sequence[int],
        rheology: "Rheology",
        data: FacetData,
        components: Components,
        variation: fd.Function,
    ) -> None:
        assert problem.geometry.radial is not None
        self._radial = problem.geometry.radial
        self._comm = problem.geometry.comm
        self._has_swirl = problem.swirl
        self._rheology = rheology
        self._components = components
        self._variation = variation
        self._geometry = problem.geometry
        self._nodes = nodes = data.nodes
        self._facets = []
        for tag in tags:
            own = nodes.of_tag(tag)
            if everywhere(self._comm, (np.abs(nodes.normals[own, self._radial]) < STRAIGHT).all()):
                order = np.lexsort([nodes.positions[own, self._radial], nodes.facets[own]])
                self._facets.append(own[order].reshape(-1, data.degree + 1))
        # The facet unknowns of each section at the last renewal. Without a variation there are none.
        self._taken_at: list[np.ndarray] = []
        self._borders: list[Border] | None = None

    @property
    @cached_until_moved
    def _sections(self) -> list[Section]:
        return [Section(self._comm, facets, self._nodes, self._radial, self._components) for facets in self._facets]

    def renew(self, x: np.ndarray) -> float | None:
        is_active = self._has_swirl or self._rheology.has_cross_stress
        if not is_active and not self._taken_at:
            return None
        variation = np.zeros_like(self._variation.dat.data_ro)
        facets = x[len(x) - len(variation) * self._components.width :]
        self._taken_at = [facets[section.places] for section in self._sections if is_active]
        self._borders = None
        for section, values in zip(self._sections, self._taken_at, strict=False):
            variation[section.nodes] = section.integral @ gathered(self._comm, self._loads(values) / section.radii)
        change = largest(self._comm, np.abs(variation - self._variation.dat.data_ro))
        self._variation.dat.data_wo[:] = variation
        return change

    @property
    def borders(self) -> Sequence[Border]:
        if self._borders is None:
            self._borders = [
                Border(section.columns, section.rows(self._load_jacobian(values) / section.radii[:, None]), self._comm)
                for section, values in zip(self._sections, self._taken_at, strict=False)
            ]
        return self._borders

    def _loads(self, values: np.ndarray) -> np.ndarray:
        """Return σrr − σθθ + ρ uθ², from the facet unknowns (node, component)."""
        swirl = self._components.of(values, "u")[:, AZIMUTHAL:]
        inertia = float(self._rheology.law.density) * (swirl**2).sum(axis=1)
        return inertia + self._rheology.hoop_stress_difference(self._components, values, self._radial)

    def _load_jacobian(self, values: np.ndarray) -> np.ndarray:
        jacobian = self._rheology.hoop_stress_jacobian(self._components, values, self._radial)
        swirl = self._components.of(values, "u")[:, AZIMUTHAL:]
        self._components.of(jacobian, "u")[:, AZIMUTHAL:] = 2 * float(self._rheology.law.density) * swirl
        return jacobian
