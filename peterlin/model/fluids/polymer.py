"""What the models of polymer solutions and melts share."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from ufl import tr
from ufl.core.expr import Expr

from peterlin.base.docstrings import documented
from peterlin.base.errors import check_number, check_real
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.fluids.modes import MakesModes, as_sequences, modes_of, numbered, per_mode
from peterlin.model.fluids.rheometer import MeasurableFluid

POLYMER_ARGUMENTS = """
solvent_viscosity: ηs ≥ 0, in stress · time. By default 0.
polymer_viscosity: ηp ≥ 0, in stress · time.
relaxation_time: λ ≥ 0, in time. At 0 the fluid is Newtonian, with the viscosity ηs + ηp.
density: ρ ≥ 0, in mass/volume. At 0 the flow is creeping. By default 1.
diffusion: κ ≥ 0, that of C, in length²/time. By default 0.
"""


@documented(polymer=POLYMER_ARGUMENTS)
class Polymer(ElasticFluid, MeasurableFluid, metaclass=MakesModes):
    """A polymer, with or without a solvent, in any consistent units. Subclass it for a model of your own.

    A model adds ``stress`` and ``relaxation`` for a 3 x 3 C, in UFL. Each name that it annotates is one more keyword.
    Sequences in place of numbers give several modes, which share the solvent, the density and the diffusion.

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
        """A fluid for each of its modes, with the whole solvent."""
        return modes_of(self) if per_mode(self) else (self,)

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that it holds, by name. Those of several modes are numbered, as in relaxation_time_2."""
        of_modes = {key: float(np.ravel(vars(self)[name])[place]) for key, (name, place) in numbered(self).items()}
        return super().parameters | of_modes

    @property
    def switches(self) -> dict[str, object]:
        others = {name: value for name, value in super().switches.items() if name not in per_mode(self)}
        return others | {"the number of modes": np.size(self.relaxation_time)}

    def replace(self, **changes: Any) -> Self:
        """Return a fluid of this model with other parameters. It is made anew, and so is checked.

        Args:
            changes: New values of any of ``parameters``, or new sequences, in their units. By default none changes.
        """
        return self._remade(as_sequences(self, changes))

    @property
    def modulus(self) -> float:
        """G = ηp/λ."""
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
        """Add the viscosity of a mode without memory to the solvent's. Its C then stays at rest."""
        remembers = np.greater(self.relaxation_time, 0)
        if remembers.all():
            return self
        return self.replace(
            solvent_viscosity=self.solvent_viscosity + np.sum(self.polymer_viscosity * ~remembers),
            polymer_viscosity=self.polymer_viscosity * remembers,
            relaxation_time=np.where(remembers, self.relaxation_time, self.time_scale or 1),
        )
