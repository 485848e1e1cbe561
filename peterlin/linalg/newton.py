"""Newton's method for F(x) = 0 with a line search, through PETSc's SNES."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager
from ufl import Form

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.base.interrupts import is_interrupted, raise_if_interrupted
from peterlin.base.runtime import largest
from peterlin.linalg import presets
from peterlin.linalg.cellwise_condensation import CellwiseCondensation
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.krylov import Corrector, weakly
from peterlin.linalg.linearisation import Linearisation
from peterlin.linalg.scaling import Scaling, UnitRule
from peterlin.linalg.split_condensation import SplitCondensation

Reason = PETSc.SNES.ConvergedReason
# Steps that have stopped shrinking below this size are round-off.
ROUND_OFF = 1e-8
# The tolerance is for the root mean square of the error. The worst equation may miss by this many times as much.
WORST_EQUATION = 100
# Steps that grow while they are below this size are those of a law that is stiff where they start.
WARMING_UP = 0.03
# After a correction that is less accurate than this, Newton's method has further to go, or the sweep has.
FAR = 1e-7
# Factors are not kept across a change of a Constant by this ratio: they could make a wrong solution's step look small.
LARGEST_RATIO = 10
# Steps that are cut short lead the way from afar, and do not count against the default snes_max_it. With them there
# may be this many times as many.
PATIENCE = 4
# A step below this size is left as it is by a ``Safeguard``, so that the last ones converge quadratically.
NEAR = 1e-4
# Steps within this factor of each other are taken for the same.
SAME = 1.02
MOST_HALVINGS = 3
# Steps of any kind have lost their way when none of so many is the smallest so far.
WANDERING = 15


class Safeguard(NamedTuple):
    """How a step from afar is cut short.

    No ``damped`` component moves by more than 1. ``project`` brings the solution that a step leads to back into a
    set that holds the true one, and tells whether it had to. The sizes of such steps may grow for a while.
    ``limit`` gets the arrays of the solution and the step, and changes the step by no more than its square.
    """

    damped: Sequence[int] = ()
    project: Callable[[fd.Function], bool] | None = None
    limit: Callable[[np.ndarray, np.ndarray], None] | None = None


class Newton(ABC):
    """It has converged once its steps are small in the fields' units, and each equation holds beside its own terms."""

    def __init__(self, snes: PETSc.SNES, scaling: Scaling, solution: fd.Function, safeguard: Safeguard) -> None:
        self._scaling = scaling
        self._damped = list(safeguard.damped)
        self._project = safeguard.project
        self._limit = safeguard.limit
        self._trial = solution.copy(deepcopy=True) if safeguard.project else solution
        self._attach(snes)
        self.iterations = 0

    def solve(self, tolerance: float = 0) -> None:
        """Go from the solution as it stands to ``tolerance``, if that is the looser, or raise SolveFailure."""
        self._tolerance = max(tolerance, self._snes.getTolerances()[2])
        self._sizes: list[float] = []
        self._failure: Cause | None = None
        self._is_cut_short = False
        self._whole_steps = 0
        self._projects = True
        self._converged = False
        self._false_alarms = 0
        # The steps before this one were small for another reason than convergence.
        self._telling_from = 0
        self._iterate()
        self.iterations += len(self._sizes)
        if not self._converged:
            raise_if_interrupted(self._trial.comm)
            raise SolveFailure(self._failure or self._cause_of_petscs_stop())

    @abstractmethod
    def _iterate(self) -> None: ...

    @abstractmethod
    def _write(self, vector: PETSc.Vec, function: fd.Function) -> None: ...

    @abstractmethod
    def _read(self, function: fd.Function, vector: PETSc.Vec) -> None: ...

    def _search_line(self, x: PETSc.Vec, step: PETSc.Vec) -> None:
        return

    def _linear_error(self) -> float:
        return 0

    def _distrust_factors(self) -> None:
        return

    def _cause_of_petscs_stop(self) -> Cause:
        return Cause.NOT_FINITE if self._snes.reason == Reason.DIVERGED_FUNCTION_NANORINF else Cause.FACTORS

    def _attach(self, snes: PETSc.SNES) -> None:
        self._snes = snes
        self._most_whole_steps = snes.max_it
        if snes.max_it == presets.NEWTON["snes_max_it"]:
            snes.max_it *= PATIENCE
        snes.setLineSearchPreCheck(weakly(self._damp))
        snes.setConvergenceTest(weakly(self._test))

    def _damp(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        self._scaling.fit(x.array_r - step.array_r)
        is_redirected = self._is_limited(x, step)
        self._sizes.append(self._scaling.norm(step))
        damping = self._scaling.sizes(step.array_r)[self._damped].max(initial=1)
        step.scale(1 / damping)
        is_redirected |= self._is_projected(x, step)
        self._is_cut_short = damping > 1 or is_redirected
        size = self._sizes[-1]
        has_hardly_shrunk = len(self._sizes) > 1 and size > max(NEAR, self._sizes[-2] / 2)
        if is_redirected:
            self._telling_from = len(self._sizes)
        elif not (self._project and self._projects) and (size > WARMING_UP or has_hardly_shrunk):
            self._search_line(x, step)
        self._whole_steps += not self._is_cut_short
        return True

    def _is_limited(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Apply the safeguard's ``limit``. Return whether that has changed the step by more than its own size."""
        if not self._limit:
            return False
        plain = step.copy()
        self._limit(x.array_r, step.array)
        return self._scaling.norm(step - plain) > self._scaling.norm(plain)

    def _is_projected(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        # Steps that repeat only undo the projection. Then the discrete solution lies just outside its set.
        last = self._sizes[-3:]
        self._projects &= len(last) < 3 or max(last) > SAME * min(last)
        if not (self._project and self._projects and last[-1] > NEAR):
            return False
        self._write(x - step, self._trial)
        if not self._project(self._trial):
            return False
        self._read(self._trial, step)
        step.aypx(-1, x)
        return True

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        rtol, atol, _, most = snes.getTolerances()
        residual = norms[2]
        if iteration == 0:
            self._first_residual = residual
        if not math.isfinite(residual):
            self._failure = self._failure or Cause.NOT_FINITE
        if self._failure or is_interrupted(self._trial.comm):
            return Reason.DIVERGED_LINEAR_SOLVE
        if residual < max(atol, rtol * self._first_residual):
            self._converged = True
            return Reason.CONVERGED_FNORM_ABS if residual < atol else Reason.CONVERGED_FNORM_RELATIVE
        steps_are_small = self._steps_are_small()
        if steps_are_small and self._equations_hold(snes):
            self._converged = True
            return Reason.CONVERGED_SNORM_RELATIVE
        may_go_on = iteration < most and self._whole_steps < self._most_whole_steps
        if may_go_on and not self._diverges():
            return Reason.ITERATING
        reason = Reason.DIVERGED_DTOL if may_go_on else Reason.DIVERGED_MAX_IT
        self._failure = Cause.RESIDUAL if steps_are_small else Cause.NONLINEAR
        return reason

    def _steps_are_small(self) -> bool:
        if not self._sizes or self._is_cut_short:
            return False
        size = self._sizes[-1]
        before = self._sizes[-2] if len(self._sizes) > 1 else size
        # The error that is left, if the steps go on shrinking as they did.
        left = max(size * size / before, self._linear_error()) if size and before else size
        stalled = len(self._sizes) > 1 and before / 2 < size < ROUND_OFF
        return min(size, left) <= self._tolerance or stalled

    def _equations_hold(self, snes: PETSc.SNES) -> bool:
        allowed = WORST_EQUATION * self._tolerance
        found = relative_residual(snes, self._scaling.units)
        if found > allowed:
            self._false_alarms += 1
            self._telling_from = len(self._sizes)
            if found > 100 * allowed or self._false_alarms > 1:
                self._distrust_factors()
        return found <= allowed

    def _diverges(self) -> bool:
        """Giving up early is cheap, since the caller then tries a smaller change."""
        if len(self._sizes) > WANDERING and min(self._sizes[-WANDERING:]) > min(self._sizes[:-WANDERING]):
            return True
        sizes = self._sizes[self._telling_from :]
        while len(sizes) > 1 and sizes[0] < min(sizes[1], WARMING_UP):
            sizes = sizes[1:]
        return len(sizes) > 3 and (sizes[-1] > 3 * sizes[0] or min(sizes[-3:]) > min(sizes[:-3]))


def relative_residual(snes: PETSc.SNES, units: np.ndarray) -> float:
    """Return the largest ratio of an equation's residual to the size of its terms, at the solution of ``snes``.

    That size is how much the residual changes when every unknown moves by a share of its unit. The Jacobian would
    not do in its place: where a law is stiff, its slope is far larger than any of its values.
    """
    share = 0.1
    random = np.random.default_rng(0)
    x = snes.getSolution()
    residual = snes.getFunction()[0].array_r.copy()
    moved = x.duplicate()
    result = x.duplicate()
    sizes = np.zeros_like(residual)
    with np.errstate(all="ignore"):
        # One random move can leave a single equation almost unchanged.
        for _ in range(3):
            moved.array_w[:] = x.array_r + units * random.uniform(-share, share, len(units))
            snes.computeFunction(moved, result)
            sizes = np.fmax(sizes, np.abs(result.array_r - residual) / share)
        ratios = np.abs(residual[sizes > 0]) / sizes[sizes > 0]
    # The derivatives are taken where the residual was last evaluated.
    snes.computeFunction(x, result)
    return largest(x.comm.tompi4py(), ratios)


class ReuseNewton(Newton):
    """The fast way: exact derivatives without a matrix, and factors that are kept for as long as they pay."""

    def __init__(
        self, form: CellwiseForm, solution: fd.Function, prefix: str, units: UnitRule, safeguard: Safeguard
    ) -> None:
        self._solution = solution
        self.layout = form.layout
        self.form = form
        scaling = Scaling(self.layout.components, units, solution.comm)
        condensation = SplitCondensation if self.layout.group_count > 1 else CellwiseCondensation
        self.corrector = Corrector(form, condensation(form, prefix + "condensed_"), scaling, prefix, nonlinear=True)
        self._x = self.layout.vector()
        snes = PETSc.SNES().create(solution.comm)
        snes.setFunction(weakly(self._residual), self.layout.vector())
        snes.setJacobian(lambda *_: None, self.corrector.gmres.matrix)
        snes.setOptionsPrefix(prefix)
        # The user's ksp options are for the corrector's GMRES.
        snes.ksp.setOptionsPrefix(f"{prefix}outer_")
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(SimpleNamespace(apply=weakly(self._correct)))
        self._lag = PETSc.Options(prefix).getInt("snes_lag_preconditioner", 0)
        with OptionsManager(dict(presets.NEWTON), prefix).inserted_options():
            snes.setFromOptions()
        # How many iterations it takes to make up for what the factors leave out.
        self._with_new_factors = 0
        self._factorised_with: np.ndarray | None = None
        super().__init__(snes, scaling, solution, safeguard)

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.corrector, self._solution)

    def _iterate(self) -> None:
        self.form.refresh()
        if self._constants_have_jumped():
            self._distrust_factors()
        self.layout.read(self._solution, self._x)
        self._snes.solve(None, self._x)
        if self._converged:
            self.layout.write(self._x, self._solution)
            self.corrector.end_step()
        else:
            self.corrector.rule.due = True

    def _write(self, vector: PETSc.Vec, function: fd.Function) -> None:
        self.layout.write(vector, function)

    def _read(self, function: fd.Function, vector: PETSc.Vec) -> None:
        self.layout.read(function, vector)

    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self.form.residual(x, result)

    def _correct(self, pc: PETSc.PC, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        corrector = self.corrector
        before = corrector.iterations
        if self._lag > 0 and len(self._sizes) % self._lag == 0:
            corrector.rule.due = True
        factorisations = corrector.factorisations
        try:
            corrector.correct(self._x, residual, step)
        except SolveFailure as failure:
            # An exception must not pass through PETSc.
            self._failure = failure.cause
            step.zeroEntries()
            return
        iterations = corrector.iterations - before
        if corrector.factorisations > factorisations:
            self._factorised_with = self.form.constants()
            if not corrector.inverse.is_exact:
                self._with_new_factors = iterations
        # Far from the solution, factors that were slow once will be slow several times more.
        excess = iterations - self._with_new_factors
        if corrector.tolerance > FAR and excess > corrector.inverse.cost / 4:
            corrector.rule.due = True

    def _search_line(self, x: PETSc.Vec, step: PETSc.Vec) -> None:
        """Halve the step until the correction at its end is no larger than that at its start.

        This is Deuflhard's natural monotonicity test, which needs no weights for the equations.
        """
        if self._failure:
            return
        residual = self.layout.vector()
        allowed = self._correction_size(self._snes.getFunction()[0]) * (2 if self._is_cut_short else 1)
        for _ in range(MOST_HALVINGS):
            self.form.residual(x - step, residual)
            if self._correction_size(residual) <= allowed:
                return
            step.scale(0.5)
            self._is_cut_short = True

    def _correction_size(self, residual: PETSc.Vec) -> float:
        correction = self.layout.vector()
        with np.errstate(all="ignore"):
            self.corrector.inverse.apply(residual.array_r, correction.array_w)
        return self._scaling.norm(correction)

    def _linear_error(self) -> float:
        return self.corrector.tolerance

    def _distrust_factors(self) -> None:
        self.corrector.rule.due = True

    def _constants_have_jumped(self) -> bool:
        if self._factorised_with is None:
            return True
        then = np.abs(self._factorised_with)
        now = np.abs(self.form.constants())
        return bool((np.maximum(then, now) > LARGEST_RATIO * np.minimum(then, now)).any())


class DirectNewton(Newton):
    """The plain way: UFL's derivative, condensed by Slate and factorised at every iteration."""

    def __init__(self, form: Form, solution: fd.Function, prefix: str, units: UnitRule, safeguard: Safeguard) -> None:
        problem = fd.NonlinearVariationalProblem(form, solution)
        parameters = {**presets.NEWTON, **presets.SCPC}
        self._make = partial(
            fd.NonlinearVariationalSolver, problem, solver_parameters=parameters, options_prefix=prefix
        )
        self._solver = self._make()
        super().__init__(self._solver.snes, Scaling.of_function(solution, units), solution, safeguard)

    def _iterate(self) -> None:
        try:
            self._solver.solve()
        except fd.ConvergenceError:
            self._converged = False
            if self._snes.ksp.reason < 0:
                # MUMPS would keep its error.
                self._solver = self._make()
                self._attach(self._solver.snes)

    def _write(self, vector: PETSc.Vec, function: fd.Function) -> None:
        with function.dat.vec_wo as values:
            vector.copy(values)

    def _read(self, function: fd.Function, vector: PETSc.Vec) -> None:
        with function.dat.vec_ro as values:
            values.copy(vector)
