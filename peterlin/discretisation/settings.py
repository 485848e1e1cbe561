"""The settings of a discretisation and of its solver. docs/interface.md explains each setting."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from peterlin.base.errors import InputError, check_choice, check_count, check_number, check_switch

IMPLICIT = "hdg-implicit"
# What stands for α or β where the penalty is the implicit scheme's own.
LOCAL = "local"
SCHEMES = ("hdg", "hdg-lifted", IMPLICIT, "fem", "hdg-central", "hdg-averaged", "fem-skew", "fem-supg")
SOLVERS = ("auto", "monolithic")
# No error of a time step can be told from that of Newton's method below this.
FINEST_TOLERANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Method:
    """The settings that name a discretisation. Their order and defaults spell the names of the stored runs."""

    scheme: str = "hdg"
    degree: int = 1
    alpha: float | None = None
    beta: float | None = None
    unscaled_penalty: bool = False
    time_order: int = 1
    keep_positive: bool = False


@dataclass(frozen=True, kw_only=True)
class Settings(Method):
    """The keyword arguments of ``Simulation``, as plain Python values."""

    final_time: float = 1.0
    steps: int = 1
    tolerance: float | None = None
    log_conformation: bool | None = None
    forms: type | None = None
    solver: str = "auto"
    petsc_options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("scheme", self.scheme, SCHEMES)
        check_choice("solver", self.solver, SOLVERS)
        check_choice("time_order", self.time_order, (1, 2))
        for check, names in (
            (check_number, ("final_time", "tolerance", "alpha", "beta")),
            (check_count, ("steps", "degree", "time_order")),
            (check_switch, ("unscaled_penalty", "keep_positive", "log_conformation")),
        ):
            for name in names:
                if getattr(self, name) is not None or getattr(Settings, name) is not None:
                    object.__setattr__(self, name, check(name, getattr(self, name)))
        if not isinstance(self.petsc_options, Mapping):
            raise InputError(f"petsc_options must be a dictionary, not {self.petsc_options!r}")
        if not isinstance(self.forms, type | None):
            raise InputError(f"forms must be a subclass of peterlin.Forms, the class itself, not {self.forms!r}")
        if self.tolerance and not FINEST_TOLERANCE <= self.tolerance < 1:
            raise InputError(f"tolerance is relative, from {FINEST_TOLERANCE:g} to below 1, not {self.tolerance:g}")
        self._check_scheme_has_them()

    def _check_scheme_has_them(self) -> None:
        if self.scheme.startswith("fem"):
            if self.degree != 1:
                raise InputError(f"degree must be 1 for the {self.scheme} scheme, not {self.degree}")
            for name in ("alpha", "beta", "unscaled_penalty", "keep_positive", "forms"):
                if getattr(self, name):
                    raise InputError(f"{name} belongs to the HDG scheme; the {self.scheme} scheme has none")
        if self.log_conformation and self.scheme != IMPLICIT:
            raise InputError(f"log_conformation needs the {IMPLICIT} scheme, not {self.scheme}")
        if self.keep_positive and self.scheme == IMPLICIT:
            raise InputError(f"keep_positive corrects the linear step. For {IMPLICIT}, use log_conformation.")

    @property
    def tau(self) -> float:
        return self.final_time / self.steps

    def time_of(self, step: float) -> float:
        """Return the time after so many equal steps, to 15 digits, so that 0.08 is not 0.08000000000000002."""
        return float(f"{self.final_time * (step / self.steps):.15g}")
