"""The numbering of a hybrid space's degrees of freedom: first those in the cells, then those on the facets."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space
from firedrake.petsc import PETSc

from peterlin.assembly.tabulation import local_values, widths
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import set_cell_values


class Layout:
    """The order of the unknowns of ``space`` in a vector, and the transfer between vectors, cells and functions.

    The last field lives on the facets, with a ``block`` of unknowns on each. The others live in the cells. ``cells`` is
    ordered so that the ``curved`` ones form a range, and so do those on the ``boundary``.

    ``groups`` has a number for each component of the space: 0 if it is shared, and else the number of its group. All
    groups have the same structure. By default every component is shared.
    """

    def __init__(self, space: Space, geometry: Geometry, groups: Sequence[int] = ()) -> None:
        self.geometry = geometry
        self.comm = geometry.comm
        on_boundary = geometry.is_exterior.any(axis=1)
        curved = geometry.cells.curved | geometry.movable
        kinds = [curved & ~on_boundary, curved & on_boundary, ~curved & on_boundary, ~curved & ~on_boundary]
        self.cells = np.concatenate([np.flatnonzero(kind) for kind in kinds])
        ends = np.cumsum([kind.sum() for kind in kinds])
        self.curved = range(ends[1])
        self.boundary = range(ends[0], ends[2])
        # The number of each facet of each cell: an array (cell, facet).
        self.facets = np.ascontiguousarray(geometry.facet_numbers[self.cells])

        # A cell has ``cell_width`` unknowns of its own, and ``width`` with those on its facets.
        self._widths = widths(space)
        self.width = sum(self._widths)
        self.cell_width = sum(self._widths[:-1])
        self.facet_width = self._widths[-1]
        self.block = self.facet_width // geometry.facets_per_cell
        self._cell_size = len(self.cells) * self.cell_width

        owned_facets = geometry.facet_space.node_set.size
        self.facet_vector = PETSc.Vec().createMPI((owned_facets * self.block, None), self.block, comm=self.comm)
        self._around = PETSc.Vec().createSeq(self.facets.size * self.block, comm=fd.COMM_SELF)
        wanted = PETSc.IS().createBlock(self.block, self.facets.ravel(), comm=fd.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self.facet_vector, wanted, self._around, None)

        # The component that each unknown belongs to: within a cell and its facets, and within a vector.
        by_field = []
        first = 0
        for field, width in zip(space, self._widths, strict=True):
            by_field.append(first + np.arange(width) % field.block_size)
            first += field.block_size
        self.local_components = np.concatenate(by_field).astype(np.int16)
        in_cells = np.tile(self.local_components[: self.cell_width], len(self.cells))
        on_facets = np.tile(self.local_components[-self.block :], owned_facets)
        self.components = np.concatenate([in_cells, on_facets])

        self.local_groups = np.array(groups or [0] * first)[self.local_components]
        self.group_count = max(self.local_groups.max(), 1)
        # For each group, the indices of its own and the shared unknowns among those of a cell.
        self.places = [np.flatnonzero(np.isin(self.local_groups, (0, 1 + n))) for n in range(self.group_count)]

    def vector(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((len(self.components), None), comm=self.comm)

    def split(self, array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return views of a vector's array: a row for each cell, and this rank's facets."""
        return array[: self._cell_size].reshape(-1, self.cell_width), array[self._cell_size :]

    def cell_unknowns_in_firedrake(self, space: Space) -> np.ndarray:
        """Return the indices (cell, unknown) of the cells' unknowns in this rank's part of a Firedrake vector.

        The unknowns on the facets need no such table: they are in Firedrake's order.
        """
        places = fd.Function(space)
        with places.dat.vec_wo as vector:
            vector.array[:] = np.arange(vector.local_size)
        return local_values(places, self.cells)[:, : self.cell_width].astype(np.intp)

    def around_cells(self, facet_values: np.ndarray) -> np.ndarray:
        """Return a row for each cell, with the values on its facets. It is valid until the next call."""
        self.facet_vector.array_w[:] = facet_values
        self._scatter.scatter(self.facet_vector, self._around)
        return self._around.array_r.reshape(-1, self.facet_width)

    def summed_on_facets(self, rows: np.ndarray) -> np.ndarray:
        """Apply the transpose of ``around_cells``."""
        self._around.array_w.reshape(rows.shape)[:] = rows
        self.facet_vector.zeroEntries()
        self._scatter.scatter(self._around, self.facet_vector, addv=True, mode="reverse")
        return self.facet_vector.array_r

    def gather(self, vector: PETSc.Vec, rows: np.ndarray) -> None:
        """Copy each cell's unknowns, and those on its facets, from ``vector`` into ``rows``."""
        inside, facets = self.split(vector.array_r)
        rows[:, : self.cell_width] = inside
        rows[:, self.cell_width :] = self.around_cells(facets)

    def assemble(self, rows: np.ndarray, vector: PETSc.Vec) -> None:
        """Apply the transpose of ``gather``, which sums on the facets."""
        inside, facets = self.split(vector.array_w)
        inside[:] = rows[:, : self.cell_width]
        facets[:] = self.summed_on_facets(rows[:, self.cell_width :])

    def read(self, function: fd.Function, vector: PETSc.Vec) -> None:
        rows = local_values(function, self.cells)
        self.assemble(rows, vector)
        self.split(vector.array)[1][:] /= self.summed_on_facets(np.ones_like(rows[:, self.cell_width :]))

    def write(self, vector: PETSc.Vec, function: fd.Function) -> None:
        rows = np.empty((len(self.cells), self.width))
        self.gather(vector, rows)
        rows[self.cells] = rows.copy()
        for part, values in zip(function.subfunctions, np.hsplit(rows, np.cumsum(self._widths[:-1])), strict=True):
            set_cell_values(part, values.reshape(len(rows), values.shape[1] // part.dat.cdim, part.dat.cdim))
