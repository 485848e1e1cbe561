"""Symmetric tensors in UFL, and the vectors of components that stand for them."""

from ufl import as_matrix, as_vector, dot
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, TensorComponents, larger


def symmetric(c: Expr, layout: TensorComponents = PLANE) -> Expr:
    """Return the matrix that the vector ``c`` stands for, or by default its part in the plane."""
    return as_matrix(layout.unpack_entries(c))


def components(C: Expr, layout: TensorComponents = PLANE) -> Expr:
    """Return the vector that stands for the matrix ``C``. Components that it is too small to have are 0."""
    return as_vector(layout.pack_entries(C))


def given_components(C: Expr, seen: TensorComponents) -> Expr:
    """Return the components in the plane. If ``C`` has more, add C33 and all others that are ``seen`` by the flow."""
    return components(C, PLANE if C.ufl_shape[0] == PLANE.dimension else larger(WITH_C33, seen))


def plane(C: Expr) -> Expr:
    return as_matrix([[C[row, column] for column in range(2)] for row in range(2)])


def embedded(C: Expr, C33: Expr | float) -> Expr:
    return as_matrix([[C[0, 0], C[0, 1], 0], [C[1, 0], C[1, 1], 0], [0, 0, C33]])


def stretching(G: Expr, C: Expr) -> Expr:
    """Return G C + C Gᵀ, where G is the velocity gradient."""
    return dot(G, C) + dot(C, G.T)


def of_mode(C: Expr, number: int) -> Expr:
    """Return one mode's matrix, from data that has one for each mode, or one for all."""
    return C[number, :, :] if len(C.ufl_shape) > 2 else C
