"""The choice of a condensation for Newton's method, from the form, its size and the number of ranks."""

from collections.abc import Sequence

import numpy as np

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.linalg.bordered import BorderedForm
from peterlin.linalg.bordered_condensation import BorderedCondensation
from peterlin.linalg.cellwise_condensation import MOST_FRONTAL_RANKS, CellwiseCondensation
from peterlin.linalg.condensation import Condensation
from peterlin.linalg.facet_system import CondensedSystem
from peterlin.linalg.options import given_options
from peterlin.linalg.split_condensation import SplitCondensation

# From so many unknowns on the facets, the memory that MUMPS saves by the split counts for more than its iterations.
SPLIT_FROM = 200_000


def condensation_of(form: CellwiseForm, prefix: str) -> Condensation:
    layout = form.layout
    prefix += "condensed_"
    is_large = layout.comm.size > MOST_FRONTAL_RANKS and layout.facet_vector.size >= SPLIT_FROM
    inverse: Condensation
    if layout.group_count > 1:
        inverse = SplitCondensation(form, prefix)
    elif is_large and layout.local_groups.any() and not given_options(prefix):
        inverse = SplitAtFirst(form, prefix)
    else:
        inverse = CellwiseCondensation(form, prefix)
    if isinstance(form, BorderedForm) and form.has_dominant_border:
        return BorderedCondensation(form, inverse)
    return inverse


class SplitAtFirst(Condensation):
    """The flow and a single group are factorised apart, in half the memory, until that is not accurate enough."""

    def __init__(self, form: CellwiseForm, prefix: str) -> None:
        self._form = form
        self._prefix = prefix
        self._inner: Condensation = SplitCondensation(form, prefix)
        self.is_exact = False

    @property
    def systems(self) -> Sequence[CondensedSystem]:  # type: ignore[override]
        return self._inner.systems

    def factorise(self, units: np.ndarray) -> bool:
        return self._inner.factorise(units)

    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        self._inner.apply(rhs, solution)

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        self._inner.apply_transposed(rhs, solution)

    def use_double_precision(self) -> bool:
        is_joined = self._join()
        return self._inner.use_double_precision() or is_joined

    def fall_back(self) -> bool:
        return self._join() or self._inner.fall_back()

    def failure(self) -> str | None:
        return self._inner.failure()

    def _join(self) -> bool:
        """Switch to the exact condensation. Return False if that is in use already."""
        if self.is_exact:
            return False
        self.discard()
        self._inner = CellwiseCondensation(self._form, self._prefix)
        self.is_exact = True
        return True
