"""Static condensation with every operator stored, so that applying it again costs no assembly."""

from abc import ABC, abstractmethod

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from peterlin.algebra import presets
from peterlin.algebra.layout import Layout


class Condensation(ABC):
    """The inverse of a form's Jacobian as it stood at the last ``factorise()``. With A on cells and D on facets:

        [A B]⁻¹   [I  −A⁻¹B] [I   0 ] [ A⁻¹   0]
        [C D]   = [0    I  ] [0  S⁻¹] [−CA⁻¹  I],    S = D − C A⁻¹ B.

    A subclass makes the operators on the cells and the facet system S. This class factorises S. Its rows are
    equilibrated, with the columns in the units of their fields, so the pivots are the same in any units.
    """

    def __init__(self, layout: Layout, S: PETSc.Mat, prefix: str) -> None:
        self._layout = layout
        self._S = S
        self._prefix = prefix
        self._row_scale = S.createVecLeft()
        self._units = S.createVecLeft()
        self._rhs = S.createVecLeft()
        self._solution = S.createVecLeft()
        self._is_users = any(name.startswith(prefix) and "pc_" in name for name in PETSc.Options().getAll())
        scalar = len(set(layout.local_components[layout.cell_width :])) == 1 and not self._is_users
        facets = S.size[0] // layout.block
        preset, self.cost = presets.factorisation(facets, layout.block, layout.comm.size, scalar=scalar)
        self._use(preset)

    @abstractmethod
    def factorise(self, units: np.ndarray) -> bool:
        """``units`` has one for each component. Return whether the cell matrices were finite and regular."""

    @abstractmethod
    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        """Write the inverse, applied to ``rhs``, into ``solution``. Both are in the order of the layout."""

    def discard(self) -> None:
        """Drop the factors. After a failed factorisation MUMPS would keep its error, and refuse the next."""
        self._use(self._preset)

    def fall_back(self) -> bool:
        """Change to MUMPS, which pivots across facets. Return False if there is nothing to change."""
        possible = self._preset is not presets.LU and not self._is_users
        if possible:
            self._use(presets.LU)
        return possible

    def _facet_units(self, units: np.ndarray) -> np.ndarray:
        """Return the unit of each of this rank's facet unknowns."""
        return units[self._layout.split(self._layout.components)[1]]

    def _factorise_facets(self, row_sizes: np.ndarray, units: np.ndarray) -> None:
        self._row_scale.array_w[:] = 1 / row_sizes
        self._units.array_w[:] = self._facet_units(units)
        self._S.diagonalScale(self._row_scale, self._units)
        with self._options.inserted_options():
            self.ksp.setUp()

    def _solve_facets(self, rhs: np.ndarray) -> np.ndarray:
        """S⁻¹ ``rhs``."""
        self._rhs.array_w[:] = rhs * self._row_scale.array_r
        self.ksp.solve(self._rhs, self._solution)
        return self._solution.array_r * self._units.array_r

    def _use(self, preset: presets.Options) -> None:
        self._preset = preset
        self._options = OptionsManager(dict(preset), self._prefix)
        self.ksp = PETSc.KSP().create(self._S.comm)
        self.ksp.setOperators(self._S)
        self._options.set_from_options(self.ksp)
