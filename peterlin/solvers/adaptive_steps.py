"""The implicit scheme with BDF2, in steps that keep its local error within a tolerance."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import firedrake as fd
import numpy as np

from peterlin.base.runtime import largest, root_mean_square
from peterlin.discretisation.settings import FINEST_TOLERANCE, Settings
from peterlin.discretisation.state import Level, NodalValues
from peterlin.discretisation.tractions import Readings
from peterlin.linalg.failure import SolveFailure
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.problem import Problem
from peterlin.solvers.advice import advice
from peterlin.solvers.nonlinear import ImplicitHDG, StepFailure
from peterlin.solvers.timed_data import Signals

# A step is this share of the longest that the last error allows. BDF2 is stable while steps grow by less than 2.4.
SAFETY = 0.85
GROWTH = 2.0
# The shortest step, as a share of the flow's shortest time, is this times the tolerance.
SHORTEST = 0.01
# With a time in the problem a run has at least so many steps: a user's own forms may depend on it too.
FEWEST_STEPS = 50
# A flow this much slower than what is to come, as in the tail of a pulse, needs no relative accuracy.
NEGLIGIBLE = 1e-4
# So many levels foretell the next.
LEVELS = 3


@dataclass
class Clock:
    """``times`` are those of the last levels since the start or a jump, the latest first.

    ``sizes`` are the greatest root mean squares that u, and c's departure from rest, have had.
    """

    time: float = 0.0
    next_step: float = 0.0
    times: list[float] = field(default_factory=list)
    sizes: list[float] = field(default_factory=lambda: [0.0, 0.0])


class AdaptiveHDG(ImplicitHDG):
    """The error of a step is found from how far it ends from the parabola through the last three levels.

    Errors ε in each step add up to about ε^(2/3). So ε is the tolerance to the power 3/2, and the sum follows that.
    The start, and a jump of the data, are crossed in the shortest step, and nothing before them is remembered.
    No step goes beyond the time ``stop``, is longer than ``longest``, or skips over a change of the data.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        assert settings.tolerance
        self._clock = Clock()
        self._tolerance = settings.tolerance
        self._allowed = max(settings.tolerance**1.5, FINEST_TOLERANCE)
        self.stop = settings.final_time
        self.longest = math.inf
        super().__init__(problem, settings)
        self._signals = Signals(problem, settings.final_time, settings.tolerance)
        cells = self.geometry.cells
        self._thinnest = 1 / largest(self.geometry.comm, cells.facet_sizes.max(axis=1) / (2 * cells.sizes))
        self._older = [fd.Function(f.function_space(), name=f"{f.name()}_older") for f in (self.state.u, self.state.c)]
        self._report = {"newton_iterations": 0, "time_step": 0, "rejected_steps": 0}

    def time_of(self, step: float) -> float:
        return self._clock.time + (step - self.state.step) * self._clock.next_step

    @property
    def is_finished(self) -> bool:
        return self.time >= self.settings.final_time

    @property
    def stored_functions(self) -> tuple[fd.Function, ...]:
        return *self.state.functions, *self._older

    @property
    def clock(self) -> dict[str, Any]:
        return asdict(self._clock)

    def resume(self, step: int, clock: Mapping[str, Any], readings: dict[int, Readings]) -> None:
        self._clock = Clock(**clock)
        super().resume(step, clock, readings)

    def restored(self, readings: dict[int, Readings]) -> None:
        super().restored(readings)
        # The last few solutions with their times, to start Newton's method from.
        self._trail: list[tuple[float, fd.Function]] = []

    def _step(self) -> NodalValues:
        start = self.solution.copy(deepcopy=True)
        iterations = self.newton.iterations
        try:
            clock, rejected = self._step_until_accurate(start)
        except BaseException:
            start.dat.copy(self.solution.dat)
            raise
        counts = {"newton_iterations": self.newton.iterations - iterations, "rejected_steps": rejected}
        self._report = self._report | counts | {"time_step": clock.time - self.time}
        self._trail = [(clock.time, self.solution.copy(deepcopy=True)), *self._trail][: len(clock.times)]
        self._clock = clock
        for older, old in zip(self._older, self.state.levels[1], strict=True):
            older.dat.data_wo[:] = old
        return self.packing.values(self.solution)

    def _step_until_accurate(self, start: fd.Function) -> tuple[Clock, int]:
        """Return the clock after the step, and how many attempts were rejected."""
        clock = self._clock
        shortest = max(SHORTEST * self._tolerance * self._shortest_time(), 1e-13 * clock.time)
        longest = min(self.longest, self.settings.final_time / (FEWEST_STEPS if self.problem.is_timed else 1))
        tau = max(min(clock.next_step, longest), shortest)
        rejected = 0
        while True:
            end = self._end_of(tau)
            if (followed := self._signals.longest_step(clock.time, end - clock.time, shortest)) < end - clock.time:
                tau = followed
                end = clock.time + tau
            is_shortest = tau <= shortest
            tau = end - clock.time
            try:
                self._attempt(end, start)
            except SolveFailure as failure:
                if is_shortest:
                    cure = advice(self, failure.cause, at_first_motion=False)
                    raise StepFailure(
                        f"Newton's method failed, also in a step of {tau:.3g} ({failure}). {cure}"
                    ) from None
                factor = 0.25
            else:
                error, sizes = self._error(end)
                factor = float(np.clip(SAFETY / max(error, 1e-9) ** (1 / 3), 0.2, GROWTH))
                if error <= 1:
                    return Clock(end, factor * tau, [end, *clock.times][:LEVELS], sizes), rejected
                if is_shortest:
                    return Clock(end, shortest, [end], sizes), rejected
            rejected += 1
            tau = max(factor * tau, shortest)

    def _shortest_time(self) -> float:
        """Its length is that of the thinnest cell, since no part of a domain of any shape is thinner."""
        times = [self.settings.final_time, *(mode.time_scale for mode in self.law.fluid.modes)]
        if speed := max(self.data.greatest_speed, largest(self.geometry.comm, np.abs(self.state.u.dat.data_ro))):
            times.append(self._thinnest / speed)
        times.append(float(self.law.density) * self._thinnest**2 / float(self.law.whole_viscosity))
        return min(time for time in times if time > 0)

    @property
    def _speed_to_come(self) -> float:
        """One that the data will drive at some time of the run. It errs on the low side."""
        greatest = self._signals.greatest
        length = self.geometry.length
        stress = max(greatest["f"], greatest["p"] / length) * self._thinnest
        density = float(self.law.density)
        driven = stress * self._thinnest / float(self.law.whole_viscosity)
        driven = min(driven, math.sqrt(stress / density)) if density else driven
        return max(greatest["u"], greatest["Q"] * self._thinnest / self.geometry.size, driven)

    def _end_of(self, tau: float) -> float:
        """Two equal steps lead to the stop, where one would leave a sliver."""
        left = self.stop - self.time
        return self.stop if left <= 1.05 * tau else self.time + min(tau, left / 2)

    def _attempt(self, end: float, start: fd.Function) -> None:
        times = self._clock.times
        start.dat.copy(self.solution.dat)
        if self._trail:
            weights = _extrapolation([time for time, _ in self._trail], end)
            for index, part in enumerate(self.solution.dat):
                earlier = [solution.dat[index].data_ro for _, solution in self._trail]
                part.data_wo[:] = np.tensordot(weights, earlier, axes=1)
        tau = end - self.time
        self.problem.time.assign(end)
        now, before = (self._level(*level) for level in self.state.levels)
        self.state.prepare_step(tau, tau / (times[0] - times[1]) if len(times) > 1 else 0, now, before)
        self.converge()

    def _error(self, end: float) -> tuple[float, list[float]]:
        """Return the step's error over that which is allowed, and the sizes that it is measured against."""
        comm = self.geometry.comm
        u, _, c = self.packing.values(self.solution)
        is_elastic = isinstance(self.law, ElasticLaw)
        departures = [u, c - self.law.resting if is_elastic else 0 * c]
        sizes = [
            max(size, root_mean_square(comm, now)) for size, now in zip(self._clock.sizes, departures, strict=True)
        ]
        times = self._clock.times
        if len(times) < LEVELS:
            return 0.0, sizes
        # The ratio of BDF2's error to the parabola's.
        first, second, third = end - np.array(times)
        ratio = first * second / ((first + second) * third)
        levels = [*self.state.levels, Level(*(older.dat.data_ro for older in self._older))]
        errors = []
        for index, (name, new) in enumerate([("u", u), ("c", c)][: 1 + is_elastic]):
            misses = new - np.tensordot(_extrapolation(times, end), [level[index] for level in levels], axes=1)
            size = max(sizes[index], NEGLIGIBLE * self._speed_to_come if name == "u" else 0)
            allowed = max(self._allowed * size, FINEST_TOLERANCE * self.unit_of(name))
            errors.append(ratio / (1 + ratio) * root_mean_square(comm, misses) / allowed)
        return max(errors), sizes


def _extrapolation(times: list[float], end: float) -> np.ndarray:
    """Return the weights of the values at ``times`` in their polynomial's value at ``end``."""
    return np.array([math.prod((end - other) / (own - other) for other in times if other != own) for own in times])
