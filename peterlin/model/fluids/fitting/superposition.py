"""The result of time-temperature superposition: the shift, the report of how well the curves superpose, and doubts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from peterlin.base.errors import RunError
from peterlin.model.fluids.fitting.identifiability import MEASUREMENT_ERROR
from peterlin.model.fluids.fitting.master_curve import MIN_POINTS, SLOPE_TOLERANCE, MasterCurve, Scatter
from peterlin.model.fluids.fitting.measurements import Measurements
from peterlin.model.fluids.fitting.shift_law import GOOD_MISS, ShiftLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.material_functions import ElasticRheometer, ViscousRheometer
from peterlin.model.heat.shifts import WLF, Arrhenius

# Curves superpose if their scatter, without their own noise, is below this.
GOOD_SCATTER = 0.02
# Vertical shift factors within this relative range do not matter.
GOOD_VERTICAL_RANGE = 0.05
# The largest relative uncertainty of log a, as two standard errors, and the largest miss of a factor from the model.
MAX_ERROR = 0.1
# A law may be used beyond the temperatures that determine it by this fraction of their range.
MAX_EXTRAPOLATION = 0.5


@dataclass(frozen=True)
class Superposition:
    """A fitted ``shift``, and the free shift ``factors`` at the measured temperatures.

    A factor comes from the master curve where curves overlap. Any other puts its data on the fitted fluid.
    """

    shift: Arrhenius | WLF
    law: ShiftLaw
    master: MasterCurve
    factors: np.ndarray
    # Whether the law was fitted together with the model, since too few curves overlap.
    is_by_model: bool
    # The tables that have curves in different clusters.
    split_tables: tuple[str, ...]

    @classmethod
    def of(
        cls,
        law: ShiftLaw,
        reference: float,
        master: MasterCurve,
        data: Measurements,
        fluid: Fluid,
        rheometer: ElasticRheometer | ViscousRheometer,
    ) -> "Superposition":
        """``data`` are as measured, and ``fluid`` is the fit at the reference."""
        shift = law.at(reference)
        factors = shift(law.temperatures) * np.exp(law.deviations(master))
        for index in np.flatnonzero(~master.is_linked):
            factors[index] = _factor_by_model(data.at(law.temperatures[index]), factors[index], fluid, rheometer)
        split = tuple(
            kind
            for kind, rows in data.temperatures.items()
            if kind != "extension" and len(np.unique(master.clusters[np.searchsorted(law.temperatures, rows)])) > 1
        )
        return cls(shift, law, master, factors, master.links < len(law.errors), split)

    @property
    def temperatures(self) -> np.ndarray:
        return self.law.temperatures

    @property
    def deviations(self) -> np.ndarray:
        return np.asarray(np.log(self.factors / self.shift(self.temperatures)))

    @property
    def miss(self) -> float:
        """The root mean square of log(free factor/law)."""
        return float(np.sqrt(np.mean(self.deviations**2)))

    @property
    def table(self) -> pd.DataFrame:
        columns = {"factor": self.factors, "law": self.shift(self.temperatures), "scatter": self.master.scatters}
        return pd.DataFrame(columns, index=pd.Index(self.temperatures.round(2), name="temperature"))

    def report(self) -> str:
        constants = ", ".join(f"{name}={value:.5g}" for name, value in vars(self.shift).items())
        lines = [
            f"The shift is {type(self.shift).__name__}({constants}).",
            f"Its logarithm has a standard error of {self.law.errors[0]:.1%}, and it misses the free factors by "
            f"{self.miss:.1%}.",
        ]
        if self.master.links:
            lines.append(f"The data scatter about the master curve by {self.master.scatter.deviation:.1%}.")
        formats = {"temperature": "{:.2f} K".format, "scatter": "{:.1%}".format}
        table = self.table.reset_index()
        text = table.to_string(index=False, formatters=formats, float_format="{:.4g}".format, na_rep="no overlap")
        return "\n".join([*lines, text])

    def warnings(self) -> Iterator[str]:
        yield from self._overlap_warnings()
        if self.master.links:
            yield from self._shape_warnings()
        yield from self._law_warnings()

    def _overlap_warnings(self) -> Iterator[str]:
        if self.is_by_model:
            yield (
                "too few curves of one kind overlap to superpose them, so the shift was fitted together with the "
                "model, and takes up any error of the model. Measure moduli or flow curves that overlap."
            )
        elif self.split_tables:
            yield (
                f"some curves of {' and '.join(self.split_tables)} do not overlap the others, so only the shift law "
                "places them on the master curve. Measure over a wider range, or at a temperature between them."
            )
        known = self.temperatures if self.is_by_model else self.temperatures[self.master.is_linked]
        used = np.append(self.temperatures, self.shift.reference)
        beyond = np.maximum(known[0] - used, used - known[-1])
        if beyond.max() > MAX_EXTRAPOLATION * np.ptp(known):
            yield (
                f"the shift is extrapolated to {used[beyond.argmax()]:.4g} K from curves between {known[0]:.4g} and "
                f"{known[-1]:.4g} K. The fluid's times and viscosities rest on that."
            )

    def _shape_warnings(self) -> Iterator[str]:
        master = self.master

        def is_systematic(scatter: Scatter) -> bool:
            excess = scatter.deviation**2 - master.noise.deviation**2
            return excess > GOOD_SCATTER**2 and scatter.exceeds(master.noise)

        is_offset = master.vertical_range > GOOD_VERTICAL_RANGE and master.scatter.exceeds(master.vertical_scatter)
        if is_offset and not is_systematic(master.vertical_scatter):
            yield (
                f"the curves superpose better with vertical shifts, which differ by "
                f"{np.expm1(master.vertical_range):.0%}. The fit has none, so its shift is biased. Check the gap and "
                "the loading of the samples, or scale the stresses by ρT at the reference over ρT."
            )
        elif is_systematic(master.scatter) and master.noise.freedom < MIN_POINTS:
            yield (
                f"the curves scatter about the master curve by {master.scatter.deviation:.1%}, and have too few points "
                "to tell whether they superpose. Measure three or more points in each decade."
            )
        elif is_systematic(master.scatter):
            yield (
                f"the curves do not superpose: they scatter about the master curve by {master.scatter.deviation:.1%}, "
                f"and each about its own curve by {master.noise.deviation:.1%}. The fluid is thermorheologically "
                "complex, or the sample has changed. Fit a narrower range of temperatures."
            )
        # The shift of a Newtonian fluid is simply the ratio of its viscosities.
        if master.exponent is not None and abs(master.exponent - 1) > SLOPE_TOLERANCE:
            yield (
                f"the curves are a pure power law with the exponent n = {master.exponent:.2f}, which shows only aⁿ of "
                "the shift factor a. They cannot tell it from a vertical shift. Measure where the curves bend."
            )

    def _law_warnings(self) -> Iterator[str]:
        law, master = self.law, self.master
        name = type(self.shift).__name__
        rises = np.diff(np.log(self.factors)) > GOOD_MISS
        is_missed = bool(master.links) and law.misses(master)
        is_off = ~master.is_linked & (np.abs(self.deviations) > MAX_ERROR)
        if law.spread < MEASUREMENT_ERROR or (rises.any() and (is_missed or is_off.any())):
            first = int(rises.argmax())
            cold, hot = self.temperatures[[first, first + 1] if rises.any() else [0, -1]]
            yield (
                f"the viscosity {'rises' if rises.any() else 'does not fall'} with the temperature from {cold:.4g} to "
                f"{hot:.4g} K, and the {name} law needs one that falls. Check the temperatures, and whether the sample "
                "has cured, dried or gelled."
            )
            return
        if is_missed:
            advice = 'Try shift="WLF", or fit' if law.law is Arrhenius else "Fit"
            yield (
                f"the {name} law misses the free shift factors by {law.miss(master):.0%}. {advice} a narrower range of "
                "temperatures."
            )
        elif 2 * law.errors[0] > MAX_ERROR:
            yield (
                f"the data do not determine the shift within {MAX_ERROR:.0%} of its logarithm. Measure over a wider "
                "range of temperatures, and where the stresses change with the frequency or the rate."
            )
        if is_off.any():
            yield (
                f"the data at {', '.join(f'{T:.4g}' for T in self.temperatures[is_off])} K need a shift factor that "
                f"is off the {name} law by up to {np.expm1(np.abs(self.deviations[is_off]).max()):.0%}. Either the law "
                "or the model does not suit them."
            )
        if not law.is_curvature_determined:
            yield (
                f"the data do not determine c1 and c2 of the WLF law within a factor of 2, so it holds only from "
                f'{self.temperatures[0]:.4g} to {self.temperatures[-1]:.4g} K. Try shift="Arrhenius".'
            )


def _factor_by_model(
    isotherm: Measurements, start: float, fluid: Fluid, rheometer: ElasticRheometer | ViscousRheometer
) -> float:
    def residuals(ratio: np.ndarray) -> np.ndarray:
        reduced = isotherm.reduced(lambda T: np.full(len(T), start * np.exp(ratio[0] - 1)))
        return np.concatenate([np.zeros(1), *reduced.residuals(reduced.modelled(fluid, rheometer)).values()])

    with suppress(RunError):
        # SciPy scales its steps with the unknown, so that starts at 1.
        return float(start * np.exp(least_squares(residuals, 1.0, bounds=(-9, 11), diff_step=1e-2, xtol=1e-4).x[0] - 1))
    return start
