"""Conversion of the user's data to UFL expressions of a known shape."""

from collections.abc import Sequence
from typing import TypeAlias

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.errors import SMALLEST_DATA, InputError
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.transfer import moved

# UFL, numbers, or nested sequences of either.
Data: TypeAlias = Expr | float | np.ndarray | Sequence["Data"]
VECTOR = (Geometry.dimension,)
MATRIX = (Geometry.dimension, Geometry.dimension)
WITH_SWIRL = (3,)
SHAPE_NAMES = {
    (): "a scalar",
    VECTOR: "a vector of length 2",
    WITH_SWIRL: "one of length 3",
    MATRIX: "a 2 x 2 matrix",
    (3, 3): "a 3 x 3 one",
}


def _contains_ufl(value: Data) -> bool:
    return any(map(_contains_ufl, value)) if isinstance(value, list | tuple) else isinstance(value, Expr)


def expression(
    name: str, value: Data, shapes: Sequence[tuple[int, ...]], mesh: fd.MeshGeometry, *, movable: bool = False
) -> Expr:
    """Return ``value`` in UFL, with Constants for numbers. A ``movable`` value may come from another mesh."""
    wanted = " or ".join(
        SHAPE_NAMES.get(shape) or f"{shape[0]} of size {shape[1]}, one for each mode" for shape in shapes
    )
    if callable(value) and not isinstance(value, Expr):
        raise InputError(
            f"{name} must be {wanted} in UFL, not a Python function. Write it with the Constant that you give the "
            "Problem as time=, or take it from a table with piecewise_linear(t, times, values)."
        )
    try:
        if isinstance(value, ufl.classes.Zero):
            result = fd.Constant(np.zeros(value.ufl_shape))
        elif isinstance(value, Expr):
            result = value
        elif _contains_ufl(value):
            result = ufl.as_tensor([exact_form(entry) for entry in value] if movable else value)  # type: ignore[union-attr]
        else:
            result = fd.Constant(np.array(value, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {wanted}, in UFL or numbers, not {value!r}") from error
    if result.ufl_shape not in shapes:
        cure = (
            ". A third component is a swirl, which needs axis= and swirl=True, or is along a duct, with duct=True"
            if result.ufl_shape == WITH_SWIRL and VECTOR in shapes
            else ""
        )
        raise InputError(f"{name} must be {wanted}, but its shape is {result.ufl_shape}{cure}")
    if isinstance(result, fd.Constant) and 0 < np.abs(result.values()).max() < SMALLEST_DATA:
        raise InputError(
            f"{name} is below {SMALLEST_DATA:g}, and would underflow in the solver. Use other units, or 0."
        )
    if movable:
        result = exact_form(result)
    if movable and _is_on_other_mesh(result, mesh):
        result = moved(result, mesh, name)
    if _is_on_other_mesh(result, mesh):
        raise InputError(f"{name} is defined on another mesh than the problem's")
    return result


def vector(name: str, value: Data, geometry: Geometry, *, movable: bool = False) -> Expr:
    """Return ``value`` with as many components as the velocity has. A swirl that is not given is 0."""
    shapes = sorted({VECTOR, (geometry.components,)})
    return resized(expression(name, value, shapes, geometry.mesh, movable=movable), geometry.components)


def resized(u: Expr, components: int) -> Expr:
    """Return ``u`` with this many components, by dropping its swirl or adding a zero one."""
    return u if len(u) == components else ufl.as_vector([*u, 0][:components])


def is_uniform(value: Expr) -> bool:
    return not ufl.domain.extract_domains(value)


def exact_form(value: Expr) -> Expr:
    """Return a flow's C as the exponential of its log-conformation, which, unlike its polynomials, is positive."""
    return getattr(value, "stands_for", value)


def _is_on_other_mesh(value: Expr, mesh: fd.MeshGeometry) -> bool:
    return any(domain is not mesh for domain in ufl.domain.extract_domains(value))


def flattened(value: Expr) -> Expr:
    """Return the entries as a vector. Firedrake's kernel cache takes a whole 2 x 2 Constant for a 3 x 3 one."""
    return ufl.as_vector([value[index] for index in np.ndindex(value.ufl_shape)])


def anchored(value: Expr, mesh: fd.MeshGeometry) -> Expr:
    """Return ``value``, tied to the mesh if it is uniform: UFL takes gradients only of expressions with a domain."""
    if not is_uniform(value):
        return value
    return value * (1 + fd.Constant(0.0) * fd.SpatialCoordinate(mesh)[0])


def terminals(*expressions: Expr) -> list[Expr]:
    """Return the distinct UFL terminals of the ``expressions``."""
    found = (leaf for e in expressions for leaf in ufl.corealg.traversal.traverse_unique_terminals(e))
    return list(dict.fromkeys(found))


class ChangeDetector:
    """A change detector for expressions, so that constant data is evaluated only once.

    With a ``geometry``, each of its moves is a change too.
    """

    def __init__(self, *expressions: Expr, geometry: Geometry | None = None) -> None:
        self._geometry = geometry
        leaves = terminals(*expressions)
        self._constants = [leaf for leaf in leaves if isinstance(leaf, fd.Constant)]
        self._has_functions = any(isinstance(leaf, fd.Function) for leaf in leaves)

    def values(self) -> object:
        """Return a token that equals an earlier one only if the expressions cannot have changed since."""
        if self._has_functions:
            return object()
        return [constant.values().tobytes() for constant in self._constants], self._geometry and self._geometry.moves
