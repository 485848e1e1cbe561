"""Static condensation of our own cell matrices, for the forms that Slate would take minutes to compile."""

from abc import abstractmethod

import numpy as np

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.linalg import presets
from peterlin.linalg.condensation import Condensation
from peterlin.linalg.facet_system import AssembledSystem
from peterlin.linalg.multifrontal.dense import Elimination, Precision
from peterlin.linalg.multifrontal.dissection import Dissection
from peterlin.linalg.multifrontal.frontal_system import MAX_INTERFACE_SIZE, FrontalSystem
from peterlin.linalg.options import given_options
from peterlin.mesh.events import logged

# On more ranks than this, PETSc factorises the facet system.
MOST_FRONTAL_RANKS = 2


class CellMatrixCondensation(Condensation):
    """A condensation of a ``CellwiseForm``, with one system for each of the ``blocks`` of a facet's unknowns.

    It starts in single precision and falls back to double precision. On one or two ranks it has the multifrontal LU,
    and falls back from that to MUMPS. With the user's PETSc options it has PETSc's LU in double precision.
    """

    systems: list[AssembledSystem | FrontalSystem]

    def __init__(self, form: CellwiseForm, prefix: str, blocks: list[np.ndarray]) -> None:
        self._form = form
        self._layout = form.layout
        self._prefix = prefix
        self._blocks = blocks
        has_options = bool(given_options(prefix))
        self._by_petsc = has_options or self._layout.comm.size > MOST_FRONTAL_RANKS
        if not self._by_petsc:
            self._dissection = Dissection(form.layout)
            self._by_petsc = self._dissection.shared_count * max(map(len, blocks)) > MAX_INTERFACE_SIZE
        self._is_lean = self._by_petsc and not has_options
        self._allocate(np.float64 if has_options else np.float32)

    @logged("factorise")
    def factorise(self, units: np.ndarray) -> bool:
        if self._factorise(units):
            return True
        if not self.use_double_precision():
            return False
        is_regular = self._factorise(units)
        if not is_regular:
            # The precision was not the cause.
            self._allocate(np.float32)
        return is_regular

    def failure(self) -> str | None:
        return super().failure() or ("single precision overflows" if self._precision is np.float32 else None)

    def use_double_precision(self) -> bool:
        is_new = self._precision is np.float32
        if is_new:
            self._allocate(np.float64)
        return is_new

    def fall_back(self) -> bool:
        if self.use_double_precision():
            return True
        is_new = not self._by_petsc
        if is_new:
            self._by_petsc = True
            self._allocate(np.float64)
        return super().fall_back() or is_new

    def _factorise(self, units: np.ndarray) -> bool:
        layout = self._layout
        local_units = units[layout.local_components]
        for system, block in zip(self.systems, self._blocks, strict=True):
            system.begin(local_units[layout.cell_width + block])
        with np.errstate(all="ignore"):
            try:
                self._condense(local_units)
                is_regular = True
            except np.linalg.LinAlgError:
                is_regular = False
            finished = [system.finish(is_regular) for system in self.systems]
        return all(finished)

    def _allocate(self, precision: Precision) -> None:
        self._precision = precision
        preset = presets.lean(is_single=precision is np.float32) if self._is_lean else None
        self.systems = [
            AssembledSystem(self._layout, block, self._prefix, preset)
            if self._by_petsc
            else FrontalSystem(self._dissection, len(block), precision, self._layout.comm)
            for block in self._blocks
        ]

    @abstractmethod
    def _condense(self, units: np.ndarray) -> None:
        """Eliminate each cell's unknowns, which have these ``units``, and add the Schur complements to the systems."""


class CellwiseCondensation(CellMatrixCondensation):
    """The exact condensation, with all of a facet's unknowns in one system."""

    def __init__(self, form: CellwiseForm, prefix: str) -> None:
        super().__init__(form, prefix, [np.arange(form.layout.block)])

    @logged("precondition")
    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)
        in_cells, on_facets = self._cells.forward(cell_rhs)
        facet_solution[:] = self.systems[0].solve(facet_rhs - layout.summed_on_facets(on_facets))
        cell_solution[:] = in_cells - self._cells.back(layout.around_cells(facet_solution))

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)
        on_facets = layout.summed_on_facets(self._cells.back_transposed(cell_rhs))
        facet_solution[:] = self.systems[0].solve(facet_rhs - on_facets, transposed=True)
        cell_solution[:] = self._cells.forward_transposed(cell_rhs, layout.around_cells(facet_solution))

    def _allocate(self, precision: Precision) -> None:
        super()._allocate(precision)
        layout = self._layout
        self._cells = Elimination(len(layout.cells), layout.cell_width, np.arange(layout.width), precision)

    def _condense(self, units: np.ndarray) -> None:
        for cells, _, matrices in self._form.cell_matrices():
            self.systems[0].add(cells, self._cells.eliminate(cells, matrices, units))
