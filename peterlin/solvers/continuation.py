"""Natural-parameter continuation from one steady solution to another, and the homotopy from rest."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.linalg.extrapolation import extrapolate_as_powers, extrapolate_into
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.step_control import StepControl
from peterlin.model.fluids.times import time_constants
from peterlin.model.point import Point
from peterlin.solvers.steady_state import SteadySolver

# The tolerance of a point on the way, which only has to predict the next.
LOOSE = 1e-4
# The continuation ends where a step that changes no parameter by more than this fraction still fails.
SMALLEST_CHANGE = 0.01
MOST_ATTEMPTS = 100
# It also ends after so many steps have failed, which are the costly ones.
MOST_FAILURES = 16
# A parameter that changes by more than this factor is continued in its logarithm, in steps of at most this.
FAR = 4
# From rest, the way leads through a fluid with this fraction of each of its time constants.
NEARLY_NEWTONIAN = 2**-12

# It is told each point that is tried, and the fraction of the way that is done.
Progress = Callable[[Point, float], None]


class Continuation:
    """The last few steady solutions of a solver, and the ways from them to another.

    ``failure`` is why Newton's method last failed, and ``is_loose`` whether the last solution is one on the way.
    ``has_start`` is whether the solver's first solution is that of another flow.
    """

    def __init__(self, solver: SteadySolver, *, has_start: bool) -> None:
        self._solver = solver
        self._system = solver.system
        self._has_start = has_start
        self._initial = self._system.solution.copy(deepcopy=True)
        self.is_loose = False
        self.failure = Cause.NONLINEAR
        self._trail: list[tuple[Point, fd.Function]] = []

    @property
    def last(self) -> Point | None:
        return self._trail[-1][0] if self._trail else None

    def reach(self, target: Point, show: Progress) -> bool:
        """Find the solution at ``target`` by the best way that there is. Return whether it has arrived."""
        self._solver.use(target)
        if not self._system.law.has_unique_steady_state:
            self._initial.dat.copy(self._system.solution.dat)
            return self.attempt(target)
        if self.last is None:
            return self.attempt(target) or (self._has_start and self._at_once(target)) or self._from_rest(target, show)
        if (self.last.values != target.values).any():
            return self._walk(target, show)
        # Only data without a name can have changed, and there is no continuation in that.
        self.return_to_last()
        if self.attempt(target):
            return True
        self.forget()
        return self._at_once(target) or self._from_rest(target, show)

    def attempt(self, point: Point, tolerance: float = 0) -> bool:
        """Solve from the system's solution as it stands. Return whether that has converged."""
        self._solver.use(point)
        try:
            self._solver.solve(tolerance)
        except SolveFailure as failure:
            self.failure = failure.cause
            return False
        self._remember(point)
        self.is_loose = tolerance > 0
        return True

    def forget(self) -> None:
        self._trail = []

    def forget_earlier(self) -> None:
        self._trail = self._trail[-1:]

    def return_to_last(self) -> None:
        point, solution = self._trail[-1]
        solution.dat.copy(self._system.solution.dat)
        self._restore_rheology()
        self._solver.use(point)

    def _remember(self, point: Point) -> None:
        self._restore_rheology = self._system.rheology.saved()
        others = [entry for entry in self._trail[-2:] if (entry[0].values != point.values).any()]
        self._trail = [*others, (point, self._system.solution.copy(deepcopy=True))]

    def _at_once(self, target: Point) -> bool:
        """Damped Newton steps often arrive from rest where they do not from a solution of another mesh."""
        self._system.start_from_rest()
        return self.attempt(target)

    def _from_rest(self, target: Point, show: Progress) -> bool:
        """First the load factor grows, with little elasticity. Then the relaxation time does."""
        gentle = self._nearly_newtonian(target)
        at_rest = replace(gentle, load_factor=0)
        self._solver.use(at_rest)
        self._system.start_from_rest()
        self._remember(at_rest)
        return self._walk(gentle, show) and (gentle is target or self._walk(target, show, first_step=0.5))

    def _nearly_newtonian(self, target: Point) -> Point:
        """Return ``target`` itself, if its fluid has no relaxation time that can change."""
        times = time_constants(target.fluid)
        if any(times.values()):
            with suppress(InputError):
                gentle = target.changed({name: NEARLY_NEWTONIAN * value for name, value in times.items()})
                self._system.law.check(gentle.fluid)
                return gentle
        return target

    def _walk(self, target: Point, show: Progress, *, first_step: float = 1.0) -> bool:
        """Go from the last solution in steps that are fractions of the way. Return whether it has arrived."""
        origin, _ = self._trail[-1]
        factor = origin.factor_to(target)
        logarithmic = factor > FAR or (factor > 1 and self._is_geometric(target))
        longest = math.log(FAR) / math.log(factor) if factor > FAR else 1
        done = 0.0

        def step(length: float) -> float:
            end = done + min(length, longest)
            end = 1 if end > 1 - 1e-9 else end
            point = origin.towards(target, end, logarithmic=logarithmic)
            here = self._trail[-1][0].values
            control.length = end - done
            control.is_last |= bool((np.abs(point.values - here) <= SMALLEST_CHANGE * np.abs(here)).all())
            # A weaker flow has nearly the same free surface. If that folds over, it does so on the whole way from rest.
            surface = self._system.surface
            control.is_last |= bool(surface and surface.is_steep and control.failures and not origin.load_factor)
            show(point, done)
            self._predict(point, logarithmic=logarithmic)
            if not self.attempt(point, 0 if end == 1 else LOOSE):
                raise SolveFailure(self.failure)
            return end

        control = StepControl(
            self._system.solution, first_step, most_failures=MOST_FAILURES, most_attempts=MOST_ATTEMPTS
        )
        with suppress(SolveFailure):
            for done in control.steps(step):
                if done == 1:
                    return True
                if control.successes > 1:
                    control.length *= 2
        return False

    def _is_geometric(self, target: Point) -> bool:
        """Tell whether the last step and that to ``target`` are more alike in their logarithms than in their values."""
        if len(self._trail) < 2:
            return False
        (before, _), (last, _) = self._trail[-2:]
        moving = np.flatnonzero(target.values != last.values)[0]
        values = np.array([point.values[moving] for point in (before, last, target)])
        if not (values * values[0] > 0).all() or np.diff(values).prod() <= 0:
            return False
        in_logarithms, in_values = (np.ptp(np.log(np.abs(np.diff(own)))) for own in (np.log(np.abs(values)), values))
        return bool(in_logarithms < in_values)

    def _predict(self, point: Point, *, logarithmic: bool) -> None:
        """Extrapolate from the last solutions that are in line with ``point``, and far enough apart."""
        last_point, last_solution = self._trail[-1]
        origin = last_point.coordinates(logarithmic=logarithmic)
        step = point.coordinates(logarithmic=logarithmic) - origin
        # Along the line, the last solution has the place 0 and ``point`` the place 1.
        places = [0.0]
        solutions = [last_solution]
        if step.any():
            moving = np.flatnonzero(step)[0]
            for earlier, solution in reversed(self._trail[:-1]):
                offset = earlier.coordinates(logarithmic=logarithmic) - origin
                place = offset[moving] / step[moving]
                is_in_line = np.allclose(offset, place * step, rtol=1e-6, atol=0)
                is_in_line &= not logarithmic or (np.sign(earlier.values) == np.sign(point.values)).all()
                if not is_in_line or np.abs(np.subtract(places, place)).min() < 0.3:
                    break
                places.append(place)
                solutions.append(solution)
        if logarithmic:
            packing = self._system.packing
            extrapolate_as_powers(self._system.solution, places, solutions, packing.columns_of(self._system.powers))
        else:
            extrapolate_into(self._system.solution, places, solutions, 1)
