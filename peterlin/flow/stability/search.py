"""Where to look for the rightmost rates of a steady flow."""

import math
from collections.abc import Sequence

import numpy as np
from ufl import as_vector, inner, sqrt, sym

from peterlin.algebra.eigenvalues import Eigenpair, ShiftInvert, Wish, shift_invert
from peterlin.algebra.sampler import Sampler
from peterlin.base.runtime import largest
from peterlin.discretisation.hdg.steady import SteadyHDG
from peterlin.model.fluids.law import Law

# One real shift σ serves the frequencies from σ/BAND to BAND σ. Rates further than REACH σ from it are passed over.
BAND = 3.0
REACH = 3.5
# A rate grows if its real part is above this share of the flow's slowest rate. The rest is round-off, or neutral.
NEUTRAL = 1e-6
# The residual at which a rate is found, and that to which the first few of each shift are then polished.
FOUND = 1e-5
ACCURATE = 1e-9
POLISHED = 2
# Left of this multiple of −1/λ lies the continuous spectrum, whose rates need no digits.
CONTINUOUS = 0.5
ROUGH = 1e-2
# Rates beyond this multiple of the shift are the round-off of infinite ones.
INFINITE = 1e3
BASIS = 60
RESTARTS = 20


class Search:
    """It covers the frequencies and the growth rates up to ``fastest``, which by default follows from the flow."""

    def __init__(self, scheme: SteadyHDG, fastest: float | None = None) -> None:
        self._scheme = scheme
        law = scheme.law
        length = scheme.geometry.length
        speed = largest(scheme.geometry.comm, np.abs(scheme.state.u.dat.data_ro))
        times = [mode.time_scale for mode in law.fluid.modes if mode.time_scale]
        # The least rate of relaxation. A fluid without memory has no continuous spectrum.
        self.relaxation = 1 / max(times) if times and isinstance(law, Law) else math.inf
        viscous = 20 * float(law.whole_viscosity) / (float(law.density) * length**2) if float(law.density) else math.inf
        # Where the flow is too slow to count, the fluid's own rates do.
        own = min(self.relaxation, viscous)
        own = own if own < math.inf else 0
        self.slowest = max(speed / length, own / BAND) or 1.0
        self.fastest = fastest or max(2 * _usual_shear_rate(scheme), BAND**2 * self.slowest)
        self.slowest = min(self.slowest, self.fastest / BAND**2)
        # The best rates that a search had to leave before they converged.
        self.unsettled: list[complex] = []

    @property
    def shifts(self) -> list[float]:
        count = math.ceil(math.log(self.fastest / self.slowest, BAND**2) - 1e-6)
        return np.geomspace(self.slowest, self.fastest, 2 * count + 1)[1::2].tolist()

    @property
    def neutral(self) -> float:
        return NEUTRAL * self.slowest

    def grows(self, rate: complex) -> bool:
        return rate.real > self.neutral

    def everywhere(self) -> list[Eigenpair]:
        """Return the rates that have been found, rightmost first."""
        found: list[Eigenpair] = []
        for shift in self.shifts:
            known = [pair.rate for pair in found]
            found += self._around(shift, self._rightmost(shift, known, BASIS), known=known)
        if not found:
            nearest = Wish(lambda rate: -abs(rate), ROUGH, lambda converged, _: bool(converged), BASIS // 2, RESTARTS)
            found = self._around(self.shifts[0], nearest, reach=INFINITE)
        return sorted(found, key=lambda pair: -pair.rate.real)

    def again(self, earlier: Eigenpair) -> list[Eigenpair]:
        """Return the rightmost rates around the shift of an ``earlier`` pair, of a flow that was nearly this one."""
        return self._around(earlier.shift, self._rightmost(earlier.shift, [], BASIS // 2), earlier.vector)

    def _rightmost(self, shift: float, known: list[complex], basis: int) -> Wish:
        def is_enough(converged: list[complex], best: complex) -> bool:
            rightmost = max([-CONTINUOUS * self.relaxation, *(rate.real for rate in [*known, *converged])])
            is_outside = abs(best - shift) > REACH * shift
            return is_outside or (best.real < rightmost and not self.grows(best))

        def merit(rate: complex) -> float:
            distance = abs(rate - shift)
            return rate.real if distance <= REACH * shift else -distance

        return Wish(merit, FOUND, is_enough, basis, RESTARTS)

    def _around(
        self,
        shift: float,
        wish: Wish,
        start: np.ndarray | None = None,
        reach: float = REACH,
        known: Sequence[complex] = (),
    ) -> list[Eigenpair]:
        scheme = self._scheme
        with scheme.linearised(shift) as linear, shift_invert(linear, scheme.state.rate) as solver:
            pairs = [pair for pair in solver.search(wish, start) if abs(pair.rate - shift) <= reach * shift]
            if solver.unsettled is not None:
                self.unsettled.append(solver.unsettled)
            pairs = [pair for pair in pairs if all(abs(pair.rate - old) > 1e-3 * (abs(old) + shift) for old in known)]
            pairs.sort(key=lambda pair: -pair.rate.real)
            return [*(self._polished(solver, pair) for pair in pairs[:POLISHED]), *pairs[POLISHED:]]

    def _polished(self, solver: ShiftInvert, pair: Eigenpair) -> Eigenpair:
        if pair.error < ACCURATE or pair.rate.real < -CONTINUOUS * self.relaxation:
            return pair
        better = solver.search(nearest_to(pair.rate)._replace(accuracy=ACCURATE, restarts=6), pair.vector)
        return next((new for new in better if abs(new.rate - pair.rate) < 0.01 * abs(pair.rate - pair.shift)), pair)


def nearest_to(rate: complex) -> Wish:
    return Wish(
        merit=lambda other: -abs(other - rate),
        accuracy=FOUND,
        is_enough=lambda converged, _: bool(converged),
        basis=BASIS // 3,
        restarts=RESTARTS,
    )


def _usual_shear_rate(scheme: SteadyHDG) -> float:
    """Return the mean shear rate, weighted by its square. So a large region at rest does not lower it."""
    geometry = scheme.geometry
    D = sym(geometry.grad(geometry.velocity(scheme.state.u)))
    quadrature = scheme.quadrature
    rates = Sampler(as_vector([sqrt(2 * inner(D, D))]), geometry, np.arange(len(geometry.cells)), quadrature.points)()
    square, cube = quadrature.integrate(rates ** [2, 3])
    return float(cube / square) if square else 0.0
