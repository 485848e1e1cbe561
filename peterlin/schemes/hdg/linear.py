"""The paper's HDG scheme: its spaces, its initial data and one step."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.problem.problem import Problem
from peterlin.schemes.hdg import stagnation
from peterlin.schemes.hdg.facets import FacetData
from peterlin.schemes.hdg.equations import Equations
from peterlin.schemes.hdg.forms import Forms
from peterlin.schemes.hdg.systems import MonolithicSystem, SplitSystem
from peterlin.schemes.hdg.limiter import Limiter
from peterlin.schemes.hdg.penalties import choose_penalties
from peterlin.schemes.projection import Forcing, Projection
from peterlin.schemes.scheme import Scheme
from peterlin.schemes.state import State
from peterlin.schemes.tensors import components
from peterlin.schemes.settings import Settings


class HDG(Scheme):
    facets: FacetData

    def __init__(self, problem: Problem, settings: Settings) -> None:
        mesh, k = problem.mesh, settings.degree
        vectors, tensors = (fd.VectorFunctionSpace(mesh, "DG", k, dim=dim) for dim in (2, 3))
        super().__init__(problem, settings, State(vectors, fd.FunctionSpace(mesh, "DG", k - 1), tensors))
        alpha, beta = choose_penalties(problem, settings)
        self.penalties = {"alpha": alpha, "beta": beta}
        self.forms = Forms(
            mesh, k, nu=problem.nu, eps=problem.eps, alpha=alpha, beta=beta, unscaled_penalty=settings.unscaled_penalty
        )
        self.facets = FacetData(problem, k)
        self._forcing = Forcing(problem, k)
        self.equations = Equations(self.forms, self.state, self.facets, self._forcing, upwind=fd.Constant(1.0))

        self.state.u.assign(Projection(problem.u0, vectors).update())
        self.state.c.assign(Projection(components(problem.C0), tensors).update())
        self._stagnation = None
        if stagnation.is_degenerate(self.forms):
            self._stagnation = stagnation.Stagnation(self.forms, self.facets, self.state.w)
            self.state.u.interpolate(stagnation.normal_continuous(problem, k))
        self._limiter = Limiter(self.state.c) if settings.keep_positive else None
        if self._limiter:
            self._limiter.apply()
            if self._limiter.report["reset_cells"]:
                raise InputError("keep_positive needs a C0 whose trace is positive")
        # Bad boundary data is refused now, before the large kernels compile.
        problem.time.assign(self.time_of(1))
        self.facets.update()

    @cached_property
    def system(self) -> MonolithicSystem | SplitSystem:
        kind = MonolithicSystem if self.settings.solver == "monolithic" else SplitSystem
        return kind(self.equations, self.problem.mesh, self.settings.degree, self.settings.petsc_options)

    def advance(self) -> None:
        super().advance()
        if self._limiter:
            self._limiter.apply()

    def report(self) -> dict[str, float]:
        return self._limiter.report if self._limiter else {}

    def _solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self._forcing.update()
        if self.facets.update():
            self.system.fixed_terms_changed()
        if self._stagnation:
            self._stagnation.update()
        return self.system.solve()

    def _force_form(self, test: Any) -> Any:
        unknowns = self.system.unknowns
        pbar = unknowns.pressure[1] - self.pressure_shift
        return self.equations.force(unknowns.velocity, pbar, self.system.trace, test)
