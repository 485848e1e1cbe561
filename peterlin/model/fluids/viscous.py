"""Fluids without memory, whose viscosity depends on the shear rate."""

from typing import ClassVar

from ufl.core.expr import Expr

from peterlin.base.docstrings import documented
from peterlin.base.errors import check_number
from peterlin.model.fluids.fitting.unknowns import Range
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.rheometer import MeasurableFluid

DENSITY = "density: ρ ≥ 0, in mass/volume. At 0 the flow is creeping. By default 1."
MAY_BE_ZERO = ("density", "yield_stress", "infinite_viscosity", "time")
INDICES = Range(0.02, 0.6, 3)


class _Viscous(ViscousFluid, MeasurableFluid):
    density: float = 1.0

    def __post_init__(self) -> None:
        for name in self.__dataclass_fields__:  # type: ignore[attr-defined]
            if name in vars(self):
                setattr(self, name, check_number(name, getattr(self, name), zero_allowed=name in MAY_BE_ZERO))

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.density, 0.0, 0.0


@documented(density=DENSITY)
class Newtonian(_Viscous):
    """A constant viscosity.

    Args:
        {density}
        viscosity: η > 0, in stress · time.
    """

    viscosity: float
    fit_ranges: ClassVar = {"viscosity": Range(1e-6, 1, 1e6, "viscosity")}

    def viscosity_at(self, rate: Expr) -> Expr:
        return self.viscosity + 0 * rate


@documented(density=DENSITY)
class PowerLaw(_Viscous):
    """η = K γ̇ⁿ⁻¹. In a flow it is regularised where the fluid hardly deforms.

    Args:
        {density}
        consistency: K > 0, in stress · timeⁿ.
        index: n > 0, dimensionless. Below 1 the fluid thins in shear.
    """

    consistency: float
    index: float
    fit_ranges: ClassVar = {"consistency": Range(1e-40, 1, 1e40, "viscosity"), "index": INDICES}

    def viscosity_at(self, rate: Expr) -> Expr:
        return self.consistency * rate ** (self.index - 1)

    @property
    def viscosity_at_rest(self) -> float | None:
        return self.consistency if self.index == 1 else None


@documented(density=DENSITY)
class HerschelBulkley(PowerLaw):
    """η = τy/γ̇ + K γ̇ⁿ⁻¹: rigid below its yield stress. In a flow it is regularised, so that its plugs creep a little.

    Args:
        {density}
        consistency: K > 0, in stress · timeⁿ.
        index: n > 0, dimensionless. With 1 it is Bingham's fluid.
        yield_stress: τy ≥ 0, in the unit of a stress.
    """

    yield_stress: float
    fit_ranges: ClassVar = PowerLaw.fit_ranges | {"yield_stress": Range(1e-10, 0.1, 1e3, "stress")}

    def viscosity_at(self, rate: Expr) -> Expr:
        return self.yield_stress / rate + super().viscosity_at(rate)

    @property
    def viscosity_at_rest(self) -> float | None:
        return None if self.yield_stress else super().viscosity_at_rest


@documented(density=DENSITY)
class CarreauYasuda(_Viscous):
    """η = η∞ + (η0 − η∞) (1 + (λγ̇)ᵃ)^((n − 1)/a): a plateau, and then a power law.

    Args:
        {density}
        zero_viscosity: η0 > 0, in stress · time.
        infinite_viscosity: η∞ ≥ 0, in stress · time. By default 0.
        time: λ ≥ 0, in time. The plateau ends at the rate 1/λ.
        index: n > 0, dimensionless.
        transition: a > 0, dimensionless: the larger, the sharper is the plateau's end. By default 2, as Carreau has it.
    """

    zero_viscosity: float
    infinite_viscosity: float = 0.0
    time: float
    index: float
    transition: float = 2.0
    fit_ranges: ClassVar = {
        "zero_viscosity": Range(1e-6, 3, 1e9, "viscosity"),
        "infinite_viscosity": Range(1e-9, 1e-2, 1, "viscosity"),
        "time": Range(1e-8, 1, 1e8, "time"),
        "index": INDICES,
        "transition": Range(0.1, 2, 10),
    }

    def viscosity_at(self, rate: Expr) -> Expr:
        thinning = (1 + (self.time * rate) ** self.transition) ** ((self.index - 1) / self.transition)
        return self.infinite_viscosity + (self.zero_viscosity - self.infinite_viscosity) * thinning
