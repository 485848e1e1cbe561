"""Choosing ε in a viscous fluid's η(√(γ̇² + ε²)), and the way down to it."""

import math
from collections.abc import Callable

import numpy as np

from peterlin.base.runtime import largest
from peterlin.discretisation.system import HDG
from peterlin.linalg.failure import SolveFailure
from peterlin.mesh.geometry import Quadrature
from peterlin.mesh.sampling import sample
from peterlin.model.fluids.viscous_law import ViscousLaw

# ε is this share of the flow's usual shear rate, which is the root mean square.
SHARE = 1e-6
# But a fluid that does not yield has no rate of its own. So that is at least the one whose viscous stress is this share
# of the flow's stress. In time it is also at least the one that makes this strain in a step.
LEAST_STRESS = 1e-3
LEAST_STRAIN = 1e-6
# The logarithm of the usual rate is settled within this much: in a steady flow, and in a step.
SETTLED = 1e-7
SETTLED_IN_TIME = 0.7
# A solution on the way only has to lead to the next.
LOOSE = 1e-3
MOST_STAGES = 100
# In a narrow part of the domain the shear rate can be this many times what the data suggest.
HEADROOM = 1e3


class Regularisation:
    def __init__(self, scheme: HDG, law: ViscousLaw) -> None:
        self._law = law
        self._state = scheme.state
        self._data = scheme.data
        self._forcing = scheme.forcing
        self._packing = scheme.packing
        self._solution = scheme.solution
        self._geometry = scheme.geometry
        self._quadrature = Quadrature(scheme.geometry, 2 * scheme.settings.degree - 2)

    def converge(self, newton: Callable[[float], None], tolerance: float) -> None:
        """Try the tight law from the solution as it stands. If that fails, or there is no flow yet, begin loosely."""
        law = self._law
        if law.is_linear:
            newton(tolerance)
            return
        is_steady = float(self._state.rate) == 0
        # In time it is taken from the last step, so that a resumed run takes the same.
        usual = self._usual_rate(self._of_solution() if is_steady else sample(self._state.c, self._quadrature.points))
        start = self._solution.copy(deepcopy=True)
        try:
            if not usual:
                self._tighten(newton)
            self._settle(newton, tolerance, usual or float(law.usual_rate))
        except SolveFailure:
            if not usual:
                raise
            start.dat.copy(self._solution.dat)
            self._tighten(newton)
            self._settle(newton, tolerance, float(law.usual_rate))

    def _settle(self, newton: Callable[[float], None], tolerance: float, usual: float) -> None:
        slack = SETTLED_IN_TIME if float(self._state.rate) or tolerance else SETTLED
        before = math.inf
        for _ in range(MOST_STAGES):
            self._law.regularise(usual, SHARE)
            start = self._solution.copy(deepcopy=True)
            try:
                newton(tolerance)
            except SolveFailure:
                if tolerance >= SHARE:
                    raise
                tolerance = SHARE
                start.dat.copy(self._solution.dat)
                self._approach(newton, usual)
            found = self._usual_rate(self._of_solution()) or usual
            change = abs(math.log(found / usual))
            # Near a yield stress the rate may be known no better than that.
            if change < slack or before / 2 < change < LOOSE:
                return
            before = change
            usual = found

    def _approach(self, newton: Callable[[float], None], usual: float) -> None:
        """At the edge of a plug, Newton's steps can wander. So halve ε in turn, and solve to the law's own error."""
        for share in np.geomspace(LOOSE, SHARE, 11).tolist():
            self._law.regularise(usual, share)
            newton(share)

    def _tighten(self, newton: Callable[[float], None]) -> None:
        """Lower ε from where the fluid is nearly Newtonian, by a factor that shrinks where a stage fails."""
        law = self._law
        epsilon = usual = HEADROOM * self._greatest_rate()
        law.regularise(usual, 1)
        newton(LOOSE)
        factor = 10.0
        for _ in range(MOST_STAGES):
            usual = self._usual_rate(self._of_solution())
            if not usual or epsilon <= 1.01 * SHARE * usual:
                law.regularise(usual or epsilon, SHARE)
                return
            lower = max(epsilon / factor, SHARE * usual)
            law.regularise(usual, lower / usual)
            before = self._solution.copy(deepcopy=True)
            try:
                newton(LOOSE)
            except SolveFailure:
                if factor < 1.2:
                    raise
                before.dat.copy(self._solution.dat)
                factor **= 0.5
            else:
                epsilon = lower
                factor = min(factor**1.3, 30)

    def _of_solution(self) -> np.ndarray:
        _, lower, _ = self._solution.subfunctions
        return self._packing.lower.of(sample(lower, self._quadrature.points), "c")

    def _usual_rate(self, c: np.ndarray) -> float:
        """Return that of ``c`` (cell, point, component), or 0 if that is at rest."""
        law = self._law
        squares = np.stack(
            [law.shear_rates(c) ** 2, law.stresses(c) ** 2 @ law.active_components.multiplicity / 2], axis=-1
        )
        rate, stress = np.sqrt(self._quadrature.mean(squares))
        if not stress:
            return 0.0
        floor = self._rate_of(LEAST_STRESS * stress)
        if speed := self._data.greatest_speed:
            floor = min(floor, speed / self._geometry.length)
        return float(max(rate, floor, LEAST_STRAIN * float(self._state.rate)))

    def _greatest_rate(self) -> float:
        """Return a shear rate that the data, and the velocity so far, can hardly exceed in a channel."""
        comm = self._geometry.comm
        length = self._geometry.length
        speed = max(self._data.greatest_speed, largest(comm, np.abs(self._state.u.dat.data_ro)))
        stress = self._data.pressure_difference + self._forcing.greatest_force * length
        rate = max(10 * speed / length, self._rate_of(stress) if stress else 0)
        return rate or float(self._law.usual_rate)

    def _rate_of(self, stress: float) -> float:
        """Return the shear rate at which the ``stress`` is reached, not counting a yield stress."""
        fluid = self._law.fluid
        low, high = -200.0, 200.0
        with np.errstate(all="ignore"):
            for _ in range(40):
                middle = (low + high) / 2
                rates = np.exp([middle, middle - 30])
                whole, of_yield = fluid.viscosity_at(rates) * rates
                low, high = (middle, high) if whole - of_yield < stress else (low, middle)
        return math.exp(middle)
