"""Static condensation with every operator stored, so that applying it again costs no assembly."""

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from peterlin.base.runtime import everywhere
from peterlin.solvers import presets
from peterlin.solvers.cellwise import CellwiseForm


class Condensation:
    """The inverse of a form's Jacobian as it stood at the last ``factorise()``. With A on cells and D on facets:

        [A B]⁻¹   [I  −A⁻¹B] [I   0 ] [ A⁻¹   0]
        [C D]   = [0    I  ] [0  S⁻¹] [−CA⁻¹  I],    S = D − C A⁻¹ B.

    Rows are equilibrated, with the columns in the units of their fields, so the pivots are the same in any units.
    """

    def __init__(self, form: CellwiseForm, prefix: str) -> None:
        self._form, self._prefix, layout = form, prefix, form.layout
        count, inside, block = len(layout.cells), layout.cell_width, layout.block
        self._forward, self._back = np.empty((count, layout.width, inside)), np.empty((count, inside, 3 * block))
        sizes = layout.facet_vector.sizes
        # PETSc solves with blocks of 8 through BLAS, and with blocks of 4 by code of its own, half as fast again.
        parts = 2 if block == 8 else 1
        self._blocks = (parts * layout.facets[..., None] + np.arange(parts, dtype=PETSc.IntType)).reshape(
            count, 3 * parts
        )
        # A facet meets itself and the four other facets of its two cells.
        neighbours = parts * min(5, sizes[0] // block), parts * min(4, (sizes[1] - sizes[0]) // block)
        self._S = PETSc.Mat().createBAIJ((sizes, sizes), block // parts, nnz=neighbours, comm=layout.comm)
        self._row_scale, self._units, self._rhs, self._solution = (self._S.createVecLeft() for _ in range(4))
        self._is_users = any(name.startswith(prefix) and "pc_" in name for name in PETSc.Options().getAll())
        scalar = len(set(layout.local_components[inside:])) == 1 and not self._is_users
        preset, self.cost = presets.factorisation(sizes[1] // block, block, layout.comm.size, scalar=scalar)
        self._use(preset)

    def fall_back(self) -> bool:
        """Change to MUMPS, which pivots across facets. Return False if there is nothing to change."""
        possible = self._preset is not presets.LU and not self._is_users
        if possible:
            self._use(presets.LU)
        return possible

    def factorise(self, units: np.ndarray) -> bool:
        """``units`` has one for each component. Return whether the cell matrices were finite and regular."""
        layout = self._form.layout
        row_sizes = self._condense(units[layout.local_components])
        sums = layout.summed_on_facets(row_sizes)
        if not everywhere(layout.comm, np.isfinite(sums).all() and sums.all()):
            self._S.assemble(PETSc.Mat.AssemblyType.FLUSH)
            return False
        self._S.assemble()
        self._row_scale.array_w[:], self._units.array_w[:] = 1 / sums, units[layout.split(layout.components)[1]]
        self._S.diagonalScale(self._row_scale, self._units)
        with self._options.inserted_options():
            self.ksp.setUp()
        return True

    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._form.layout
        (cell_rhs, facet_rhs), (cells, facets) = layout.split(rhs), layout.split(solution)
        both = (self._forward @ cell_rhs[..., None])[..., 0]
        self._rhs.array_w[:] = (
            facet_rhs - layout.summed_on_facets(both[:, layout.cell_width :])
        ) * self._row_scale.array_r
        self.ksp.solve(self._rhs, self._solution)
        facets[:] = self._solution.array_r * self._units.array_r
        cells[:] = both[:, : layout.cell_width] - (self._back @ layout.around_cells(facets)[..., None])[..., 0]

    def _condense(self, units: np.ndarray) -> np.ndarray:
        """Return the sizes of the rows that each cell adds to S. They are not finite if a cell's matrix is singular."""
        layout = self._form.layout
        row_sizes = np.empty((len(layout.cells), 3 * layout.block))
        self._S.zeroEntries()
        try:
            with np.errstate(all="ignore"):
                for cells, matrices in self._form.cell_matrices():
                    S, blocks = self._eliminate(cells, matrices, units), self._blocks[cells]
                    row_sizes[cells] = np.abs(S) @ units[layout.cell_width :]
                    self._S.setValuesBlockedRCV(blocks, blocks, S.reshape(len(S), -1), addv=True)
        except np.linalg.LinAlgError:
            row_sizes[:] = np.nan
        return row_sizes

    def _eliminate(self, cells: slice, matrices: np.ndarray, units: np.ndarray) -> np.ndarray:
        n = self._form.layout.cell_width
        A, B, C, D = matrices[:, :n, :n], matrices[:, :n, n:], matrices[:, n:, :n], matrices[:, n:, n:]
        inverse, rows = self._forward[cells, :n], np.abs(A) @ units[:n]
        np.divide(np.linalg.inv(A / rows[..., None]), rows[:, None], out=inverse)
        np.matmul(C, inverse, out=self._forward[cells, n:])
        return D - C @ np.matmul(inverse, B, out=self._back[cells])

    def _use(self, preset: presets.Options) -> None:
        self._preset, self._options = preset, OptionsManager(dict(preset), self._prefix)
        self.ksp = PETSc.KSP().create(self._S.comm)
        self.ksp.setOperators(self._S)
        self._options.set_from_options(self.ksp)
