"""Turning what users type into UFL expressions of a known shape."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl

from peterlin.base.errors import InputError

SHAPE_NAMES = {(): "a scalar", (2,): "a vector of length 2", (2, 2): "a 2 x 2 matrix"}


def _holds_ufl(value: Any) -> bool:
    return any(map(_holds_ufl, value)) if isinstance(value, list | tuple) else isinstance(value, ufl.core.expr.Expr)


def expression(name: str, value: Any, shape: tuple[int, ...], mesh: Any) -> Any:
    """Accept UFL, numbers, or nested sequences of either. Numbers become Constants, which share kernels."""
    try:
        if isinstance(value, ufl.core.expr.Expr) and not isinstance(value, ufl.classes.Zero):
            result = value
        elif isinstance(value, ufl.classes.Zero):
            result = fd.Constant(np.zeros(value.ufl_shape))
        elif _holds_ufl(value):
            result = ufl.as_tensor(value)
        else:
            result = fd.Constant(np.array(value, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {SHAPE_NAMES[shape]}, in UFL or numbers, not {value!r}") from error
    if result.ufl_shape != shape:
        raise InputError(f"{name} must be {SHAPE_NAMES[shape]}, but its shape is {result.ufl_shape}")
    if any(domain is not mesh for domain in ufl.domain.extract_domains(result)):
        raise InputError(f"{name} is defined on another mesh than the problem's")
    return result


class Watch:
    """Tells whether expressions can have changed, so that steady data is evaluated once."""

    def __init__(self, *expressions: Any) -> None:
        terminals = [t for e in expressions for t in ufl.corealg.traversal.traverse_unique_terminals(e)]
        self._constants = [t for t in terminals if isinstance(t, fd.Constant)]
        self._has_functions = any(isinstance(t, fd.Function) for t in terminals)
        self._values: list[bytes] | None = None

    def changed(self) -> bool:
        previous, self._values = self._values, [constant.values().tobytes() for constant in self._constants]
        return self._has_functions or previous != self._values
