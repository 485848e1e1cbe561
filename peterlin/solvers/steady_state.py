"""The implicit scheme without its time derivatives."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.memory import check_fits
from peterlin.base.runtime import largest
from peterlin.discretisation.limits import check_limits, check_relaxation_time
from peterlin.discretisation.state import NodalValues
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.solvers.nonlinear import SMALLEST_PART, ImplicitHDG

MOST_STEPS = 150
# In pseudo-transient continuation: the tolerance of a step, and how many may be taken, and may fail.
ROUGH = 1e-3
MOST_ROUGH_STEPS = 60
MOST_FAILURES = 5
# A flow that changes by less than this share in a thousand of its own times is steady.
SETTLED = 1e-6
# At the edge of a plug the stress creeps on without end, and leaves the velocity alone. It may change by this much.
CREEP = 3e-3
# The stress in a plug may also drift with the mesh's errors, and take the velocity along. Once that has changed by less
# than this share in so many long steps, and hardly less than before, the flow is as steady as it will be.
DRIFT = 1e-3
DRIFTING_STEPS = 25
# A pinned pattern may change by this fraction in a step, as it slides.
SLIDES = 0.02
MOST_PINNED_STEPS = 30


class SteadyHDG(ImplicitHDG):
    # By what share the velocity of the last solution still changed in a step, if it never came to rest.
    drift = 0.0
    _last_step = np.inf

    @property
    def rate(self) -> float:
        return 0.0

    def time_of(self, step: float) -> float:
        return 0.0

    def check(self, fluid: Fluid) -> None:
        """Refuse a fluid that these forms cannot take."""
        _, _, diffusion = fluid.coefficients
        if (diffusion > 0) != (self.problem.eps > 0):
            raise InputError("diffusion cannot be switched on or off in a sweep: make a new Steady, with start=flow")
        self.law.check(fluid)
        check_limits(self.problem, 0, fluid=fluid, **self.penalties.uniform)
        if self.settings.alpha is not None and not fluid.equivalent().coefficients[1]:
            raise InputError("the penalty of alpha needs a solvent: make a new Steady without it, with start=flow")
        check_relaxation_time(fluid, self.data.greatest_speed / self.geometry.length)

    def use(self, fluid: Fluid, data: Mapping[str, float], strength: float) -> None:
        """Take this ``fluid``, these values of the problem's parameters, and this share of all that drives the flow."""
        self.law.assign(fluid)
        self.set_clock(0)
        self.strength.assign(strength)
        for name, value in data.items():
            self.problem.parameters[name].assign(value)

    def come_to_rest(self) -> None:
        self.packing.fill(self.solution, self.law.resting)

    def settle(self, tolerance: float = 0) -> None:
        """Make ``solution`` steady, or raise SolveFailure."""
        self.drift = 0.0
        if not self.law.has_unique_steady_state:
            self.settle_in_time()
            return
        with self.options.applied():
            if self.pinning_rate:
                self._settle_pinned()
            else:
                self.converge(tolerance)

    def _settle_pinned(self) -> None:
        """Take long steps of backward Euler, until they only move the pattern along."""
        change = np.inf
        try:
            for _ in range(MOST_PINNED_STEPS):
                start = self.solution.copy(deepcopy=True)
                self._prepare_euler_step(1 / self.pinning_rate)
                self.converge()
                before, change = change, max(self._distances(self.packing.values(start)))
                if change < SETTLED or (abs(change - before) < 0.02 * change and change < SLIDES):
                    return
        finally:
            self.state.rate.assign(0.0)
        raise SolveFailure(Cause.UNSETTLED)

    def settle_in_time(self) -> None:
        """Do the same by following the flow in time. That is slower, and starts from further off."""
        with self.options.applied():
            try:
                self._follow_in_time()
            finally:
                self.state.rate.assign(0.0)

    def settle_from_nearby(self) -> None:
        """Do the same from a solution of other equations, by pseudo-transient continuation if need be.

        Near a corner a slow mode has layers that no mesh resolves. Short steps of time leave those nearly as they are.
        """
        start = self.solution.copy(deepcopy=True)
        try:
            self.settle()
        except SolveFailure:
            if not self.law.has_unique_steady_state or not self.may_be_unsteady:
                raise
            start.dat.copy(self.solution.dat)
            with self.options.applied():
                try:
                    self._relax()
                finally:
                    self.state.rate.assign(0.0)
            self.settle()

    def _relax(self) -> None:
        """Take rough steps of backward Euler, which grow as they get easy, until they are longer than any own time."""
        u, _, _ = self.packing.values(self.solution)
        speed = largest(self.geometry.comm, np.abs(u))
        tau = min([*self._own_times, *([self.geometry.length / speed] if speed else [])]) / 10
        failures = 0
        for _ in range(MOST_ROUGH_STEPS):
            start = self.solution.copy(deepcopy=True)
            self._prepare_euler_step(tau)
            iterations = self.newton.iterations
            try:
                self.converge(ROUGH)
            except SolveFailure:
                failures += 1
                if failures == MOST_FAILURES:
                    raise
                start.dat.copy(self.solution.dat)
                tau /= 4
                continue
            if tau > 10 * max(self._own_times):
                return
            tau *= max(1.2, min(4, 8 / (self.newton.iterations - iterations + 1)))
        raise SolveFailure(Cause.NONLINEAR)

    def _follow_in_time(self) -> None:
        """Take growing steps of backward Euler. The steady equations of a fluid that does not forget are singular."""
        self.update_data()
        first = min(self._own_times) / 10
        longest = 1e3 * max(self._own_times)
        tau = first
        u_change = c_change = np.inf
        drifting = 0
        for _ in range(MOST_STEPS):
            start = self.solution.copy(deepcopy=True)
            self._prepare_euler_step(tau)
            try:
                self.converge()
            except SolveFailure:
                if tau < SMALLEST_PART * first:
                    raise
                start.dat.copy(self.solution.dat)
                tau /= 4
                continue
            u_before, before = u_change, c_change
            u_change, c_change = self._distances(self.packing.values(start))
            only_creeps = before / 2 < c_change < CREEP
            # Newton's method may not bear the longest step, however steady the flow is.
            settled = SETTLED * tau / longest
            self._last_step = tau
            if u_change < settled and (c_change < settled or (only_creeps and tau == longest)):
                return
            still_settles = u_change < 0.9 * u_before
            drifting = drifting + (not still_settles) if u_change < DRIFT and tau > longest / 1e3 else 0
            if drifting == DRIFTING_STEPS:
                break
            tau = min(2 * tau, longest)
        if not drifting:
            raise SolveFailure(Cause.UNSETTLED)
        self.drift = u_change if u_change > SETTLED else 0.0

    @property
    def _own_times(self) -> list[float]:
        """The fluid's, and that in which the prescribed velocity crosses the domain."""
        speed = self.data.greatest_speed
        return [self.law.time_scale, *([self.geometry.length / speed] if speed else [])]

    @property
    def _least_shift(self) -> float:
        """A fluid that does not forget has at least the time derivative of the last step which led here."""
        return 0.0 if self.law.has_unique_steady_state else 1 / self._last_step

    def one_degree_higher(self) -> "SteadyHDG":
        """Return the scheme for the same problem. Its solution is not yet set."""
        k = self.settings.degree
        problem = copy.copy(self.problem)
        if isinstance(self.law, ElasticLaw):
            problem.C0 = fd.Constant(self.law.fluid.rest)
        given = {name: value for name in ("alpha", "beta") if (value := getattr(self.settings, name))}
        penalties: dict[str, Any] = {name: value * (k + 2) / k for name, value in given.items()}
        check_fits(self.geometry.cell_count, k + 1, coupled=True, modes=self.law.mode_count)
        return SteadyHDG(problem, replace(self.settings, degree=k + 1, **penalties))

    def distance_from_state(self) -> float:
        """Return how far the solution is from the state, at most, in the fields' units."""
        state = self.state
        return max(self._distances(NodalValues(state.u.dat.data_ro, state.p.dat.data_ro, state.c.dat.data_ro)))

    def _distances(self, other: NodalValues) -> tuple[float, float]:
        """Return how far u and c of the solution are from ``other``, at most, each in its unit."""
        u, _, c = self.packing.values(self.solution)
        u_distance = largest(self.geometry.comm, np.abs(u - other.u))
        c_distance = largest(self.geometry.comm, np.abs(c - other.c))
        return u_distance / self.unit_of("u"), c_distance / self.unit_of("c") if "c" in self.packing.names else 0.0

    def accept(self) -> None:
        """Make the solution the state."""
        self.update_data()
        self._accept(self.packing.values(self.solution))
