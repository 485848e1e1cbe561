"""The search for the rightmost eigenvalues of a steady flow: its shifts, and when it has found enough."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from peterlin.base.runtime import largest
from peterlin.discretisation.system import System
from peterlin.linalg.eigenvalues import Eigenpair, EigenTarget, ShiftInvert, cosine, shift_invert
from peterlin.mesh.sampling import cell_rule, sample
from peterlin.mesh.spatial import THIRD
from peterlin.solvers.waves import Linearised

# One real shift σ serves the frequencies from σ/BAND to BAND σ. Eigenvalues beyond REACH σ from it are passed over.
BAND = 3.0
REACH = 3.5
# An eigenvalue grows if its real part is above this fraction of the flow's slowest frequency, and above that of its
# own frequency. The rest is round-off, or neutral.
NEUTRAL = 1e-6
OF_FREQUENCY = 1e-5
# Eigenvalues within this fraction of the slowest frequency are one multiple eigenvalue that the mesh has split, of at
# most so many modes.
CLUSTER = 1e-2
MOST_COPIES = 8
# An eigenvector is a new one if the cosine between it and those that are known is below this.
INDEPENDENT = 0.995
# A wave is weakly damped if it decays at less than this fraction of its frequency.
WEAK = 0.1
WAVES = 3
# The residual at which an eigenvalue is found, and that to which the first few of each shift are then polished.
FOUND = 1e-5
ACCURATE = 1e-9
POLISHED = 2
# Left of this multiple of −1/λ lies the continuous spectrum, whose eigenvalues need no digits.
CONTINUOUS = 0.5
ROUGH = 1e-2
# Eigenvalues beyond this multiple of the shift are the round-off of infinite ones.
INFINITE = 1e3
# The range covers this multiple of the frequency at which the fastest fluid passes the crests of a wave.
CARRIED = 1.5
BASIS = 60
RESTARTS = 20


class Search:
    """A shift-and-invert search for the eigenvalues of a ``solver``'s flow.

    It covers the frequencies and the growth rates up to ``fastest``, which by default follows from the flow.
    """

    def __init__(self, solver: Linearised, fastest: float | None = None) -> None:
        self.solver = solver
        system = solver.system
        law = system.law
        length = system.geometry.length
        speed = largest(system.geometry.comm, np.abs(system.state["u"].dat.data_ro))
        _, coldest = system.shift_range()
        times = [coldest * mode.time_scale for mode in law.fluid.modes if mode.time_scale]
        # The least rate of relaxation. A fluid without memory has no continuous spectrum.
        self.relaxation = 1 / max(times) if times else math.inf
        viscous = 20 * law.typical_viscosity / (float(law.density) * length**2) if float(law.density) else math.inf
        # Where the flow is too slow to count, the fluid's own frequencies do.
        own = min(self.relaxation, viscous)
        own = own if own < math.inf else 0
        self.slowest = max(speed / length, own / BAND) or 1.0
        self.shear_rate = _usual_shear_rate(system)
        bounds = [physics.fastest_growth(system) for physics in system.added]
        self._has_given_range = fastest is not None
        # Whether all that can grow is thought to lie in the range.
        self.is_complete = fastest is not None or None not in bounds
        self.fastest = fastest or max(2 * self.shear_rate, BAND**2 * self.slowest, *filter(None, bounds))
        self.slowest = min(self.slowest, self.fastest / BAND**2, *(own.slowest_decay(system) for own in system.added))
        # The best eigenvalues that a search had to leave before they converged.
        self.unconverged: list[complex] = []

    @property
    def shifts(self) -> list[float]:
        count = math.ceil(math.log(self.fastest / self.slowest, BAND**2) - 1e-6)
        return np.geomspace(self.slowest, self.fastest, 2 * count + 1)[1::2].tolist()

    @property
    def cluster(self) -> float:
        return CLUSTER * self.slowest

    def on(self, solver: Linearised) -> "Search":
        """Return the same search, for this flow at another degree."""
        other = copy.copy(self)
        other.solver = solver
        other.unconverged = []
        return other

    def of_waves(self, solver: Linearised) -> "Search":
        """Return the search for the waves of a ``solver``. A flow along them carries them past, at a frequency."""
        other = self.on(solver)
        if solver.wavenumber and not self._has_given_range:
            other.fastest = max(self.fastest, CARRIED * abs(solver.wavenumber) * _fastest_drift(self.solver.system))
        return other

    def growth(self, eigenvalue: complex) -> float:
        """Return by how much the real part is above what is neutral."""
        return eigenvalue.real - max(
            NEUTRAL * self.slowest, OF_FREQUENCY * abs(eigenvalue.imag), self.solver.pinning_rate
        )

    def grows(self, eigenvalue: complex) -> bool:
        return self.growth(eigenvalue) > 0

    def is_weakly_damped(self, eigenvalue: complex) -> bool:
        """The continuous spectrum is left out, whose waves have any frequency."""
        return -eigenvalue.real < min(WEAK * abs(eigenvalue.imag), CONTINUOUS / 2 * self.relaxation)

    def everywhere(self, *, copies: bool = True, waves: bool = False) -> list[Eigenpair]:
        """Return the eigenvalues that have been found, rightmost first.

        With ``copies``, a multiple eigenvalue that leads or grows comes with all its modes. With ``waves``, the weakly
        damped ones are sought too, unless an eigenvalue grows.
        """
        found: list[Eigenpair] = []
        for shift in self.shifts:
            with self._eigensolver(shift) as eps:
                known = len(found)
                self._add_rightmost(found, eps, BASIS, copies=copies)
                if waves and not any(self.grows(pair.eigenvalue) for pair in found):
                    self._add(found, eps.search(self._least_damped(shift)))
                found[known:] = self._with_first_polished(eps, found[known:])
        if not found:
            nearest = EigenTarget(
                lambda eigenvalue: -abs(eigenvalue), ROUGH, lambda converged, _: bool(converged), BASIS // 2, RESTARTS
            )
            with self._eigensolver(self.shifts[0]) as eps:
                self._add(found, eps.search(nearest), reach=INFINITE)
                found = self._with_first_polished(eps, found)
        return sorted(found, key=lambda pair: -pair.eigenvalue.real)

    def again(self, earlier: Eigenpair) -> list[Eigenpair]:
        """Return the rightmost eigenvalues around the shift of an ``earlier`` pair, from a nearby flow."""
        found: list[Eigenpair] = []
        with self._eigensolver(earlier.shift) as eps:
            # A flow that starts to swirl has twice as many amplitudes.
            start = earlier.vector if len(earlier.vector) == len(self.solver.linearisation.layout.components) else None
            self._add(found, eps.search(self._rightmost(earlier.shift, [], BASIS // 2), start))
            return self._with_first_polished(eps, found)

    def near(self, guesses: Sequence[Eigenpair]) -> list[list[Eigenpair]]:
        """Return the eigenvalues that are nearest to each of these, from its vector."""
        found = {}
        for shift in sorted({guess.shift for guess in guesses}):
            with self._eigensolver(shift) as eps:
                for number, guess in enumerate(guesses):
                    if guess.shift == shift:
                        pairs = eps.search(nearest_to(guess.eigenvalue), guess.vector)
                        found[number] = [pair for pair in pairs if not self._is_artificial(pair.eigenvalue)]
        return [found[number] for number in range(len(guesses))]

    def nearest(self, eigenvalue: complex) -> Eigenpair:
        """Return the eigenvalue that is nearest to this one, wherever it lies in the spectrum."""
        with self._eigensolver(abs(eigenvalue)) as eps:
            pairs = eps.search(nearest_to(eigenvalue)._replace(accuracy=ACCURATE, basis=BASIS))
        return min(pairs, key=lambda pair: abs(pair.eigenvalue - eigenvalue))

    @contextmanager
    def _eigensolver(self, shift: float) -> Iterator[ShiftInvert]:
        system = self.solver.system
        with (
            self.solver.linearised(shift) as linear,
            shift_invert(linear, system.mass, float(system.state.shift)) as eps,
        ):
            yield eps

    def _add_rightmost(self, found: list[Eigenpair], eps: ShiftInvert, basis: int, *, copies: bool) -> None:
        """A Krylov space holds one vector of each eigenspace. So search again, until no mode that counts is new."""
        earlier = [pair.eigenvalue for pair in found]
        for _ in range(MOST_COPIES if copies else 1):
            new = self._add(found, eps.search(self._rightmost(eps.shift, earlier, basis)))
            if eps.unconverged is not None:
                self.unconverged.append(eps.unconverged)
            leading = max((pair.eigenvalue.real for pair in found), default=0)
            least = max(min(leading - self.cluster, 0), -CONTINUOUS * self.relaxation)
            if not any(pair.eigenvalue.real >= least for pair in new):
                return

    def _add(self, found: list[Eigenpair], pairs: list[Eigenpair], reach: float = REACH) -> list[Eigenpair]:
        """Add those ``pairs`` that are within the ``reach`` of their shift, and new. Return them."""
        known = len(found)
        comm = self.solver.system.geometry.comm
        units = self.solver.linearisation.scaling.units
        for pair in pairs:
            apart = 1e-3 * (abs(pair.eigenvalue) + pair.shift)
            others = [
                vector / units
                for old in found
                for eigenvalue, vector in (
                    (old.eigenvalue, old.vector),
                    (old.eigenvalue.conjugate(), old.vector.conj()),
                )
                if abs(pair.eigenvalue - eigenvalue) < apart
            ]
            is_within = abs(pair.eigenvalue - pair.shift) <= reach * pair.shift and not self._is_artificial(
                pair.eigenvalue
            )
            if is_within and cosine(comm, pair.vector / units, others) < INDEPENDENT:
                found.append(pair)
        return found[known:]

    def _is_artificial(self, eigenvalue: complex) -> bool:
        """Tell whether only the constraint on the mean velocity brings this eigenvalue."""
        system = self.solver.system
        density = float(system.law.density)
        if not system.mean_velocity or not density:
            return False
        artificial = system.mean_velocity.eigenvalue(density)
        return abs(eigenvalue - artificial) < 1e-3 * abs(artificial)

    def _rightmost(self, shift: float, known: list[complex], basis: int) -> EigenTarget:
        def is_enough(converged: list[complex], best: complex) -> bool:
            found = [eigenvalue.real for eigenvalue in [*known, *converged] if not self._is_artificial(eigenvalue)]
            rightmost = max([-CONTINUOUS * self.relaxation, *found])
            is_outside = abs(best - shift) > REACH * shift
            return is_outside or (best.real < rightmost and not self.grows(best))

        def merit(eigenvalue: complex) -> float:
            distance = abs(eigenvalue - shift)
            return eigenvalue.real if distance <= REACH * shift else -distance

        return EigenTarget(merit, FOUND, is_enough, basis, RESTARTS)

    def _least_damped(self, shift: float) -> EigenTarget:
        """Waves hide behind slow modes that do not oscillate, and a coarse mesh damps them."""

        def merit(eigenvalue: complex) -> float:
            distance = abs(eigenvalue - shift)
            is_wanted = distance <= REACH * shift and self.is_weakly_damped(eigenvalue)
            return eigenvalue.real / abs(eigenvalue) if is_wanted else -1 - distance / shift

        def is_enough(converged: list[complex], best: complex) -> bool:
            return merit(best) < -1 or sum(merit(eigenvalue) > merit(best) for eigenvalue in converged) >= 2 * WAVES

        return EigenTarget(merit, FOUND, is_enough, BASIS, RESTARTS)

    def _with_first_polished(self, eps: ShiftInvert, pairs: list[Eigenpair]) -> list[Eigenpair]:
        pairs = sorted(pairs, key=lambda pair: -pair.eigenvalue.real)
        return [*(self._polished(eps, pair) for pair in pairs[:POLISHED]), *pairs[POLISHED:]]

    def _polished(self, eps: ShiftInvert, pair: Eigenpair) -> Eigenpair:
        if pair.error < ACCURATE or pair.eigenvalue.real < -CONTINUOUS * self.relaxation:
            return pair
        better = eps.search(nearest_to(pair.eigenvalue)._replace(accuracy=ACCURATE, restarts=6), pair.vector)
        units = self.solver.linearisation.scaling.units
        for new in better:
            # Of a multiple eigenvalue it could be another mode.
            is_same = cosine(self.solver.system.geometry.comm, new.vector / units, [pair.vector / units]) > INDEPENDENT
            if is_same and abs(new.eigenvalue - pair.eigenvalue) < 0.01 * abs(pair.eigenvalue - pair.shift):
                return new
        return pair


def nearest_to(eigenvalue: complex) -> EigenTarget:
    return EigenTarget(
        merit=lambda other: -abs(other - eigenvalue),
        accuracy=FOUND,
        is_enough=lambda converged, _: bool(converged),
        basis=BASIS // 3,
        restarts=RESTARTS,
    )


def _fastest_drift(system: System) -> float:
    """Return the greatest speed along the third direction, or with an axis the greatest angular velocity."""
    geometry = system.geometry
    points, _ = cell_rule(1)
    speeds = np.abs(sample(system.state["u"], points)[..., THIRD:])
    if geometry.radial is not None:
        speeds = speeds / geometry.cells.positions(points)[..., [geometry.radial]]
    return largest(geometry.comm, speeds)


def _usual_shear_rate(system: System) -> float:
    """Return the mean shear rate, weighted by its square. So a large region at rest does not lower it."""
    square, cube = system.quadrature.integrate(system.shear_rates(system.quadrature.degree) ** [2, 3])
    return float(cube / square) if square else 0.0
