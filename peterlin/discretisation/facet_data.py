"""Boundary data at the nodes of the facet unknowns."""

import firedrake as fd
import numpy as np
from ufl import inner
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.base.components import Components
from peterlin.base.errors import SMALLEST_DATA, RunError
from peterlin.base.runtime import everywhere
from peterlin.discretisation.projection import data_degree, uniform_values
from peterlin.mesh.geometry import cached_until_moved
from peterlin.mesh.reference import DIMENSION
from peterlin.mesh.sampling import node_points, reference_mass, set_cell_values
from peterlin.mesh.tags import Tags
from peterlin.model.data_checks import not_finite
from peterlin.model.problem import Problem

AT_NODES = Components(position=DIMENSION, normal=DIMENSION, fraction=1, weight=1, area=1, facet=1)


class FacetNodes:
    """This rank's nodes of a trace space, with their ``positions``, ``normals`` and the numbers of their ``facets``.

    The nodes of a trace space are each facet's Gauss points, so on its chord its mass matrix is diagonal, and is the
    ``weights``. ``areas`` are the same for the true surface, and ``fractions`` for a facet of length 1.
    """

    def __init__(self, tags: Tags, degree: int) -> None:
        self._geometry = tags.geometry
        self._tags = tags
        self._of_tag: dict[int, np.ndarray] = {}
        self.facet_count = tags.space.node_set.size
        self._nodal = fd.Function(fd.VectorFunctionSpace(tags.geometry.mesh, "HDiv Trace", degree, dim=AT_NODES.width))
        self.fractions = AT_NODES.of(self._values(), "fraction").ravel()
        self.facets = AT_NODES.of(self._values(), "facet").ravel().astype(int)

    @property
    def positions(self) -> np.ndarray:
        return AT_NODES.of(self._values(), "position")

    @property
    def normals(self) -> np.ndarray:
        return AT_NODES.of(self._values(), "normal")

    @property
    def weights(self) -> np.ndarray:
        return AT_NODES.of(self._values(), "weight").ravel()

    @property
    def areas(self) -> np.ndarray:
        return AT_NODES.of(self._values(), "area").ravel()

    @cached_until_moved
    def _values(self) -> np.ndarray:
        geometry = self._geometry
        nodal = self._nodal
        fractions = np.diag(reference_mass(nodal.function_space())).reshape(geometry.facets_per_cell, -1, 1)
        frames = geometry.cells.frames(node_points(nodal.function_space()))
        by_node = AT_NODES.pack(
            fraction=fractions,
            position=frames.positions,
            normal=frames.normals,
            weight=fractions * geometry.cells.facet_sizes[..., None, None],
            area=fractions * (frames.lengths * geometry.depths(frames.positions))[..., None],
            facet=self._tags.space.cell_node_map().values[..., None, None],
        )
        set_cell_values(nodal, by_node.reshape(len(by_node), fractions.size, AT_NODES.width))
        return nodal.dat.data_ro.copy()

    def of_tag(self, tag: int) -> np.ndarray:
        if tag not in self._of_tag:
            self._of_tag[tag] = np.flatnonzero((self._tags.facets([tag]) & ~self._tags.on_axis)[self.facets])
        return self._of_tag[tag]

    def by_facet(self, values: np.ndarray) -> np.ndarray:
        """Sum ``values``, one for each node, over each of this rank's facets."""
        return np.bincount(self.facets, values, self.facet_count)

    def fluxes(self, u: np.ndarray) -> np.ndarray:
        """Return the flux of ``u`` (node, component) out through each node's part of its facet."""
        return self.areas * (u[:, : self.normals.shape[1]] * self.normals).sum(axis=1)

    def total_speed(self, u: np.ndarray) -> float:
        """Return ∫ |u| over the facets of all ranks. That is what a flux is measured against."""
        return float(self._tags.geometry.comm.allreduce(self.areas @ np.hypot.reduce(u, axis=1)))


class FacetData:
    """Projections of boundary data onto the trace space. The forms see only these, so all problems share their kernels.

    Data that is not finite is bad input at first, and an error of the run once ``is_running`` has been set.
    """

    def __init__(self, problem: Problem, degree: int) -> None:
        self._tags = problem.tags
        self._geometry = problem.geometry
        self.degree = degree
        self.nodes = FacetNodes(problem.tags, degree)
        self.is_running = False
        self._moments: dict[tuple[str, int], Assembled] = {}

    def function(self, size: int | None = None) -> fd.Function:
        """Return a new Function on the facets: a scalar, or a vector of this ``size``."""
        mesh = self._geometry.mesh
        if size is None:
            return fd.Function(fd.FunctionSpace(mesh, "HDiv Trace", self.degree))
        return fd.Function(fd.VectorFunctionSpace(mesh, "HDiv Trace", self.degree, dim=size))

    def projected(self, name: str, tag: int, value: Expr, *, interpolated: bool = False) -> np.ndarray:
        """Return the L² projection of the vector ``value``, which keeps each facet's flux, at the nodes of ``tag``.

        What has a range to keep to is ``interpolated`` instead, by the rule of the nodes: that cannot overshoot.
        The ``name`` is for messages, and must always stand for the same ``value`` on a tag.
        """
        nodes = self.nodes.of_tag(tag)
        if (uniform := uniform_values(value)) is not None:
            found = np.tile(uniform, (len(nodes), 1))
        else:
            if (name, tag) not in self._moments:
                degree = 2 * self.degree + 1 if interpolated else data_degree(self.degree)
                self._moments[name, tag] = self.moments(value, degree, tag)
            moments = self._moments[name, tag].update().dat
            found = moments.data_ro.reshape(-1, moments.cdim)[nodes] / self.nodes.weights[nodes, None]
        self.check_finite(name, tag, found)
        return found * (np.abs(found) >= SMALLEST_DATA)

    def check_finite(self, name: str, tag: int, values: np.ndarray) -> None:
        if not everywhere(self._geometry.comm, np.isfinite(values).all()):
            error = not_finite(f"{name} on boundary {self._tags.describe(tag)}")
            raise RunError(str(error)) if self.is_running else error

    def moments(self, value: Expr, degree: int, tag: int | None = None) -> Assembled:
        """Return the integrals of a vector against the basis, over one ``tag`` or else the whole outer boundary."""
        space = fd.VectorFunctionSpace(self._geometry.mesh, "HDiv Trace", self.degree, dim=len(value))
        moment = inner(value, fd.TestFunction(space))
        form = moment * self._geometry.flat_ds(degree, tag)
        if tag is not None and self._tags.is_inside(tag):
            form += moment("+") * self._geometry.flat_dS(degree, tag)
        return Assembled(form)
