"""Adaptive time stepping: BDF2, in steps that keep the local truncation error within a tolerance."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import firedrake as fd
import numpy as np

from peterlin.base.runtime import largest, root_mean_square
from peterlin.discretisation.fields import Values
from peterlin.discretisation.settings import FINEST_TOLERANCE
from peterlin.discretisation.system import System
from peterlin.discretisation.tractions import Readings
from peterlin.linalg.extrapolation import extrapolate, extrapolate_into
from peterlin.linalg.failure import SolveFailure
from peterlin.linalg.step_control import StepControl, StepRejected
from peterlin.solvers.time_stepping import ImplicitStepper
from peterlin.solvers.timed_data import Signals

# A step is this fraction of the longest that the last error allows. BDF2 is stable while steps grow by less than 2.4.
SAFETY = 0.85
GROWTH = 2.0
# The shortest step, as a fraction of the flow's shortest time, is this times the tolerance.
SHORTEST = 0.01
# With a time in the problem a run has at least so many steps: a user's own forms may depend on it too.
FEWEST_STEPS = 50
# A flow this much slower than what is to come, as in the tail of a pulse, needs no relative accuracy.
NEGLIGIBLE = 1e-4
# So many levels predict the next.
LEVELS = 3


@dataclass
class Clock:
    """The state of the step-size controller, which a checkpoint stores.

    ``times`` are those of the last levels since the start or a jump, the latest first. ``sizes`` are the greatest root
    mean squares that each transient field's departure from rest has had.
    """

    sizes: list[float]
    time: float = 0.0
    next_step: float = 0.0
    times: list[float] = field(default_factory=list)


class AdaptiveStepper(ImplicitStepper):
    """The implicit scheme, with the error of a step estimated from the parabola through the last three levels.

    Errors ε in each step add up to about ε^(2/3). So ε is the tolerance to the power 3/2, and the sum follows that.
    The start, and a jump of the data, are crossed in the shortest step, and nothing before them is remembered.
    No step is longer than ``longest``, or skips over a change of the data.
    """

    suffixes = ("_old", "_older")

    def __init__(self, system: System) -> None:
        super().__init__(system, ("time_step", "rejected_steps"))
        settings = self.settings
        assert settings.tolerance
        self.tolerance = settings.tolerance
        self.longest = math.inf
        self._stop = settings.final_time
        self._clock = self._next_clock = Clock([0.0] * len(system.state.transient))
        self._signals = Signals(system.problem, system.added_data, settings.final_time, settings.tolerance)
        self._thinnest = 1 / largest(system.geometry.comm, 1 / system.geometry.cells.heights.min(axis=1))
        # The last few solutions, at the clock's times, to start Newton's method from.
        self._trail: list[fd.Function] = []

    def time_of(self, step: float) -> float:
        return self._clock.time + (step - self.step) * self._clock.next_step

    @property
    def is_finished(self) -> bool:
        return self.time >= self.settings.final_time

    def stop_at(self, time: float) -> None:
        self._stop = time

    @property
    def clock(self) -> dict[str, Any]:
        return asdict(self._clock)

    def resume(self, step: int, clock: Mapping[str, Any], readings: dict[int, Readings]) -> None:
        super().resume(step, clock, readings)
        self._clock = Clock(**clock)
        self._trail = []

    def _solve(self) -> Values:
        clock = self._clock
        shortest = max(SHORTEST * self.tolerance * self._shortest_time(), 1e-13 * clock.time)
        longest = min(self.longest, self.settings.final_time / (FEWEST_STEPS if self.system.problem.is_timed else 1))
        control = StepControl(self.system.solution, min(clock.next_step, longest), reduction=0.25)
        with self._whole_step():
            try:
                self._next_clock = next(control.steps(lambda tau: self._attempt(control, tau, shortest)))
            except SolveFailure as failure:
                raise self._failure(failure, f"a step of {control.length:.3g}") from None
        self._report |= {"time_step": self._next_clock.time - clock.time, "rejected_steps": control.failures}
        return self.system.values()

    def _after_step(self) -> None:
        self._clock = self._next_clock
        self._trail = [self.system.solution.copy(deepcopy=True), *self._trail][: len(self._clock.times)]
        super()._after_step()

    def _attempt(self, control: StepControl, tau: float, shortest: float) -> Clock:
        """Take a step of about ``tau``, and return the clock after it."""
        system = self.system
        now = self._clock.time
        times = self._clock.times
        tau = max(tau, shortest)
        end = self._end_of(tau)
        if (followed := self._signals.longest_step(now, end - now, shortest)) < end - now:
            tau = followed
            end = now + tau
        control.is_last = tau <= shortest
        control.length = tau = end - now

        if self._trail:
            extrapolate_into(system.solution, times[: len(self._trail)], self._trail, end)
        system.problem.time.assign(end)
        ratio = tau / (times[0] - times[1]) if len(times) > 1 else 0
        system.state.set_time_derivative(tau, ratio, *map(system.level, self.levels[:2]))
        self.solver.converge()

        error, sizes = self._error(end)
        factor = float(np.clip(SAFETY / max(error, 1e-9) ** (1 / 3), 0.2, GROWTH))
        if error <= 1:
            return Clock(sizes, end, factor * tau, [end, *times][:LEVELS])
        if control.is_last:
            return Clock(sizes, end, shortest, [end])
        raise StepRejected(factor)

    def _shortest_time(self) -> float:
        """Its length is that of the thinnest cell, since no part of a domain of any shape is thinner."""
        system = self.system
        law = system.law
        least, greatest = system.shift_range()
        times = [self.settings.final_time, *(least * mode.time_scale for mode in law.fluid.modes)]
        of_state = largest(system.geometry.comm, np.abs(system.state["u"].dat.data_ro))
        if speed := max(system.boundary.greatest_speed, of_state):
            times.append(self._thinnest / speed)
        times.append(float(law.density) * self._thinnest**2 / (greatest * float(law.whole_viscosity)))
        if system.energy:
            times.append(system.energy.conduction_time(self._thinnest))
        return min(time for time in times if time > 0)

    @property
    def _speed_to_come(self) -> float:
        """One that the data will drive at some time of the run. It errs on the low side."""
        greatest = self._signals.greatest
        geometry = self.system.geometry
        law = self.system.law
        stress = max(greatest["f"], greatest["p"] / geometry.length) * self._thinnest
        density = float(law.density)
        driven = stress * self._thinnest / law.typical_viscosity
        driven = min(driven, math.sqrt(stress / density)) if density else driven
        return max(greatest["u"], greatest["Q"] * self._thinnest / geometry.size, driven)

    def _end_of(self, tau: float) -> float:
        """Two equal steps lead to the stop, where one would leave a sliver."""
        left = self._stop - self.time
        return self._stop if left <= 1.05 * tau else self.time + min(tau, left / 2)

    def _error(self, end: float) -> tuple[float, list[float]]:
        """Return the step's error over that which is allowed, and the sizes that it is measured against."""
        system = self.system
        comm = system.geometry.comm
        new = system.values()
        # Before format 6, a checkpoint may have a size for a field that is not transient.
        earlier_sizes = zip(system.departures(new).items(), self._clock.sizes, strict=False)
        sizes = {name: max(size, root_mean_square(comm, departure)) for (name, departure), size in earlier_sizes}
        times = self._clock.times
        if len(times) < LEVELS:
            return 0.0, list(sizes.values())
        # The ratio of BDF2's error to the parabola's.
        first, second, third = end - np.array(times)
        ratio = first * second / ((first + second) * third)
        per_step = max(self.tolerance**1.5, FINEST_TOLERANCE)
        floors = {"u": NEGLIGIBLE * self._speed_to_come}
        errors = []
        for name, size in sizes.items():
            local_error = new[name] - extrapolate(times, [level[name] for level in self.levels], end)
            allowed = max(per_step * max(size, floors.get(name, 0)), FINEST_TOLERANCE * system.scale_of(name))
            errors.append(ratio / (1 + ratio) * root_mean_square(comm, local_error) / allowed)
        return max(errors), list(sizes.values())
