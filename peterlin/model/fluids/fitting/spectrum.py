"""A first guess at the modes, which holds for every polymer: that of Maxwell's linear model."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from peterlin.model.fluids.fitting.measurements import Measurements
from peterlin.model.fluids.fitting.unknowns import Unknowns

LINEAR = ("polymer_viscosity", "relaxation_time", "solvent_viscosity")
# That of the differences, in the logarithms.
STEP = 1e-6


def improved(
    unknowns: Unknowns, deviations: Callable[[Unknowns], np.ndarray], step: float = STEP
) -> tuple[Unknowns, OptimizeResult]:
    """Run least squares from ``unknowns``."""
    low, high = unknowns.bounds
    start = unknowns.vector.clip(low, high)
    # SciPy takes its first step, and its differences, in proportion to the vector. So that is made all ones.
    shift = start - 1
    found = least_squares(
        lambda x: deviations(unknowns.at(x + shift)),
        start - shift,
        bounds=(low - shift, high - shift),
        diff_step=step,
        ftol=1e-5,
        max_nfev=80,
    )
    return unknowns.at(found.x + shift), found


def with_spectrum(unknowns: Unknowns, data: Measurements, modes: int) -> Unknowns:
    """Fit the moduli, from several spreads of the times. Else a flow curve stands in, by Cox and Merz's rule."""
    at = data.frequencies if len(data.oscillation) else data.rates

    def deviations(trial: Unknowns) -> np.ndarray:
        keywords = trial.keywords()
        each = np.asarray(keywords["polymer_viscosity"]) / (1 + 1j * np.outer(at, keywords["relaxation_time"]))
        viscosity = each.sum(axis=1) + keywords.get("solvent_viscosity", 0)
        modelled = {"storage": -at * viscosity.imag, "loss": at * viscosity.real}
        found = data.deviations(modelled if len(data.oscillation) else {"viscosity": np.abs(viscosity)})
        return np.concatenate(list(found.values()))

    linear = {name: values for name, values in unknowns.logarithms.items() if name in LINEAR}
    if not linear:
        return unknowns
    starts = _starts(Unknowns(unknowns.ranges, linear, unknowns.fixed, unknowns.scales), data, at, modes)
    best, _ = min((improved(start, deviations) for start in starts), key=lambda pair: pair[1].cost)
    return unknowns.with_values(**best.logarithms)


def _starts(unknowns: Unknowns, data: Measurements, at: np.ndarray, modes: int) -> Iterator[Unknowns]:
    viscosities = data.oscillation.loss / at if len(data.oscillation) else data.shear.viscosity
    known = viscosities.dropna()
    for slow, fast in ((0, 1), (0.1, 0.9), (0.25, 1), (0, 0.75)):
        shares = np.linspace(slow, fast, modes) if modes > 1 else np.array([slow + 0.2])
        logarithms = np.log(at[0]) + shares * np.log(at[-1] / at[0])
        if "relaxation_time" in unknowns.fixed:
            logarithms = -np.log(np.broadcast_to(unknowns.fixed["relaxation_time"], modes))
        at_times = np.interp(logarithms, np.log(known.index), np.log(known)) if len(known) else 0 * shares
        guesses = {
            "relaxation_time": -logarithms - np.log(unknowns.scales["time"]),
            "polymer_viscosity": at_times - np.log(unknowns.scales["viscosity"]),
            "solvent_viscosity": at_times[[at_times.argmin()]] - np.log(3 * unknowns.scales["viscosity"]),
        }
        yield unknowns.with_values(**{name: guesses[name] for name in unknowns.logarithms})
