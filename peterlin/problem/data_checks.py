"""Checks on a problem's data that take evaluating it."""

from typing import Any

import firedrake as fd
import numpy as np
from ufl import inner

from peterlin.base.errors import InputError
from peterlin.problem.boundaries import Velocity
from peterlin.problem.problem import Problem


def check_data(problem: Problem) -> None:
    """Initial and boundary data must be finite at t = 0, and every conformation tensor symmetric."""
    problem.time.assign(0.0)
    dx, ds = fd.dx(problem.mesh, degree=6), fd.ds(problem.mesh, degree=6)
    _check_finite("u0", problem.u0, dx)
    _check_finite("C0", problem.C0, dx)
    _check_symmetric("C0", problem.C0, dx)
    # The F of an exact solution is symmetric if its C is, and slow to compile.
    if problem.exact is None:
        _check_symmetric("F", problem.F, dx)
    else:
        _check_symmetric("exact.C", problem.exact.C, dx)
    for tag, condition in problem.boundaries.items():
        if isinstance(condition, Velocity):
            _check_finite(f"u on boundary {tag}", condition.u, ds(tag))
            if condition.C is not None:
                _check_finite(f"C on boundary {tag}", condition.C, ds(tag))
                _check_symmetric(f"C on boundary {tag}", condition.C, ds(tag))


def _squared(value: Any, measure: Any) -> float:
    return float(fd.assemble(inner(value, value) * measure))


def _check_finite(name: str, value: Any, measure: Any) -> None:
    if isinstance(value, fd.Constant):
        found = value.values()
    else:
        # Not squared: the compiler would turn (√x)² into x.
        found = fd.assemble(sum(value[index] for index in np.ndindex(value.ufl_shape)) * measure)
    if not np.isfinite(found).all():
        raise InputError(f"{name} is not finite everywhere. Look for a division by zero or the root of a negative.")


def _check_symmetric(name: str, C: Any, measure: Any) -> None:
    if isinstance(C, fd.Constant):
        skew, size = (C.values()[1] - C.values()[2]) ** 2, (C.values() ** 2).sum()
    elif C[0, 1] == C[1, 0]:
        return
    else:
        skew, size = _squared(C[0, 1] - C[1, 0], measure), _squared(C, measure)
    if skew > 1e-20 * size:
        raise InputError(f"{name} is not symmetric. Make its entries [0, 1] and [1, 0] equal.")
