"""What the data of a fit leave open."""

from collections.abc import Iterator

import numpy as np

from peterlin.model.fluids.fitting.measurements import Measurements
from peterlin.model.fluids.fitting.unknowns import Unknowns
from peterlin.model.fluids.fluid import Fluid

# No rheometer is taken to be more accurate than this.
ACCURACY = 0.01
# A parameter is open if its standard error is more than this factor.
OPEN = 2
POOR = 0.25


def doubts(
    fluid: Fluid, unknowns: Unknowns, data: Measurements, jacobian: np.ndarray, misfit: dict[str, float]
) -> Iterator[str]:
    """``jacobian`` has the derivatives of the deviations by the ``unknowns``."""
    lowest, _ = data.window
    if "relaxation_time" in unknowns.ranges:
        first = data.oscillation.head(1)
        is_elastic = (first.storage > first.loss).any() and lowest == data.frequencies[0]
        if fluid.time_scale * lowest > 1 or is_elastic:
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
    if names := [name for name, found in unknowns.ranges.items() if found.is_extensional]:
        yield (
            f"shear hardly determines {', '.join(names)}, which govern extension. Hold start_up_extension() against a "
            "measurement, and give values."
        )
    if poor := [f"{name} by {value:.0%}" for name, value in misfit.items() if value > POOR]:
        yield f"the fit misses {' and '.join(poor)}. Try more modes or another model, and check the tables' units."


def _open_labels(unknowns: Unknowns, jacobian: np.ndarray, scatter: float) -> list[str]:
    if not unknowns.labels:
        return []
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    errors = scatter * np.linalg.norm(directions / np.maximum(sizes, 1e-8)[:, None], axis=0)
    at_an_end = np.abs(np.subtract(unknowns.bounds, unknowns.vector)).min(axis=0) < 1e-3
    return [label for label, bad in zip(unknowns.labels, (errors > np.log(OPEN)) | at_an_end, strict=True) if bad]
