"""The base class of the viscoelastic models for polymer solutions and melts."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from ufl import tr
from ufl.core.expr import Expr

from peterlin.base.docstrings import documented
from peterlin.base.errors import check_number, check_real
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.fluids.modes import MultiModeMeta, as_sequences, mode_parameters, modes_of, per_mode_names
from peterlin.model.fluids.rheometer import MeasurableFluid

POLYMER_ARGUMENTS = """
solvent_viscosity: ηs ≥ 0, in stress · time. By default 0.
polymer_viscosity: ηp ≥ 0, in stress · time.
relaxation_time: λ ≥ 0, in time. At 0 the fluid is Newtonian, with the viscosity ηs + ηp.
density: ρ ≥ 0, in mass/volume. At 0 the flow is creeping. By default 1.
diffusion: κ ≥ 0, the diffusivity of C, in length²/time. By default 0.
"""


@documented(polymer=POLYMER_ARGUMENTS)
class Polymer(ElasticFluid, MeasurableFluid, metaclass=MultiModeMeta):
    """A viscoelastic fluid with a conformation tensor C and an optional Newtonian solvent, in any consistent units.

    For a constitutive law of your own, subclass it and define ``stress`` and ``relaxation`` for a 3 x 3 C, in UFL.
    Each annotated attribute becomes a keyword argument. Sequences in place of numbers give a multi-mode fluid, whose
    modes share the solvent, the density and the diffusion.

    Args:
        {polymer}
    """

    solvent_viscosity: float = 0.0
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
        check_number("solvent_viscosity + polymer_viscosity", self.solvent_viscosity + self.polymer_viscosity)

    @property
    def modes(self) -> Sequence[Self]:
        """The modes, each as a single-mode fluid with the full solvent viscosity."""
        return modes_of(self) if per_mode_names(self) else (self,)

    @property
    def parameters(self) -> dict[str, float]:
        """The numerical parameters, by name. With several modes they are numbered, as in relaxation_time_2."""
        of_modes = {
            key: float(np.ravel(vars(self)[name])[index]) for key, (name, index) in mode_parameters(self).items()
        }
        return super().parameters | of_modes

    @property
    def switches(self) -> dict[str, object]:
        others = {name: value for name, value in super().switches.items() if name not in per_mode_names(self)}
        return others | {"the number of modes": np.size(self.relaxation_time)}

    def replace(self, **changes: Any) -> Self:
        """Return a new fluid of this model with other parameters, which are validated again.

        Args:
            changes: New values of any of ``parameters``, or new sequences, in their units. By default none changes.
        """
        return self._remade(as_sequences(self, changes))

    @property
    def modulus(self) -> float:
        """The elastic modulus G = ηp/λ."""
        return self.polymer_viscosity / self.relaxation_time

    @property
    def elastic_viscosity(self) -> float:
        return float(np.sum(self.polymer_viscosity))

    def energy(self, C: Expr) -> Expr:
        return tr(self.stress(C)) / 2

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.density, self.solvent_viscosity, self.diffusion

    @property
    def time_scale(self) -> float:
        return float(np.max(self.relaxation_time))

    def equivalent(self) -> Self:
        """Return this fluid with the viscosity of each mode with λ = 0 moved to the solvent. Its C stays at rest."""
        is_elastic = np.greater(self.relaxation_time, 0)
        if is_elastic.all():
            return self
        return self.replace(
            solvent_viscosity=self.solvent_viscosity + np.sum(self.polymer_viscosity * ~is_elastic),
            polymer_viscosity=self.polymer_viscosity * is_elastic,
            relaxation_time=np.where(is_elastic, self.relaxation_time, self.time_scale or 1),
        )
