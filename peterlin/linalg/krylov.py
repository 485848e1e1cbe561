"""Matrix-free GMRES on the current Jacobian, preconditioned by the factorisation of an earlier one."""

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

# Old factors are given up after this many iterations, and twice those that they took when they were new.
PATIENCE = 30
# The largest forcing term: the relative error that a linear solve may leave in a step of Newton's method.
MOST_FORCING = 0.03


def weakly(method: Callable) -> Callable:
    """Return a callback that holds its object weakly: Python cannot collect a reference cycle through PETSc."""
    reference = weakref.WeakMethod(method)
    return lambda *arguments: reference()(*arguments)  # type: ignore[misc]


class GMRES:
    """PETSc's GMRES for the Jacobian J of a ``form``, or for its transpose, preconditioned by the ``inverse`` P⁻¹.

    With the fields' units U it iterates on U⁻¹ P⁻¹ J U, or on the transpose of that. Both are near the identity in any
    units. The caller sets the tolerances and options of ``ksp``.
    """

    def __init__(self, form: CellwiseForm, inverse: Condensation, scaling: Scaling) -> None:
        self._form = form
        self._inverse = inverse
        self._scaling = scaling
        self._is_transposed = False
        self._work = form.layout.vector()
        comm = form.layout.comm
        context = SimpleNamespace(mult=weakly(self._multiply), apply=weakly(self._precondition))
        self.matrix = PETSc.Mat().createPython((self._work.sizes,) * 2, context, comm=comm)
        self.ksp = PETSc.KSP().create(comm)
        self.ksp.setOperators(self.matrix)
        self.ksp.setType("gmres")
        self.ksp.pc.setType("python")
        self.ksp.pc.setPythonContext(context)

    def solve(self, rhs: PETSc.Vec, result: PETSc.Vec, *, transposed: bool = False) -> None:
        """Write J⁻¹ ``rhs``, or J⁻ᵀ ``rhs``, into ``result``. Raise SolveFailure if GMRES does not converge."""
        units = self._scaling.units
        self._is_transposed = transposed
        with np.errstate(all="ignore"):
            if transposed:
                rhs = rhs.copy()
                rhs.array[:] *= units
            self.ksp.solve(rhs, result)
            if not self.ksp.is_converged:
                raise SolveFailure(Cause.LINEAR, reason_of(self.ksp))
            if transposed:
                self._inverse.apply_transposed(result.array_r / units, result.array_w)
            else:
                result.array[:] *= units

    def _multiply(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Apply J U, or U Jᵀ P⁻ᵀ U⁻¹: transposing moves the preconditioner to the right."""
        units = self._scaling.units
        if self._is_transposed:
            self._inverse.apply_transposed(x.array_r / units, self._work.array_w)
            self._form.transposed_derivative(self._work, y)
            y.array[:] *= units
        else:
            np.multiply(x.array_r, units, out=self._work.array_w)
            self._form.derivative(self._work, y)

    def _precondition(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Apply the left preconditioner U⁻¹ P⁻¹. The transposed system has none."""
        if self._is_transposed:
            x.copy(y)
        else:
            self._inverse.apply(x.array_r, y.array_w)
            y.array[:] /= self._scaling.units


class RefactorRule:
    """The rule for when to factorise again: once a step costs more than the mean since the last factorisation.

    That mean includes the factorisation. Each further step would raise it, so while costs grow this is the cheapest
    cycle.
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
        # Iteration counts are integers, so a rise of one may be noise.
        self.due = iterations > self._cost / self._steps + 1


class Corrector:
    """The solver of J δ = r for a correction δ, which decides when to factorise J again.

    J is the Jacobian at the form's last residual, and errors are measured by ``scaling``.
    """

    def __init__(self, form: CellwiseForm, inverse: Condensation, scaling: Scaling, prefix: str) -> None:
        self.form = form
        self.inverse = inverse
        self.scaling = scaling
        self.rule = RefactorRule(inverse.cost)
        self.factorisations = self.iterations = self._counted = 0
        # The error that the last correction may have left.
        self.tolerance = math.inf
        self._most_iterations = math.inf
        self._defect = form.layout.vector()
        self._refinement = form.layout.vector()
        self.gmres = GMRES(form, inverse, scaling)
        self.gmres.ksp.setConvergenceTest(weakly(self._test))
        self._options = OptionsManager(dict(presets.REUSE if inverse.is_exact else presets.SPLIT), prefix)
        self._options.set_from_options(self.gmres.ksp)

    def correct(
        self, x: PETSc.Vec, residual: PETSc.Vec, step: PETSc.Vec, *, inexact: bool = False, floor: float = 0
    ) -> None:
        """Compute the ``step`` to subtract from ``x``, or raise SolveFailure.

        An ``inexact`` step is one of Newton's method. Its tolerance follows its size, and is at least the ``floor``.
        """
        factorisations = self.factorisations
        self.with_factors(x, lambda: self._attempt(x, residual, step, inexact, floor))
        if self.factorisations > factorisations:
            self._most_iterations = PATIENCE + 2 * (self.iterations - self._counted)

    def with_factors(self, x: PETSc.Vec, attempt: Callable[[], None]) -> None:
        """Call ``attempt`` until it succeeds: with the old factors, new ones at ``x``, and then more robust ones."""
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

    def iterate(self, gmres: GMRES, rhs: PETSc.Vec, result: PETSc.Vec, *, transposed: bool = False) -> None:
        """Solve with ``gmres``, and count its iterations even if it fails."""
        try:
            gmres.solve(rhs, result, transposed=transposed)
        finally:
            self.iterations += gmres.ksp.its + 1

    def end_step(self) -> None:
        """Record the iterations since the last call, or the last factorisation, as the cost of one step."""
        self.rule.record(self.iterations - self._counted)
        self._counted = self.iterations

    def _factorise(self, x: PETSc.Vec) -> None:
        self.scaling.fit(x.array_r)
        self.rule.restart()
        self.factorisations += 1
        self._most_iterations = math.inf
        self._counted = self.iterations
        if not self.inverse.factorise(self.scaling.by_component):
            raise SolveFailure(Cause.SINGULAR)

    def _attempt(self, x: PETSc.Vec, residual: PETSc.Vec, step: PETSc.Vec, inexact: bool, floor: float) -> None:
        # One Richardson step first. Rows that never change, such as a constraint, then hold to round-off.
        with np.errstate(all="ignore"):
            self.inverse.apply(residual.array_r, step.array_w)
            self.scaling.fit(x.array_r - step.array_r)
        self.iterations += 1
        size = self.scaling.norm(step)
        if not math.isfinite(size):
            failure = self.inverse.failure()
            raise SolveFailure(Cause.FACTORS, failure) if failure else SolveFailure(Cause.NOT_FINITE)
        self.tolerance = max(self.gmres.ksp.rtol, self.gmres.ksp.atol)
        if inexact:
            # The forcing term: Newton's method itself leaves an error of about the square of its step.
            self.tolerance = max(self.tolerance, min(MOST_FORCING * size, max(3 * size**2, floor)))
        if size <= self.tolerance:
            return
        self.form.derivative(step, self._defect)
        self._defect.aypx(-1, residual)
        self.iterate(self.gmres, self._defect, self._refinement)
        step.axpy(1, self._refinement)

    def _test(self, ksp: PETSc.KSP, iteration: int, norm: float) -> int:
        reasons = ksp.ConvergedReason
        if not math.isfinite(norm):
            return reasons.DIVERGED_NANORINF
        if norm > self.tolerance * self.scaling.root_size:
            return reasons.ITERATING if iteration < self._most_iterations else reasons.DIVERGED_MAX_IT
        return reasons.CONVERGED_ATOL if self.tolerance == ksp.atol else reasons.CONVERGED_RTOL
