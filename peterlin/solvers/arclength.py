"""Pseudo-arclength continuation, which follows a branch of steady flows round a fold (Keller, 1977)."""

from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from peterlin.base.errors import InputError
from peterlin.linalg.bordered import Border
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.step_control import StepControl
from peterlin.model.point import Point
from peterlin.solvers.continuation import Continuation
from peterlin.solvers.steady_state import SteadySolver

# A step changes the parameter by at most this fraction of the way, and no field by more than this one of its scale.
LONGEST = 0.1
LARGEST_CHANGE = 0.3
# It is halved if its direction is so far from the last that their cosine is below this, but only so many times.
STRAIGHT = 0.9
HALVINGS = 11
MOST_CORRECTIONS = 8
# In the arclength each field counts by its mean, and the parameter like a field that is ten times smaller.
OF_PARAMETER = 0.01


class Branch:
    """A branch of steady flows. A place on it has this rank's unknowns, and then the parameter ``name``, each scaled.

    A pattern that can lie anywhere between periodic sides gets a phase condition, and its speed as one more unknown.
    ``folds`` has the parameter's value at each fold that has been passed.
    """

    def __init__(self, solver: SteadySolver, continuation: Continuation, name: str, target: float) -> None:
        assert continuation.last
        self._solver = solver
        self._system = solver.system
        self._continuation = continuation
        self._origin = continuation.last
        self._name = name
        self.folds: list[float] = []
        self._target = target
        self._linear = solver.linearisation
        self._comm = solver.system.geometry.comm
        start = self._origin.parameters[name]
        self._residual(start)
        self._size = max(abs(start), abs(target))
        unit = abs(target - start) if abs(target - start) > 0.05 * self._size else 0.2 * self._size
        self._units = np.append(self._linear.scaling.units, unit)
        self._place = np.append(self._linear.x.array_r, start) / self._units
        # The direction in which such a pattern slides. Inverse iteration finds it, from a random one.
        self._sliding = np.append(np.random.default_rng(self._comm.rank).normal(size=len(self._place) - 1), 0)

    def points(self, mode: fd.Function | None) -> Iterator[Point]:
        """Yield each solution, once the continuation has it. Set out along the ``mode``, or towards the target."""
        direction = self._first_direction(mode)
        length = self._longest(direction) / 2
        # The first step along a mode goes back to where the branch leaves, wherever it has begun. So it tells nothing
        # of the branch's direction, and the second may bend too.
        free_steps = 1 if mode is None else 2
        places = deque([self._place] if mode is None else [], maxlen=3)
        while True:
            control = StepControl(self._system.solution, length, most_failures=HALVINGS)
            found = next(control.steps(partial(self._step, direction, free_steps)))
            places.append(found)
            if len(places) == 3:
                self._note_fold(*places)
            assert self._continuation.last
            yield self._continuation.last
            if self._continuation.last.parameters[self._name] == self._target:
                return
            length = control.length
            if free_steps < 2:
                direction = self._normalised(found - self._place)
                length = min(1.5 * length, self._longest(direction))
            self._place = found
            free_steps = max(free_steps - 1, 0)

    def _step(self, direction: np.ndarray, free_steps: int, length: float) -> np.ndarray:
        """Predict, correct, and return the new place. It may bend only while there are ``free_steps``."""
        found = self._corrected(self._place + length * direction, direction)
        if found is not None:
            is_straight = self._dot(self._normalised(found - self._place), direction) > STRAIGHT
            if (free_steps or is_straight) and self._accept(found, may_pass=free_steps == 2):
                return found
        raise SolveFailure(Cause.NONLINEAR)

    def _note_fold(self, first: np.ndarray, middle: np.ndarray, last: np.ndarray) -> None:
        """If the parameter turns among three places, solve at the vertex of their parabola."""
        if (middle[-1] - first[-1]) * (last[-1] - middle[-1]) >= 0:
            return
        chord = self._normalised(last - first)
        lengths = [self._dot(chord, place - first) for place in (first, middle, last)]
        parabola = np.polyfit(lengths, np.array([first, middle, last]), 2)
        vertex = np.polyval(parabola, -parabola[1, -1] / (2 * parabola[0, -1]))
        fold = self._corrected(vertex, chord)
        self._continuation.return_to_last()
        self.folds.append(float((vertex if fold is None else fold)[-1] * self._units[-1]))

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
            # The global unknowns are the parameter and a pattern's speed. Their equations are the two planes.
            normals = np.array([direction, self._sliding][: 1 + len(slides)])
            rows = normals[:, :-1] / self._linear.scaling.root_size**2
            corner = np.zeros((len(normals), len(normals)))
            corner[:, 0] = OF_PARAMETER * normals[:, -1]
            border = Border(np.column_stack([slope, *slides]), rows, self._comm)
            misses = np.array([self._dot(normal, guess - place) for normal in normals])
            of_fields, (of_parameter, *_) = border.solve(corner, -step, misses)
            change = np.append(of_fields, of_parameter)
            place += change
            size = self._dot(change, change) ** 0.5
            if size < 1e-5:
                return place
            if not size < 3:
                break
        return None

    def _accept(self, found: np.ndarray, *, may_pass: bool) -> bool:
        """Give it to the continuation. If the step has passed the target, and may not, take that instead."""
        before = self._place[-1] * self._units[-1]
        value = found[-1] * self._units[-1]
        if not may_pass and (before - self._target) * (value - self._target) < 0:
            found = self._place + (self._target - before) / (value - before) * (found - self._place)
            value = self._target
        self._write(found)
        if not self._continuation.attempt(self._origin.changed({self._name: float(value)})):
            return False
        self._continuation.forget_earlier()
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
        pinning = self._solver.pinning_rate
        with self._solver.linearised(pinning) if pinning else nullcontext():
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
            self._system.mass(given, product)
            pushed = np.append(self._solved(product), 0)
            self._sliding = self._normalised(pushed - self._dot(fields, pushed) * fields)
        return pushed[:-1]

    def _residual(self, value: float) -> PETSc.Vec:
        self._solver.use(self._origin.changed({self._name: float(value)}))
        self._system.update()
        self._system.renew_global_unknowns()
        return self._linear.update()

    def _write(self, place: np.ndarray) -> None:
        vector = self._linear.layout.vector()
        vector.array_w[:] = (place * self._units)[:-1]
        self._linear.layout.write(vector, self._system.solution)

    def _dot(self, a: np.ndarray, b: np.ndarray) -> float:
        fields = self._comm.allreduce(a[:-1] @ b[:-1]) / self._linear.scaling.root_size**2
        return float(fields + OF_PARAMETER * a[-1] * b[-1])

    def _normalised(self, direction: np.ndarray) -> np.ndarray:
        return direction / self._dot(direction, direction) ** 0.5
