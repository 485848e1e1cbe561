"""The implicit scheme without its time derivatives."""

from collections.abc import Mapping

import numpy as np

from peterlin.algebra.failure import Cause, SolveFailure
from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.hdg.implicit import SMALLEST_PART, ImplicitHDG
from peterlin.discretisation.limits import check_limits, check_relaxation_time
from peterlin.model.fluids.fluid import Fluid

MOST_STEPS = 150
# A flow that changes by less than this share in a thousand of its own times is steady.
SETTLED = 1e-6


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
            with self.solution.dat.vec_ro as now, start.dat.vec_ro as before:
                change = self._scaling.norm(now - before)
            if tau == longest and change < SETTLED:
                return
            tau = min(2 * tau, longest)
        raise SolveFailure(Cause.UNSETTLED)

    def distance_from_state(self) -> float:
        """Return how far u or c of the solution is from that of the state, at most, in the fields' units."""
        comm = self.geometry.comm
        u, _, c = self.packing.values(self.solution)
        u_distance = largest(comm, np.abs(u - self.state.u.dat.data_ro))
        c_distance = largest(comm, np.abs(c - self.state.c.dat.data_ro))
        return max(u_distance / self.unit_of("u"), c_distance / self.unit_of("c"))

    def accept(self) -> None:
        """Make the solution the state."""
        self.update_data()
        self._accept(self.packing.values(self.solution))
