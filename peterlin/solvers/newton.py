"""Newton's method for F(x) = 0, through PETSc's SNES."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import SimpleNamespace

import firedrake as fd
from firedrake.petsc import PETSc
from petsctools import OptionsManager
from ufl import Form

from peterlin.solvers import presets
from peterlin.solvers.cellwise import CellwiseForm
from peterlin.solvers.cellwise_condensation import CellwiseCondensation
from peterlin.solvers.krylov import Corrector, reason_of, weakly
from peterlin.solvers.layout import Layout
from peterlin.solvers.scaling import Scaling, UnitRule

Reason = PETSc.SNES.ConvergedReason
# Steps that have stopped shrinking below this size are round-off.
ROUND_OFF = 1e-8


class Newton(ABC):
    """It stops on the size of its steps, in the fields' units. No ``damped`` component moves by more than 1."""

    def __init__(self, snes: PETSc.SNES, scaling: Scaling, damped: Sequence[int]) -> None:
        self._snes, self._scaling, self._damped = snes, scaling, list(damped)
        snes.setLineSearchPreCheck(weakly(self._damp))
        snes.setConvergenceTest(weakly(self._test))
        self.iterations = 0

    def solve(self, tolerance: float = 0) -> str:
        """From the solution as it stands, to ``tolerance`` if that is the looser. Return why it failed, if it did."""
        self._tolerance = max(tolerance, self._snes.getTolerances()[2])
        self._sizes: list[float] = []
        self._damping, self._converged, self._failure = 1.0, False, ""
        self._iterate()
        self.iterations += len(self._sizes)
        return "" if self._converged else self._failure or reason_of(self._snes)

    @abstractmethod
    def _iterate(self) -> None: ...

    def _linear_error(self) -> float:
        return 0

    def _damp(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        self._scaling.fit(x.array_r - step.array_r)
        self._sizes.append(self._scaling.norm(step))
        self._damping = self._scaling.sizes(step.array_r)[self._damped].max(initial=1)
        step.scale(1 / self._damping)
        return True

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        rtol, atol, _, most = snes.getTolerances()
        if iteration == 0:
            self._first_residual = norms[2]
        if self._failure or not math.isfinite(norms[2]):
            return Reason.DIVERGED_LINEAR_SOLVE
        if norms[2] < max(atol, rtol * self._first_residual):
            self._converged = True
            return Reason.CONVERGED_FNORM_ABS if norms[2] < atol else Reason.CONVERGED_FNORM_RELATIVE
        if self._sizes:
            size, before = self._sizes[-1], self._sizes[-2] if len(self._sizes) > 1 else self._sizes[-1]
            left = max(size * size / before, self._linear_error()) if size else 0
            stalled = len(self._sizes) > 1 and before / 2 < size < ROUND_OFF
            if self._damping == 1 and (min(size, left) <= self._tolerance or stalled):
                self._converged = True
                return Reason.CONVERGED_SNORM_RELATIVE
            if self._diverges():
                return Reason.DIVERGED_DTOL
        return Reason.DIVERGED_MAX_IT if iteration >= most else Reason.ITERATING

    def _diverges(self) -> bool:
        """Giving up early is cheap, since the caller then tries a smaller change."""
        sizes = self._sizes
        return len(sizes) > 3 and (sizes[-1] > 3 * sizes[0] or min(sizes[-3:]) > min(sizes[:-3]))


class ReuseNewton(Newton):
    """The fast way: exact derivatives without a matrix, and factors that are kept for as long as they pay."""

    def __init__(self, form: Form, solution: fd.Function, prefix: str, units: UnitRule, damped: Sequence[int]) -> None:
        self._solution, self.layout = solution, Layout(solution.function_space())
        self.form = CellwiseForm(form, solution, self.layout)
        scaling = Scaling(self.layout.components, units, solution.comm)
        inverse = CellwiseCondensation(self.form, prefix + "condensed_")
        self.corrector = Corrector(self.form, inverse, scaling, prefix, nonlinear=True)
        self._x, snes = self.layout.vector(), PETSc.SNES().create(solution.comm)
        snes.setFunction(weakly(self._residual), self.layout.vector())
        snes.setJacobian(lambda *_: None, self.corrector.matrix)
        snes.setOptionsPrefix(prefix)
        # The user's ksp options are for the corrector's GMRES.
        snes.ksp.setOptionsPrefix(f"{prefix}outer_")
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(SimpleNamespace(apply=weakly(self._correct)))
        self._lag = PETSc.Options(prefix).getInt("snes_lag_preconditioner", 0)
        with OptionsManager(dict(presets.NEWTON), prefix).inserted_options():
            snes.setFromOptions()
        super().__init__(snes, scaling, damped)

    def _iterate(self) -> None:
        self.form.refresh()
        self.layout.read(self._solution, self._x)
        self._snes.solve(None, self._x)
        if self._converged:
            self.layout.write(self._x, self._solution)
            self.corrector.end_step()
        else:
            self.corrector.rule.due = True

    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self.form.residual(x, result)

    def _correct(self, pc: PETSc.PC, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        corrector, before = self.corrector, self.corrector.iterations
        if self._lag > 0 and len(self._sizes) % self._lag == 0:
            corrector.rule.due = True
        self._failure = corrector.correct(self._x, residual, step)
        if self._failure:
            step.zeroEntries()
        # Far from the solution, factors that were slow once will be slow several times more.
        elif corrector.target > 1e3 * self._tolerance and corrector.iterations - before > corrector.inverse.cost / 4:
            corrector.rule.due = True

    def _linear_error(self) -> float:
        return self.corrector.target


class DirectNewton(Newton):
    """The plain way: UFL's derivative, condensed by Slate and factorised at every iteration."""

    def __init__(self, form: Form, solution: fd.Function, prefix: str, units: UnitRule, damped: Sequence[int]) -> None:
        problem, parameters = fd.NonlinearVariationalProblem(form, solution), {**presets.NEWTON, **presets.SCPC}
        self._solver = fd.NonlinearVariationalSolver(problem, solver_parameters=parameters, options_prefix=prefix)
        super().__init__(self._solver.snes, Scaling.of_function(solution, units), damped)

    def _iterate(self) -> None:
        try:
            self._solver.solve()
        except fd.ConvergenceError:
            self._converged = False
