"""What the data of a fit leave open."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from peterlin.base.errors import RunError
from peterlin.model.fluids.fitting.measurements import Measurements
from peterlin.model.fluids.fitting.spectrum import LINEAR
from peterlin.model.fluids.fitting.unknowns import Unknowns
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.instrument import instrument_for

# No rheometer is taken to be more accurate than this.
ACCURACY = 0.01
# A parameter is open if its standard error is more than this factor.
OPEN = 2
POOR = 0.25
# A melt's extension departs from the linear one beyond about this Hencky strain, and has shown its kind by that.
LEAST_STRAIN = 1
TELLING_STRAIN = 3
# It never does in a start-up that is slower than this.
LEAST_WEISSENBERG = 0.5


def doubts(
    fluid: Fluid, unknowns: Unknowns, data: Measurements, jacobian: np.ndarray, misfit: dict[str, float]
) -> Iterator[str]:
    """``jacobian`` has the derivatives of the deviations by the ``unknowns``."""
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
    if names := _open_labels(unknowns, jacobian, max(ACCURACY, *misfit.values())):
        yield (
            f"the data do not determine {', '.join(names)} within a factor of {OPEN}, or push that to the end of its "
            "range. Give a value, measure over a wider range, or fit fewer modes."
        )
    nonlinear = [name for name in unknowns.ranges if name not in LINEAR]
    is_elastic = fluid.is_polymer and fluid.time_scale > 0
    if nonlinear and is_elastic and data.greatest_strain(LEAST_WEISSENBERG / fluid.time_scale) < LEAST_STRAIN:
        yield _of_extension(fluid, unknowns, data, nonlinear)
    if poor := [f"{name} by {value:.0%}" for name, value in misfit.items() if value > POOR]:
        yield f"the fit misses {' and '.join(poor)}. Try more modes or another model, and check the tables' units."


def is_solid(fluid: Fluid) -> bool:
    """Tell whether it is elastic even in the slowest oscillation, as below a yield stress."""
    if not fluid.is_polymer or not fluid.time_scale:
        return False
    mode = fluid.modes[0]
    (modulus,) = instrument_for(mode).complex_modulus(mode, np.array([1e-4 / fluid.time_scale]))
    return bool(modulus.real > modulus.imag)


def _of_extension(fluid: Fluid, unknowns: Unknowns, data: Measurements, names: list[str]) -> str:
    cause = f"{', '.join(names)} came from shear alone"
    if loose := [name for name in names if unknowns.ranges[name].is_extensional]:
        cause = f"shear hardly determines {', '.join(loose)}"
    rate = 1 / data.scales["time"]
    prediction = ""
    with suppress(RunError):
        times = np.full(2, TELLING_STRAIN / rate)
        stretched, linear = instrument_for(fluid).start_up_extension(fluid, rate * np.array([1, 1e-3]), times)
        prediction = (
            f" At the rate {rate:.2g} and the strain {TELLING_STRAIN}, this fluid "
            f"{'hardens' if stretched > linear else 'softens'} to {stretched / linear:.2g} times its linear viscosity."
        )
    return (
        f"the data leave extension open, and with it the entrance loss of a die: {cause}.{prediction} Give start-ups "
        f"beyond the strain {LEAST_STRAIN}, at rates above {LEAST_WEISSENBERG / fluid.time_scale:.2g}, as extension=. "
        "Or give values."
    )


def _open_labels(unknowns: Unknowns, jacobian: np.ndarray, scatter: float) -> list[str]:
    if not unknowns.labels:
        return []
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    errors = scatter * np.linalg.norm(directions / np.maximum(sizes, 1e-8)[:, None], axis=0)
    at_an_end = np.abs(np.subtract(unknowns.bounds, unknowns.vector)).min(axis=0) < 1e-3
    return [label for label, bad in zip(unknowns.labels, (errors > np.log(OPEN)) | at_an_end, strict=True) if bad]
