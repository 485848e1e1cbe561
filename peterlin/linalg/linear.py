"""Solvers for a linear problem F(x) = 0 that is solved at every time step, with changing coefficients."""

from collections.abc import Sequence
from functools import partial

import firedrake as fd
from ufl import Form

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.assembly.layout import Layout
from peterlin.base.errors import RunError
from peterlin.linalg.cellwise_condensation import CellwiseCondensation
from peterlin.linalg.condensation import Condensation
from peterlin.linalg.extrapolation import Predictor
from peterlin.linalg.failure import SolveFailure
from peterlin.linalg.krylov import Corrector
from peterlin.linalg.presets import Options
from peterlin.linalg.scaling import Scaling, UnitRule
from peterlin.linalg.slate import SlateCondensation
from peterlin.mesh.geometry import Geometry


class ReuseSolver:
    """The fast solver of a hybrid form: GMRES, preconditioned by a static condensation that serves for many steps.

    Each step solves for ``loads`` right-hand sides in turn. With ``by_slate``, Slate condenses the form. Otherwise our
    own cell matrices are condensed: they compile in seconds, and need not have the zero blocks of the paper's form.
    """

    def __init__(
        self,
        form: Form,
        solution: fd.Function,
        geometry: Geometry,
        prefix: str,
        units: UnitRule,
        loads: int = 1,
        *,
        by_slate: bool = True,
    ) -> None:
        self._name = prefix.rstrip("_")
        self._solution = solution
        self._layout = Layout(solution.function_space(), geometry)
        self._form = CellwiseForm(form, solution, self._layout)
        self._scaling = Scaling(self._layout.components, units, solution.comm)
        inverse: Condensation
        if by_slate:
            inverse = SlateCondensation(form, solution, self._layout, prefix + "condensed_")
        else:
            inverse = CellwiseCondensation(self._form, prefix + "condensed_")
            inverse.use_double_precision()
        self.corrector = Corrector(self._form, inverse, self._scaling, prefix)
        self._predictors = [Predictor() for _ in range(loads)]
        self._x = self._layout.vector()
        self._residual = self._layout.vector()
        self._step = self._layout.vector()

    def solve(self, load: int = 0) -> None:
        self._predictors[load].predict(self._x, self._scaling.norm)
        self._form.refresh()
        self._form.residual(self._x, self._residual)
        try:
            self.corrector.correct(self._x, self._residual, self._step)
        except SolveFailure as failure:
            raise RunError(f"the {self._name} solve failed, also with a fresh factorisation: {failure}") from None
        self._x.axpy(-1, self._step)
        self._predictors[load].record(self._x)
        self._layout.write(self._x, self._solution)
        if load == len(self._predictors) - 1:
            self.corrector.end_step()


class DirectSolver:
    """A stock Firedrake solver, which assembles and factorises at every step."""

    def __init__(
        self, form: Form, solution: fd.Function, prefix: str, preset: Options, bcs: Sequence[fd.DirichletBC] = ()
    ) -> None:
        self._name = prefix.rstrip("_")
        self._solution = solution
        problem = fd.NonlinearVariationalProblem(form, solution, bcs=bcs)
        parameters = {"snes_type": "ksponly", **preset}
        self._make = partial(
            fd.NonlinearVariationalSolver, problem, solver_parameters=parameters, options_prefix=prefix
        )
        self._solver = self._make()

    def solve(self) -> None:
        self._solution.dat.zero()
        try:
            self._solver.solve()
        except fd.ConvergenceError as error:
            # MUMPS keeps its error state, so the next solve needs a new solver.
            self._solver = self._make()
            raise RunError(f"the {self._name} solve failed ({' '.join(str(error).split())})") from error
