"""Generalised Newtonian fluids: inelastic, with a viscosity that depends on the shear rate."""

from typing import ClassVar

from ufl.core.expr import Expr

from peterlin.base.docstrings import documented
from peterlin.base.errors import check_number
from peterlin.model.fluids.fitting.unknowns import Range
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.rheometer import MeasurableFluid

DENSITY = "density: ρ ≥ 0, in mass/volume. At 0 the flow is creeping. By default 1."
MAY_BE_ZERO = ("density", "yield_stress", "infinite_viscosity", "time")
INDEX_RANGE = Range(0.02, 0.6, 3)


class _GeneralisedNewtonian(ViscousFluid, MeasurableFluid):
    """The base class of the built-in inelastic models, with their density and the validation of their parameters."""

    density: float = 1.0

    def __post_init__(self) -> None:
        for name in self.__dataclass_fields__:  # type: ignore[attr-defined]
            if name in vars(self):
                setattr(self, name, check_number(name, getattr(self, name), zero_allowed=name in MAY_BE_ZERO))

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.density, 0.0, 0.0


@documented(density=DENSITY)
class Newtonian(_GeneralisedNewtonian):
    """A Newtonian fluid, with a constant viscosity.

    Args:
        {density}
        viscosity: η > 0, in stress · time.
    """

    viscosity: float
    fit_ranges: ClassVar = {"viscosity": Range(1e-6, 1, 1e6, "viscosity")}

    def viscosity_at(self, rate: Expr) -> Expr:
        return self.viscosity + 0 * rate


@documented(density=DENSITY)
class PowerLaw(_GeneralisedNewtonian):
    """The power-law fluid, η = K γ̇ⁿ⁻¹. In a flow it is regularised at vanishing shear rates.

    Args:
        {density}
        consistency: K > 0, in stress · timeⁿ.
        index: n > 0, dimensionless. Below 1 the fluid is shear-thinning.
    """

    consistency: float
    index: float
    fit_ranges: ClassVar = {"consistency": Range(1e-40, 1, 1e40, "viscosity"), "index": INDEX_RANGE}

    def viscosity_at(self, rate: Expr) -> Expr:
        return self.consistency * rate ** (self.index - 1)

    @property
    def viscosity_at_rest(self) -> float | None:
        return self.consistency if self.index == 1 else None


@documented(density=DENSITY)
class HerschelBulkley(PowerLaw):
    """The viscoplastic Herschel-Bulkley fluid, η = τy/γ̇ + K γ̇ⁿ⁻¹, which is rigid below its yield stress.

    In a flow it is regularised, so its unyielded plugs creep slowly.

    Args:
        {density}
        consistency: K > 0, in stress · timeⁿ.
        index: n > 0, dimensionless. At 1 it is a Bingham fluid.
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
class CarreauYasuda(_GeneralisedNewtonian):
    """The Carreau-Yasuda fluid, η = η∞ + (η0 − η∞) (1 + (λγ̇)ᵃ)^((n − 1)/a): a Newtonian plateau, then a power law.

    Args:
        {density}
        zero_viscosity: η0 > 0, in stress · time.
        infinite_viscosity: η∞ ≥ 0, in stress · time. By default 0.
        time: λ ≥ 0, in time. The plateau ends at the shear rate 1/λ.
        index: n > 0, dimensionless.
        transition: a > 0, dimensionless: a larger one ends the plateau more sharply. By default 2, the Carreau model.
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
        "index": INDEX_RANGE,
        "transition": Range(0.1, 2, 10),
    }

    def viscosity_at(self, rate: Expr) -> Expr:
        thinning = (1 + (self.time * rate) ** self.transition) ** ((self.index - 1) / self.transition)
        return self.infinite_viscosity + (self.zero_viscosity - self.infinite_viscosity) * thinning
