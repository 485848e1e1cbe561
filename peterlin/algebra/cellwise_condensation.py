"""Static condensation of our own cell matrices, for the implicit scheme: Slate compiles its Jacobian for minutes."""

import numpy as np
from firedrake.petsc import PETSc

from peterlin.algebra.cellwise import CellwiseForm
from peterlin.algebra.condensation import Condensation
from peterlin.algebra.facet_system import FacetSystem, facet_matrix
from peterlin.base.runtime import everywhere


def inverted(matrices: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Invert an array (cell, row, column), with pivots that are the same in any ``units`` of its columns."""
    rows = np.abs(matrices) @ units
    return np.linalg.inv(matrices / rows[..., None]) / rows[:, None]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def transposed_times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (vectors[..., None, :] @ matrices)[..., 0, :]


class CellwiseCondensation(Condensation):
    """For each cell, ``_forward`` stacks A⁻¹ on C A⁻¹, and ``_back`` is A⁻¹ B."""

    def __init__(self, form: CellwiseForm, prefix: str) -> None:
        self._form = form
        layout = form.layout
        count = len(layout.cells)
        inside = layout.cell_width
        self._forward = np.empty((count, layout.width, inside))
        self._back = np.empty((count, inside, layout.facet_width))
        self._S = facet_matrix(layout, layout.block)
        self._system = FacetSystem(self._S, layout.block, prefix)
        super().__init__(layout, [self._system])

    def factorise(self, units: np.ndarray) -> bool:
        layout = self._layout
        row_sizes = layout.summed_on_facets(self._condense(units[layout.local_components]))
        if not everywhere(layout.comm, np.isfinite(row_sizes).all() and row_sizes.all()):
            self._S.assemble(PETSc.Mat.AssemblyType.FLUSH)
            return False
        self._S.assemble()
        self._system.factorise(row_sizes, self._facet_units(units))
        return True

    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)
        eliminated = times(self._forward, cell_rhs)
        in_cells, on_facets = np.hsplit(eliminated, [layout.cell_width])
        facet_solution[:] = self._system.solve(facet_rhs - layout.summed_on_facets(on_facets))
        cell_solution[:] = in_cells - times(self._back, layout.around_cells(facet_solution))

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)
        on_facets = layout.summed_on_facets(transposed_times(self._back, cell_rhs))
        facet_solution[:] = self._system.solve_transposed(facet_rhs - on_facets)
        cell_solution[:] = transposed_times(self._forward, np.hstack([cell_rhs, -layout.around_cells(facet_solution)]))

    def _condense(self, units: np.ndarray) -> np.ndarray:
        """Return the sizes of the rows that each cell adds to S. They are not finite if a cell's matrix is singular."""
        layout = self._form.layout
        row_sizes = np.empty((len(layout.cells), layout.facet_width))
        self._S.zeroEntries()
        try:
            with np.errstate(all="ignore"):
                for cells, _, matrices in self._form.cell_matrices():
                    S = self._eliminate(cells, matrices, units)
                    blocks = layout.facets[cells]
                    row_sizes[cells] = np.abs(S) @ units[layout.cell_width :]
                    self._S.setValuesBlockedRCV(blocks, blocks, S.reshape(len(S), -1), addv=True)
        except np.linalg.LinAlgError:
            row_sizes[:] = np.nan
        return row_sizes

    def _eliminate(self, cells: slice, matrices: np.ndarray, units: np.ndarray) -> np.ndarray:
        n = self._form.layout.cell_width
        A = matrices[:, :n, :n]
        B = matrices[:, :n, n:]
        C = matrices[:, n:, :n]
        D = matrices[:, n:, n:]
        inverse = self._forward[cells, :n] = inverted(A, units[:n])
        np.matmul(C, inverse, out=self._forward[cells, n:])
        return D - C @ np.matmul(inverse, B, out=self._back[cells])
