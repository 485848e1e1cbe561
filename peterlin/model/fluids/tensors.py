"""Symmetric tensors in UFL, and their conversion to and from vectors of independent components."""

from ufl import as_matrix, as_vector, dot
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, TensorComponents, larger


def symmetric(c: Expr, layout: TensorComponents = PLANE) -> Expr:
    """Return the symmetric matrix with the components ``c``. The default ``layout`` gives its in-plane block."""
    return as_matrix(layout.unpack_entries(c))


def components(C: Expr, layout: TensorComponents = PLANE) -> Expr:
    """Return the vector of components of the matrix ``C``. Those that lie outside its shape are 0."""
    return as_vector(layout.pack_entries(C))


def given_components(C: Expr, active: TensorComponents) -> Expr:
    """Return the in-plane components of ``C``. For a 3 x 3 one, add C33 and the other ``active`` components."""
    return components(C, PLANE if C.ufl_shape[0] == PLANE.dimension else larger(WITH_C33, active))


def plane(C: Expr) -> Expr:
    return as_matrix([[C[row, column] for column in range(2)] for row in range(2)])


def embedded(C: Expr, C33: Expr | float) -> Expr:
    return as_matrix([[C[0, 0], C[0, 1], 0], [C[1, 0], C[1, 1], 0], [0, 0, C33]])


def stretching(G: Expr, C: Expr) -> Expr:
    """Return G C + C Gᵀ, the stretching terms of the upper-convected derivative, for the velocity gradient G."""
    return dot(G, C) + dot(C, G.T)


def of_mode(C: Expr, number: int) -> Expr:
    """Return the matrix of mode ``number``, from data with either one matrix per mode or one for all modes."""
    return C[number, :, :] if len(C.ufl_shape) > 2 else C
