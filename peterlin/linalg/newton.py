"""Newton's method for F(x) = 0 with a line search, through PETSc's SNES."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
from peterlin.base.runtime import largest, warn
from peterlin.linalg import presets
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.krylov import Corrector, weakly
from peterlin.linalg.linearisation import Linearisation
from peterlin.linalg.routes import condensation_of
from peterlin.linalg.scaling import Scaling, UnitRule
from peterlin.mesh.events import logged

Reason = PETSc.SNES.ConvergedReason
# Steps that have stopped shrinking below this size are round-off.
ROUND_OFF = 1e-8
# The tolerance bounds the root mean square of the error. A single equation's residual may be this many times larger.
RESIDUAL_MARGIN = 100
# Steps below this size may grow without diverging, as they do when a law is stiff at the initial guess.
SMALL_STEP = 0.03
# After a step of this size, such as the first from rest, the factors are those of another flow.
LARGE_STEP = 0.25
# After a linear solve with a looser tolerance than this, more will follow, in Newton's method or in the continuation.
LOOSE_TOLERANCE = 1e-5
# The same, where old factors do more harm. Those that are split by modes mislead the line search at a sharp corner, and
# those of a mesh that has moved since leave ∇·u above round-off.
CAUTIOUS_LOOSE_TOLERANCE = 1e-7
# Beyond this snes_stol, a small first step can pass for convergence however wrong the solution is.
LOOSEST_TRUSTED = 1e-3
# Factors are dropped when a Constant changes by this ratio: they could make the step from a wrong solution look small.
LARGEST_RATIO = 10
# Damped steps do not count against the default snes_max_it. Including them, there may be this many times as many.
DAMPED_ITERATIONS_FACTOR = 4
# A step below this size is not projected, so that the last ones converge quadratically.
QUADRATIC_RANGE = 1e-4
# Steps whose sizes are within this ratio of each other count as repeats.
REPEAT_RATIO = 1.02
MAX_BACKTRACKS = 3
# The iteration stagnates when none of this many steps, damped or not, is the smallest so far.
STAGNATION_WINDOW = 15


class Safeguard(NamedTuple):
    """The globalisation of Newton's method: how a step is restricted far from the solution.

    No component moves by more than its entry of ``largest_steps()``. ``project`` moves the next iterate back into a set
    that contains the solution, and returns whether it had to. The sizes of such steps may grow for a while. ``limit``
    gets the arrays of the iterate and the step, and changes the step by no more than its square. ``resting`` is a mask
    of components that the others cannot set in motion. While their residual is exactly 0, their step is only round-off.
    ``longest`` gets the same arrays as ``limit``, and returns the fraction of the step that may be taken. If that is
    0, the iteration fails.
    """

    largest_steps: Callable[[], np.ndarray | float] = lambda: np.inf
    project: Callable[[fd.Function], bool] | None = None
    limit: Callable[[np.ndarray, np.ndarray], None] | None = None
    resting: np.ndarray | None = None
    longest: Callable[[np.ndarray, np.ndarray], float] | None = None


class Newton(ABC):
    """Newton's method with safeguarded steps and a convergence test that does not depend on units.

    It has converged once its steps are small in the fields' units, and each equation's residual is small relative to
    its own terms.
    """

    def __init__(self, snes: PETSc.SNES, scaling: Scaling, solution: fd.Function, safeguard: Safeguard) -> None:
        self._scaling = scaling
        self._largest_steps = safeguard.largest_steps
        self._project = safeguard.project
        self._limit = safeguard.limit
        self._resting = safeguard.resting
        self._longest = safeguard.longest
        self._trial = solution.copy(deepcopy=True) if safeguard.project else solution
        self._attach(snes)
        self.iterations = 0
        self._linear_floor = 0.0
        if (tolerance := snes.getTolerances()[2]) > LOOSEST_TRUSTED:
            warn(
                solution.comm,
                f"with snes_stol={tolerance:g} a result can be far less accurate than that tolerance, and other "
                f"warnings can blame the mesh for it. Use {LOOSEST_TRUSTED:g} or less.",
            )

    @contextmanager
    def with_rough_corrections(self, error: float) -> Iterator[None]:
        """Inside, the linear solves may leave this ``error``. That is only for solutions which lead on to another.

        Old factors can make a residual look small. A result needs linear solves far below its tolerance to show that.
        """
        self._linear_floor = error
        try:
            yield
        finally:
            self._linear_floor = 0.0

    @logged("Newton")
    def solve(self, tolerance: float = 0) -> None:
        """Iterate from the current solution to the looser of ``tolerance`` and snes_stol, or raise SolveFailure."""
        self._tolerance = max(tolerance, self._snes.getTolerances()[2])
        self._step_norms: list[float] = []
        self._failure: Cause | None = None
        self._is_damped = False
        self._full_steps = 0
        self._projects = True
        self._converged = False
        self._false_alarms = 0
        # The divergence test starts at this step. Earlier ones were small for another reason than convergence.
        self._trend_start = 0
        self._iterate()
        self.iterations += len(self._step_norms)
        if not self._converged:
            raise_if_interrupted(self._trial.comm)
            raise SolveFailure(self._failure or self._cause_of_divergence())

    @abstractmethod
    def _iterate(self) -> None: ...

    @abstractmethod
    def _write(self, vector: PETSc.Vec, function: fd.Function) -> None: ...

    @abstractmethod
    def _read(self, function: fd.Function, vector: PETSc.Vec) -> None: ...

    def _line_search(self, x: PETSc.Vec, step: PETSc.Vec) -> None:
        return

    def _linear_error(self) -> float:
        return 0

    def _request_factorisation(self) -> None:
        return

    def _cause_of_divergence(self) -> Cause:
        return Cause.NOT_FINITE if self._snes.reason == Reason.DIVERGED_FUNCTION_NANORINF else Cause.FACTORS

    def _attach(self, snes: PETSc.SNES) -> None:
        self._snes = snes
        self._max_full_steps = snes.max_it
        if snes.max_it == presets.NEWTON["snes_max_it"]:
            snes.max_it *= DAMPED_ITERATIONS_FACTOR
        snes.setLineSearchPreCheck(weakly(self._safeguard_step))
        snes.setConvergenceTest(weakly(self._test))

    def _safeguard_step(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        if self._resting is not None:
            residual, _ = self._snes.getFunction()
            if not self._scaling.sizes(residual.array_r)[self._resting].any():
                step.array[self._scaling.entries_of(self._resting)] = 0
        self._scaling.fit(x.array_r - step.array_r)
        is_redirected = self._is_limited(x, step)
        self._step_norms.append(self._scaling.norm(step))
        with np.errstate(invalid="ignore"):
            damping = np.fmax.reduce(self._scaling.sizes(step.array_r) / self._largest_steps(), initial=1)
        allowed = self._longest(x.array_r, step.array_r) if self._longest else 1
        if not allowed:
            self._failure = Cause.NONLINEAR
            step.zeroEntries()
            return True
        damping = max(damping, 1 / allowed)
        step.scale(1 / damping)
        is_redirected |= self._is_projected(x, step)
        self._is_damped = damping > 1 or is_redirected
        size = self._step_norms[-1]
        has_hardly_shrunk = len(self._step_norms) > 1 and size > max(QUADRATIC_RANGE, self._step_norms[-2] / 2)
        if is_redirected:
            self._trend_start = len(self._step_norms)
        elif not (self._project and self._projects) and (size > SMALL_STEP or has_hardly_shrunk):
            self._line_search(x, step)
        self._full_steps += not self._is_damped
        return True

    def _is_limited(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Apply the safeguard's ``limit``. Return whether that has changed the step by more than its own size."""
        if not self._limit:
            return False
        plain = step.copy()
        self._limit(x.array_r, step.array)
        return self._scaling.norm(step - plain) > self._scaling.norm(plain)

    def _is_projected(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        # Steps that repeat only undo the projection. Then the discrete solution lies just outside the set.
        last = self._step_norms[-3:]
        self._projects &= len(last) < 3 or max(last) > REPEAT_RATIO * min(last)
        if not (self._project and self._projects and last[-1] > QUADRATIC_RANGE):
            return False
        self._write(x - step, self._trial)
        if not self._project(self._trial):
            return False
        self._read(self._trial, step)
        step.aypx(-1, x)
        return True

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        rtol, atol, _, max_iterations = snes.getTolerances()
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
        may_go_on = iteration < max_iterations and self._full_steps < self._max_full_steps
        if may_go_on and not self._diverges():
            return Reason.ITERATING
        reason = Reason.DIVERGED_DTOL if may_go_on else Reason.DIVERGED_MAX_IT
        self._failure = Cause.RESIDUAL if steps_are_small else Cause.NONLINEAR
        return reason

    def _steps_are_small(self) -> bool:
        if not self._step_norms or self._is_damped:
            return False
        size = self._step_norms[-1]
        before = self._step_norms[-2] if len(self._step_norms) > 1 else size
        # The remaining error, if the steps keep contracting at the same ratio.
        left = max(size * size / before, self._linear_error()) if size and before else size
        stalled = len(self._step_norms) > 1 and before / 2 < size < ROUND_OFF
        return min(size, left) <= self._tolerance or stalled

    def _equations_hold(self, snes: PETSc.SNES) -> bool:
        allowed = RESIDUAL_MARGIN * self._tolerance
        found = relative_residual(snes, self._scaling.units)
        if found > allowed:
            self._false_alarms += 1
            self._trend_start = len(self._step_norms)
            if found > 100 * allowed or self._false_alarms > 1:
                self._request_factorisation()
        return found <= allowed

    def _diverges(self) -> bool:
        """Return whether the steps grow or stagnate. Giving up early is cheap: the caller retries a smaller change.

        It is not cheap after a long way that has come near, so there only the ``STAGNATION_WINDOW`` counts.
        """
        earlier, recent = self._step_norms[:-STAGNATION_WINDOW], self._step_norms[-STAGNATION_WINDOW:]
        if earlier and min(recent) > min(earlier):
            return True
        sizes = self._step_norms[self._trend_start :]
        while len(sizes) > 1 and sizes[0] < min(sizes[1], SMALL_STEP):
            sizes = sizes[1:]
        is_near_after_long = len(sizes) > STAGNATION_WINDOW and sizes[-1] < SMALL_STEP
        if len(sizes) <= 3 or is_near_after_long:
            return False
        return sizes[-1] > 3 * sizes[0] or min(sizes[-3:]) > min(sizes[:-3])


def relative_residual(snes: PETSc.SNES, units: np.ndarray) -> float:
    """Return the largest ratio of an equation's residual to the size of its terms, at the solution of ``snes``.

    That size is how much the residual changes when every unknown moves by a fraction of its unit. The Jacobian
    cannot give it: where a law is stiff, its slope is far larger than any of its values.
    """
    fraction = 0.1
    random = np.random.default_rng(0)
    x = snes.getSolution()
    residual = snes.getFunction()[0].array_r.copy()
    moved = x.duplicate()
    result = x.duplicate()
    sizes = np.zeros_like(residual)
    with np.errstate(all="ignore"):
        # One random move can leave a single equation almost unchanged.
        for _ in range(3):
            moved.array_w[:] = x.array_r + units * random.uniform(-fraction, fraction, len(units))
            snes.computeFunction(moved, result)
            sizes = np.fmax(sizes, np.abs(result.array_r - residual) / fraction)
        ratios = np.abs(residual[sizes > 0]) / sizes[sizes > 0]
    # The derivatives are taken where the residual was last evaluated.
    snes.computeFunction(x, result)
    return largest(x.comm.tompi4py(), ratios)


class ReuseNewton(Newton):
    """The fast variant: inexact Newton–Krylov with an exact, matrix-free Jacobian and a lagged factorisation."""

    def __init__(
        self, form: CellwiseForm, solution: fd.Function, prefix: str, units: UnitRule, safeguard: Safeguard
    ) -> None:
        self._solution = solution
        self.layout = form.layout
        self.form = form
        scaling = Scaling(self.layout.components, units, solution.comm)
        self.corrector = Corrector(form, condensation_of(form, prefix), scaling, prefix)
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
        # The GMRES iterations that an inexact condensation needs even with new factors.
        self._baseline_iterations = 0
        self._factorised_with: np.ndarray | None = None
        super().__init__(snes, scaling, solution, safeguard)

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.corrector, self._solution)

    def _iterate(self) -> None:
        self.form.refresh()
        if self._constants_have_jumped():
            self._request_factorisation()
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
        if self._lag > 0 and len(self._step_norms) % self._lag == 0:
            corrector.rule.due = True
        if self._step_norms and self._step_norms[-1] > LARGE_STEP:
            corrector.rule.due = True
        factorisations = corrector.factorisations
        try:
            corrector.correct(self._x, residual, step, inexact=True, floor=self._linear_floor)
        except SolveFailure as failure:
            # An exception must not pass through PETSc.
            self._failure = failure.cause
            step.zeroEntries()
            return
        iterations = corrector.iterations - before
        if corrector.factorisations > factorisations:
            self._factorised_with = self.form.constants()
            if not corrector.inverse.is_exact:
                self._baseline_iterations = iterations
        # Far from the solution, factors that were slow once will be slow several times more.
        excess = iterations - self._baseline_iterations
        mesh_moves = self._longest is not None
        loose = CAUTIOUS_LOOSE_TOLERANCE if mesh_moves or not corrector.inverse.is_exact else LOOSE_TOLERANCE
        if corrector.tolerance > loose and excess > corrector.inverse.cost / 4:
            corrector.rule.due = True

    def _line_search(self, x: PETSc.Vec, step: PETSc.Vec) -> None:
        """Halve the step until the correction at its end is no larger than that at its start.

        This is Deuflhard's natural monotonicity test, which needs no weights for the equations.
        """
        if self._failure:
            return
        residual = self.layout.vector()
        allowed = self._correction_size(self._snes.getFunction()[0]) * (2 if self._is_damped else 1)
        for _ in range(MAX_BACKTRACKS):
            self.form.residual(x - step, residual)
            if self._correction_size(residual) <= allowed:
                return
            step.scale(0.5)
            self._is_damped = True

    def _correction_size(self, residual: PETSc.Vec) -> float:
        correction = self.layout.vector()
        with np.errstate(all="ignore"):
            self.corrector.inverse.apply(residual.array_r, correction.array_w)
        return self._scaling.norm(correction)

    def _linear_error(self) -> float:
        return self.corrector.tolerance

    def _request_factorisation(self) -> None:
        self.corrector.rule.due = True

    def _constants_have_jumped(self) -> bool:
        if self._factorised_with is None:
            return True
        then = np.abs(self._factorised_with)
        now = np.abs(self.form.constants())
        return bool((np.maximum(then, now) > LARGEST_RATIO * np.minimum(then, now)).any())


class DirectNewton(Newton):
    """The plain variant: UFL's Jacobian, condensed by Slate and factorised at every iteration."""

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
                # MUMPS keeps its error state, so the next solve needs a new solver.
                self._solver = self._make()
                self._attach(self._solver.snes)

    def _write(self, vector: PETSc.Vec, function: fd.Function) -> None:
        with function.dat.vec_wo as values:
            vector.copy(values)

    def _read(self, function: fd.Function, vector: PETSc.Vec) -> None:
        with function.dat.vec_ro as values:
            values.copy(vector)
