"""The parameters that name a run of one of the paper's examples."""

from dataclasses import dataclass, fields

from peterlin.base.memory import estimate_gb
from peterlin.discretisation.settings import IMPLICIT, Method


@dataclass(frozen=True)
class Case(Method):
    """What is None is the example's default. Two equal cases are one run.

    A ``graded`` mesh is finer towards the walls. ``until_indefinite`` ends the run when C loses positivity.
    A ``timed`` run has the machine to itself and warm kernels, and is never taken from an earlier call, so that
    times can be compared.
    """

    example: str
    n: int
    steps: int
    final_time: float | None = None
    eps: float | None = None
    unstructured: bool = False
    graded: bool = False
    until_indefinite: bool = False
    timed: bool = False

    def __str__(self) -> str:
        shared = len(fields(Method))
        method, (_, *own) = fields(self)[:shared], fields(self)[shared:]
        given = [
            (f.name, value) for f in (*own[:4], *method, *own[4:]) if (value := getattr(self, f.name)) != f.default
        ]
        return " ".join([self.example, *(name if value is True else f"{name}={value}" for name, value in given)])

    def memory_gb(self, solver: str) -> float:
        return estimate_gb(2 * self.n**2, self.degree, solver, coupled=self.scheme == IMPLICIT)

    @property
    def effort(self) -> float:
        """Only to start the longest runs first."""
        return self.steps * (self.n * self.degree) ** 2.5 * (3 if self.example == "example2" else 1)
