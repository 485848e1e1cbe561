"""Steady simple shear, u = (γ y, 0), of any fluid."""

import numpy as np
from ufl import as_matrix, as_vector
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, RunError
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.law import Law
from peterlin.model.fluids.tensors import components
from peterlin.pointwise.function import PointFunction

# A fluid that does not forget is taken to stay at rest where λγ is below this.
SLOWEST_START_UP = 1e-7


class SteadyShear:
    """Newton's method in the logarithmic form, with the rates doubled from where the fluid is hardly stretched."""

    def __init__(self, fluid: Fluid) -> None:
        self._law = law = Law(fluid, logarithmic=True)

        def balance(unknowns: Expr) -> Expr:
            c, rate = as_vector([unknowns[i] for i in range(law.size)]), unknowns[law.size]
            return law.stretching(c, as_matrix([[0, rate], [0, 0]])) + law.relaxation(c)

        def tensors(c: Expr) -> Expr:
            C = law.form.tensor(c)
            return as_vector([*components(C, law.size), *components(law.symbolic.stress(C), 4)])

        self._balance, self._tensors = PointFunction(balance, law.size + 1), PointFunction(tensors, law.size)

    def __call__(self, fluid: Fluid, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The components of C and of the stress, in a fluid of the same model: arrays (rate, component)."""
        law = self._law
        law.assign(fluid)
        unknowns = np.tile(np.append(law.resting, 0), (len(rates), 1))
        if law.forgets:
            doublings = int(np.log2(max(4 * fluid.time_scale * np.abs(rates).max(initial=0), 1)))
            for share in 0.5 ** np.arange(doublings, -1, -1):
                unknowns[:, -1] = share * rates
                self._converge(unknowns, 1e-8 if share == 1 else 1e-2)
        else:
            unknowns[:, -1] = rates
            self._start_up(unknowns)
        both = self._tensors(unknowns[:, :-1])
        return both[:, : law.size], both[:, law.size :]

    def slowest_rate(self, fluid: Fluid) -> float:
        """A rate at which the viscosity is that at rest, if there is one, and is not lost in round-off."""
        self._law.assign(fluid)
        return (1e-9 if self._law.forgets else 10 * SLOWEST_START_UP) / self._law.time_scale

    def _start_up(self, unknowns: np.ndarray) -> None:
        """Follow the start-up from rest to its end, by steps of backward Euler that grow while they succeed."""
        memory = self._law.time_scale
        waiting = np.flatnonzero(np.abs(unknowns[:, -1]) * memory >= SLOWEST_START_UP)
        strain_times = 1 / np.abs(unknowns[waiting, -1])
        steps = 0.1 * np.minimum(strain_times, memory)
        longest = 100 * np.maximum(strain_times, memory)
        for _ in range(500):
            if not len(waiting):
                return
            # A step multiplies the round-off of the relaxation by its own length.
            tolerances = 1e-11 + 1e-14 * steps * (1 / memory + memory * unknowns[waiting, -1] ** 2)
            old = unknowns[waiting]
            new, solved = self._euler_step(old, steps, tolerances)
            unknowns[waiting[solved]] = new[solved]
            settled = solved & (steps == longest) & (np.abs(new - old).max(axis=1) <= 10 * tolerances)
            steps = np.where(solved, np.minimum(2 * steps, longest), steps / 4)
            waiting, steps, longest = waiting[~settled], steps[~settled], longest[~settled]
        raise RunError(_not_found(unknowns))

    def _euler_step(self, old: np.ndarray, steps: np.ndarray, tolerances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From ``old`` (point, unknown) to the new values, and for each point whether they were found."""
        new, identity = old.copy(), np.eye(self._law.size)
        for _ in range(10):
            residual = np.nan_to_num((new - old)[:, :-1] - steps[:, None] * self._balance(new), nan=1)
            matrices = np.nan_to_num(identity - steps[:, None, None] * self._balance.jacobian(new)[..., :-1])
            matrices[np.linalg.det(matrices) == 0] = identity
            change = np.linalg.solve(matrices, residual[..., None])[..., 0]
            size = np.abs(change).max(axis=1)
            new[:, :-1] -= change / np.maximum(size, 1)[:, None]
            if (size <= tolerances).all():
                break
        return new, size <= tolerances

    def _converge(self, unknowns: np.ndarray, tolerance: float) -> None:
        """Newton's method. The error left is the square of the last step."""
        for _ in range(50):
            jacobian, residual = self._balance.jacobian(unknowns)[..., :-1], self._balance(unknowns)
            if not (np.isfinite(jacobian).all() and np.isfinite(residual).all() and np.linalg.det(jacobian).all()):
                break
            step = np.linalg.solve(jacobian, residual[..., None])[..., 0]
            size = np.abs(step).max(axis=1, keepdims=True)
            unknowns[:, :-1] -= step / np.maximum(size, 1)
            # Where a law is stiff at rest, a step is small although the stretching is not balanced.
            terms = np.abs(unknowns[:, -1:]) * np.exp(np.abs(unknowns[:, :-1]).max(axis=1, keepdims=True))
            balanced = np.abs(residual) <= max(tolerance, 1e-4) * terms + 1e-13 / self._law.time_scale
            if (size <= tolerance).all() and balanced.all():
                return
        raise RunError(_not_found(unknowns))


def _not_found(unknowns: np.ndarray) -> str:
    return f"no steady shear of this fluid was found at rates up to {np.abs(unknowns[:, -1]).max():.3g}"


def rheometer(fluid: Fluid, shear_rates: float | np.ndarray) -> dict[str, np.ndarray]:
    try:
        given = np.array(shear_rates, dtype=float)
    except (TypeError, ValueError):
        given = np.array(np.nan)
    if not np.isfinite(given).all():
        raise InputError(f"shear_rates must be finite numbers, not {shear_rates!r}")
    rates, shear, equivalent = given.ravel(), SteadyShear(fluid), fluid.equivalent()
    C, stress = shear(fluid, rates)
    # The viscosity at rest is the limit, which so slow a shear gives to round-off.
    moving = np.where(rates == 0, shear.slowest_rate(fluid), rates)
    viscosity = equivalent.coefficients[1] + shear(fluid, moving)[1][:, 1] / moving
    found = {
        "viscosity": viscosity,
        "shear_stress": viscosity * rates,
        "N1": stress[:, 0] - stress[:, 2],
        "N2": stress[:, 2] - stress[:, 3] if len(fluid.rest) == 3 else np.full(len(rates), np.nan),
        "C": C[:, [[0, 1], [1, 2]]],
    }
    return {name: values.reshape(given.shape + values.shape[1:]) for name, values in found.items()}
