"""Invariants of symmetric tensors in the plane. Each function takes an array (..., component)."""

import numpy as np

from peterlin.base.components import PLANE


def half_trace(c: np.ndarray) -> np.ndarray:
    return PLANE.trace(c) / 2


def deviator_size(c: np.ndarray) -> np.ndarray:
    """Return half the gap between the eigenvalues."""
    return np.hypot((PLANE.entry(c, 0, 0) - PLANE.entry(c, 1, 1)) / 2, PLANE.entry(c, 0, 1))


def least_eigenvalue(c: np.ndarray) -> np.ndarray:
    return half_trace(c) - deviator_size(c)


def determinant(c: np.ndarray) -> np.ndarray:
    return PLANE.entry(c, 0, 0) * PLANE.entry(c, 1, 1) - PLANE.entry(c, 0, 1) ** 2


def exponential(c: np.ndarray) -> np.ndarray:
    mean = half_trace(c)[..., None]
    radius = deviator_size(c)[..., None].clip(1e-100)
    deviator = c - mean * PLANE.identity
    return np.exp(mean) * (np.cosh(radius) * PLANE.identity + np.sinh(radius) / radius * deviator)
