"""The shape of the free surfaces as global unknowns, with the derivative of all equations by it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import firedrake as fd
import numpy as np
from scipy.sparse import csr_array, kron
from scipy.sparse.linalg import LinearOperator

from peterlin.assembly.layout import Layout
from peterlin.base.components import Components
from peterlin.discretisation.facet_data import FacetNodes
from peterlin.discretisation.surface_loads import LOADS, SurfaceLoads
from peterlin.linalg.bordered import Border, GlobalUnknowns
from peterlin.mesh.axis import AZIMUTHAL
from peterlin.mesh.spines import Spines

SLOPE = "surface_slope"
# Derivatives by the shape are central differences, over a step that strains the cells by this much. A long jet
# magnifies the bias of one-sided differences a million times, and Newton's method would then converge only linearly.
STRAIN = 3e-6


class ShapeUnknowns(GlobalUnknowns):
    """The shape, which is the integral of the slopes among the facet unknowns. The mesh follows it.

    ``function`` has its ``loads`` for the forms. ``follow`` evaluates the data that depends on where the mesh is.
    While the surfaces are ``held``, the shape stays as it is.
    """

    is_dominant = True

    def __init__(
        self,
        spines: Spines,
        loads: SurfaceLoads,
        function: fd.Function,
        nodes: FacetNodes,
        columns: Components,
        follow: Callable[[], None],
    ) -> None:
        self._spines = spines
        self._loads = loads
        self._function = function
        self._nodes = nodes
        self._columns = columns
        self._follow = follow
        self._comm = spines.geometry.comm
        self._borders: list[Border] | None = None
        self.is_free = fd.Constant(1.0)
        # While the surfaces relax: what resists a change of their slopes, and the shape that it is counted from.
        self._resistance = 0.0
        self._before = spines.shape
        # The flow rate of a unit slope across a facet, for each length of it.
        self.conductance = fd.Constant(1.0)

    def shape_of(self, x: np.ndarray) -> np.ndarray:
        """Return the shape of a vector, or of its facet unknowns."""
        facets = x[len(x) - len(self._nodes.facets) * self._columns.width :].reshape(-1, self._columns.width)
        return self._comm.allreduce(self._loads.projection @ self._columns.of(facets, SLOPE)[:, 0])

    def renew(self, x: np.ndarray) -> float:
        self.move(self.shape_of(x) if float(self.is_free) else self._spines.shape)
        return 0.0

    def move(self, shape: np.ndarray) -> None:
        self._borders = None
        if not np.isfinite(shape).all():
            return
        if not np.array_equal(shape, self._spines.shape):
            self._spines.move(shape)
            self._follow()
        loads = self._loads.values(shape)
        if self._resistance:
            LOADS.of(loads, "slope")[:] -= self._resistance * LOADS.of(
                self._loads.values(shape - self._before), "slope"
            )
        # The forms integrate the force over the reference facet, so that it does not change with the cell's size.
        own = self._loads.nodes
        LOADS.of(loads, "force")[:] /= self._nodes.fractions[own, None]
        self._function.dat.data[own] = loads

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            self.is_free.assign(0.0)
            yield
        finally:
            self.is_free.assign(1.0)

    @contextmanager
    def relaxing(self, resistance: float) -> Iterator[None]:
        """Inside, u·n is not 0 but the change of the slope, times a typical speed and this ``resistance``."""
        try:
            self._before = self._spines.shape
            self._resistance = resistance
            yield
        finally:
            self._resistance = 0.0

    def rows(self, size: int) -> csr_array:
        """Return the matrix from a vector of this ``size`` to this rank's part of its shape."""
        of_facets = csr_array(kron(self._loads.projection, np.eye(self._columns.width)[self._columns.columns(SLOPE)]))
        first = size - of_facets.shape[1]
        return csr_array(
            (of_facets.data, first + of_facets.indices, of_facets.indptr), shape=(of_facets.shape[0], size)
        )

    def gradient(self, value: Callable[[], float]) -> np.ndarray:
        """Return the derivative of any ``value`` by each unknown of the shape, with the fields as they are."""
        shape = self._spines.shape
        changes = np.zeros(len(shape))
        try:
            for number, unit in enumerate(np.eye(len(shape))):
                for signed in (STRAIN, -STRAIN):
                    self.move(shape + signed * unit)
                    changes[number] += value() / (2 * signed)
        finally:
            self.move(shape)
        return changes

    @property
    def borders(self) -> Sequence[Border]:
        assert self._borders is not None
        return self._borders

    def linearise(self, layout: Layout, cell_residuals: Callable[[], np.ndarray]) -> None:
        if self._borders is not None:
            return
        if not float(self.is_free):
            self._borders = []
            return
        size = len(layout.components)
        columns = _Columns(layout, self._spines, self._by_nodes(layout, cell_residuals), *self._by_loads(size))
        self._borders = [Border(columns, self.rows(size), self._comm)]

    def _by_nodes(self, layout: Layout, cell_residuals: Callable[[], np.ndarray]) -> np.ndarray:
        """Return the derivatives (movable cell, equation, node). No term couples two cells, so all move at once.

        Far downstream a cell mostly moves as a whole, and the errors of its nodes' differences would not cancel. So
        the first difference moves all nodes, and the first node's derivative is what the others leave of that.
        """
        spines = self._spines
        geometry = spines.geometry
        chosen = geometry.movable[layout.cells]
        displacements = spines.displacements(spines.shape)
        count = displacements.shape[1]
        steps = STRAIN * geometry.cells.heights.min(axis=1)
        derivatives = np.zeros((chosen.sum(), layout.width, count))
        try:
            for node in range(count):
                moving = spines.movable & ((np.arange(count) == node) | (node == 0))
                for signed in (steps, -steps):
                    spines.displace(displacements + signed[:, None] * moving)
                    self._follow()
                    derivatives[..., node] += cell_residuals()[chosen] / (2 * signed[layout.cells[chosen], None])
        finally:
            spines.displace(displacements)
            self._follow()
            cell_residuals()
        derivatives[..., 0] -= derivatives[..., 1:].sum(axis=2)
        return derivatives

    def _by_loads(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places in a vector of the equations that have loads, and their derivatives by the shape."""
        nodes = self._nodes
        own = self._loads.nodes
        columns = self._columns
        derivatives = self._loads.derivatives(self._spines.shape)
        slope, force, pressure = (derivatives[:, LOADS.columns(name)] for name in ("slope", "force", "pressure"))
        of_slope = (1 - self._resistance) * float(self.conductance) * nodes.weights[own, None, None] * slope
        of_velocity = (nodes.areas[own, None] * nodes.normals[own])[..., None] * pressure - force
        places = size + columns.width * (own[:, None] - len(nodes.facets)) + np.arange(columns.width)
        rows = np.hstack([columns.of(places, SLOPE), columns.of(places, "u")[:, :AZIMUTHAL]])
        return rows.ravel(), np.hstack([of_slope, of_velocity]).reshape(rows.size, derivatives.shape[2])


class _Columns(LinearOperator):
    """The derivative of the residual by the shape: through the cells' nodes, and through the loads at some places."""

    def __init__(
        self, layout: Layout, spines: Spines, by_nodes: np.ndarray, places: np.ndarray, by_loads: np.ndarray
    ) -> None:
        super().__init__(float, (len(layout.components), len(spines.shape)))
        self._layout = layout
        self._spines = spines
        self._by_nodes = by_nodes
        self._places = places
        self._by_loads = by_loads
        self._chosen = np.flatnonzero(spines.geometry.movable[layout.cells])
        self._cells = layout.cells[self._chosen]
        self._rows = np.zeros((len(layout.cells), layout.width))
        self._vector = layout.vector()

    def _matvec(self, change: np.ndarray) -> np.ndarray:
        displacements = self._spines.displacements(change)[self._cells]
        self._rows[self._chosen] = (self._by_nodes @ displacements[..., None])[..., 0]
        self._layout.assemble(self._rows, self._vector)
        result = self._vector.array_r.copy()
        result[self._places] += self._by_loads @ change
        return result

    def _rmatvec(self, weights: np.ndarray) -> np.ndarray:
        self._vector.array_w[:] = weights
        rows = np.empty_like(self._rows)
        self._layout.gather(self._vector, rows)
        by_node = np.zeros(self._spines.movable.shape)
        by_node[self._cells] = (rows[self._chosen, None] @ self._by_nodes)[:, 0]
        return self._spines.transposed(by_node) + weights[self._places] @ self._by_loads
