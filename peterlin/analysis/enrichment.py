"""p-enrichment: a steady flow at the next degree on the same mesh, which is the measure of its errors."""

import copy
from dataclasses import replace
from typing import Any

import firedrake as fd

from peterlin.analysis.resolution import Resolution
from peterlin.base.errors import RunError
from peterlin.base.memory import check_fits
from peterlin.linalg.failure import SolveFailure
from peterlin.mesh.sampling import reproject
from peterlin.model.point import Point
from peterlin.model.remeshing import on_moving_mesh
from peterlin.solvers.continuation import Continuation
from peterlin.solvers.steady_state import SteadySolver


class NoHigherDegree(RunError):
    """The flow is too poorly resolved for one of a higher degree to be found from it."""


class Enrichment:
    """The ``solver`` of the next degree. ``embedded`` is the solution of the ``lower`` one, in its space."""

    def __init__(self, lower: SteadySolver) -> None:
        self._lower = lower
        system = lower.system
        settings = system.settings
        k = settings.degree
        drawn = system.problem.drawn
        problem = on_moving_mesh(drawn, k + 1) if drawn else copy.copy(system.problem)
        problem.C0 = fd.Constant(system.law.rest_conformation(system.law.fluid))
        given = {name: value for name in ("alpha", "beta") if (value := getattr(settings, name))}
        penalties: dict[str, Any] = {name: value * (k + 2) / k for name, value in given.items()}
        check_fits(system.geometry.cell_count, k + 1, coupled=True, modes=system.law.mode_count)
        self.solver = SteadySolver.of(problem, replace(settings, degree=k + 1, **penalties))
        self.resolution = Resolution(self.solver.system)
        self.embedded = fd.Function(self.solver.system.packing.space)

    def solve(self, point: Point) -> SteadySolver:
        solver = self.solver
        reproject(self._lower.system.solution, self.embedded)
        solver.pinning_rate = self._lower.pinning_rate
        solver.use(point)
        self.embedded.dat.copy(solver.system.solution.dat)
        try:
            solver.solve_from_nearby()
        except SolveFailure as failure:
            if self._from_rest(point):
                return solver
            raise NoHigherDegree(
                f"at the degree {solver.system.settings.degree}, which it is checked against, no steady flow was found "
                f"from this one ({failure}). So this mesh is too coarse to trust."
            ) from None
        return solver

    def _from_rest(self, point: Point) -> bool:
        """At the lip of an elastic jet the two degrees can differ too much for Newton's method. Continuation copes."""
        system = self.solver.system
        if not (system.surface and system.rheology.conformation_count):
            return False
        system.start_from_rest()
        return Continuation(self.solver, has_start=False).reach(point, lambda *_: None)
