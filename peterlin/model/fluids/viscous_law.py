"""A viscous fluid as the forms see it."""

import firedrake as fd
import numpy as np
from ufl import as_vector, inner, sqrt
from ufl.core.expr import Expr

from peterlin.base.components import Components, TensorComponents
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.tensors import symmetric

LARGEST_LOGARITHM = 200.0


class ViscousLaw(ConstitutiveLaw):
    """c has the ``parts`` D and σ. η is taken at the rate √(γ̇² + ε²), where ε is the ``regularisation``.

    ``usual_rate`` stands for the flow's shear rates, and ``whole_viscosity`` is η there.
    """

    fluid: ViscousFluid

    def __init__(self, fluid: ViscousFluid, active_components: TensorComponents) -> None:
        super().__init__(active_components)
        self.parts = Components(D=active_components.size, stress=active_components.size)
        self.size = self.parts.width
        self._symbolic = fluid.with_constants()
        self.usual_rate = fd.Constant(1.0)
        self.regularisation = fd.Constant(1.0)
        self.assign(fluid)

    def assign(self, fluid: Fluid) -> None:
        assert isinstance(fluid, ViscousFluid)
        self.fluid = fluid
        self.may_thin = not self.is_linear
        for name, value in fluid.parameters.items():
            getattr(self._symbolic, name).assign(value)
        density, _, _ = fluid.coefficients
        self.density.assign(density)
        self.whole_viscosity.assign(fluid.viscosity_at(float(self.usual_rate)))

    @property
    def is_linear(self) -> bool:
        return bool(np.ptp(self.fluid.viscosity_at(np.logspace(-30, 30, 5))) == 0)

    def regularise(self, usual_rate: float, share: float) -> None:
        """Make ε this ``share`` of the ``usual_rate``."""
        self.usual_rate.assign(usual_rate)
        self.time_scale = 1 / usual_rate
        self.regularisation.assign(share * usual_rate)
        self.whole_viscosity.assign(self.fluid.viscosity_at(usual_rate))

    def rates_at(self, stresses: np.ndarray) -> np.ndarray:
        """Return the shear rates at which the fluid has these shear ``stresses``, by bisection of their logarithms."""
        low = np.full(stresses.shape, -LARGEST_LOGARITHM)
        width = 2 * LARGEST_LOGARITHM
        with np.errstate(all="ignore"):
            while (width := width / 2) > 1e-6:
                middle = np.exp(low + width)
                low += width * (self.fluid.viscosity_at(middle) * middle < stresses)
        return np.exp(low)

    # In UFL.

    def strain_rate(self, c: Expr) -> Expr:
        return symmetric(as_vector(self.parts.entries(c, "D")), self.active_components)

    def stress(self, c: Expr) -> Expr:
        return symmetric(as_vector(self.parts.entries(c, "stress")), self.active_components)

    def whole_stress(self, c: Expr) -> Expr:
        return self.stress(c)

    def viscosity_of(self, c: Expr, floor: Expr) -> Expr:
        """Return η where the shear rate cannot fall below a ``floor``."""
        D = self.strain_rate(c)
        return self._symbolic.viscosity_at(sqrt(2 * inner(D, D) + floor**2))

    # On arrays (..., component).

    @property
    def resting(self) -> np.ndarray:
        return np.zeros(self.size)

    def shear_rates(self, c: np.ndarray) -> np.ndarray:
        return np.sqrt(2 * self.parts.of(c, "D") ** 2 @ self.active_components.multiplicity)

    def stresses(self, c: np.ndarray) -> np.ndarray:
        return self.parts.of(c, "stress")

    def fields(self, c: np.ndarray) -> dict[str, np.ndarray]:
        rates = self.shear_rates(c)
        viscosity = self.fluid.viscosity_at(np.hypot(rates, float(self.regularisation)))
        return {"stress": self.active_components.unpack(self.stresses(c)), "shear_rate": rates, "viscosity": viscosity}
