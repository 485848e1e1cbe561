"""The discrete relaxation spectrum: a fit of linear Maxwell modes, as the initial guess for any polymer model."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from peterlin.model.fluids.fitting.measurements import Measurements
from peterlin.model.fluids.fitting.unknowns import Unknowns

LINEAR_PARAMETERS = ("polymer_viscosity", "relaxation_time", "solvent_viscosity")
# The finite-difference step, in the logarithms of the parameters.
DIFFERENCE_STEP = 1e-6


def minimise(
    unknowns: Unknowns, residuals: Callable[[Unknowns], np.ndarray], step: float = DIFFERENCE_STEP
) -> tuple[Unknowns, OptimizeResult]:
    """Minimise the sum of the squared ``residuals``, starting from ``unknowns``."""
    low, high = unknowns.bounds
    start = unknowns.vector.clip(low, high)
    # SciPy scales its first step and its finite differences with the vector, so shift that to all ones.
    shift = start - 1
    found = least_squares(
        lambda x: residuals(unknowns.at(x + shift)),
        start - shift,
        bounds=(low - shift, high - shift),
        diff_step=step,
        ftol=1e-5,
        max_nfev=80,
    )
    return unknowns.at(found.x + shift), found


def fit_spectrum(unknowns: Unknowns, data: Measurements, modes: int) -> Unknowns:
    """Fit Maxwell modes to the moduli from several initial guesses, or else to a flow curve by the Cox-Merz rule."""
    at = data.frequencies if len(data.oscillation) else data.shear_rates

    def residuals(trial: Unknowns) -> np.ndarray:
        keywords = trial.keywords()
        mode_viscosities = np.asarray(keywords["polymer_viscosity"]) / (
            1 + 1j * np.outer(at, keywords["relaxation_time"])
        )
        viscosity = mode_viscosities.sum(axis=1) + keywords.get("solvent_viscosity", 0)
        modelled = {"storage": -at * viscosity.imag, "loss": at * viscosity.real}
        found = data.residuals(modelled if len(data.oscillation) else {"viscosity": np.abs(viscosity)})
        return np.concatenate(list(found.values()))

    linear = {name: values for name, values in unknowns.logarithms.items() if name in LINEAR_PARAMETERS}
    if not linear:
        return unknowns
    starts = _initial_guesses(Unknowns(unknowns.ranges, linear, unknowns.fixed, unknowns.scales), data, at, modes)
    best, _ = min((minimise(start, residuals) for start in starts), key=lambda pair: pair[1].cost)
    return unknowns.with_values(**best.logarithms)


def _initial_guesses(unknowns: Unknowns, data: Measurements, at: np.ndarray, modes: int) -> Iterator[Unknowns]:
    viscosities = data.oscillation.loss / at if len(data.oscillation) else data.shear.viscosity
    known = viscosities.dropna()
    for slow, fast in ((0, 1), (0.1, 0.9), (0.25, 1), (0, 0.75)):
        fractions = np.linspace(slow, fast, modes) if modes > 1 else np.array([slow + 0.2])
        logarithms = np.log(at[0]) + fractions * np.log(at[-1] / at[0])
        if "relaxation_time" in unknowns.fixed:
            logarithms = -np.log(np.broadcast_to(unknowns.fixed["relaxation_time"], modes))
        at_times = np.interp(logarithms, np.log(known.index), np.log(known)) if len(known) else 0 * fractions
        guesses = {
            "relaxation_time": -logarithms - np.log(unknowns.scales["time"]),
            "polymer_viscosity": at_times - np.log(unknowns.scales["viscosity"]),
            "solvent_viscosity": at_times[[at_times.argmin()]] - np.log(3 * unknowns.scales["viscosity"]),
        }
        yield unknowns.with_values(**{name: guesses[name] for name in unknowns.logarithms})
