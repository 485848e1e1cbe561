"""Step-size control: try a step, and if it fails, restore the solution and try a shorter one."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import firedrake as fd

from peterlin.linalg.failure import Cause, SolveFailure

T = TypeVar("T")


class StepRejected(SolveFailure):
    """A step that was solved but is not accepted. The next attempt is shorter by this ``reduction``."""

    def __init__(self, reduction: float) -> None:
        super().__init__(Cause.NONLINEAR)
        self.reduction = reduction


class StepControl:
    """The step ``length`` of a march in time, in pseudo-time, in a parameter or along an arc.

    After a failure the length is multiplied by the ``reduction``. After a success the caller chooses the next one.
    An attempt ``is_last`` if its failure ends the march: at the ``shortest`` length, or after ``most_failures``.
    An attempt may itself change ``length`` and ``is_last``. ``successes`` counts those since the last failure.
    """

    def __init__(
        self,
        solution: fd.Function,
        length: float,
        *,
        reduction: float = 0.5,
        shortest: float = 0.0,
        most_failures: float = math.inf,
        most_attempts: float = math.inf,
    ) -> None:
        self._solution = solution
        self._reduction = reduction
        self._shortest = shortest
        self._most_failures = most_failures
        self._attempts_left = most_attempts
        self.length = length
        self.is_last = False
        self.failures = 0
        self.successes = 0

    def steps(self, attempt: Callable[[float], T]) -> Iterator[T]:
        """Yield what each successful ``attempt`` returns. It takes the length, and fails by raising SolveFailure."""
        start = self._solution.copy(deepcopy=True)
        while self._attempts_left > 0:
            self._attempts_left -= 1
            self.is_last = self.length <= self._shortest or self.failures >= self._most_failures
            self._solution.dat.copy(start.dat)
            try:
                result = attempt(self.length)
            except SolveFailure as failure:
                start.dat.copy(self._solution.dat)
                if self.is_last:
                    raise
                self.failures += 1
                self.successes = 0
                self.length *= failure.reduction if isinstance(failure, StepRejected) else self._reduction
            else:
                self.successes += 1
                yield result
