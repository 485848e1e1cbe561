"""Invariants of symmetric tensors, given as arrays (..., component). By default they are those of the plane part."""

import numpy as np

from peterlin.base.components import PLANE, TensorComponents


def half_trace(c: np.ndarray) -> np.ndarray:
    return PLANE.trace(c) / 2


def deviator_size(c: np.ndarray) -> np.ndarray:
    """Return half the gap between the eigenvalues."""
    return np.hypot((PLANE.entry(c, 0, 0) - PLANE.entry(c, 1, 1)) / 2, PLANE.entry(c, 0, 1))


def least_eigenvalue(c: np.ndarray, layout: TensorComponents = PLANE) -> np.ndarray:
    if layout == PLANE:
        return half_trace(c) - deviator_size(c)
    least = np.linalg.eigvalsh(layout.unpack(np.nan_to_num(c)))[..., 0]
    return np.where(np.isfinite(c).all(axis=-1), least, np.nan)


def determinant(c: np.ndarray, layout: TensorComponents = PLANE) -> np.ndarray:
    if layout == PLANE:
        return PLANE.entry(c, 0, 0) * PLANE.entry(c, 1, 1) - PLANE.entry(c, 0, 1) ** 2
    return np.linalg.det(layout.unpack(c))


def exponential(c: np.ndarray, layout: TensorComponents = PLANE) -> np.ndarray:
    values, vectors = np.linalg.eigh(layout.unpack(c))
    return layout.pack((vectors * np.exp(values)[..., None, :]) @ vectors.swapaxes(-1, -2))
