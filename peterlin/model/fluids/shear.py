"""Steady simple shear, u = (γ y, 0), of an elastic fluid."""

import numpy as np
from ufl import as_matrix, as_vector
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, Components, TensorComponents
from peterlin.base.errors import RunError
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.tensors import components
from peterlin.pointwise.function import PointFunction

# A fluid that does not forget is taken to stay at rest where λγ is below this.
SLOWEST_START_UP = 1e-7


class SteadyShear:
    """Solves for the logarithmic form's c, as an array (rate, component), in fluids of one model and one mode."""

    def __init__(self, fluid: Fluid) -> None:
        law = self._law = ElasticLaw(fluid.modes[0], logarithmic=True)
        self._arguments = Components(c=law.size, rate=1)
        self._results = Components(C=law.size, stress=WITH_C33.size)
        arguments = self._arguments
        results = self._results

        def balance(both: Expr) -> Expr:
            c = as_vector(arguments.entries(both, "c"))
            (rate,) = arguments.entries(both, "rate")
            return law.stretching(c, as_matrix([[0, rate], [0, 0]])) + law.relaxation(c)

        def tensors(c: Expr) -> Expr:
            C = law.form.tensor(c)
            stress = components(law.symbolic.stress(C), WITH_C33)
            return as_vector(results.pack_entries(C=components(C, law.layout), stress=stress))

        self._balance = PointFunction(balance, arguments.width)
        self._tensors = PointFunction(tensors, law.size)

    def __call__(self, fluid: Fluid, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return C and the stress at these shear ``rates``, as arrays (rate, component). The stress has σ33."""
        self._law.assign(fluid)
        c = np.tile(self._law.resting, (len(rates), 1))
        if not self._law.has_unique_steady_state:
            self._start_up(c, rates)
        else:
            try:
                self._by_doubling(c, rates)
            except RunError:
                # Newton's method can lose the branch where the stretch sets in steeply.
                c[:] = self._law.resting
                self._start_up(c, rates)
                self._converge(c, rates, 1e-8)
        both = self._tensors(c)
        return self._results.of(both, "C"), self._results.of(both, "stress")

    def stress(self, fluid: Fluid, rates: np.ndarray) -> np.ndarray:
        """Return the whole shear stress, of all modes and the solvent."""
        elastic = np.sum([self(mode, rates)[1] for mode in fluid.modes], axis=0)
        _, solvent_viscosity, _ = fluid.equivalent().coefficients
        return solvent_viscosity * rates + WITH_C33.entry(elastic, 0, 1)

    def turned(self, fluid: Fluid, change: np.ndarray, across: np.ndarray, layout: TensorComponents) -> np.ndarray:
        """Return C in this ``layout``, where the velocity has this ``change`` along the unit vectors ``across``.

        Both are arrays (point, coordinate) in space, and are square to each other.
        """
        rates = np.linalg.norm(change, axis=1)
        along = change / np.where(rates > 0, rates, 1)[:, None]
        C, _ = self(fluid, rates)
        # A C33 that is not stored is as at rest.
        neutral = (PLANE.others(C) if C.shape[1] > PLANE.size else np.full((len(C), 1), self._law.fluid.rest[0, 0]))[
            ..., None
        ]
        axes = np.stack([along, across], axis=2)
        excess = PLANE.unpack(C) - neutral * np.eye(2)
        return layout.pack(neutral * np.eye(3) + axes @ excess @ axes.swapaxes(1, 2))

    def slowest_rate(self, fluid: Fluid) -> float:
        """Return a rate at which the viscosity is that at rest, if there is one, and is not lost in round-off."""
        self._law.assign(fluid)
        return (1e-9 if self._law.has_unique_steady_state else 10 * SLOWEST_START_UP) / self._law.time_scale

    def _by_doubling(self, c: np.ndarray, rates: np.ndarray) -> None:
        """The rates are doubled from where the fluid is hardly stretched."""
        doublings = int(np.log2(max(4 * self._law.fluid.time_scale * np.abs(rates).max(initial=0), 1)))
        for share in 0.5 ** np.arange(doublings, -1, -1):
            self._converge(c, share * rates, 1e-8 if share == 1 else 1e-2)

    def _linearised(self, c: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ∂t c, and its derivative by c."""
        both = self._arguments.pack(c=c, rate=rates[:, None])
        return self._balance(both), self._arguments.of(self._balance.jacobian(both), "c")

    def _converge(self, c: np.ndarray, rates: np.ndarray, tolerance: float) -> None:
        """Improve ``c`` by Newton's method. The error left is the square of the last step."""
        for _ in range(50):
            residual, jacobian = self._linearised(c, rates)
            if not (np.isfinite(jacobian).all() and np.isfinite(residual).all() and np.linalg.det(jacobian).all()):
                break
            step = np.linalg.solve(jacobian, residual[..., None])[..., 0]
            size = np.abs(step).max(axis=1)
            c -= step / np.maximum(size, 1)[:, None]
            # Where a law is stiff at rest, a step is small although the stretching is not balanced.
            terms = np.abs(rates) * np.exp(np.abs(c).max(axis=1))
            allowed = max(tolerance, 1e-4) * terms + 1e-13 / self._law.time_scale
            # The round-off of C's least eigenvalue grows with its condition number.
            round_off = np.minimum(1e-15 * np.exp(2 * np.abs(c).max(axis=1)), 1e-4)
            if (size <= np.maximum(tolerance, round_off)).all() and (np.abs(residual).max(axis=1) <= allowed).all():
                return
        raise _not_found(rates)

    def _start_up(self, c: np.ndarray, rates: np.ndarray) -> None:
        """Follow ``c`` from rest to the end of the start-up, by steps of backward Euler that grow as they succeed."""
        memory = self._law.time_scale
        waiting = np.flatnonzero(np.abs(rates) * memory >= SLOWEST_START_UP)
        strain_times = 1 / np.abs(rates[waiting])
        steps = 0.1 * np.minimum(strain_times, memory)
        longest = 100 * np.maximum(strain_times, memory)
        for _ in range(3000):
            if not len(waiting):
                return
            # A step multiplies the round-off of the relaxation, and of the stretching, by its own length.
            old = c[waiting]
            sizes = np.exp(np.abs(old).max(axis=1))
            tolerances = 1e-11 + 1e-14 * steps * (sizes / memory + memory * rates[waiting] ** 2)
            new, solved = self._euler_step(old, rates[waiting], steps, tolerances)
            c[waiting[solved]] = new[solved]
            settled = solved & (steps == longest) & (np.abs(new - old).max(axis=1) <= 10 * tolerances)
            steps = np.where(solved, np.minimum(2 * steps, longest), steps / 4)[~settled]
            longest = longest[~settled]
            waiting = waiting[~settled]
        raise _not_found(rates)

    def _euler_step(
        self, old: np.ndarray, rates: np.ndarray, steps: np.ndarray, tolerances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the c that follows ``old``, and for each rate whether Newton's method has found it."""
        new = old.copy()
        identity = np.eye(self._law.size)
        for _ in range(10):
            rate_of_change, jacobian = self._linearised(new, rates)
            residual = np.nan_to_num(new - old - steps[:, None] * rate_of_change, nan=1)
            matrices = np.nan_to_num(identity - steps[:, None, None] * jacobian)
            matrices[np.linalg.det(matrices) == 0] = identity
            change = np.linalg.solve(matrices, residual[..., None])[..., 0]
            size = np.abs(change).max(axis=1)
            new -= change / np.maximum(size, 1)[:, None]
            if (size <= tolerances).all():
                break
        return new, size <= tolerances


def _not_found(rates: np.ndarray) -> RunError:
    return RunError(f"no steady shear of this fluid was found at rates up to {np.abs(rates).max():.3g}")
