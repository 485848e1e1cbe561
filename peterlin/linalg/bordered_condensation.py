"""A condensation that includes the dominant global unknowns, by the Sherman–Morrison–Woodbury formula."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from peterlin.linalg.bordered import Border, BorderedForm
from peterlin.linalg.condensation import Condensation
from peterlin.linalg.facet_system import CondensedSystem


class BorderedCondensation(Condensation):
    """The inverse of J + B C, from the ``inner`` one of J. The border is that at the last ``factorise()``:

    (J + B C)⁻¹ = J⁻¹ − J⁻¹ B K⁻¹ C J⁻¹,    K = I + C J⁻¹ B.

    K takes a solve for each column of B. J⁻¹ B is not stored, so each application takes two solves.
    """

    def __init__(self, form: BorderedForm, inner: Condensation) -> None:
        self._form = form
        self._inner = inner
        self._border: Border | None = None
        self._count = 0

    @property
    def systems(self) -> Sequence[CondensedSystem]:  # type: ignore[override]
        return self._inner.systems

    @property
    def is_exact(self) -> bool:  # type: ignore[override]
        return self._inner.is_exact

    @property
    def cost(self) -> float:
        return (self._inner.cost + self._count) / 2

    def factorise(self, units: np.ndarray) -> bool:
        self._border = None
        if not self._inner.factorise(units):
            return False
        if (border := self._form.dominant_border()) is None:
            return True
        size, self._count = border.columns.shape
        solved = np.empty(size)
        own = np.empty((self._count, self._count))
        with np.errstate(all="ignore"):
            for number, unit in enumerate(np.eye(self._count)):
                self._inner.apply(border.columns @ unit, solved)
                own[:, number] = border.rows @ solved
            capacitance = np.eye(self._count) + border.comm.allreduce(own)
        if not np.isfinite(capacitance).all():
            return self.use_double_precision() and self.factorise(units)
        self._factors = lu_factor(capacitance)
        self._border = border
        return True

    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        self._inner.apply(rhs, solution)
        if self._border:
            self._inner.apply(rhs - self._correction(self._border, solution, 0), solution)

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        self._inner.apply_transposed(rhs, solution)
        if self._border:
            self._inner.apply_transposed(rhs - self._correction(self._border.transposed, solution, 1), solution)

    def use_double_precision(self) -> bool:
        return self._inner.use_double_precision()

    def fall_back(self) -> bool:
        return self._inner.fall_back()

    def failure(self) -> str | None:
        return self._inner.failure()

    def _correction(self, border: Border, solved: np.ndarray, transposed: int) -> np.ndarray:
        unknowns = lu_solve(self._factors, border.comm.allreduce(border.rows @ solved), transposed, check_finite=False)
        return border.columns @ unknowns
