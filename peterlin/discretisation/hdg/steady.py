"""The implicit scheme without its time derivatives."""

from collections.abc import Mapping

import numpy as np

from peterlin.algebra.failure import Cause, SolveFailure
from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.hdg.implicit import SMALLEST_PART, ImplicitHDG
from peterlin.discretisation.limits import check_limits, check_memory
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
        if (fluid.coefficients[2] > 0) != (self.problem.eps > 0):
            raise InputError("diffusion cannot be switched on or off in a sweep: make a new Steady, with start=flow")
        self.law.check(fluid)
        check_limits(self.problem, 0, fluid=fluid, **self.penalties.uniform)
        check_memory(fluid, self.data.greatest_speed / self.length)

    def use(self, fluid: Fluid, data: Mapping[str, float], strength: float) -> None:
        """Take this ``fluid``, these values of the problem's parameters, and this share of all that drives the flow."""
        self.law.assign(fluid)
        self.problem.time.assign(0.0)
        self.strength.assign(strength)
        for name, value in data.items():
            self.problem.parameters[name].assign(value)

    def come_to_rest(self) -> None:
        cell, p, facet = (part.data_wo for part in self.solution.dat)
        cell[:], p[:], facet[:] = [0, 0, *self.law.resting], 0, [0, 0, 0, *self.law.resting]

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
        """For a fluid that does not forget, whose steady equations are singular: growing steps of backward Euler."""
        self.update_data()
        times = [self.law.time_scale]
        if speed := self.data.greatest_speed:
            times.append(self.length / speed)
        first, longest = min(times) / 10, 1e3 * max(times)
        tau = first
        for _ in range(MOST_STEPS):
            start = self.solution.copy(deepcopy=True)
            u, _, c = self._values()
            level = self._level(u, c)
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
        """How far u or c of the solution is from that of the state, at most, in the fields' units."""
        cell = self.solution.dat[0].data_ro
        stored = np.column_stack([self.state.u.dat.data_ro, self.state.c.dat.data_ro])
        return largest(self.problem.mesh.comm, np.abs(cell - stored) / self._scaling.by_component[: cell.shape[1]])

    def accept(self) -> None:
        """Make the solution the state."""
        self.update_data()
        self._accept(*self._values())
