"""Checks on a problem's data that take evaluating it."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import firedrake as fd
import numpy as np
from ufl import Measure, as_vector, inner
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import warn
from peterlin.model.expressions import flattened, terminals
from peterlin.model.parameters import stopped_clocks
from peterlin.model.problem import Problem


def check_data(problem: Problem) -> None:
    """Refuse initial data that is not finite, and a conformation that is not symmetric, at the problem's time."""
    dx = problem.geometry.dx(6)
    _check_finite("u0", problem.u0, dx)
    _check_finite("C0", problem.C0, dx)
    for name, value in problem.initial_fields.items():
        _check_finite(f"the initial {name}", value, dx)
    check_symmetric = partial(_check_symmetric, is_whole=problem.swirl or problem.duct)
    check_symmetric("C0", problem.C0, dx)
    # The F of an exact solution is symmetric if its C is, and slow to compile.
    if problem.exact is None:
        check_symmetric("F", problem.F, dx)
    elif problem.exact.C is not None:
        check_symmetric("exact.C", problem.exact.C, dx)
    for tag, condition in problem.boundaries.items():
        if (C := getattr(condition, "C", None)) is not None:
            check_symmetric(f"C on boundary {problem.tags.describe(tag)}", C, problem.geometry.ds(6, tag))


def warn_of_frozen_time(problem: Problem, in_forms: Sequence[Expr]) -> None:
    """Tell those whose data seems meant to vary in time, and cannot. An exact solution may well be steady.

    ``in_forms`` are the leaves of a user's own forms.
    """
    if problem.exact is not None:
        return
    comm = problem.mesh.comm
    initial = terminals(problem.u0, problem.C0, *problem.initial_fields.values())
    known = [problem.time, *problem.parameters.values(), *initial]
    for name, value in problem.data.items():
        if any(constant not in known for constant in stopped_clocks(value)):
            warn(
                comm,
                f"{name} depends on a Constant that is 0, and stays so. If that is the time, give it to the Problem "
                "as time=. If it is meant to stay, name it in parameters=.",
            )
            return
    if problem.is_timed and problem.time not in [*problem.leaves(), *initial, *in_forms]:
        warn(
            comm,
            "nothing in the problem depends on its time=. Python's and NumPy's functions, such as np.interp and "
            "math.sin, take a Constant's value once. Use UFL's, and piecewise_linear(t, times, values) for a table.",
        )


def not_finite(name: str) -> InputError:
    return InputError(f"{name} is not finite everywhere. Look for a division by zero or the root of a negative.")


def _squared(value: Expr, measure: Measure) -> float:
    return float(fd.assemble(inner(value, value) * measure))


def _check_finite(name: str, value: Expr, measure: Measure) -> None:
    if isinstance(value, fd.Constant):
        found = value.values()
    else:
        # Not squared: the compiler would turn (√x)² into x.
        found = fd.assemble(sum(value[index] for index in np.ndindex(value.ufl_shape)) * measure)
    if not np.isfinite(found).all():
        raise not_finite(name)


def _check_symmetric(name: str, C: Expr, measure: Measure, *, is_whole: bool) -> None:
    """Unless it ``is_whole``, a 3 x 3 tensor must also have no shear out of the plane."""
    if len(C.ufl_shape) > 2:
        for number in range(C.ufl_shape[0]):
            own = (
                fd.Constant(C.values().reshape(C.ufl_shape)[number]) if isinstance(C, fd.Constant) else C[number, :, :]
            )
            _check_symmetric(name, own, measure, is_whole=is_whole)
        return
    entries = C.values().reshape(C.ufl_shape) if isinstance(C, fd.Constant) else C
    pairs = combinations(range(C.ufl_shape[0]), 2)
    faults = [entries[i, j] - entries[j, i] for i, j in pairs if not entries[i, j] == entries[j, i]]  # noqa: SIM201
    across = [entries[0, 2], entries[1, 2]] if C.ufl_shape == (3, 3) and not is_whole else []
    faults += [entry for entry in across if entry != 0]
    if not faults:
        return
    if isinstance(C, fd.Constant):
        fault = np.square(faults).sum()
        size = np.square(entries).sum()
    else:
        fault = _squared(as_vector(faults), measure)
        size = _squared(flattened(C), measure)
    if fault > 1e-20 * size:
        cure = "Make its entries [i, j] and [j, i] equal"
        if across:
            cure += ", and those out of the plane 0 but for [2, 2]"
        raise InputError(f"{name} is not symmetric. {cure}.")
