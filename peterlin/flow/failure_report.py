"""The message of a steady solve that has not arrived."""

import math
from collections.abc import Callable

from peterlin.model.fluids.times import time_constants
from peterlin.model.point import Point
from peterlin.solvers.continuation import Continuation
from peterlin.solvers.steady_state import SteadySolver

# A way from rest that ends below this load factor has not begun.
WEAKEST = 1e-3


def failure_report(
    solver: SteadySolver,
    continuation: Continuation,
    kept: Point,
    target: Point,
    reached: float | None,
    largest_stress: Callable[[], str],
) -> str:
    """``kept`` is the point that the flow is left at, and ``reached`` the load factor of a way from rest."""
    system = solver.system
    is_lost = continuation.last is None
    cause = f"Newton's method fails ({continuation.failure.value})"
    at_first_motion = is_lost and reached is not None and reached < WEAKEST
    cure = solver.advice(continuation.failure, at_first_motion=at_first_motion)
    if not is_lost and not solver.options.given and (flatness := system.rheology.flatness_warning(system)):
        cure = flatness
    elif not at_first_motion and system.may_be_unsteady and not system.surface:
        cure += " The flow may also have no steady state there, which a Simulation would show."
        if not is_lost and system.law.has_unique_steady_state:
            cure += " If its branch turns back, follow() goes round that."
    if is_lost and reached is None:
        return f"no steady flow was found: {cause}. {cure}"
    if is_lost:
        beyond = f"{reached:.3g} times the boundary data and the forcing"
        return f"no steady flow was found: from rest, {cause} beyond {beyond}. {cure}"
    where = f"at {changes_in_words(target, kept) or 'these data'}"
    last = changes_in_words(kept, target) or "the last solution"
    if factor := _factor_of_all_times(kept, target):
        where = "for this fluid"
        last = f"{last} (without inertia or slip, that is as {factor:.3g} of the rate)"
    return (
        f"no steady flow was found {where}: {cause} beyond {last}, which is the solution that the flow keeps. "
        f"{largest_stress()} {cure}"
    )


def changes_in_words(point: Point, other: Point) -> str:
    """Return the parameters of ``point`` that differ from those of ``other``."""
    if factor := _factor_of_all_times(point, other):
        return f"{factor:.3g} of each of the fluid's times"
    return ", ".join(f"{n} = {value:.6g}" for n, value in point.parameters.items() if value != other.parameters[n])


def _factor_of_all_times(point: Point, other: Point) -> float | None:
    """Return it, if several times of ``point`` are one multiple of those of ``other``, and nothing else differs."""
    changed = {name for name, value in other.parameters.items() if value != point.parameters[name]}
    if len(changed) < 2 or changed != {name for name, value in time_constants(other.fluid).items() if value}:
        return None
    factors = [point.parameters[name] / other.parameters[name] for name in sorted(changed)]
    return factors[0] if math.isclose(min(factors), max(factors)) else None
