"""Static condensation with every operator stored, so that applying it again costs no assembly."""

from abc import ABC, abstractmethod

import numpy as np

from peterlin.algebra.facet_system import FacetSystem
from peterlin.algebra.layout import Layout


class Condensation(ABC):
    """The inverse of a form's Jacobian as it stood at the last ``factorise()``. With A on cells and D on facets:

        [A B]⁻¹   [I  −A⁻¹B] [I   0 ] [ A⁻¹   0]
        [C D]   = [0    I  ] [0  S⁻¹] [−CA⁻¹  I],    S = D − C A⁻¹ B.

    A subclass makes the operators on the cells, and the ``systems`` that stand for S. Unless the inverse ``is_exact``,
    it leaves out a part of S, and is only a preconditioner.
    """

    is_exact = True

    def __init__(self, layout: Layout, systems: list[FacetSystem]) -> None:
        self._layout = layout
        self.systems = systems
        self.cost = systems[0].cost

    @abstractmethod
    def factorise(self, units: np.ndarray) -> bool:
        """``units`` has one for each component. Return whether the cell matrices were finite and regular."""

    @abstractmethod
    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        """Write the inverse, applied to ``rhs``, into ``solution``. Both are in the order of the layout."""

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        """Do the same with its transpose. Only the implicit scheme's condensations can."""
        raise NotImplementedError

    def discard(self) -> None:
        for system in self.systems:
            system.discard()

    def fall_back(self) -> bool:
        """Change to factors that are more robust. Return False if there are none."""
        changed = [system.fall_back() for system in self.systems]
        return any(changed)

    def _facet_units(self, units: np.ndarray) -> np.ndarray:
        """Return the unit of each of this rank's facet unknowns."""
        return units[self._layout.split(self._layout.components)[1]]
