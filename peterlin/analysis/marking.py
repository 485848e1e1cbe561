"""Goal-oriented mesh refinement: Dörfler marking, and when to stop."""

from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI

from peterlin.analysis.error_estimate import Estimate
from peterlin.base.errors import InputError, check_count, check_number
from peterlin.base.memory import estimate_gb, limit_gb
from peterlin.base.runtime import largest
from peterlin.mesh.sampling import cell_values

# The cells that are split hold this fraction of the error (Dörfler, 1996).
BULK = 0.7
# Refinement has stalled if so many rounds leave this fraction of the least error before them.
PATIENCE = 4
STALLED = 0.7
# So many rounds may go into finding a layer that the first mesh hides.
MOST_FOR_A_LAYER = 12


def marked_cells(estimate: Estimate) -> np.ndarray:
    """Return a mask of this rank's cells. Nearly equal errors are marked together, which keeps any symmetry."""
    if estimate.layer:
        return estimate.layer.cells
    own = cell_values(estimate.map).ravel()
    return own >= (1 - 1e-4) * least_of_bulk(estimate.map.comm, own)


def least_of_bulk(comm: MPI.Comm, errors: np.ndarray) -> float:
    """Return the highest threshold such that the ``errors`` above it add up to the fraction ``BULK`` of all.

    Bisection finds it without a sort across ranks.
    """
    bulk = BULK * comm.allreduce(errors.sum())
    low, high = 0.0, largest(comm, errors)
    for _ in range(np.finfo(float).nmant):
        middle = (low + high) / 2
        if comm.allreduce(errors[errors >= middle].sum()) >= bulk:
            low = middle
        else:
            high = middle
    return low


@dataclass
class Rounds:
    """The rounds of a refinement. ``rows`` has the cells, the value and the error of each round so far."""

    tolerance: float | None
    absolute: float | None
    max_cells: int | None
    rows: list[dict[str, float]] = field(default_factory=list)
    _first_with_a_bound: int = 0

    def __post_init__(self) -> None:
        if self.tolerance is None and self.absolute is None:
            raise InputError("give a relative tolerance=, an absolute= one in the goal's unit, or both")
        for name, check in (("tolerance", check_number), ("absolute", check_number), ("max_cells", check_count)):
            if getattr(self, name) is not None:
                setattr(self, name, check(name, getattr(self, name)))

    def add(self, cells: int, estimate: Estimate) -> None:
        self.rows.append({"cells": cells, "value": estimate.value, "error": estimate.error})
        if estimate.layer:
            self._first_with_a_bound = len(self.rows)

    def is_met_by(self, estimate: Estimate) -> bool:
        allowed = max((self.tolerance or 0) * abs(estimate.value), self.absolute or 0)
        return estimate.error <= allowed and not estimate.layer

    def why_it_is_futile(self, estimate: Estimate) -> str | None:
        if self._first_with_a_bound > MOST_FOR_A_LAYER:
            return "a sheared layer on a wall is still thinner than its cells"
        rows = self.rows[self._first_with_a_bound :]
        latest = rows[-PATIENCE:]
        # Behind a layer that has just been found, the goal and its error first grow.
        if self._first_with_a_bound and len(rows) <= 2 * PATIENCE:
            return None
        if (
            self.absolute is None
            and len(latest) == PATIENCE
            and all(abs(row["value"]) <= row["error"] for row in latest)
        ):
            return "the goal cannot be told from 0, and then has no relative error. Give absolute=, in the goal's unit"
        errors = [row["error"] for row in rows]
        if len(errors) > PATIENCE and min(errors[-PATIENCE:]) > STALLED * min(errors[:-PATIENCE]):
            place = estimate.worst_place
            return f"the error no longer falls. It is largest near {place}, where the flow or the goal may be singular"
        return None

    def why_it_is_too_large(self, cells: int, degree: int, modes: int) -> str | None:
        if self.max_cells is not None and cells > self.max_cells:
            return f"the next mesh has {cells:,} cells, and max_cells is {self.max_cells:,}"
        needed = sum(estimate_gb(cells, k, coupled=True, modes=modes) for k in (degree, degree, degree + 1))
        if needed > limit_gb():
            return f"the next mesh has {cells:,} cells and needs {needed:.1f} GB, and the limit is {limit_gb():.1f} GB"
        return None
