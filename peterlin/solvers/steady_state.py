"""Steady solutions of a System: by Newton's method, or by pseudo-transient continuation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.fields import Values
from peterlin.discretisation.physics.limits import check_relaxation_time
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import nodal_values
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.step_control import StepControl
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.point import Point
from peterlin.model.problem import Problem
from peterlin.solvers.nonlinear import NonlinearSolver, implicit_system

# Following a flow in time: how many steps may be tried, and the shortest as a fraction of the first.
MOST_STEPS = 150
SHORTEST = 2**-9
# Relaxing a nearby solution: the tolerance of a step, and how many may be tried, and may fail.
ROUGH = 1e-3
MOST_ROUGH_STEPS = 60
MOST_FAILURES = 4
# A flow that changes by less than this fraction in a thousand of its own times is steady.
SETTLED = 1e-6
# At the edge of a plug the stress creeps on without end, and leaves the velocity alone. It may change by this much.
CREEP = 3e-3
# The stress in a plug may also drift with the mesh's errors, and take the velocity along. Once that has changed by less
# than this fraction in so many long steps, and hardly less than before, the flow is as steady as it will be.
DRIFT = 1e-3
DRIFTING_STEPS = 25
# A pinned pattern may change by this fraction in a step, as it slides.
SLIDES = 0.02
MOST_PINNED_STEPS = 30


class Change(NamedTuple):
    """The greatest change of the velocity, and of any other transient field, each in its scale."""

    of_velocity: float
    of_others: float


class SteadySolver(NonlinearSolver):
    """The solver of a system without its time derivatives, with the data at t = 0."""

    # The fraction by which the velocity of the last solution still changed in a step, if it never came to rest.
    drift = 0.0
    _last_step = np.inf

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "SteadySolver":
        return cls(implicit_system(problem, settings, 0.0, 0.0))

    def check(self, fluid: Fluid) -> None:
        """Refuse a fluid that the system's forms cannot take."""
        system = self.system
        _, _, diffusion = fluid.coefficients
        if (diffusion > 0) != (system.problem.eps > 0):
            raise InputError("diffusion cannot be switched on or off in a sweep: make a new Steady, with start=flow")
        system.law.check(fluid)
        system.rheology.check_limits(fluid, 0, **system.penalties.uniform)
        if system.settings.alpha is not None and not fluid.equivalent().coefficients[1]:
            raise InputError("the penalty of alpha needs a solvent: make a new Steady without it, with start=flow")
        check_relaxation_time(fluid, system.boundary.greatest_speed / system.geometry.length)

    def use(self, point: Point) -> None:
        """Give the system these parameters, and the time 0, which another flow may have changed."""
        self.system.use(point)
        self.system.problem.time.assign(0.0)

    def solve(self, tolerance: float = 0) -> None:
        """Make the system's solution steady, or raise SolveFailure."""
        self.drift = 0.0
        with self.system.time_derivative_removed_after():
            if not self.system.law.has_unique_steady_state:
                self._follow_in_time()
            elif self.pinning_rate:
                self._settle_pinned()
            else:
                self.converge(tolerance)

    def solve_from_nearby(self) -> None:
        """Do the same from a solution of other equations, by pseudo-transient continuation if need be.

        Near a corner a slow mode has layers that no mesh resolves. Short steps of time leave those nearly as they are.
        """
        system = self.system
        start = system.solution.copy(deepcopy=True)
        try:
            self.solve()
        except SolveFailure:
            if not system.law.has_unique_steady_state or not system.may_be_unsteady:
                raise
            start.dat.copy(system.solution.dat)
            with system.time_derivative_removed_after(), self.newton.with_rough_corrections(ROUGH / 10):
                self._relax()
            self.solve()

    def accept(self) -> None:
        """Make the solution the state."""
        self.system.update()
        self.system.accept(self.system.values())
        self.warn_of_unused_options()

    def distance_from_state(self) -> float:
        """Return how far the solution is from the state, at most, in the fields' scales."""
        return max(self._change_from(nodal_values(self.system.state)))

    def _pseudo_steps(self, control: StepControl, tolerance: float = 0) -> Iterator[tuple[Change, int]]:
        """Take steps of backward Euler. Yield what each has changed, and its number of Newton's iterations."""

        def step(tau: float) -> tuple[Change, int]:
            before = self.system.values()
            iterations = self.newton.iterations
            self.system.set_euler_step(tau, of_fluid_alone=not self.system.law.has_unique_steady_state)
            self.converge(tolerance)
            return self._change_from(before), self.newton.iterations - iterations

        return control.steps(step)

    def _settle_pinned(self) -> None:
        """Take long steps, until they only move the pattern along."""
        solution = self.system.solution
        control = StepControl(solution, 1 / self.pinning_rate, most_failures=0, most_attempts=MOST_PINNED_STEPS)
        before = np.inf
        for changes, _ in self._pseudo_steps(control):
            change = max(changes)
            if change < SETTLED or (abs(change - before) < 0.02 * change and change < SLIDES):
                return
            before = change
        raise SolveFailure(Cause.UNSETTLED)

    def _relax(self) -> None:
        """Take rough steps, which grow as they get easy, until they are longer than any of the flow's own times."""
        system = self.system
        speed = largest(system.geometry.comm, np.abs(system.values()["u"]))
        first = min([*self._own_times, *([system.geometry.length / speed] if speed else [])]) / 10
        limits = {"most_failures": MOST_FAILURES, "most_attempts": MOST_ROUGH_STEPS}
        control = StepControl(system.solution, first, reduction=0.25, **limits)
        for _, iterations in self._pseudo_steps(control, ROUGH):
            if control.length > 10 * max(self._own_times):
                return
            control.length *= max(1.2, min(4, 8 / (iterations + 1)))
        raise SolveFailure(Cause.NONLINEAR)

    def _follow_in_time(self) -> None:
        """Take growing steps. The steady equations of a fluid without a unique steady state are singular."""
        self.system.update()
        first = min(self._own_times) / 10
        longest = 1e3 * max(self._own_times)
        limits = {"shortest": SHORTEST * first, "most_attempts": MOST_STEPS}
        control = StepControl(self.system.solution, first, reduction=0.25, **limits)
        change = Change(np.inf, np.inf)
        drifting = 0
        for latest, _ in self._pseudo_steps(control):
            before, change = change, latest
            tau = self._last_step = control.length
            only_creeps = before.of_others / 2 < change.of_others < CREEP and tau == longest
            # Newton's method may not converge in the longest step, however steady the flow is.
            settled = SETTLED * tau / longest
            if change.of_velocity < settled and (change.of_others < settled or only_creeps):
                return
            still_settles = change.of_velocity < 0.9 * before.of_velocity
            drifting = drifting + (not still_settles) if change.of_velocity < DRIFT and tau > longest / 1e3 else 0
            if drifting == DRIFTING_STEPS:
                break
            control.length = min(2 * tau, longest)
        if not drifting:
            raise SolveFailure(Cause.UNSETTLED)
        self.drift = change.of_velocity if change.of_velocity > SETTLED else 0.0

    @property
    def _own_times(self) -> list[float]:
        """The fluid's, and that in which the prescribed velocity crosses the domain."""
        system = self.system
        speed = system.boundary.greatest_speed
        own = system.law.time_scale * system.law.typical_shift_factor
        return [own, *([system.geometry.length / speed] if speed else [])]

    @property
    def _least_shift(self) -> float:
        """Without a unique steady state, J has at least the time derivative of the last step which led here."""
        return 0.0 if self.system.law.has_unique_steady_state else 1 / self._last_step

    def _change_from(self, other: Values) -> Change:
        system = self.system
        values = system.values()
        changes = {
            name: largest(system.geometry.comm, np.abs(values[name] - other[name])) / system.scale_of(name)
            for name in system.state.transient
        }
        return Change(changes.pop("u"), max(changes.values(), default=0.0))
