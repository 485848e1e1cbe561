"""The parameters that identify a run of one of the paper's examples."""

from dataclasses import dataclass, fields

from peterlin.base.memory import estimate_gb
from peterlin.discretisation.settings import IMPLICIT, Method


@dataclass(frozen=True)
class Case(Method):
    """The parameters of one run. None stands for the example's default, and equal cases share one run.

    A ``graded`` mesh is finer towards the walls. ``until_indefinite`` ends the run when C loses positivity. A ``timed``
    run has the machine to itself and warm kernels, and is never reused from an earlier call, so that times can be
    compared.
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
        """Return the run's name. Results are stored under it, so the order of its parts must not change."""
        defaults = {field.name: field.default for field in fields(self)}
        method = [field.name for field in fields(Method)]
        words = [self.example]
        for name in ("n", "steps", "final_time", "eps", *method, "unstructured", "graded", "until_indefinite", "timed"):
            value = getattr(self, name)
            if value != defaults[name]:
                words.append(name if value is True else f"{name}={value}")
        return " ".join(words)

    def memory_gb(self, solver: str) -> float:
        return estimate_gb(2 * self.n**2, self.degree, solver, coupled=self.scheme == IMPLICIT)

    @property
    def effort(self) -> float:
        """A rough cost, used only to start the longest runs first."""
        return self.steps * (self.n * self.degree) ** 2.5 * (3 if self.example == "example2" else 1)
