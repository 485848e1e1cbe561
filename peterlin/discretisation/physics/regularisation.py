"""The Bercovier-Engelman regularisation η(√(γ̇² + ε²)): choosing ε, and the continuation down to it."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np

from peterlin.base.runtime import largest
from peterlin.linalg.failure import SolveFailure
from peterlin.linalg.step_control import StepControl
from peterlin.mesh.geometry import Quadrature
from peterlin.mesh.sampling import sample
from peterlin.model.fluids.viscous_law import ViscousLaw, inverse_flow_curve

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# ε is this fraction of the flow's usual shear rate, which is the root mean square.
FRACTION = 1e-6
# But a fluid that does not yield has no rate of its own. So that is at least the one whose viscous stress is this
# fraction of the flow's stress. In time it is also at least the one that makes this strain in a step.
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
    """One solve of a ``system`` by ``newton``, which takes a tolerance, with an ε that is fitted to the solution."""

    def __init__(
        self, system: "System", law: ViscousLaw, quadrature: Quadrature, newton: Callable[[float], None]
    ) -> None:
        self._system = system
        self._law = law
        self._quadrature = quadrature
        self._newton = newton
        self._solution = system.solution
        self._shift = float(system.state.shift)

    def converge(self, tolerance: float) -> None:
        """Try the final ε from the solution as it stands. If that fails, or there is no flow yet, come down to it."""
        law = self._law
        if law.is_linear:
            self._newton(tolerance)
            return
        # In time it is taken from the last step, so that a resumed run takes the same.
        usual = self._usual_rate(of_state=self._shift != 0)
        start = self._solution.copy(deepcopy=True)
        try:
            if not usual:
                self._tighten()
            self._settle(tolerance, usual or float(law.usual_rate))
        except SolveFailure:
            if not usual:
                raise
            start.dat.copy(self._solution.dat)
            self._tighten()
            self._settle(tolerance, float(law.usual_rate), is_last_resort=True)

    def _settle(self, tolerance: float, usual: float, *, is_last_resort: bool = False) -> None:
        """Iterate until the usual shear rate is that of the solution."""
        slack = SETTLED_IN_TIME if self._shift or tolerance else SETTLED
        before = math.inf
        for _ in range(MOST_STAGES):
            self._law.regularise(usual, FRACTION)
            start = self._solution.copy(deepcopy=True)
            try:
                self._newton(tolerance)
            except SolveFailure:
                if tolerance >= FRACTION and not is_last_resort:
                    raise
                tolerance, is_last_resort = max(tolerance, FRACTION), False
                start.dat.copy(self._solution.dat)
                self._approach(usual)
            found = self._usual_rate() or usual
            change = abs(math.log(found / usual))
            # Near a yield stress the rate may be known no better than that.
            if change < slack or before / 2 < change < LOOSE:
                return
            before = change
            usual = found

    def _approach(self, usual: float) -> None:
        """At the edge of a plug, Newton's steps can wander. So halve ε in turn, and solve to the law's own error."""
        for fraction in np.geomspace(LOOSE, FRACTION, 11).tolist():
            self._law.regularise(usual, fraction)
            self._newton(fraction)

    def _tighten(self) -> None:
        """On the way the fluid is far too thin. A stress would drive it so fast that its heating ran away."""
        system = self._system
        is_stress_driven = system.boundary.pressure_difference or system.forcing.greatest_force
        with system.energy.without_dissipation() if system.energy and is_stress_driven else nullcontext():
            self._lower_epsilon()

    def _lower_epsilon(self) -> None:
        """Lower ε from where the fluid is nearly Newtonian. The length of a step is in decades."""
        law = self._law
        epsilon = HEADROOM * self._greatest_rate()
        law.regularise(epsilon, 1)
        self._newton(LOOSE)

        def lowered(decades: float) -> float | None:
            usual = self._usual_rate()
            if not usual or epsilon <= 1.01 * FRACTION * usual:
                law.regularise(usual or epsilon, FRACTION)
                return None
            lower = max(epsilon / 10**decades, FRACTION * usual)
            law.regularise(usual, lower / usual)
            self._newton(LOOSE)
            return lower

        control = StepControl(self._solution, 1.0, shortest=math.log10(1.2), most_attempts=MOST_STAGES)
        for lower in control.steps(lowered):
            if lower is None:
                return
            epsilon = lower
            control.length = min(1.3 * control.length, math.log10(30))

    def _usual_rate(self, *, of_state: bool = False) -> float:
        """Return that of the solution, or else of the state. It is 0 at rest."""
        system = self._system
        law = self._law
        points = self._quadrature.points
        D, stresses = (
            sample(system.state[name], points) if of_state else system.packing.sample(self._solution, name, points)
            for name in ("D", "stress")
        )
        squares = np.stack([law.shear_rates(D) ** 2, stresses**2 @ law.active_components.multiplicity / 2], axis=-1)
        rate, stress = np.sqrt(self._quadrature.mean(squares))
        if not stress:
            return 0.0
        floor = self._rate_of(LEAST_STRESS * stress)
        if speed := system.boundary.greatest_speed:
            floor = min(floor, law.typical_shift_factor * speed / system.geometry.length)
        return float(max(rate, floor, LEAST_STRAIN * law.typical_shift_factor * self._shift))

    def _greatest_rate(self) -> float:
        """Return a shear rate that the data, and the velocity so far, can hardly exceed in a channel."""
        system = self._system
        length = system.geometry.length
        speed = max(
            system.boundary.greatest_speed, largest(system.geometry.comm, np.abs(system.state["u"].dat.data_ro))
        )
        stress = system.boundary.pressure_difference + system.forcing.greatest_force * length
        rate = max(10 * self._law.typical_shift_factor * speed / length, self._rate_of(stress) if stress else 0)
        return rate or float(self._law.usual_rate)

    def _rate_of(self, stress: float) -> float:
        """Return the shear rate at which the ``stress`` is reached, not counting a yield stress."""
        curve = self._law.shear_stresses
        (rate,) = inverse_flow_curve(lambda rates: curve(rates) - curve(rates * math.exp(-30)), np.array([stress]))
        return float(rate)
