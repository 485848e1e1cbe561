"""Following steady flows by the length of their arc, which also leads round a fold (Keller, 1977)."""

from collections.abc import Iterator
from contextlib import nullcontext

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from peterlin.base.errors import InputError
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.solvers.continuation import Continuation, Point
from peterlin.solvers.steady_state import SteadyHDG

# A step changes the parameter by at most this share of the way, and no field by more than this share of its unit.
LONGEST = 0.1
LARGEST_CHANGE = 0.3
# It is halved if its direction is so far from the last that their cosine is below this, but only so many times.
STRAIGHT = 0.9
HALVINGS = 12
MOST_CORRECTIONS = 8


class Branch:
    """A place on it is an array of this rank's unknowns, and then the parameter ``name``, each in its unit.

    A pattern that can lie anywhere between periodic sides gets a phase condition, and its speed as one more unknown.
    """

    def __init__(self, scheme: SteadyHDG, way: Continuation, name: str, target: float) -> None:
        assert way.last
        self._scheme = scheme
        self._way = way
        self._origin = way.last
        self._name = name
        self._target = target
        self._linear = scheme.linearisation
        self._comm = scheme.geometry.comm
        start = self._origin.parameters[name]
        self._residual(start)
        self._size = max(abs(start), abs(target))
        unit = abs(target - start) if abs(target - start) > 0.05 * self._size else 0.2 * self._size
        self._units = np.append(self._linear.scaling.units, unit)
        self._place = np.append(self._linear.x.array_r, start) / self._units
        # The direction in which such a pattern slides. Inverse iteration finds it, from a random one.
        self._sliding = np.append(np.random.default_rng(self._comm.rank).normal(size=len(self._place) - 1), 0)

    def points(self, mode: fd.Function | None) -> Iterator[Point]:
        """Yield each solution, once the way has it as its last. Set out along the ``mode``, or towards the target."""
        direction = self._first_direction(mode)
        length = self._longest(direction) / 2
        # The first step along a mode goes back to where the branch leaves, wherever it has begun. So it tells nothing
        # of the branch's direction, and the second may bend too.
        free_steps = 1 if mode is None else 2
        while True:
            is_leaving = free_steps == 2
            for _ in range(HALVINGS):
                found = self._corrected(self._place + length * direction, direction)
                if found is not None:
                    secant = self._normalised(found - self._place)
                    if (free_steps or self._dot(secant, direction) > STRAIGHT) and self._accept(found, is_leaving):
                        break
                length /= 2
            else:
                raise SolveFailure(Cause.NONLINEAR)
            assert self._way.last and found is not None
            yield self._way.last
            if self._way.last.parameters[self._name] == self._target:
                return
            self._place = found
            if not is_leaving:
                direction = secant
                length = min(1.5 * length, self._longest(direction))
            free_steps = max(free_steps - 1, 0)

    def _first_direction(self, mode: fd.Function | None) -> np.ndarray:
        if mode is not None:
            vector = self._linear.layout.vector()
            self._linear.layout.read(mode, vector)
            return self._normalised(np.append(vector.array_r, 0) / self._units)
        _, slope, *_ = self._solves(self._place)
        towards = np.sign(self._target - self._place[-1] * self._units[-1])
        return self._normalised(towards * np.append(-slope, 1))

    def _longest(self, direction: np.ndarray) -> float:
        greatest = max(self._comm.allgather(np.abs(direction[:-1]).max(initial=0)))
        return float(1 / max(abs(direction[-1]) / LONGEST, greatest / LARGEST_CHANGE))

    def _corrected(self, guess: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
        """Return the place on the branch in the plane through ``guess`` that is square to ``direction``."""
        place = guess.copy()
        for _ in range(MOST_CORRECTIONS):
            try:
                step, slope, *slides = self._solves(place, direction)
            except (SolveFailure, InputError):
                return None
            fixed = np.append(-step, 0)
            free = np.array([np.append(-slope, 1), *(np.append(slide, 0) for slide in slides)])
            normals = [direction, self._sliding][: len(free)]
            products = np.array(
                [[self._dot(normal, one) for one in (*free, place + fixed - guess)] for normal in normals]
            )
            change = fixed - np.linalg.solve(products[:, :-1], products[:, -1]) @ free
            place += change
            size = self._dot(change, change) ** 0.5
            if size < 1e-5:
                return place
            if not size < 3:
                break
        return None

    def _accept(self, found: np.ndarray, may_pass: bool) -> bool:
        """Make it the way's last solution. If the step has passed the target, and may not, take that instead."""
        before = self._place[-1] * self._units[-1]
        value = found[-1] * self._units[-1]
        if not may_pass and (before - self._target) * (value - self._target) < 0:
            found = self._place + (self._target - before) / (value - before) * (found - self._place)
            value = self._target
        self._write(found)
        if not self._way.attempt(self._origin.changed({self._name: float(value)})):
            return False
        self._way.forget_earlier()
        return True

    def _solves(self, place: np.ndarray, direction: np.ndarray | None = None) -> list[np.ndarray]:
        """Return J⁻¹ F, J⁻¹ ∂F/∂θ, and for a pattern what a push makes of it that is square to the ``direction``."""
        self._write(place)
        value = place[-1] * self._units[-1]
        step = 1e-7 * self._size
        beside = self._residual(value + step)
        residual = self._residual(value)
        slope = (beside - residual) * (self._units[-1] / step)
        # A pattern's Jacobian is singular. With the pinning in it, Newton's method converges only linearly, but fast.
        pinning = self._scheme.pinning_rate
        with self._scheme.linearised(pinning) if pinning else nullcontext():
            found = [self._solved(rhs) for rhs in (residual, slope)]
            return [*found, self._pushed(direction)] if pinning and direction is not None else found

    def _solved(self, rhs: PETSc.Vec) -> np.ndarray:
        return np.asarray(self._linear.solve(rhs, 1e-7).array_r / self._units[:-1])

    def _pushed(self, direction: np.ndarray) -> np.ndarray:
        """Return J⁻¹ M times the direction of sliding, and take that as the better one."""
        fields = self._normalised(np.append(direction[:-1], 0))
        given, product = self._linear.layout.vector(), self._linear.layout.vector()
        for _ in range(2):
            given.array_w[:] = (self._sliding * self._units)[:-1]
            self._linear.form.mixed_derivative(self._scheme.state.rate, given, product)
            pushed = np.append(self._solved(product), 0)
            self._sliding = self._normalised(pushed - self._dot(fields, pushed) * fields)
        return pushed[:-1]

    def _residual(self, value: float) -> PETSc.Vec:
        point = self._origin.changed({self._name: float(value)})
        self._scheme.use(point.fluid, point.data, 1)
        self._scheme.update_data()
        self._scheme.rebalance()
        return self._linear.update()

    def _write(self, place: np.ndarray) -> None:
        vector = self._linear.layout.vector()
        vector.array_w[:] = (place * self._units)[:-1]
        self._linear.layout.write(vector, self._scheme.solution)

    def _dot(self, a: np.ndarray, b: np.ndarray) -> float:
        """Each field counts by its mean, and the parameter like a field that is ten times smaller."""
        fields = self._comm.allreduce(a[:-1] @ b[:-1]) / self._linear.scaling.root_size**2
        return float(fields + 0.01 * a[-1] * b[-1])

    def _normalised(self, direction: np.ndarray) -> np.ndarray:
        return direction / self._dot(direction, direction) ** 0.5
