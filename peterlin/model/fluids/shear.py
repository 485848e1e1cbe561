"""Steady simple shear flow, u = (γ̇ y, 0), of a viscoelastic fluid."""

import numpy as np
from ufl import as_matrix, as_vector
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, Components, TensorComponents
from peterlin.base.errors import RunError
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.tensors import components
from peterlin.pointwise.function import PointFunction

# Below this Weissenberg number λγ̇, round-off swamps the start-up of a fluid without a unique steady state.
MIN_WEISSENBERG = 1e-7


class SteadyShear:
    """A solver for steady simple shear, for any single-mode fluid of one model.

    The unknown is the log-conformation c, as an array (shear rate, component).
    """

    def __init__(self, fluid: Fluid) -> None:
        law = self._law = ElasticLaw(fluid.modes[0], logarithmic=True)
        self._arguments = Components(c=law.size, rate=1)
        self._results = Components(C=law.size, stress=WITH_C33.size)
        arguments = self._arguments
        results = self._results

        def evolution(packed: Expr) -> Expr:
            c = as_vector(arguments.entries(packed, "c"))
            (shear_rate,) = arguments.entries(packed, "rate")
            return law.stretching(c, as_matrix([[0, shear_rate], [0, 0]])) + law.relaxation(c)

        def tensors(c: Expr) -> Expr:
            C = law.form.tensor(c)
            stress = components(law.symbolic.stress(C), WITH_C33)
            return as_vector(results.pack_entries(C=components(C, law.layout), stress=stress))

        self._evolution = PointFunction(evolution, arguments.width)
        self._tensors = PointFunction(tensors, law.size)

    def __call__(self, fluid: Fluid, shear_rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return C and the elastic stress, which includes σ33, as arrays (shear rate, component)."""
        self._law.assign(fluid)
        c = np.tile(self._law.resting, (len(shear_rates), 1))
        if not self._law.has_unique_steady_state:
            c = self._yielded(shear_rates)
        else:
            try:
                self._continuation(c, shear_rates)
            except RunError:
                # Newton's method can lose the branch where the stretch sets in steeply.
                c[:] = self._law.resting
                self._start_up(c, shear_rates)
                self._newton(c, shear_rates, 1e-8)
        packed = self._tensors(c)
        return self._results.of(packed, "C"), self._results.of(packed, "stress")

    def stress(self, fluid: Fluid, shear_rates: np.ndarray) -> np.ndarray:
        """Return the total shear stress of all modes and the solvent."""
        elastic = np.sum([self(mode, shear_rates)[1] for mode in fluid.modes], axis=0)
        _, solvent_viscosity, _ = fluid.equivalent().coefficients
        return solvent_viscosity * shear_rates + WITH_C33.entry(elastic, 0, 1)

    def rotated_conformation(
        self, fluid: Fluid, change: np.ndarray, across: np.ndarray, layout: TensorComponents
    ) -> np.ndarray:
        """Return C in ``layout``, for shear in which ``change`` is the velocity's derivative along ``across``.

        Both are arrays (point, coordinate) in 3D. ``across`` holds unit vectors, perpendicular to ``change``.
        """
        shear_rates = np.linalg.norm(change, axis=1)
        along = change / np.where(shear_rates > 0, shear_rates, 1)[:, None]
        C, _ = self(fluid, shear_rates)
        # If C33 is not stored, it has its equilibrium value.
        isotropic = (PLANE.others(C) if C.shape[1] > PLANE.size else np.full((len(C), 1), self._law.fluid.rest[0, 0]))[
            ..., None
        ]
        axes = np.stack([along, across], axis=2)
        excess = PLANE.unpack(C) - isotropic * np.eye(2)
        return layout.pack(isotropic * np.eye(3) + axes @ excess @ axes.swapaxes(1, 2))

    def plateau_shear_rate(self, fluid: Fluid) -> float:
        """Return a shear rate on the zero-shear plateau, if there is one, that is still clear of round-off."""
        self._law.assign(fluid)
        return (1e-9 if self._law.has_unique_steady_state else 10 * MIN_WEISSENBERG) / self._law.time_scale

    def _yielded(self, shear_rates: np.ndarray) -> np.ndarray:
        """Return c for a fluid with a yield stress. It bears that at any rate but 0, however slow.

        Below ``MIN_WEISSENBERG`` c is extrapolated linearly in the rate. The fast modes of a spectrum are often there.
        """
        least = MIN_WEISSENBERG / self._law.time_scale
        signs = np.sign(shear_rates)
        is_slow = np.abs(shear_rates) < least
        rates = np.concatenate([np.where(is_slow, signs * least, shear_rates), 2 * least * signs[is_slow]])
        found = np.tile(self._law.resting, (len(rates), 1))
        self._start_up(found, rates)
        c, at_twice = np.split(found, [len(shear_rates)])
        c[is_slow] += (np.abs(shear_rates[is_slow, None]) / least - 1) * (at_twice - c[is_slow])
        return c

    def _continuation(self, c: np.ndarray, shear_rates: np.ndarray) -> None:
        """Solve by continuation, doubling the shear rates from where the fluid is hardly stretched."""
        doublings = int(np.log2(max(4 * self._law.fluid.time_scale * np.abs(shear_rates).max(initial=0), 1)))
        for fraction in 0.5 ** np.arange(doublings, -1, -1):
            self._newton(c, fraction * shear_rates, 1e-8 if fraction == 1 else 1e-2)

    def _linearised(self, c: np.ndarray, shear_rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ∂t c and its Jacobian with respect to c."""
        packed = self._arguments.pack(c=c, rate=shear_rates[:, None])
        return self._evolution(packed), self._arguments.of(self._evolution.jacobian(packed), "c")

    def _newton(self, c: np.ndarray, shear_rates: np.ndarray, tolerance: float) -> None:
        """Update ``c`` in place by Newton's method. The remaining error is the square of the last step."""
        for _ in range(50):
            residual, jacobian = self._linearised(c, shear_rates)
            if not (np.isfinite(jacobian).all() and np.isfinite(residual).all() and np.linalg.det(jacobian).all()):
                break
            step = np.linalg.solve(jacobian, residual[..., None])[..., 0]
            size = np.abs(step).max(axis=1)
            c -= step / np.maximum(size, 1)[:, None]
            # Check the residual too: if a law is stiff at rest, the step is small even far from the solution.
            terms = np.abs(shear_rates) * np.exp(np.abs(c).max(axis=1))
            allowed = max(tolerance, 1e-4) * terms + 1e-13 / self._law.time_scale
            # The round-off in the smallest eigenvalue of C grows with the condition number.
            round_off = np.minimum(1e-15 * np.exp(2 * np.abs(c).max(axis=1)), 1e-4)
            if (size <= np.maximum(tolerance, round_off)).all() and (np.abs(residual).max(axis=1) <= allowed).all():
                return
        raise _not_found(shear_rates)

    def _start_up(self, c: np.ndarray, shear_rates: np.ndarray) -> None:
        """Integrate ``c`` from rest to the steady state, by backward Euler steps that grow after each success."""
        relaxation_time = self._law.time_scale
        active = np.flatnonzero(shear_rates)
        strain_times = 1 / np.abs(shear_rates[active])
        steps = 0.1 * np.minimum(strain_times, relaxation_time)
        longest = 100 * np.maximum(strain_times, relaxation_time)
        for _ in range(3000):
            if not len(active):
                return
            # The round-off in the relaxation and stretching terms is multiplied by the step length.
            old = c[active]
            sizes = np.exp(np.abs(old).max(axis=1))
            tolerances = 1e-11 + 1e-14 * steps * (sizes / relaxation_time + relaxation_time * shear_rates[active] ** 2)
            new, solved = self._euler_step(old, shear_rates[active], steps, tolerances)
            c[active[solved]] = new[solved]
            settled = solved & (steps == longest) & (np.abs(new - old).max(axis=1) <= 10 * tolerances)
            steps = np.where(solved, np.minimum(2 * steps, longest), steps / 4)[~settled]
            longest = longest[~settled]
            active = active[~settled]
        raise _not_found(shear_rates)

    def _euler_step(
        self, old: np.ndarray, shear_rates: np.ndarray, steps: np.ndarray, tolerances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return c one step after ``old``, and for each shear rate whether Newton's method converged."""
        new = old.copy()
        identity = np.eye(self._law.size)
        for _ in range(10):
            time_derivative, jacobian = self._linearised(new, shear_rates)
            residual = np.nan_to_num(new - old - steps[:, None] * time_derivative, nan=1)
            matrices = np.nan_to_num(identity - steps[:, None, None] * jacobian)
            matrices[np.linalg.det(matrices) == 0] = identity
            change = np.linalg.solve(matrices, residual[..., None])[..., 0]
            size = np.abs(change).max(axis=1)
            new -= change / np.maximum(size, 1)[:, None]
            if (size <= tolerances).all():
                break
        return new, size <= tolerances


def _not_found(shear_rates: np.ndarray) -> RunError:
    return RunError(f"no steady shear of this fluid was found at rates up to {np.abs(shear_rates).max():.3g}")
