"""Symmetric tensors, stored as (C11, C12, C22) and perhaps C33: Firedrake's symmetric spaces have open bugs."""

from ufl import as_matrix, as_vector, dot
from ufl.core.expr import Expr


def symmetric(c: Expr) -> Expr:
    """The 2 x 2 matrix of the first three components."""
    return as_matrix([[c[0], c[1]], [c[1], c[2]]])


def plane(C: Expr) -> Expr:
    return as_matrix([[C[i, j] for j in range(2)] for i in range(2)])


def embedded(C: Expr, C33: Expr | float) -> Expr:
    return as_matrix([[C[0, 0], C[0, 1], 0], [C[1, 0], C[1, 1], 0], [0, 0, C33]])


def components(C: Expr, size: int = 3) -> Expr:
    """A 2 x 2 tensor has 0 as its fourth."""
    fourth = C[2, 2] if C.ufl_shape == (3, 3) else 0
    return as_vector([C[0, 0], C[0, 1], C[1, 1], fourth][:size])


def stretching(G: Expr, C: Expr) -> Expr:
    """G C + C Gᵀ, where G is the velocity gradient."""
    return dot(G, C) + dot(C, G.T)
