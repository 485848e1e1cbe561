"""Warnings of shear banding. Where the shear stress falls as the shear rate rises, a flow splits into bands."""

import numpy as np

from peterlin.base.errors import RunError
from peterlin.model.developed import ShearStress

# The flow curve is looked at from this Weissenberg number on, at so many shear rates in each decade.
LEAST_WEISSENBERG = 0.1
PER_DECADE = 15
# Below this power-law index a flow curve is almost flat.
FLAT = 0.12


def power_law_index(shear_stress: ShearStress, rate: float) -> float:
    """Return the slope of the flow curve in logarithms, from this shear ``rate`` to twice it. Without a stress, 1."""
    low, high = shear_stress(rate * np.array([1, 2]))
    return float(np.log2(high / low)) if low and high else 1.0


def falling_warning(shear_stress: ShearStress, relaxation_time: float, reached: float) -> str | None:
    """Return a warning if the flow curve falls below the shear rate that the flow has ``reached``."""
    falling = _first_falling_rate(shear_stress, LEAST_WEISSENBERG / relaxation_time, reached)
    if falling is None:
        return None
    return (
        f"this fluid's shear stress falls beyond the rate {falling:.3g}, and the flow reaches {reached:.3g}. "
        "There it can split into bands, so a steady state depends on its history, and this one need not be that "
        "reached from rest. A Simulation shows that one. More solvent makes the flow curve rise."
    )


def flatness_warning(shear_stress: ShearStress, reached: float) -> str | None:
    try:
        index = power_law_index(shear_stress, reached)
    except RunError:
        return None
    if index > FLAT:
        return None
    return (
        f"At the highest shear rate of that flow, the flow curve has the power-law index {index:.2g}. So near to "
        "shear banding a steady flow is fragile, on any mesh. A measured curve is seldom so flat: fit data that "
        "reach these rates, with a faster mode or a solvent_viscosity."
    )


def _first_falling_rate(shear_stress: ShearStress, least: float, reached: float) -> float | None:
    """Where the flow curve cannot be found, the rates below are still looked at."""
    count = 2 + int(PER_DECADE * np.log10(reached / least)) if reached >= least else 0
    rates = least * 10 ** (np.arange(count) / PER_DECADE)
    while len(rates) > 1:
        try:
            stresses = shear_stress(rates)
        except RunError:
            rates = rates[: -PER_DECADE // 3]
            continue
        return next(iter(rates[:-1][np.diff(stresses) < -1e-6 * stresses[:-1]]), None)
    return None
