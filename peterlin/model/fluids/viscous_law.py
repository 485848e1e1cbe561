"""The constitutive law of a generalised Newtonian fluid."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from ufl import dot, inner, sqrt, sym
from ufl.core.expr import Expr

from peterlin.base.components import TensorComponents
from peterlin.mesh.geometry import Geometry
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.kinds import ViscousFluid

LARGEST_LOGARITHM = 200.0


class ViscousLaw(ConstitutiveLaw):
    """The law σ = 2η D, where η is taken at the shear rate √(γ̇² + ε²), and ε is the ``regularisation``.

    ``usual_rate`` is the flow's typical shear rate, and ``whole_viscosity`` is η there.
    """

    fluid: ViscousFluid
    history_columns = ("regularisation", "max_shear_rate")

    def __init__(self, fluid: Fluid, active_components: TensorComponents) -> None:
        assert isinstance(fluid, ViscousFluid)
        super().__init__(active_components)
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

    def regularise(self, usual_rate: float, fraction: float) -> None:
        """Make ε this ``fraction`` of the ``usual_rate``."""
        self.usual_rate.assign(usual_rate)
        self.time_scale = 1 / usual_rate
        self.regularisation.assign(fraction * usual_rate)
        self.whole_viscosity.assign(self.fluid.viscosity_at(usual_rate))

    @staticmethod
    def exact_stress(fluid: ViscousFluid, G: Expr, C: Expr | None) -> Expr:
        return 2 * fluid.with_constants().viscosity_at(sqrt(2 * inner(sym(G), sym(G)))) * sym(G)

    @staticmethod
    def opening_miss(excess: Expr, stress: Expr, geometry: Geometry) -> Expr:
        return excess - dot(geometry.n, dot(stress, geometry.n))

    def viscosity_of(self, D: Expr, floor: Expr) -> Expr:
        """Return η in UFL, for the rate of strain ``D`` and a shear rate that cannot fall below a ``floor``."""
        return self._symbolic.viscosity_at(sqrt(2 * inner(D, D) + floor**2))

    def shear_rates(self, D: np.ndarray) -> np.ndarray:
        """Return √(2 D:D), from an array (..., component)."""
        return np.sqrt(2 * D**2 @ self.active_components.multiplicity)

    def shear_stresses(self, rates: np.ndarray) -> np.ndarray:
        """Return the flow curve at these shear ``rates``."""
        return np.asarray(self.fluid.viscosity_at(rates) * rates)


def inverse_flow_curve(flow_curve: Callable[[np.ndarray], np.ndarray], stresses: np.ndarray) -> np.ndarray:
    """Return the shear rates at which a rising ``flow_curve`` has these ``stresses``, by bisection of the logarithm."""
    low = np.full(stresses.shape, -LARGEST_LOGARITHM)
    width = 2 * LARGEST_LOGARITHM
    with np.errstate(all="ignore"):
        for _ in range(40):
            width /= 2
            middle = np.exp(low + width)
            low += width * (flow_curve(middle) < stresses)
    return middle
