"""The nonlinear least-squares fit of a model, on the logarithms of all measured values."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError, RunError, check_choice, check_count
from peterlin.base.progress import tell
from peterlin.base.runtime import warn
from peterlin.model.fluids.fitting.identifiability import MEASUREMENT_ERROR, fit_warnings, is_solid, standard_errors
from peterlin.model.fluids.fitting.isotherms import in_isotherms, middle
from peterlin.model.fluids.fitting.master_curve import superpose
from peterlin.model.fluids.fitting.measurements import Measurements, root_mean_squares
from peterlin.model.fluids.fitting.shift_law import Law, ShiftLaw, fit_law
from peterlin.model.fluids.fitting.spectrum import DIFFERENCE_STEP, LINEAR_PARAMETERS, fit_spectrum, minimise
from peterlin.model.fluids.fitting.superposition import Superposition
from peterlin.model.fluids.fitting.unknowns import Range, Unknowns
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.material_functions import rheometer_for
from peterlin.model.heat.shifts import Arrhenius

F = TypeVar("F", bound=Fluid)
# A relaxation time may lie this factor outside the range that the data cover.
TIME_MARGIN = 100
# The residual of every value, for a trial fluid that has no steady shear solution.
FAILURE_RESIDUAL = 30.0
# The tolerance of a start-up during the search. The finite-difference step must be well above the resulting error.
SEARCH_TOLERANCE = 1e-4
EXTENSION_DIFFERENCE_STEP = 3e-3
# Initial guesses of the log of the ratio of the extreme shift factors, where curves do not overlap.
SPREADS = (0.5, 2, 8)


def fit_model(
    model: type[F],
    ranges: Mapping[str, Range],
    data: Measurements,
    modes: int,
    fixed: dict[str, Any],
    law: Law | None = None,
    reference: float | None = None,
) -> F:
    """Return the fluid of ``model`` that fits ``data`` best. Report its misfit, and warn of what is undetermined.

    Data at several temperatures are first shifted to the ``reference``, by the ``law``.
    """
    data = in_isotherms(data, reference)
    measured = data.inelastic() if issubclass(model, ViscousFluid) else data
    modes = _mode_count(model, measured, check_count("modes", modes), fixed)
    start = partial(_start, model, ranges, modes, fixed)
    if data.temperatures:
        reference = middle(data.isotherms) if reference is None else float(reference)
        master = superpose(data)
        shift = fit_law(law, data.isotherms, master) or _shift_by_model(start, measured, law or Arrhenius, reference)
        search = start(measured.reduced(shift.at(reference)).sorted())
    else:
        if law is not None:
            warn(fd.COMM_WORLD, "the fluid has no shift, since shift= needs data at several temperatures")
        search = start(measured)
    search.run()
    nonlinear = [name for name in search.free.ranges if name not in LINEAR_PARAMETERS]
    if modes > 1 and nonlinear:
        search.try_per_mode(nonlinear, modes)

    fluid = model(**search.unknowns.keywords())
    vars(fluid)["_fitted_to"] = search.data
    misfit = search.data.misfit(fluid)
    tell(fd.COMM_WORLD, f"{model.__name__} misses " + ", ".join(f"{name} by {v:.1%}" for name, v in misfit.items()))
    if data.temperatures:
        assert reference is not None
        superposition = Superposition.of(shift, reference, master, measured, fluid, search.rheometer)
        vars(fluid)["_superposition"] = superposition
        tell(fd.COMM_WORLD, superposition.report())
        for message in superposition.warnings():
            warn(fd.COMM_WORLD, message)
    if search.held:
        warn(
            fd.COMM_WORLD,
            f"the moduli do not determine {', '.join(search.held)}, which only large deformations show. The fluid has "
            "a mere guess there: give a value, a flow curve as shear=, or cox_merz=True.",
        )
    for message in fit_warnings(fluid, search.free, search.data, search.jacobian, misfit):
        warn(fd.COMM_WORLD, message)
    return fluid


def _start(
    model: type[Fluid], ranges: Mapping[str, Range], modes: int, fixed: dict[str, Any], data: Measurements
) -> "_Optimiser":
    """Return the search for data at one temperature, at its initial guess."""
    unknowns = _unknowns(model, ranges, data, modes, fixed)
    _check_enough(data, len(unknowns.vector))
    # Let the model validate the fixed values, with its own messages.
    model(**unknowns.keywords())
    nonlinear = [name for name in unknowns.ranges if name not in LINEAR_PARAMETERS]
    guessed = [] if len(data.shear) or len(data.extension) else nonlinear
    search = _Optimiser(model, data, fit_spectrum(unknowns, data, modes), held=guessed)
    search.initialise_solid()
    return search


def _check_enough(data: Measurements, parameters: int) -> None:
    if data.count < parameters:
        raise InputError(
            f"the tables have too few rows: {data.count} values cannot determine {parameters} parameters. "
            "Measure more, fit fewer modes, or give some of the parameters."
        )


def _shift_by_model(
    start: Callable[[Measurements], "_Optimiser"], measured: Measurements, law: Law, reference: float
) -> ShiftLaw:
    """Fit the shift together with the model, which alone connects curves that do not overlap."""
    # A trial WLF law may not reach a reference that is colder than the data.
    reference = max(reference, measured.isotherms[0])
    guesses = [ShiftLaw.guess(law, measured.isotherms, spread) for spread in SPREADS]
    fits = [start(measured.reduced(one.at(reference)).sorted()).fit_shift(measured, one, reference) for one in guesses]
    return min(fits, key=lambda pair: pair[1])[0]


class _Optimiser:
    """The least-squares search over all ``unknowns`` that are not ``held``. ``jacobian`` is from the last run."""

    def __init__(self, model: type[Fluid], data: Measurements, unknowns: Unknowns, held: list[str]) -> None:
        self._model = model
        self.data = data
        self.held = held
        self.unknowns = unknowns
        self.rheometer = rheometer_for(model(**unknowns.keywords()), SEARCH_TOLERANCE)
        self._count = data.oscillation.count().sum() + data.shear.count().sum() + len(data.extension)
        self._step = EXTENSION_DIFFERENCE_STEP if len(data.extension) else DIFFERENCE_STEP
        self.jacobian = np.empty((0, 0))
        # The values shared by all modes, towards which per-mode values are weakly regularised.
        self._common: dict[str, np.ndarray] = {}

    @property
    def free(self) -> Unknowns:
        names = [name for name in self.unknowns.ranges if name not in self.held]
        ranges = {name: self.unknowns.ranges[name] for name in names}
        return replace(
            self.unknowns, ranges=ranges, logarithms={name: self.unknowns.logarithms[name] for name in names}
        )

    def run(self) -> None:
        if self.free.ranges:
            best, found = minimise(self.free, self._residuals, self._step)
            self.unknowns = self.unknowns.with_values(**best.logarithms)
            self.jacobian = found.jac
            self._sort_modes()

    def fit_shift(self, measured: Measurements, guess: ShiftLaw, reference: float) -> tuple[ShiftLaw, float]:
        """Search the unknowns of a shift too, which reduces the ``measured`` data. Return it, and the cost."""
        free = self.free
        both = replace(
            free, ranges=free.ranges | guess.unknowns.ranges, logarithms=free.logarithms | guess.unknowns.logarithms
        )
        _check_enough(self.data, len(both.vector))

        def residuals(trial: Unknowns) -> np.ndarray:
            self.data = measured.reduced(guess.with_unknowns(trial).at(reference))
            return self._residuals(free.at(trial.vector))

        best, found = minimise(both, residuals, self._step)
        errors = standard_errors(found.jac, max(np.sqrt(np.mean(found.fun**2)), MEASUREMENT_ERROR))
        return replace(guess.with_unknowns(best), errors=errors[len(free.vector) :]), found.cost

    def initialise_solid(self) -> None:
        """Scan a solid's relaxation time across the data at a fixed modulus, since its moduli give only the latter."""
        logarithms = self.unknowns.logarithms
        if not {"polymer_viscosity", "relaxation_time"} <= set(logarithms) or not len(self.data.shear):
            return
        if not is_solid(self._model(**self.unknowns.keywords())):
            return
        lowest, highest = self.data.window
        trials = []
        for time in np.geomspace(1 / highest, 1 / lowest, 9) / self.unknowns.scales["time"]:
            shift = np.log(time) - logarithms["relaxation_time"].max()
            shifted = {name: logarithms[name] + shift for name in ("polymer_viscosity", "relaxation_time")}
            trials.append(self.unknowns.with_values(**shifted))
        self.unknowns = min(trials, key=lambda trial: (self._residuals(trial) ** 2).sum())

    def try_per_mode(self, names: list[str], modes: int) -> None:
        """Give each mode its own value of these parameters, if that halves a misfit above the measurement error."""
        before = self.unknowns, self.jacobian
        misfit = self._nonlinear_misfit()
        if misfit > MEASUREMENT_ERROR:
            self._common = {name: self.unknowns.logarithms[name] for name in names}
            self.unknowns = self.unknowns.with_values(**{n: v.repeat(modes) for n, v in self._common.items()})
            self.run()
            if self._nonlinear_misfit() > misfit / 2:
                self.unknowns, self.jacobian = before

    def _columns(self, unknowns: Unknowns) -> dict[str, np.ndarray]:
        fluid = self._model(**unknowns.keywords())
        return self.data.residuals(self.data.modelled(fluid, self.rheometer))

    def _nonlinear_misfit(self) -> float:
        misfit = root_mean_squares(self._columns(self.unknowns))
        return max(misfit.get(name, 0) for name in (*self.data.shear.columns, "extension"))

    def _residuals(self, trial: Unknowns) -> np.ndarray:
        whole = self.unknowns.with_values(**trial.logarithms)
        penalties = [2 * MEASUREMENT_ERROR * (whole.logarithms[name] - common) for name, common in self._common.items()]
        try:
            columns = list(self._columns(whole).values())
        except RunError:
            columns = [np.full(self._count, FAILURE_RESIDUAL)]
        return np.concatenate([*columns, *penalties])

    def _sort_modes(self) -> None:
        """Put the slowest mode first, unless the user has fixed any parameter per mode."""
        logarithms = self.unknowns.logarithms
        if "relaxation_time" not in logarithms or any(np.ndim(value) for value in self.unknowns.fixed.values()):
            return
        order = np.argsort(-logarithms["relaxation_time"])

        def in_order(unknowns: Unknowns) -> Unknowns:
            own = {name: values[order] for name, values in unknowns.logarithms.items() if len(values) == len(order)}
            return unknowns.with_values(**own)

        self.jacobian = self.jacobian[:, in_order(self.free.at(np.arange(self.jacobian.shape[1]))).vector.astype(int)]
        self.unknowns = in_order(self.unknowns)


def _mode_count(model: type[Fluid], data: Measurements, modes: int, fixed: Mapping[str, Any]) -> int:
    """Return the number of modes: ``modes``, or the length of the sequences among the ``fixed`` values."""
    if issubclass(model, ViscousFluid):
        if len(data.oscillation) or len(data.extension) or modes > 1:
            raise InputError(f"{model.__name__} has no elasticity and no modes: fit it to shear= alone")
        return 1
    if not getattr(model, "has_modulus", False):
        raise InputError(f"{model.__name__} is dimensionless, and cannot be fitted to measurements")
    lengths = {np.size(fixed[name]) for name in ("polymer_viscosity", "relaxation_time") if np.ndim(fixed.get(name, 0))}
    return lengths.pop() if lengths and modes == 1 else modes


def _unknowns(
    model: type[Fluid], ranges: Mapping[str, Range], data: Measurements, modes: int, fixed: Mapping[str, Any]
) -> Unknowns:
    accepted = dict(list(inspect.signature(model.__init__).parameters.items())[1:])
    for name in fixed:
        check_choice(f"a keyword of {model.__name__}", name, accepted)
    free = [
        name
        for name, parameter in accepted.items()
        if fixed.get(name) is None and (name in fixed or parameter.default is parameter.empty)
    ]
    lowest, highest = data.window
    span = TIME_MARGIN * (highest / lowest) ** 0.5
    known = {
        "polymer_viscosity": Range(1e-12, 1, 1e12, "viscosity"),
        "relaxation_time": Range(1 / span, 1, span, "time"),
        "solvent_viscosity": Range(1e-12, 1e-2, 1e6, "viscosity"),
        **ranges,
    }
    if unknown := [name for name in free if name not in known]:
        raise InputError(f"fit does not know where to look for {', '.join(unknown)} of {model.__name__}: give a value")
    chosen = {name: found for name, found in known.items() if name in free}
    counts = {name: modes if name in ("polymer_viscosity", "relaxation_time") else 1 for name in chosen}
    logarithms = {name: np.full(counts[name], np.log(found.typical)) for name, found in chosen.items()}
    given = {name: value for name, value in fixed.items() if value is not None}
    return Unknowns(chosen, logarithms, given, data.scales)
