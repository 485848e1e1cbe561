"""Static condensation with every operator stored, so that applying it again costs no assembly."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from peterlin.linalg.facet_system import CondensedSystem


class Condensation(ABC):
    """The inverse of a form's Jacobian at the last ``factorise()``. With the block A on cells and D on facets:

        [A B]⁻¹   [I  −A⁻¹B] [I   0 ] [ A⁻¹   0]
        [C D]   = [0    I  ] [0  S⁻¹] [−CA⁻¹  I],    S = D − C A⁻¹ B.

    A subclass builds the operators on the cells, and the ``systems`` that hold the Schur complement S. Unless the
    inverse ``is_exact``, it drops some blocks of S and is only a preconditioner.
    """

    is_exact = True
    systems: Sequence[CondensedSystem]

    @property
    def cost(self) -> float:
        """The cost of a factorisation, in GMRES iterations."""
        return self.systems[0].cost

    @abstractmethod
    def factorise(self, units: np.ndarray) -> bool:
        """Factorise, given each component's unit. Return whether the cell matrices were finite and regular."""

    @abstractmethod
    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        """Write the inverse, applied to ``rhs``, into ``solution``. Both are in the layout's order."""

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        """Apply the transposed inverse, like ``apply``. Slate's condensation has none."""
        raise NotImplementedError

    def use_double_precision(self) -> bool:
        """Switch to double precision, which drops the factors. Return False if it is in use already."""
        return False

    def fall_back(self) -> bool:
        """Switch every system to a more robust factorisation. Return False if none has one."""
        changed = [system.fall_back() for system in self.systems]
        return any(changed)

    def failure(self) -> str | None:
        """Return why the factors are not finite, if that is known."""
        return next(filter(None, (system.failure() for system in self.systems)), None)

    def discard(self) -> None:
        for system in self.systems:
            system.discard()
