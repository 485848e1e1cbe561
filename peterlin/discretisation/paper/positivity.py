"""The correction behind ``keep_positive``, on Bernstein coefficients. docs/studies.md states its guarantee.

A polynomial is, at each point of the cell, a convex combination of its Bernstein coefficients, and its mean is
their mean. So it is positive definite everywhere if they all are.
"""

from dataclasses import dataclass

import numpy as np

from peterlin.base.components import PLANE
from peterlin.base.invariants import deviator_size, half_trace, least_eigenvalue

# No eigenvalue is left below this fraction of the cell's mean eigenvalue.
MARGIN = 1e-6
# A cell whose mean eigenvalue is below half of this becomes FLOOR * I.
FLOOR = 1e-10

IDENTITY = PLANE.identity


@dataclass(frozen=True)
class Correction:
    """Corrected coefficients, and for each cell which of the three measures it needed."""

    coefficients: np.ndarray
    scaled: np.ndarray
    shrunk: np.ndarray
    reset: np.ndarray

    @property
    def changed(self) -> np.ndarray:
        return self.scaled | self.shrunk | self.reset


def _least(c: np.ndarray) -> np.ndarray:
    return least_eigenvalue(c).min(axis=1)


def correct(coefficients: np.ndarray) -> Correction:
    """Make an array (cell, coefficient, component) positive definite, and leave alone the cells that safely are."""
    c = coefficients.copy()
    # No positive definite tensor has a trace <= 0, so here the mean trace cannot be kept.
    reset = half_trace(c.mean(axis=1)) < FLOOR / 2
    c[reset] = FLOOR * IDENTITY
    level = half_trace(c.mean(axis=1))
    floor = MARGIN * level

    # Where the mean fails, shrink the deviator. The trace stays as it is, at every point.
    shrunk = (_least(c) < floor) & (least_eigenvalue(c.mean(axis=1)) < 2 * floor)
    factor = (level - 2 * floor)[shrunk] / deviator_size(c[shrunk].mean(axis=1))
    isotropic = half_trace(c[shrunk])[..., None] * IDENTITY
    c[shrunk] = isotropic + factor[:, None, None] * (c[shrunk] - isotropic)

    # Scale towards the mean, no further than needed. The least eigenvalue is concave, so bisection finds how far.
    scaled = _least(c) < floor
    if scaled.any():
        mean = c[scaled].mean(axis=1, keepdims=True)
        variation = c[scaled] - mean
        kept = np.zeros(len(mean))
        for bit in 0.5 ** np.arange(1, 45):
            kept += bit * (_least(mean + (kept + bit)[:, None, None] * variation) >= floor[scaled])
        c[scaled] = mean + kept[:, None, None] * variation
    return Correction(c, scaled, shrunk, reset)
