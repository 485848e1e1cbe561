"""Piecewise linear interpolation of tabulated data, in UFL."""

import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from peterlin.base.errors import InputError


def piecewise_linear(variable: Expr, points: ArrayLike, values: ArrayLike) -> Expr:
    """Return a table as a UFL expression: linear between its rows, and constant beyond the first and the last.

    NumPy's ``interp`` is no substitute: it reads a Constant's value only once, when it is called.

    Args:
        variable: The scalar that the table depends on, such as the problem's ``time`` or a coordinate.
        points: Its values in the table, in increasing order, and in the variable's unit.
        values: For each point a number, or a vector such as a velocity.
    """
    if not isinstance(variable, Expr) or variable.ufl_shape != ():
        raise InputError(f"a table's variable must be a scalar in UFL, such as the time's Constant, not {variable!r}")
    try:
        knots = np.array(points, dtype=float)
        rows = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"a table's points and values must be numbers: {error}") from None
    if knots.ndim != 1 or len(knots) < 2 or rows.ndim not in (1, 2) or len(rows) != len(knots):
        raise InputError(
            f"a table needs two or more points, and a value for each: their shapes are {knots.shape} and {rows.shape}"
        )
    if (gaps := ~np.isfinite(np.column_stack([knots, rows])).all(axis=1)).any():
        raise InputError(f"row {gaps.argmax() + 1} of the table is not finite")
    if (unordered := np.diff(knots) <= 0).any():
        raise InputError(f"a table's points must increase, and that of row {unordered.argmax() + 2} does not")

    clamped = ufl.max_value(float(knots[0]), ufl.min_value(variable, float(knots[-1])))
    if rows.ndim == 1:
        return _by_bisection(clamped, knots.tolist(), rows.tolist())
    return ufl.as_vector([_by_bisection(clamped, knots.tolist(), column) for column in rows.T.tolist()])


def _by_bisection(variable: Expr, knots: list[float], values: list[float]) -> Expr:
    """Return a balanced tree of conditionals, since a chain as long as the table is too deep for UFL."""
    if len(knots) == 2:
        slope = (values[1] - values[0]) / (knots[1] - knots[0])
        return values[0] + slope * (variable - knots[0])
    middle = len(knots) // 2
    before = _by_bisection(variable, knots[: middle + 1], values[: middle + 1])
    after = _by_bisection(variable, knots[middle:], values[middle:])
    return ufl.conditional(variable < knots[middle], before, after)
