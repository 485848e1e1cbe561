"""The plain way: a stock Firedrake solver, which assembles and factorises at every step."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd

from peterlin.base.errors import RunError
from peterlin.solvers.equation import Equation
from peterlin.solvers.presets import Options


class DirectSolver:
    def __init__(
        self, equation: Equation, solution: Any, prefix: str, options: Options, bcs: Sequence[Any] = ()
    ) -> None:
        self._name = prefix.rstrip("_")
        problem = fd.LinearVariationalProblem(equation.matrix, equation.load, solution, bcs=bcs)
        self._solver = fd.LinearVariationalSolver(problem, solver_parameters=dict(options), options_prefix=prefix)

    def solve(self) -> None:
        try:
            self._solver.solve()
        except fd.ConvergenceError as error:
            raise RunError(f"the {self._name} solve failed ({' '.join(str(error).split())})") from error
