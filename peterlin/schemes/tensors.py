"""Symmetric 2 x 2 tensors, stored as (C11, C12, C22): Firedrake's symmetric spaces have open bugs."""

from typing import Any

import numpy as np
from ufl import as_matrix, as_vector

# With I, an orthogonal basis E of the symmetric tensors: C = ½ Σ (C : E) E.
DEVIATOR_BASIS = ([[1.0, 0.0], [0.0, -1.0]], [[0.0, 1.0], [1.0, 0.0]])


def symmetric(c: Any, first: int = 0) -> Any:
    """The UFL matrix of three components of ``c``, from ``first`` on."""
    return as_matrix([[c[first], c[first + 1]], [c[first + 1], c[first + 2]]])


def components(C: Any) -> Any:
    return as_vector([C[0, 0], C[0, 1], C[1, 1]])


def from_parts(trace: np.ndarray, difference: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """Components from C : E, that is from C11 + C22, C11 − C22 and 2 C12."""
    return np.stack([trace + difference, shear, trace - difference], axis=-1) / 2
