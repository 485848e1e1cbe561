"""Adjoint sensitivities. With the adjoint y of Jᵀ y = ∂G/∂x, a goal has dG/dθ = ∂G/∂θ − y·∂F/∂θ."""

import math
from contextlib import suppress

import numpy as np

from peterlin.analysis.functionals import Functional, Integral
from peterlin.base.errors import InputError
from peterlin.discretisation.physics.rheology import FittedNumber
from peterlin.discretisation.system import System
from peterlin.linalg.bordered import Border
from peterlin.linalg.linearisation import Linearisation
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.point import Point

# The derivatives at a fixed solution are differences, over a step that changes the equations by about this fraction.
STEP = 2e-7
# They are good to about six digits, so the adjoint needs no more than this.
ADJOINT = 1e-7


class Sensitivities:
    """The derivatives of a goal by the parameters of a ``system``, which it leaves at other values.

    A number that the rheology fits to the solution is a global unknown, so the adjoint system is a bordered one.
    """

    def __init__(self, system: System, linear: Linearisation, goal: Functional) -> None:
        self._system = system
        self._linear = linear
        self._point = system.point
        self._goals = [goal]
        fitted = system.rheology.fitted_number(system)
        if fitted:
            integral = Integral(system, fitted.integral)
            # The number does not follow a fluid that hardly flows.
            self._goals += [integral] if math.isclose(integral.value(), fitted.value, rel_tol=0.01) else []
        self._adjoint, *others = (
            linear.solve(one.gradient(linear.layout), ADJOINT, transposed=True).array.copy() for one in self._goals
        )
        self._values, self._residual = self._at(self._point)
        # What the change of each functional counts for.
        self._weights = np.ones(1)
        if fitted and others:
            self._eliminate(fitted, np.column_stack(others))

    def by(self, name: str) -> float:
        """It is NaN where any change of the parameter makes the equations others: as if diffusion or memory set in."""
        value = self._point.parameters[name]
        with suppress(InputError):
            if value == 0 and _kind(self._point.changed({name: STEP}).fluid) != _kind(self._point.fluid):
                return math.nan
        step = STEP * abs(value) or self._step_from_zero(name)
        for signed in (step, -step):
            with suppress(InputError):
                of_goals, of_residual = self._changes(self._point.changed({name: value + signed}))
                through_fields = self._linear.layout.comm.allreduce(self._adjoint @ of_residual)
                return float((self._weights @ of_goals - through_fields) / signed)
        return math.nan

    def _eliminate(self, fitted: FittedNumber, columns: np.ndarray) -> None:
        """Solve for the adjoint of the fields and of the ``fitted`` number together."""
        step = STEP * fitted.value
        try:
            fitted.assign(fitted.value + step)
            (of_goal, of_integral), of_residual = (change / step for change in self._changes(self._point))
        finally:
            fitted.assign(fitted.value)
        border = Border(columns, of_residual[None], self._linear.layout.comm)
        self._adjoint, (multiplier,) = border.solve(np.array([[of_integral - 1]]), self._adjoint, np.array([of_goal]))
        self._weights = np.array([1, -multiplier])

    def _changes(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        values, residual = self._at(point)
        return values - self._values, residual - self._residual

    def _step_from_zero(self, name: str) -> float:
        """Such a parameter has no size of its own. So find the step that changes the equations by the right amount."""
        linear = self._linear
        comm = linear.layout.comm
        self._at(self._point)
        moved = linear.layout.vector()
        terms = linear.layout.vector()
        moved.array_w[:] = linear.scaling.units * np.random.default_rng(0).uniform(-1, 1, moved.local_size)
        linear.form.derivative(moved, terms)
        wanted = STEP * comm.allreduce(np.abs(self._adjoint * terms.array_r).sum()) / 1e3
        step = STEP
        for _ in range(4):
            try:
                _, of_residual = self._changes(self._point.changed({name: step}))
            except InputError:
                break
            change = comm.allreduce(np.abs(self._adjoint * of_residual).sum())
            if wanted / 1e3 <= change <= 10 * wanted:
                break
            step *= wanted / change if change > 0 else 1e6
        return step

    def _at(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        self._system.use(point)
        self._system.update()
        residual = self._linear.update().array_r.copy()
        return np.array([goal.value() for goal in self._goals]), residual


def _kind(fluid: Fluid) -> list[bool]:
    """Return whether C diffuses, and whether each mode has a memory."""
    _, _, diffusion = fluid.coefficients
    return [diffusion > 0, *(mode.time_scale > 0 for mode in fluid.modes)]
