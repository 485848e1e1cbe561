"""Bordered systems: the fields x together with a few global unknowns g, which couple all cells.

    J x + B g = r
    C x + D g = s

A global unknown that is an explicit function of the fields has D = −I. GMRES then works on J + B C, and the factors
of J precondition that, with a correction if the unknowns are dominant. For any other, block elimination takes one solve
with J for each column of B (Keller, 1977).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy.sparse import sparray
from scipy.sparse.linalg import LinearOperator
from ufl import Form

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.assembly.layout import Layout


@dataclass(frozen=True)
class Border:
    """This rank's part of the ``columns`` B and of the ``rows`` C.

    They may span only the last entries of a vector, which is where the facet unknowns stand.
    """

    columns: np.ndarray | sparray | LinearOperator
    rows: np.ndarray | sparray | LinearOperator
    comm: MPI.Comm

    @property
    def transposed(self) -> "Border":
        return Border(self.rows.T, self.columns.T, self.comm)

    def add_product(self, x: np.ndarray, result: np.ndarray, offsets: np.ndarray | float = 0) -> None:
        """Add B (C ``x`` − ``offsets``) to the ``result``."""
        first = len(x) - self.rows.shape[1]
        result[first:] += self.columns @ (self.comm.allreduce(self.rows @ x[first:]) - offsets)

    def solve(self, corner: np.ndarray, r: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and g, where the ``corner`` is D. J⁻¹ must have been applied to the columns and to ``r``."""
        schur_complement = corner - self.comm.allreduce(self.rows @ self.columns)
        g = np.linalg.solve(schur_complement, s - self.comm.allreduce(self.rows @ r))
        return r - self.columns @ g, g


class GlobalUnknowns(ABC):
    """Global unknowns that are explicit functions of the fields."""

    # Whether the factors of J alone would be a poor preconditioner.
    is_dominant = False

    @property
    @abstractmethod
    def borders(self) -> Sequence[Border]:
        """What they add to the Jacobian, at the last ``renew``."""

    def renew(self, x: np.ndarray) -> float | None:
        """Write their values at ``x`` into the form's data. Return the largest change, or None if it holds none."""
        return None

    def linearise(self, layout: Layout, cell_residuals: Callable[[], np.ndarray]) -> None:
        """Prepare the ``borders``. ``cell_residuals`` are those at the last ``renew``, with the data as it stands."""
        return

    def add_residual(self, x: np.ndarray, result: np.ndarray) -> None:
        """Add those of their terms that the form does not have."""
        return


@dataclass(frozen=True)
class LinearUnknowns(GlobalUnknowns):
    """The unknowns g = C x − ``offsets``, which add B g to the residual."""

    border: Border
    offsets: np.ndarray

    @property
    def borders(self) -> Sequence[Border]:
        return [self.border]

    def add_residual(self, x: np.ndarray, result: np.ndarray) -> None:
        self.border.add_product(x, result, self.offsets)


class BorderedForm(CellwiseForm):
    """A hybrid form with global unknowns. The cell matrices, and so the factors, leave those out."""

    def __init__(
        self,
        form: Form,
        unknown: fd.Function,
        layout: Layout,
        select: Callable[[int], None],
        global_unknowns: Sequence[GlobalUnknowns],
    ) -> None:
        super().__init__(form, unknown, layout, select)
        self._global_unknowns = global_unknowns
        self.has_dominant_border = any(unknowns.is_dominant for unknowns in global_unknowns)
        self._x = layout.vector() if self.has_dominant_border else None

    def residual(self, x: PETSc.Vec, result: PETSc.Vec) -> None:
        if self._x is not None:
            x.copy(self._x)
        changes = [unknowns.renew(x.array_r) for unknowns in self._global_unknowns]
        if any(change is not None for change in changes):
            self.refresh()
        super().residual(x, result)
        for unknowns in self._global_unknowns:
            unknowns.add_residual(x.array_r, result.array)

    def derivative(self, direction: PETSc.Vec, result: PETSc.Vec) -> None:
        super().derivative(direction, result)
        for border in self._borders():
            border.add_product(direction.array_r, result.array)

    def transposed_derivative(self, weights: PETSc.Vec, result: PETSc.Vec) -> None:
        super().transposed_derivative(weights, result)
        for border in self._borders():
            border.transposed.add_product(weights.array_r, result.array)

    def dominant_border(self) -> Border | None:
        return next(self._borders(only_dominant=True), None)

    def _borders(self, *, only_dominant: bool = False) -> Iterator[Border]:
        for unknowns in self._global_unknowns:
            if unknowns.is_dominant or not only_dominant:
                unknowns.linearise(self.layout, lambda: self.cell_residuals(self._x))
                yield from unknowns.borders
