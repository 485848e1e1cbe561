"""Invariants of symmetric 2 x 2 tensors, stored as (C11, C12, C22) along the last axis of an array."""

import numpy as np


def half_trace(c: np.ndarray) -> np.ndarray:
    return (c[..., 0] + c[..., 2]) / 2


def deviator_size(c: np.ndarray) -> np.ndarray:
    """Half the gap between the eigenvalues."""
    return np.hypot((c[..., 0] - c[..., 2]) / 2, c[..., 1])


def least_eigenvalue(c: np.ndarray) -> np.ndarray:
    return half_trace(c) - deviator_size(c)


def determinant(c: np.ndarray) -> np.ndarray:
    return c[..., 0] * c[..., 2] - c[..., 1] ** 2


def exponential(c: np.ndarray) -> np.ndarray:
    identity, m, r = np.array([1, 0, 1]), half_trace(c)[..., None], deviator_size(c)[..., None].clip(1e-100)
    return np.exp(m) * (np.cosh(r) * identity + np.sinh(r) / r * (c - m * identity))
