"""The implicit scheme without its time derivatives."""

from peterlin.base.errors import InputError
from peterlin.fluids.fluid import Fluid
from peterlin.schemes.hdg.implicit import ImplicitHDG
from peterlin.schemes.limits import check_limits, check_memory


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
        check_limits(self.problem, 0, fluid=fluid, **self.penalties)
        check_memory(fluid, self.data.greatest_speed / self.length)

    def use(self, fluid: Fluid, strength: float = 1) -> None:
        self.problem.time.assign(0.0)
        self.strength.assign(strength)
        self.law.assign(fluid)
        self._fluid_changed()

    def come_to_rest(self) -> None:
        cell, p, facet = (part.data_wo for part in self.solution.dat)
        cell[:], p[:], facet[:] = [0, 0, *self.law.resting], 0, [0, 0, 0, *self.law.resting]

    def settle(self, tolerance: float = 0) -> str:
        """Return why that failed, or an empty string."""
        with self.options.applied():
            return self.converge(tolerance)

    def accept(self) -> None:
        """Make the solution the state."""
        self.update_data()
        self._accept(*self._values())
