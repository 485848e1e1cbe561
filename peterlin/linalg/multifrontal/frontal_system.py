"""The numerical phase of the multifrontal LU: static condensation, continued through ever larger patches of cells.

PETSc's own LU does this work in small blocks, and MUMPS keeps two more copies of the matrix. Neither gains much from
a second rank. Here each rank eliminates its own facets, and only those between ranks are solved for together.
"""

import warnings

import numpy as np
from mpi4py import MPI
from scipy.linalg import lu_factor, lu_solve

from peterlin.base.runtime import everywhere
from peterlin.linalg.facet_system import CondensedSystem
from peterlin.linalg.multifrontal.dense import Precision, call
from peterlin.linalg.multifrontal.dissection import Dissection

# With more unknowns on the interface between the ranks, their dense matrix costs more than MUMPS does.
MAX_INTERFACE_SIZE = 4000


class FrontalSystem(CondensedSystem):
    """The multifrontal LU of a system with a ``block`` of unknowns on each facet.

    It is built by ``begin``, ``add`` and ``finish``, like an ``AssembledSystem``. Each row is scaled to the size 1 in
    the first cell that contributes to it.
    """

    # Measured once, so that runs are reproducible.
    cost = 20

    def __init__(self, dissection: Dissection, block: int, precision: Precision, comm: MPI.Comm) -> None:
        self._tree = dissection
        self._block = block
        self._precision = precision
        self._comm = comm
        self._failure: str | None = None
        self._factors = np.empty(dissection.stored * block**2, precision)
        self._scales = np.empty((dissection.count, block))
        self._work = np.empty(2 * dissection.largest * block)
        self._inner = dissection.count - len(dissection.shared)
        # This rank's part of the interface unknowns of all ranks.
        self._shared = (dissection.shared[:, None] * block + np.arange(block)).ravel()

    def begin(self, units: np.ndarray) -> None:
        self._units = units
        self._factors.fill(0)
        self._scales.fill(0)

    def add(self, cells: slice, matrices: np.ndarray) -> None:
        tree = self._tree
        facets = tree.facets[cells]
        count, sides = facets.shape
        sizes = (np.abs(matrices) @ np.tile(self._units, sides)).reshape(count, sides, self._block)
        touched, place = np.unique(facets, return_inverse=True)
        found = np.zeros((len(touched), self._block))
        np.maximum.at(found, place.ravel(), sizes.reshape(-1, self._block))
        known = self._scales[touched]
        self._scales[touched] = np.where((known != 0) | (found == 0), known, 1 / found)
        given = np.ascontiguousarray(matrices), facets, tree.where[cells], self._scales, self._units
        call("add_cells", self._precision, count, sides, self._block, *given, tree.fronts, self._factors)

    def finish(self, is_regular: bool) -> bool:
        tree = self._tree
        comm = self._comm
        own = np.zeros((len(self._shared),) * 2, self._precision)
        # Between two ranks a row may be empty on one of them.
        self._scales[self._inner :][self._scales[self._inner :] == 0] = 1
        if not everywhere(comm, is_regular and np.isfinite(self._scales).all() and self._scales.all()):
            return False
        fronts = len(tree.fronts), self._block, tree.fronts
        succeeded = call("factorise", self._precision, *fronts, tree.in_parent, self._factors, own)
        self._failure = None if everywhere(comm, succeeded) else "a front is singular"
        if tree.shared_count:
            whole = np.zeros((tree.shared_count * self._block,) * 2)
            whole[np.ix_(self._shared, self._shared)] = own / self._scales[self._inner :].reshape(-1, 1)
            comm.Allreduce(MPI.IN_PLACE, whole)
            self._shared_sizes = np.abs(whole).sum(axis=1)
            whole /= self._shared_sizes[:, None]
            with warnings.catch_warnings(action="ignore"):
                self._shared_factors = lu_factor(whole, overwrite_a=True, check_finite=False)
        return True

    def failure(self) -> str | None:
        return self._failure

    def solve(self, rhs: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        if self._failure:
            return np.full(rhs.shape, np.nan)
        tree = self._tree
        before, after = (self._units, self._scales) if transposed else (self._scales, self._units)
        x = np.zeros_like(self._scales)
        x[tree.owned] = rhs.reshape(-1, self._block)
        x *= before
        arguments = len(tree.fronts), self._block, tree.fronts, tree.members, self._factors, x, self._work
        call("sweep", self._precision, *arguments, True, transposed)
        if tree.shared_count:
            self._solve_between_ranks(x[self._inner :].reshape(-1), transposed=transposed)
        call("sweep", self._precision, *arguments, False, transposed)
        x *= after
        return x[tree.owned].reshape(rhs.shape)

    def _solve_between_ranks(self, x: np.ndarray, *, transposed: bool) -> None:
        """Solve the interface system in place, after undoing each rank's own scaling of these rows."""
        scales = self._scales[self._inner :].ravel()
        whole = np.zeros(len(self._shared_sizes))
        whole[self._shared] = x if transposed else x / scales / self._shared_sizes[self._shared]
        self._comm.Allreduce(MPI.IN_PLACE, whole)
        found = lu_solve(self._shared_factors, whole, trans=int(transposed), check_finite=False)[self._shared]
        x[:] = found / scales / self._shared_sizes[self._shared] if transposed else found
