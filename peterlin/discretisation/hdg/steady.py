"""The implicit scheme without its time derivatives."""

from collections.abc import Mapping

import numpy as np

from peterlin.algebra.failure import Cause, SolveFailure
from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.hdg.implicit import SMALLEST_PART, ImplicitHDG
from peterlin.discretisation.limits import check_limits, check_relaxation_time
from peterlin.discretisation.state import NodalValues
from peterlin.model.fluids.fluid import Fluid

MOST_STEPS = 150
# A flow that changes by less than this share in a thousand of its own times is steady.
SETTLED = 1e-6
# At the edge of a plug the stress creeps on without end, and leaves the velocity alone. It may change by this much.
CREEP = 3e-3


class SteadyHDG(ImplicitHDG):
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
        with self.options.applied():
            if self.law.forgets:
                self.converge(tolerance)
            else:
                try:
                    self._follow_in_time()
                finally:
                    self.state.rate.assign(0.0)

    def _follow_in_time(self) -> None:
        """Take growing steps of backward Euler. The steady equations of a fluid that does not forget are singular."""
        self.update_data()
        times = [self.law.time_scale]
        if speed := self.data.greatest_speed:
            times.append(self.geometry.length / speed)
        first = min(times) / 10
        longest = 1e3 * max(times)
        tau = first
        c_change = np.inf
        for _ in range(MOST_STEPS):
            start = self.solution.copy(deepcopy=True)
            level = self._level_of_solution()
            self.state.prepare_step(tau, 0, level, level)
            try:
                self.converge()
            except SolveFailure:
                if tau < SMALLEST_PART * first:
                    raise
                start.dat.copy(self.solution.dat)
                tau /= 4
                continue
            before = c_change
            u_change, c_change = self._distances(self.packing.values(start))
            only_creeps = before / 2 < c_change < CREEP
            if tau == longest and u_change < SETTLED and (c_change < SETTLED or only_creeps):
                return
            tau = min(2 * tau, longest)
        raise SolveFailure(Cause.UNSETTLED)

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
