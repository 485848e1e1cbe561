"""What a rheometer would measure of a fluid."""

import numpy as np
from numpy.typing import ArrayLike

from peterlin.base.components import PLANE, WITH_C33
from peterlin.base.errors import InputError
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.shear import SteadyShear


class MeasurableFluid(Fluid):
    """A fluid with its rheometer. That solves the fluid's law, and so stands above both."""

    def steady_shear(self, shear_rates: ArrayLike) -> dict[str, np.ndarray]:
        """Compute what a rheometer measures in steady simple shear.

        Args:
            shear_rates: One rate or an array of them, in 1/time.

        Returns:
            ``viscosity``, ``shear_stress``, ``N1`` and ``N2``, each in the shape of the rates, and the 2 x 2 ``C``.
        """
        try:
            given = np.array(shear_rates, dtype=float)
        except (TypeError, ValueError):
            given = np.array(np.nan)
        if not np.isfinite(given).all():
            raise InputError(f"shear_rates must be finite numbers, not {shear_rates!r}")
        fluid = self.replace()
        shear = SteadyShear(fluid)
        rates = given.ravel()
        C, stress = shear(fluid, rates)
        normal = [WITH_C33.entry(stress, axis, axis) for axis in range(3)]

        # The viscosity at rest is a limit.
        moving = np.where(rates == 0, shear.slowest_rate(fluid), rates)
        _, moving_stress = shear(fluid, moving)
        _, solvent_viscosity, _ = fluid.equivalent().coefficients
        viscosity = solvent_viscosity + WITH_C33.entry(moving_stress, 0, 1) / moving
        found = {
            "viscosity": viscosity,
            "shear_stress": viscosity * rates,
            "N1": normal[0] - normal[1],
            "N2": normal[1] - normal[2] if fluid.is_polymer else np.full(len(rates), np.nan),
            "C": PLANE.unpack(C),
        }
        return {name: values.reshape(given.shape + values.shape[1:]) for name, values in found.items()}
