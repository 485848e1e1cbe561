"""The Arrhenius and WLF laws as unknowns of a fit, and their fit to free shift factors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peterlin.base.errors import InputError
from peterlin.model.fluids.fitting.identifiability import MAX_UNCERTAINTY, standard_errors
from peterlin.model.fluids.fitting.master_curve import MasterCurve
from peterlin.model.fluids.fitting.spectrum import minimise
from peterlin.model.fluids.fitting.unknowns import Range, Unknowns
from peterlin.model.heat.shifts import GAS_CONSTANT, WLF, Arrhenius

Law = type[Arrhenius] | type[WLF]
# Both laws are Vogel's, log a = B/(T - T∞) + constant, and Arrhenius has T∞ = 0. The unknowns do not depend on the
# reference: the log of a(coldest)/a(hottest), and 1 - T∞/coldest. No parameter of a model can have these names.
SPREAD = "shift spread"
DISTANCE = "shift distance"
RANGES = {SPREAD: Range(1e-6, 2, 100), DISTANCE: Range(0.01, 0.3, 10)}
# A law that misses the free shift factors by less than this is good enough.
GOOD_MISS = 0.03


def law_named(shift: Any) -> Law | None:
    for law in (Arrhenius, WLF):
        if shift is law or (isinstance(shift, str) and shift.lower() == law.__name__.lower()):
            return law
    if shift is not None:
        raise InputError(f'shift must be "Arrhenius" or "WLF", or one of those classes, not {shift!r}')
    return None


@dataclass(frozen=True)
class ShiftLaw:
    """A law over the measured ``temperatures``, with the standard ``errors`` of the logarithms of its unknowns."""

    law: Law
    temperatures: np.ndarray
    unknowns: Unknowns
    errors: np.ndarray

    @classmethod
    def guess(cls, law: Law, temperatures: np.ndarray, spread: float) -> "ShiftLaw":
        values = {SPREAD: spread} | ({DISTANCE: RANGES[DISTANCE].typical} if law is WLF else {})
        unknowns = Unknowns(
            {name: RANGES[name] for name in values}, {n: np.log([v]) for n, v in values.items()}, {}, {}
        )
        return cls(law, temperatures, unknowns, np.full(len(values), np.inf))

    @property
    def spread(self) -> float:
        return float(self.unknowns.keywords()[SPREAD])

    @property
    def logarithms(self) -> np.ndarray:
        """Those of the shift factors at the temperatures, relative to the hottest."""
        inverse = 1 / (self.temperatures - self._vogel_temperature)
        return np.asarray(self.spread * (inverse - inverse[-1]) / np.ptp(inverse))

    @property
    def is_curvature_determined(self) -> bool:
        if self.law is Arrhenius:
            return True
        at_a_bound = np.abs(np.subtract(self.unknowns.bounds, self.unknowns.vector))[:, 1].min() < 1e-3
        return bool(self.errors[1] < np.log(MAX_UNCERTAINTY) and not at_a_bound)

    def with_unknowns(self, unknowns: Unknowns) -> "ShiftLaw":
        """Return this law with its own values from ``unknowns``, which may have others too."""
        own = {name: unknowns.logarithms[name] for name in self.unknowns.ranges}
        return replace(self, unknowns=self.unknowns.with_values(**own))

    def at(self, reference: float) -> Arrhenius | WLF:
        slope = float(self.spread / np.ptp(1 / (self.temperatures - self._vogel_temperature)))
        if self.law is Arrhenius:
            return Arrhenius(energy=slope * GAS_CONSTANT, reference=reference)
        c2 = reference - self._vogel_temperature
        if c2 <= 0:
            raise InputError(
                f"the fitted WLF law holds only above {self._vogel_temperature:.4g} K, and the reference is "
                f"{reference:g} K. Choose one among the measured temperatures."
            )
        return WLF(c1=slope / c2 / np.log(10), c2=c2, reference=reference)

    def deviations(self, master: MasterCurve) -> np.ndarray:
        """Return log(free factor/law) at each temperature, with the mean 0 in each cluster."""
        differences = master.logarithms - self.logarithms
        means = np.bincount(master.clusters, differences) / np.bincount(master.clusters)
        return np.asarray(differences - means[master.clusters])

    def miss(self, master: MasterCurve) -> float:
        """Return the root mean square of the ``deviations`` where curves overlap."""
        return float(np.sqrt(np.mean(self.deviations(master)[master.is_linked] ** 2)))

    def misses(self, master: MasterCurve) -> bool:
        """Return whether the law misses the free factors by more than matters, and by more than their noise."""
        return self.miss(master) > GOOD_MISS and master.rejects(self.deviations(master))

    @property
    def _vogel_temperature(self) -> float:
        return float(self.temperatures[0] * (1 - self.unknowns.keywords().get(DISTANCE, 1)))


def fit_law(law: Law | None, temperatures: np.ndarray, master: MasterCurve) -> ShiftLaw | None:
    """Return the law that superposes the curves best, or None if too few of them overlap.

    Without a ``law`` it is Arrhenius, unless that misses, and WLF halves the miss with a temperature to spare.
    """
    if law is WLF and len(temperatures) < 3:
        raise InputError('the WLF law needs three or more temperatures, and the data have two: use shift="Arrhenius"')
    if master.links < (2 if law is WLF else 1):
        return None
    fitted = _fitted(law or Arrhenius, temperatures, master)
    if law is None and master.links > 2 and fitted.misses(master):
        curved = _fitted(WLF, temperatures, master)
        if curved.is_curvature_determined and curved.miss(master) < fitted.miss(master) / 2:
            return curved
    return fitted


def _fitted(law: Law, temperatures: np.ndarray, master: MasterCurve) -> ShiftLaw:
    shape = master.weights @ ShiftLaw.guess(law, temperatures, 1).logarithms
    (spread,), *_ = np.linalg.lstsq(shape[:, None], master.weights @ master.logarithms)
    start = ShiftLaw.guess(law, temperatures, max(spread, RANGES[SPREAD].low))
    best, found = minimise(
        start.unknowns,
        lambda trial: master.weights @ (start.with_unknowns(trial).logarithms - master.logarithms) / master.error,
    )
    # A law that misses the factors is less certain than their noise says.
    inflation = np.sqrt(max(2 * found.cost / max(master.links - len(best.vector), 1), 1))
    return replace(start.with_unknowns(best), errors=standard_errors(found.jac, inflation))
