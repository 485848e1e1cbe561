"""Steady simple shear, u = (γ y, 0), of any fluid."""

import numpy as np
from ufl import as_matrix, as_vector
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, RunError
from peterlin.fluids.fluid import Fluid
from peterlin.fluids.law import Law
from peterlin.fluids.tensors import components
from peterlin.pointwise.function import PointFunction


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
        doublings = int(np.log2(max(4 * fluid.time_scale * np.abs(rates).max(initial=0), 1)))
        for share in 0.5 ** np.arange(doublings, -1, -1):
            unknowns[:, -1] = share * rates
            self._converge(unknowns, 1e-8 if share == 1 else 1e-2)
        both = self._tensors(unknowns[:, :-1])
        return both[:, : law.size], both[:, law.size :]

    def _converge(self, unknowns: np.ndarray, tolerance: float) -> None:
        """The error left is the square of the last step."""
        for _ in range(50):
            jacobian, residual = self._balance.jacobian(unknowns)[..., :-1], self._balance(unknowns)
            if not (np.isfinite(jacobian).all() and np.isfinite(residual).all() and np.linalg.det(jacobian).all()):
                break
            step = np.linalg.solve(jacobian, residual[..., None])[..., 0]
            size = np.abs(step).max(axis=1, keepdims=True)
            unknowns[:, :-1] -= step / np.maximum(size, 1)
            if (size <= tolerance).all():
                return
        raise RunError(f"no steady shear of this fluid was found at rates up to {np.abs(unknowns[:, -1]).max():.3g}")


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
    moving = np.where(rates == 0, 1e-9 / equivalent.time_scale, rates)
    viscosity = equivalent.coefficients[1] + shear(fluid, moving)[1][:, 1] / moving
    found = {
        "viscosity": viscosity,
        "shear_stress": viscosity * rates,
        "N1": stress[:, 0] - stress[:, 2],
        "N2": stress[:, 2] - stress[:, 3] if len(fluid.rest) == 3 else np.full(len(rates), np.nan),
        "C": C[:, [[0, 1], [1, 2]]],
    }
    return {name: values.reshape(given.shape + values.shape[1:]) for name, values in found.items()}
