"""The fast way to a correction: GMRES on today's Jacobian, preconditioned by the factors of an earlier one."""

import math
import weakref
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.linalg import presets
from peterlin.linalg.condensation import Condensation
from peterlin.linalg.failure import Cause, SolveFailure, reason_of
from peterlin.linalg.scaling import Scaling


def weakly(method: Callable) -> Callable:
    """Make a callback that does not keep its object alive: Python cannot collect a cycle through PETSc."""
    reference = weakref.WeakMethod(method)
    return lambda *arguments: reference()(*arguments)  # type: ignore[misc]


class RefactorRule:
    """Factorise anew once a step costs more than the mean since the last factorisation, that one included.

    From then on each further step would raise the mean, so this is the cheapest cycle while costs grow.
    """

    def __init__(self, factorisation_cost: float) -> None:
        self._factorisation_cost = factorisation_cost
        self.restart()
        self.due = True

    def restart(self) -> None:
        self._cost = self._factorisation_cost
        self._steps = 0
        self.due = False

    def record(self, iterations: int) -> None:
        self._cost += iterations
        self._steps += 1
        # Counts are whole numbers, so a rise of one may mean nothing.
        self.due = iterations > self._cost / self._steps + 1


class Corrector:
    """Solves J δ = r, where J is taken at the form's last residual. Errors are measured by ``scaling``.

    With ``nonlinear``, each is only as accurate as Newton's method has use for.
    """

    def __init__(
        self, form: CellwiseForm, inverse: Condensation, scaling: Scaling, prefix: str, *, nonlinear: bool = False
    ) -> None:
        self._form = form
        self._scaling = scaling
        self._nonlinear = nonlinear
        layout = form.layout
        self.inverse = inverse
        self.rule = RefactorRule(self.inverse.cost)
        self.factorisations = self.iterations = self._counted = 0
        self._rest = layout.vector()
        self._work = layout.vector()
        self._more = layout.vector()

        context = SimpleNamespace(mult=weakly(self._multiply), apply=weakly(self._precondition))
        self.matrix = PETSc.Mat().createPython((self._work.sizes,) * 2, context, comm=layout.comm)
        self._ksp = PETSc.KSP().create(layout.comm)
        self._ksp.setOperators(self.matrix)
        self._ksp.pc.setType("python")
        self._ksp.pc.setPythonContext(context)
        self._ksp.setConvergenceTest(weakly(self._test))
        self._options = OptionsManager(dict(presets.REUSE if inverse.is_exact else presets.SPLIT), prefix)
        self._options.set_from_options(self._ksp)
        # The error that the last correction may have left.
        self.target = math.inf

    def correct(self, x: PETSc.Vec, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        """Find the ``step`` to take from ``x``: with the old factors, else with new ones, else with sturdier ones."""
        self.with_factors(x, lambda: self._attempt(x, residual, step))

    def with_factors(self, x: PETSc.Vec, attempt: Callable[[], None]) -> None:
        """Call ``attempt`` until it raises no SolveFailure, with ever better factors of the Jacobian at ``x``."""
        if not self.rule.due:
            with suppress(SolveFailure):
                attempt()
                return
        while True:
            try:
                self._factorise(x)
                attempt()
                return
            except SolveFailure as failure:
                self.rule.due = True
                self.inverse.discard()
                if failure.cause not in (Cause.FACTORS, Cause.LINEAR) or not self.inverse.fall_back():
                    raise

    def end_step(self) -> None:
        """Count the iterations since the last call, or the last factorisation, as the cost of one step."""
        self.rule.record(self.iterations - self._counted)
        self._counted = self.iterations

    def _factorise(self, x: PETSc.Vec) -> None:
        self._scaling.fit(x.array_r)
        self.rule.restart()
        self.factorisations = self.factorisations + 1
        self._counted = self.iterations
        if not self.inverse.factorise(self._scaling.by_component):
            raise SolveFailure(Cause.SINGULAR)

    def _attempt(self, x: PETSc.Vec, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        # One whole correction first. Rows that never change, such as a constraint, then hold to round-off.
        with np.errstate(all="ignore"):
            self.inverse.apply(residual.array_r, step.array_w)
            self._scaling.fit(x.array_r - step.array_r)
        self.iterations += 1
        size = self._scaling.norm(step)
        if not math.isfinite(size):
            failure = self.inverse.failure()
            raise SolveFailure(Cause.FACTORS, failure) if failure else SolveFailure(Cause.NOT_FINITE)
        self.target = max(self._ksp.rtol, self._ksp.atol)
        if self._nonlinear:
            # Newton's method itself leaves an error of about the square of its step.
            self.target = max(self.target, size * min(0.03, 3 * size))
        if size <= self.target:
            return
        self._form.derivative(step, self._rest)
        self._rest.aypx(-1, residual)
        self._ksp.solve(self._rest, self._more)
        self.iterations += self._ksp.its + 1
        step.array[:] += self._more.array_r * self._scaling.units
        if not self._ksp.is_converged:
            raise SolveFailure(Cause.LINEAR, reason_of(self._ksp))

    # GMRES works on the correction in its units.

    def _multiply(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        np.multiply(x.array_r, self._scaling.units, out=self._work.array_w)
        self._form.derivative(self._work, y)

    def _precondition(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        with np.errstate(all="ignore"):
            self.inverse.apply(x.array_r, y.array_w)
            y.array[:] /= self._scaling.units

    def _test(self, ksp: PETSc.KSP, iteration: int, norm: float) -> int:
        if not math.isfinite(norm):
            return ksp.ConvergedReason.DIVERGED_NANORINF
        if norm > self.target * self._scaling.root_size:
            return ksp.ConvergedReason.ITERATING
        return ksp.ConvergedReason.CONVERGED_ATOL if self.target == ksp.atol else ksp.ConvergedReason.CONVERGED_RTOL
