"""The Schur complement on the facets: its interface, and PETSc's sparse LU of it."""

from abc import ABC, abstractmethod

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from peterlin.assembly.layout import Layout
from peterlin.base.runtime import everywhere
from peterlin.linalg import presets
from peterlin.linalg.failure import reason_of
from peterlin.linalg.options import given_options


class CondensedSystem(ABC):
    """The factorised system that static condensation leaves on the facets."""

    # The cost of a factorisation, in GMRES iterations.
    cost: float

    @abstractmethod
    def solve(self, rhs: np.ndarray, *, transposed: bool = False) -> np.ndarray: ...

    @abstractmethod
    def failure(self) -> str | None:
        """Return why the factors are not finite, if that is known."""

    def discard(self) -> None:
        """Drop any factors that have failed."""
        return

    def fall_back(self) -> bool:
        """Switch to a more robust factorisation. Return False if there is none."""
        return False


class FacetSystem(CondensedSystem):
    """A PETSc ``matrix`` with a ``block`` of unknowns on each facet, and its sparse LU.

    The columns are scaled by their units and the rows are equilibrated, so that no pivot depends on the units.
    """

    ksp: PETSc.KSP

    def __init__(
        self, matrix: PETSc.Mat, block: int, prefix: str, *, scalar: bool = False, preset: presets.Options | None = None
    ) -> None:
        self.matrix = matrix
        self._prefix = prefix
        self._row_scale = matrix.createVecLeft()
        self._units = matrix.createVecLeft()
        self._rhs = matrix.createVecLeft()
        self._solution = matrix.createVecLeft()
        self._has_user_pc = any("pc_" in name for name in given_options(prefix))
        facets = matrix.size[0] // block
        usual, self.cost = presets.factorisation(
            facets, block, matrix.comm.size, scalar=scalar and not self._has_user_pc
        )
        self._use(preset or usual)

    def factorise(self, row_sizes: np.ndarray, units: np.ndarray) -> None:
        """Scale the matrix and factorise it. Both arguments have a number for each of this rank's unknowns."""
        self._row_scale.array_w[:] = 1 / row_sizes.ravel()
        self._units.array_w[:] = units.ravel()
        self.matrix.diagonalScale(self._row_scale, self._units)
        while True:
            with self._options.inserted_options():
                self.ksp.setUp()
            workspace = int(str(self._preset.get("mat_mumps_icntl_14", presets.MOST_WORKSPACE)))
            is_short = self.ksp.pc.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY
            if everywhere(self.matrix.comm.tompi4py(), not is_short) or workspace >= presets.MOST_WORKSPACE:
                return
            self._use({**self._preset, "mat_mumps_icntl_14": 4 * workspace})

    def solve(self, rhs: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        before, after = (self._units, self._row_scale) if transposed else (self._row_scale, self._units)
        np.multiply(rhs.ravel(), before.array_r, out=self._rhs.array_w)
        (self.ksp.solveTranspose if transposed else self.ksp.solve)(self._rhs, self._solution)
        return (self._solution.array_r * after.array_r).reshape(rhs.shape)

    def failure(self) -> str | None:
        return reason_of(self.ksp) if self.ksp.reason < 0 else None

    def discard(self) -> None:
        """Drop the factors. After a failed factorisation MUMPS keeps its error state, and would refuse the next."""
        self._use(self._preset)

    def fall_back(self) -> bool:
        """Switch to MUMPS, which pivots across facets, unless it is in use or the user has chosen a solver."""
        possible = self._preset is not presets.LU and not self._has_user_pc
        if possible:
            self._use(presets.LU)
        return possible

    def _use(self, preset: presets.Options) -> None:
        self._preset = preset
        self._options = OptionsManager(dict(preset), self._prefix)
        if hasattr(self, "ksp"):
            # In parallel, PETSc would put off freeing the factors.
            self.ksp.destroy()
        self.ksp = PETSc.KSP().create(self.matrix.comm)
        self.ksp.setOperators(self.matrix)
        self._options.set_from_options(self.ksp)


class AssembledSystem(FacetSystem):
    """A ``FacetSystem`` that is assembled from cell matrices, for some ``columns`` of each facet's unknowns.

    It replaces the multifrontal LU on many ranks, where the user gives PETSc options, or where MUMPS's pivoting is
    needed. A ``preset`` replaces the usual options of its LU.
    """

    def __init__(self, layout: Layout, columns: np.ndarray, prefix: str, preset: presets.Options | None) -> None:
        self._layout = layout
        self._columns = columns
        block = len(columns)
        own, whole = (size // layout.block for size in layout.facet_vector.sizes)
        sizes = own * block, whole * block
        # A facet couples to itself and to the other facets of its two cells, which may be on this rank or another.
        others = 2 * (layout.geometry.facets_per_cell - 1)
        neighbours = min(1 + others, own), min(others, whole - own)
        matrix = PETSc.Mat().createBAIJ((sizes, sizes), block, nnz=neighbours, comm=layout.comm)
        super().__init__(matrix, block, prefix, preset=preset)

    def begin(self, units: np.ndarray) -> None:
        """Start a new matrix, given the ``units`` of the unknowns on one facet."""
        self._block_units = units
        self._row_sizes = np.zeros((*self._layout.facets.shape, self._layout.block))
        self.matrix.zeroEntries()

    def add(self, cells: slice, matrices: np.ndarray) -> None:
        """Add the Schur complements (cell, row, column) of some ``cells``."""
        facets = self._layout.facets[cells]
        sizes = np.abs(matrices) @ np.tile(self._block_units, facets.shape[1])
        self._row_sizes[cells, :, self._columns] = sizes.reshape(*facets.shape, -1)
        self.matrix.setValuesBlockedRCV(facets, facets, matrices.reshape(len(matrices), -1), addv=True)

    def finish(self, is_regular: bool) -> bool:
        """Factorise, and return True, if on all ranks the cells were regular and every row is finite and nonzero."""
        layout = self._layout
        sizes = layout.summed_on_facets(self._row_sizes).reshape(-1, layout.block)[:, self._columns]
        is_regular = everywhere(layout.comm, is_regular and np.isfinite(sizes).all() and sizes.all())
        self.matrix.assemble(None if is_regular else PETSc.Mat.AssemblyType.FLUSH)
        if is_regular:
            self.factorise(sizes, np.tile(self._block_units, len(sizes)))
        return is_regular
