"""A sparse matrix on the facets, with its factors."""

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from peterlin.algebra import presets
from peterlin.algebra.layout import Layout


def facet_matrix(layout: Layout, block: int) -> PETSc.Mat:
    """Make room for a matrix with a ``block`` of unknowns on each facet."""
    own, whole = (size // layout.block for size in layout.facet_vector.sizes)
    sizes = own * block, whole * block
    # A facet meets itself and the other facets of its two cells. Those may be this rank's or another's.
    others = 2 * (layout.geometry.facets_per_cell - 1)
    neighbours = min(1 + others, own), min(others, whole - own)
    return PETSc.Mat().createBAIJ((sizes, sizes), block, nnz=neighbours, comm=layout.comm)


class FacetSystem:
    """The rows of ``matrix`` are equilibrated, with the columns in their units, so that no pivot depends on units.

    It has a ``block`` of unknowns on each facet. Its factorisation has the ``cost`` of that many iterations.
    """

    def __init__(self, matrix: PETSc.Mat, block: int, prefix: str, *, scalar: bool = False) -> None:
        self.matrix = matrix
        self._prefix = prefix
        self._row_scale = matrix.createVecLeft()
        self._units = matrix.createVecLeft()
        self._rhs = matrix.createVecLeft()
        self._solution = matrix.createVecLeft()
        self._is_users = any(name.startswith(prefix) and "pc_" in name for name in PETSc.Options().getAll())
        facets = matrix.size[0] // block
        preset, self.cost = presets.factorisation(facets, block, matrix.comm.size, scalar=scalar and not self._is_users)
        self._use(preset)

    def factorise(self, row_sizes: np.ndarray, units: np.ndarray) -> None:
        """Both have a number for each of this rank's unknowns."""
        self._row_scale.array_w[:] = 1 / row_sizes.ravel()
        self._units.array_w[:] = units.ravel()
        self.matrix.diagonalScale(self._row_scale, self._units)
        with self._options.inserted_options():
            self.ksp.setUp()

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        np.multiply(rhs.ravel(), self._row_scale.array_r, out=self._rhs.array_w)
        self.ksp.solve(self._rhs, self._solution)
        return (self._solution.array_r * self._units.array_r).reshape(rhs.shape)

    def solve_transposed(self, rhs: np.ndarray) -> np.ndarray:
        np.multiply(rhs.ravel(), self._units.array_r, out=self._rhs.array_w)
        self.ksp.solveTranspose(self._rhs, self._solution)
        return (self._solution.array_r * self._row_scale.array_r).reshape(rhs.shape)

    def discard(self) -> None:
        """Drop the factors. After a failed factorisation MUMPS would keep its error, and refuse the next."""
        self._use(self._preset)

    def fall_back(self) -> bool:
        """Change to MUMPS, which pivots across facets. Return False if there is nothing to change."""
        possible = self._preset is not presets.LU and not self._is_users
        if possible:
            self._use(presets.LU)
        return possible

    def _use(self, preset: presets.Options) -> None:
        self._preset = preset
        self._options = OptionsManager(dict(preset), self._prefix)
        self.ksp = PETSc.KSP().create(self.matrix.comm)
        self.ksp.setOperators(self.matrix)
        self._options.set_from_options(self.ksp)
