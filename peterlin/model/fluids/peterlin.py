"""The diffusive Peterlin model of the paper."""

import numpy as np
from ufl import Identity, tr
from ufl.core.expr import Expr

from peterlin.base.errors import check_number
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.fluids.rheometer import MeasurableFluid


class Peterlin(ElasticFluid, MeasurableFluid):
    """The paper's diffusive Peterlin model, its equation (1.1).

    Args:
        nu: The viscosity ν > 0, dimensionless.
        eps: The diffusivity ε ≥ 0 of C, dimensionless.
    """

    nu: float
    eps: float
    rest = np.eye(2) / np.sqrt(2)
    has_rising_flow_curve = True

    def __post_init__(self) -> None:
        self.nu = check_number("nu", self.nu)
        self.eps = check_number("eps", self.eps, zero_allowed=True)

    def stress(self, C: Expr) -> Expr:
        return tr(C) * C

    def relaxation(self, C: Expr) -> Expr:
        return tr(C) ** 2 * C - tr(C) * Identity(len(self.rest))

    def energy(self, C: Expr) -> Expr:
        return tr(C) ** 2 / 4

    def in_space(self) -> "Peterlin":
        return SpatialPeterlin(nu=self.nu, eps=self.eps)

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return 1.0, self.nu, self.eps

    @property
    def time_scale(self) -> float:
        return 0.5


class SpatialPeterlin(Peterlin):
    """The Peterlin model for a 3 x 3 C, whose trace includes the hoop component of an axisymmetric flow."""

    rest = np.eye(3) / np.sqrt(3)

    @property
    def time_scale(self) -> float:
        return 1 / 3
