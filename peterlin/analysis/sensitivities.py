"""The derivatives of a goal by all parameters, from one adjoint y, with Jᵀ y = ∂G/∂x: dG/dθ = ∂G/∂θ − y·∂F/∂θ."""

import math
from contextlib import suppress

import firedrake as fd
import numpy as np
from ufl import inner

from peterlin.analysis.functionals import Functional, Integral
from peterlin.base.errors import InputError
from peterlin.discretisation.physics.regularisation import SHARE
from peterlin.linalg.linearisation import Linearisation
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.viscous_law import ViscousLaw
from peterlin.solvers.continuation import Point
from peterlin.solvers.steady_state import SteadyHDG

# The derivatives at a fixed solution are differences, over a step that changes the equations by about this share.
STEP = 2e-7
# They are good to about six digits, so the adjoint needs no more than this.
ADJOINT = 1e-7


class Sensitivities:
    """A viscous fluid's penalty and regularisation follow the mean square of its shear rate. That is a second goal."""

    def __init__(self, scheme: SteadyHDG, linear: Linearisation, goal: Functional, point: Point) -> None:
        self._scheme = scheme
        self._linear = linear
        self._point = point
        mean_square = _mean_square_rate(scheme)
        self._goals = [goal, mean_square] if mean_square else [goal]
        self._weights = np.array(
            [linear.solve(one.gradient(linear.layout), ADJOINT, transposed=True).array for one in self._goals]
        )
        self._values, self._residual = self._at(point)
        # What the change of each goal, in equations that do not follow the second, counts for.
        self._factors = self._following(scheme.law) if mean_square else np.ones(1)

    def by(self, name: str) -> float:
        """It is NaN where any change of the parameter makes the equations others: as if diffusion or memory set in."""
        value = self._point.parameters[name]
        with suppress(InputError):
            if value == 0 and _kind(self._point.changed({name: STEP}).fluid) != _kind(self._point.fluid):
                return math.nan
        step = STEP * abs(value) or self._step_from_zero(name)
        for signed in (step, -step):
            with suppress(InputError):
                return float(self._factors @ self._changes(self._point.changed({name: value + signed})) / signed)
        return math.nan

    def _changes(self, point: Point) -> np.ndarray:
        values, residual = self._at(point)
        return values - self._values - self._linear.layout.comm.allreduce(self._weights @ (residual - self._residual))

    def _following(self, law: ConstitutiveLaw) -> np.ndarray:
        assert isinstance(law, ViscousLaw)
        usual = float(law.usual_rate)
        try:
            law.regularise(usual * math.sqrt(1 + STEP), SHARE)
            of_goal, of_square = self._changes(self._point) / (STEP * usual**2)
        finally:
            law.regularise(usual, SHARE)
        return np.array([1, of_goal / (1 - of_square)])

    def _step_from_zero(self, name: str) -> float:
        """Such a parameter has no size of its own. So find the step that changes the equations by the right share."""
        linear = self._linear
        comm = linear.layout.comm
        self._at(self._point)
        moved = linear.layout.vector()
        terms = linear.layout.vector()
        moved.array_w[:] = linear.scaling.units * np.random.default_rng(0).uniform(-1, 1, moved.local_size)
        linear.form.derivative(moved, terms)
        wanted = STEP * comm.allreduce(np.abs(self._weights[0] * terms.array_r).sum()) / 1e3
        step = STEP
        for _ in range(4):
            try:
                _, residual = self._at(self._point.changed({name: step}))
            except InputError:
                break
            change = comm.allreduce(np.abs(self._weights[0] * (residual - self._residual)).sum())
            if wanted / 1e3 <= change <= 10 * wanted:
                break
            step *= wanted / change if change > 0 else 1e6
        return step

    def _at(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        scheme = self._scheme
        scheme.use(point.fluid, point.data, 1)
        scheme.update_data()
        residual = self._linear.update().array_r.copy()
        return np.array([goal.value() for goal in self._goals]), residual


def _kind(fluid: Fluid) -> list[bool]:
    """Return whether C diffuses, and whether each mode has a memory."""
    _, _, diffusion = fluid.coefficients
    return [diffusion > 0, *(mode.time_scale > 0 for mode in fluid.modes)]


def _mean_square_rate(scheme: SteadyHDG) -> Functional | None:
    """Return it if the equations follow it. They do not if the fluid hardly flows."""
    law = scheme.law
    if not isinstance(law, ViscousLaw) or law.is_linear:
        return None
    c, _ = scheme.packing.unpack(scheme.solution).conformation
    D = law.strain_rate(c)
    geometry = scheme.geometry
    square = Integral(
        scheme,
        2 * inner(D, D) / fd.Constant(geometry.size) * geometry.dx(scheme.quadrature.degree + scheme.settings.degree),
    )
    return square if math.isclose(square.value(), float(law.usual_rate) ** 2, rel_tol=0.01) else None
