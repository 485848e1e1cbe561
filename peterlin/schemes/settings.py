"""How a problem is discretised and solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from peterlin.base.errors import InputError, check_choice, check_count, check_number

SCHEMES = ("hdg", "fem", "hdg-central", "hdg-averaged", "fem-skew", "fem-supg")
SOLVERS = ("auto", "monolithic")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of ``Simulation``. docs/interface.md explains each."""

    final_time: float
    steps: int
    scheme: str = "hdg"
    degree: int = 1
    alpha: float | None = None
    beta: float | None = None
    unscaled_penalty: bool = False
    time_order: int = 1
    keep_positive: bool = False
    solver: str = "auto"
    petsc_options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_number("final_time", self.final_time)
        check_count("steps", self.steps)
        check_count("degree", self.degree)
        check_choice("scheme", self.scheme, SCHEMES)
        check_choice("solver", self.solver, SOLVERS)
        check_choice("time_order", self.time_order, (1, 2))
        for name in ("alpha", "beta"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name))
        if not self.is_hdg:
            if self.degree != 1:
                raise InputError(f"degree must be 1 for the {self.scheme} scheme, not {self.degree}")
            for name in ("alpha", "beta", "unscaled_penalty", "keep_positive"):
                if getattr(self, name):
                    raise InputError(f"{name} belongs to the HDG scheme; the {self.scheme} scheme has none")

    @property
    def tau(self) -> float:
        return self.final_time / self.steps

    @property
    def is_hdg(self) -> bool:
        return self.scheme.startswith("hdg")
