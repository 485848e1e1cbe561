"""The parameters that name a run of one of the paper's examples."""

from dataclasses import dataclass, fields

from peterlin.base.memory import estimate_gb


@dataclass(frozen=True)
class Case:
    """What is None is the example's default. Two equal cases are one run.

    ``until_indefinite`` ends the run when C loses positivity. A ``timed`` run has the machine to itself and warm
    kernels, and is never taken from an earlier call, so that times can be compared.
    """

    example: str
    n: int
    steps: int
    final_time: float | None = None
    eps: float | None = None
    scheme: str = "hdg"
    degree: int = 1
    alpha: float | None = None
    beta: float | None = None
    unscaled_penalty: bool = False
    time_order: int = 1
    keep_positive: bool = False
    unstructured: bool = False
    until_indefinite: bool = False
    timed: bool = False

    def __str__(self) -> str:
        given = [(f.name, value) for f in fields(self)[1:] if (value := getattr(self, f.name)) != f.default]
        return " ".join([self.example, *(name if value is True else f"{name}={value}" for name, value in given)])

    @property
    def memory_gb(self) -> float:
        return estimate_gb(2 * self.n**2, self.degree)

    @property
    def effort(self) -> float:
        """Only to start the longest runs first."""
        return self.steps * (self.n * self.degree) ** 2.5 * (3 if self.example == "example2" else 1)
