"""Turning what users type into UFL expressions of a known shape."""

from collections.abc import Sequence
from typing import TypeAlias

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.meshes.transfer import moved

# UFL, numbers, or nested sequences of either.
Data: TypeAlias = Expr | float | np.ndarray | Sequence["Data"]
VECTOR, MATRIX = (2,), (2, 2)
SHAPE_NAMES = {(): "a scalar", VECTOR: "a vector of length 2", MATRIX: "a 2 x 2 matrix", (3, 3): "a 3 x 3 one"}


def _holds_ufl(value: Data) -> bool:
    return any(map(_holds_ufl, value)) if isinstance(value, list | tuple) else isinstance(value, Expr)


def expression(
    name: str, value: Data, shapes: Sequence[tuple[int, ...]], mesh: fd.MeshGeometry, *, movable: bool = False
) -> Expr:
    """Numbers become Constants, which share kernels. What is ``movable`` may come from another mesh."""
    wanted = " or ".join(SHAPE_NAMES[shape] for shape in shapes)
    try:
        if isinstance(value, ufl.classes.Zero):
            result = fd.Constant(np.zeros(value.ufl_shape))
        elif isinstance(value, Expr):
            result = value
        elif _holds_ufl(value):
            result = ufl.as_tensor(value)
        else:
            result = fd.Constant(np.array(value, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {wanted}, in UFL or numbers, not {value!r}") from error
    if result.ufl_shape not in shapes:
        raise InputError(f"{name} must be {wanted}, but its shape is {result.ufl_shape}")
    if movable and _is_foreign(result, mesh):
        result = moved(result, mesh, name)
    if _is_foreign(result, mesh):
        raise InputError(f"{name} is defined on another mesh than the problem's")
    return result


def _is_foreign(value: Expr, mesh: fd.MeshGeometry) -> bool:
    return any(domain is not mesh for domain in ufl.domain.extract_domains(value))


def flattened(value: Expr) -> Expr:
    """Entry by entry. Firedrake's kernel cache does not tell a whole 2 x 2 Constant from a 3 x 3 one."""
    return ufl.as_vector([value[index] for index in np.ndindex(value.ufl_shape)])


def anchored(value: Expr, mesh: fd.MeshGeometry) -> Expr:
    """UFL takes a gradient only of what it can place on a mesh, so a uniform field is tied to one."""
    return (
        value if ufl.domain.extract_domains(value) else value * (1 + fd.Constant(0.0) * fd.SpatialCoordinate(mesh)[0])
    )


class Watch:
    """Tells whether expressions can have changed, so that steady data is evaluated once."""

    def __init__(self, *expressions: Expr) -> None:
        terminals = [t for e in expressions for t in ufl.corealg.traversal.traverse_unique_terminals(e)]
        self._constants = [t for t in terminals if isinstance(t, fd.Constant)]
        self._has_functions = any(isinstance(t, fd.Function) for t in terminals)
        self._values: list[bytes] | None = None

    def changed(self) -> bool:
        previous, self._values = self._values, [constant.values().tobytes() for constant in self._constants]
        return self._has_functions or previous != self._values
