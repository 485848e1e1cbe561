"""The fast way: iterate on today's equation, preconditioned by the condensed operators of an earlier step."""

import math
from collections.abc import Sequence
from typing import Any

from firedrake.petsc import PETSc
from petsctools import OptionsManager

from peterlin.base.errors import RunError
from peterlin.solvers import presets
from peterlin.solvers.assembled import Assembled
from peterlin.solvers.condensation import Condensation
from peterlin.solvers.equation import Equation
from peterlin.solvers.operator import Operator
from peterlin.solvers.prediction import Predictor


class RefactorRule:
    """Factorise anew once a step costs more than the mean since the last factorisation, that one included.

    From then on each further step would raise the mean, so this is the cheapest cycle while costs grow.
    """

    def __init__(self, factorisation_cost: float) -> None:
        self._factorisation_cost = factorisation_cost
        self.restart()
        self.due = True

    def restart(self) -> None:
        self._cost, self._steps, self.due = self._factorisation_cost, 0, False

    def record(self, iterations: int) -> None:
        self._cost += iterations
        self._steps += 1
        # Counts are whole numbers, so a rise of one may mean nothing.
        self.due = iterations > self._cost / self._steps + 1


class ReuseSolver:
    """Solves equations that share one matrix, that of the first, and differ in their loads."""

    def __init__(
        self, equations: Sequence[Equation], solutions: Sequence[Any], prefix: str, user_options: presets.Options
    ) -> None:
        space = solutions[0].function_space()
        lu, cost = presets.factorisation(space[-1].dim(), space.comm.size, scalar=space[-1].block_size == 1)
        options = presets.with_user_options(
            {**presets.REUSE, **presets.prefixed("condensed_", lu)}, prefix, user_options
        )
        self._name = prefix.rstrip("_")
        self._solutions = solutions
        self._loads = [Assembled(equation.load) for equation in equations]
        self._predictors = [Predictor() for _ in equations]
        self._operator = Operator(equations[0])
        self._inverse = Condensation(equations[0].matrix, prefix + "condensed_")
        self._rule = RefactorRule(cost)
        self.factorisations = self.iterations = 0

        fixed = self._operator.fixed
        self._residual, self._correction = fixed.createVecs()
        self._matrix = PETSc.Mat().createPython(fixed.sizes, self._operator, comm=fixed.comm)
        self._ksp = PETSc.KSP().create(fixed.comm)
        self._ksp.setOperators(self._matrix)
        self._ksp.pc.setType("python")
        self._ksp.pc.setPythonContext(self._inverse)
        self._options = OptionsManager(options, prefix)
        self._options.set_from_options(self._ksp)
        with self._options.inserted_options():
            self._inverse.ksp.setFromOptions()
        self._tolerance = self._ksp.rtol

    def fixed_terms_changed(self) -> None:
        self._operator.assemble_fixed()
        self._rule.due = True

    def solve(self) -> None:
        with self._options.inserted_options():
            fresh = self._rule.due
            if fresh:
                self._factorise()
            before = self.iterations
            for load, solution, predictor in zip(self._loads, self._solutions, self._predictors, strict=True):
                with load.update().dat.vec_ro as b, solution.dat.vec_wo as x:
                    while failure := self._attempt(b, x, predictor):
                        if fresh:
                            raise RunError(f"the {self._name} solve failed, also with a fresh factorisation: {failure}")
                        self._factorise()
                        fresh, before = True, self.iterations
                    predictor.record(x)
            self._rule.record(self.iterations - before)

    def _factorise(self) -> None:
        self._inverse.factorise()
        self._rule.restart()
        self.factorisations += 1

    def _attempt(self, b: Any, x: Any, predictor: Predictor) -> str:
        """Solve for ``x``, and return why that failed, or an empty string."""
        predictor.predict(x)
        # One whole correction first. Rows that never change, such as a constraint, then hold to round-off.
        self._correct(b, x)
        target = self._tolerance * x.norm()
        if not math.isfinite(target):
            return "its values are not finite"
        if self._correction.norm() <= target:
            return ""
        self._update_residual(b, x)
        self._ksp.setTolerances(rtol=0, atol=target)
        self._ksp.solve(self._residual, self._correction)
        self.iterations += self._ksp.its + 1
        x.axpy(1, self._correction)
        if self._ksp.is_converged:
            return ""
        return next(name for name, code in vars(PETSc.KSP.ConvergedReason).items() if code == self._ksp.reason)

    def _update_residual(self, b: Any, x: Any) -> None:
        self._matrix.mult(x, self._residual)
        self._residual.aypx(-1, b)

    def _correct(self, b: Any, x: Any) -> None:
        self._update_residual(b, x)
        self._inverse.apply(None, self._residual, self._correction)
        x.axpy(1, self._correction)
        self.iterations += 1
