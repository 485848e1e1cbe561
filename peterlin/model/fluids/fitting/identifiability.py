"""Identifiability checks: warnings about what the data of a fit do not determine."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from peterlin.base.errors import RunError
from peterlin.model.fluids.fitting.measurements import Measurements
from peterlin.model.fluids.fitting.spectrum import LINEAR_PARAMETERS
from peterlin.model.fluids.fitting.unknowns import Unknowns
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.material_functions import rheometer_for

# The smallest relative error that rheometer data are assumed to have.
MEASUREMENT_ERROR = 0.01
# A parameter is undetermined if its standard error exceeds this factor.
MAX_UNCERTAINTY = 2
POOR_MISFIT = 0.25
# A melt's extensional viscosity leaves the linear viscoelastic envelope at about the first Hencky strain. By the
# second, it is clear whether the melt is strain-hardening or strain-softening.
MIN_STRAIN = 1
PROBE_STRAIN = 3
# Below this Weissenberg number, a start-up never leaves that envelope.
MIN_WEISSENBERG = 0.5


def fit_warnings(
    fluid: Fluid, unknowns: Unknowns, data: Measurements, jacobian: np.ndarray, misfit: dict[str, float]
) -> Iterator[str]:
    """Yield the warnings about a fit. ``jacobian`` is that of the residuals with respect to the ``unknowns``."""
    lowest, _ = data.window
    if "relaxation_time" in unknowns.ranges and not is_solid(fluid):
        first = data.oscillation.head(1)
        is_unrelaxed = (first.storage > first.loss).any() and lowest == data.frequencies[0]
        if fluid.time_scale * lowest > 1 or is_unrelaxed:
            yield (
                f"the data do not determine the longest relaxation time, fitted as {fluid.time_scale:.3g}: at their "
                f"lowest frequency or rate, {lowest:.3g}, the fluid has not yet relaxed. So neither do they determine "
                "the viscosity at rest, or any slower flow."
            )
    if names := _undetermined(unknowns, jacobian, max(MEASUREMENT_ERROR, *misfit.values())):
        yield (
            f"the data do not determine {', '.join(names)} within a factor of {MAX_UNCERTAINTY}, or push that to the "
            "end of its range. Give a value, measure over a wider range, or fit fewer modes."
        )
    nonlinear = [name for name in unknowns.ranges if name not in LINEAR_PARAMETERS]
    is_elastic = fluid.is_polymer and fluid.time_scale > 0
    if nonlinear and is_elastic and data.max_hencky_strain(MIN_WEISSENBERG / fluid.time_scale) < MIN_STRAIN:
        yield _extension_warning(fluid, unknowns, data, nonlinear)
    if poor := [f"{name} by {value:.0%}" for name, value in misfit.items() if value > POOR_MISFIT]:
        yield f"the fit misses {' and '.join(poor)}. Try more modes or another model, and check the tables' units."


def standard_errors(jacobian: np.ndarray, scatter: float) -> np.ndarray:
    """Return those of the unknowns of a least-squares fit whose residuals have this ``scatter``."""
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.asarray(scatter * np.linalg.norm(directions / np.maximum(singular_values, 1e-8)[:, None], axis=0))


def is_solid(fluid: Fluid) -> bool:
    """Return whether the fluid is mainly elastic even at very low frequency, as it is below a yield stress."""
    if not fluid.is_polymer or not fluid.time_scale:
        return False
    mode = fluid.modes[0]
    (modulus,) = rheometer_for(mode).complex_modulus(mode, np.array([1e-4 / fluid.time_scale]))
    return bool(modulus.real > modulus.imag)


def _extension_warning(fluid: Fluid, unknowns: Unknowns, data: Measurements, names: list[str]) -> str:
    cause = f"{', '.join(names)} came from shear alone"
    if extensional := [name for name in names if unknowns.ranges[name].is_extensional]:
        cause = f"shear hardly determines {', '.join(extensional)}"
    strain_rate = 1 / data.scales["time"]
    prediction = ""
    with suppress(RunError):
        times = np.full(2, PROBE_STRAIN / strain_rate)
        viscosity, linear = rheometer_for(fluid).start_up_extension(fluid, strain_rate * np.array([1, 1e-3]), times)
        prediction = (
            f" At the rate {strain_rate:.2g} and the strain {PROBE_STRAIN}, this fluid "
            f"{'hardens' if viscosity > linear else 'softens'} to {viscosity / linear:.2g} times its linear viscosity."
        )
    return (
        f"the data leave extension open, and with it the entrance loss of a die: {cause}.{prediction} Give start-ups "
        f"beyond the strain {MIN_STRAIN}, at rates above {MIN_WEISSENBERG / fluid.time_scale:.2g}, as extension=. "
        "Or give values."
    )


def _undetermined(unknowns: Unknowns, jacobian: np.ndarray, scatter: float) -> list[str]:
    if not unknowns.labels:
        return []
    errors = standard_errors(jacobian, scatter)
    at_a_bound = np.abs(np.subtract(unknowns.bounds, unknowns.vector)).min(axis=0) < 1e-3
    return [
        label
        for label, bad in zip(unknowns.labels, (errors > np.log(MAX_UNCERTAINTY)) | at_a_bound, strict=True)
        if bad
    ]
