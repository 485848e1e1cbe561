"""Finding a way from one steady solution to another."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np

from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.model.fluids.fluid import Fluid
from peterlin.solvers.steady_state import SteadyHDG

# A point on the way only has to predict the next.
LOOSE = 1e-4
# The way ends where a step that changes no parameter by more than this share still fails.
SMALLEST_CHANGE = 0.01
MOST_ATTEMPTS = 100
# It also ends after so many steps have failed, which are the costly ones.
MOST_FAILURES = 16
# A way on which a parameter changes by more than this factor is taken in its logarithm, in steps of at most this.
FAR = 4


@dataclass(frozen=True)
class Point:
    """A fluid, the values of the problem's own parameters, and the share of the data that drives the flow."""

    fluid: Fluid
    data: dict[str, float]
    strength: float = 1.0

    @property
    def parameters(self) -> dict[str, float]:
        return self.fluid.parameters | self.data

    @property
    def values(self) -> np.ndarray:
        return np.array([*self.parameters.values(), self.strength])

    def changed(self, changes: Mapping[str, float]) -> "Point":
        of_fluid = {name: value for name, value in changes.items() if name not in self.data}
        data = {name: changes.get(name, value) for name, value in self.data.items()}
        return Point(self.fluid.replace(**of_fluid), data, self.strength)

    def factor_to(self, other: "Point") -> float:
        """Return the largest factor between their values, or 1 if any changes its sign or is 0 at one end."""
        differs = self.values != other.values
        if not (np.sign(self.values) == np.sign(other.values)).all():
            return 1.0
        return float(np.exp(np.abs(np.log(other.values[differs] / self.values[differs])).max(initial=0)))

    def coordinates(self, *, logarithmic: bool) -> np.ndarray:
        return np.log(np.abs(self.values) + (self.values == 0)) if logarithmic else self.values

    def towards(self, other: "Point", share: float, *, logarithmic: bool = False) -> "Point":
        if share == 1:
            return other
        step = share * (other.coordinates(logarithmic=logarithmic) - self.coordinates(logarithmic=logarithmic))
        *values, strength = (self.values * np.exp(step) if logarithmic else self.values + step).tolist()
        changes = {name: new for (name, old), new in zip(self.parameters.items(), values, strict=True) if new != old}
        return replace(self.changed(changes), strength=strength)


class Continuation:
    """Keeps the last few solutions, to predict the next from.

    ``failure`` is why Newton's method last failed, and ``is_loose`` whether the last solution is one on the way.
    """

    def __init__(self, scheme: SteadyHDG) -> None:
        self._scheme = scheme
        self.is_loose = False
        self.failure = Cause.NONLINEAR
        self._trail: list[tuple[Point, fd.Function]] = []

    @property
    def last(self) -> Point | None:
        return self._trail[-1][0] if self._trail else None

    def attempt(self, point: Point, tolerance: float = 0) -> bool:
        """Run Newton's method from the scheme's solution as it stands. Return whether it has converged."""
        self._scheme.use(point.fluid, point.data, point.strength)
        try:
            self._scheme.settle(tolerance)
        except SolveFailure as failure:
            self.failure = failure.cause
            return False
        self.remember(point)
        self.is_loose = tolerance > 0
        return True

    def remember(self, point: Point) -> None:
        self._restore_rheology = self._scheme.rheology.kept()
        others = [entry for entry in self._trail[-2:] if (entry[0].values != point.values).any()]
        self._trail = [*others, (point, self._scheme.solution.copy(deepcopy=True))]

    def forget(self) -> None:
        self._trail = []

    def forget_earlier(self) -> None:
        self._trail = self._trail[-1:]

    def return_to_last(self) -> None:
        point, solution = self._trail[-1]
        solution.dat.copy(self._scheme.solution.dat)
        self._restore_rheology()
        self._scheme.use(point.fluid, point.data, point.strength)

    def walk(self, target: Point, show: Callable[[Point, float], None], *, share: float = 1.0) -> bool:
        """Go from the last solution, first by ``share`` of the way, halving a step that fails. Return if it arrived."""
        origin = self._trail[-1][0]
        factor = origin.factor_to(target)
        logarithmic = factor > FAR
        longest = math.log(FAR) / math.log(factor) if logarithmic else 1
        done = 0.0
        successes = failures = 0
        for _ in range(MOST_ATTEMPTS):
            share = min(share, longest)
            end = 1 if done + share > 1 - 1e-9 else done + share
            share = end - done
            point = origin.towards(target, end, logarithmic=logarithmic)
            here = self._trail[-1][0].values
            show(point, done)
            self._predict(point, logarithmic=logarithmic)
            if self.attempt(point, 0 if end == 1 else LOOSE):
                done = end
                if done == 1:
                    return True
                successes += 1
                if successes > 1:
                    share *= 2
            elif (np.abs(point.values - here) <= SMALLEST_CHANGE * np.abs(here)).all() or failures == MOST_FAILURES:
                break
            else:
                share = share / 2
                failures += 1
                successes = 0
        return False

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
        weights = np.linalg.solve(np.vander(places).T, np.ones(len(places)))
        for index, part in enumerate(self._scheme.solution.dat):
            terms = zip(weights, solutions, strict=True)
            part.data_wo[:] = sum(weight * solution.dat[index].data_ro for weight, solution in terms)
