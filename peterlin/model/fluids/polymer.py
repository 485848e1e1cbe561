"""What the models of polymer solutions share."""

from typing import Self

import numpy as np
from ufl import tr
from ufl.core.expr import Expr

from peterlin.base.docstrings import documented
from peterlin.base.errors import InputError, check_number, check_real
from peterlin.model.fluids.rheometer import MeasurableFluid

POLYMER_ARGUMENTS = """
solvent_viscosity: ηs > 0, in stress · time.
polymer_viscosity: ηp ≥ 0, in stress · time.
relaxation_time: λ ≥ 0, in time. At 0 the fluid is Newtonian, with the viscosity ηs + ηp.
density: ρ ≥ 0, in mass/volume. At 0 the flow is creeping. By default 1.
diffusion: κ ≥ 0, that of C, in length²/time. By default 0.
"""


@documented(polymer=POLYMER_ARGUMENTS)
class Polymer(MeasurableFluid):
    """A solvent and a polymer, in any consistent units. Subclass it for a model of your own.

    A model adds ``stress`` and ``relaxation`` for a 3 x 3 C, in UFL. Each name that it annotates is one more keyword.

    Args:
        {polymer}
    """

    solvent_viscosity: float
    polymer_viscosity: float
    relaxation_time: float
    density: float = 1.0
    diffusion: float = 0.0
    rest = np.eye(3)
    has_modulus = True

    def __post_init__(self) -> None:
        for name in ("solvent_viscosity", "polymer_viscosity", "relaxation_time", "density", "diffusion"):
            setattr(self, name, check_number(name, getattr(self, name), zero_allowed=True))
        if self.relaxation_time:
            check_number("relaxation_time", self.relaxation_time)
        for name, value in self.parameters.items():
            check_real(name, value)
        if self.solvent_viscosity <= 1e-10 * self.polymer_viscosity:
            raise InputError(
                "solvent_viscosity must be > 0, and more than round-off beside polymer_viscosity: it is what "
                "determines the velocity. For a melt, give it a small share of the viscosity."
            )

    @property
    def modulus(self) -> float:
        """G = ηp/λ."""
        return self.polymer_viscosity / self.relaxation_time

    @property
    def elastic_viscosity(self) -> float:
        return self.polymer_viscosity

    def energy(self, C: Expr) -> Expr:
        return tr(self.stress(C)) / 2

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.density, self.solvent_viscosity, self.diffusion

    @property
    def time_scale(self) -> float:
        return self.relaxation_time

    def equivalent(self) -> Self:
        """Add the viscosity of a polymer without memory to the solvent's. C then stays at rest."""
        if self.relaxation_time > 0:
            return self
        viscosity = self.solvent_viscosity + self.polymer_viscosity
        return self.replace(solvent_viscosity=viscosity, polymer_viscosity=0, relaxation_time=1)
