"""The paper's linear step, solved for all fields at once or split exactly at the trace of C.

Testing (2.1c) with D = d E for a constant tensor E leaves an equation for C : E and u alone. For E = I that is the
trace, which is all that the momentum equation sees of the new C. So (u, p, tr C) come first, and then the two
components of the deviator, which share one scalar matrix. There is no splitting error.
"""

from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import Form, as_vector, inner, tr
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.form_variants import check_is_linear
from peterlin.discretisation.forms import Forms, Pair
from peterlin.discretisation.packing import Unknowns
from peterlin.discretisation.paper import lagged
from peterlin.discretisation.paper.limiter import Limiter
from peterlin.discretisation.paper.zero_diffusion import Stagnation, normal_continuous
from peterlin.discretisation.penalties import Penalties
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import NodalValues
from peterlin.discretisation.system import HDG
from peterlin.linalg import presets
from peterlin.linalg.linear import DirectSolver, ReuseSolver
from peterlin.model.boundaries import Symmetry
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.tensors import components, stretching, symmetric
from peterlin.model.problem import Problem


class Deviator(NamedTuple):
    """The equation for C : E, where the Constant ``E`` is one tensor of the deviator's basis after the other."""

    E: fd.Constant
    solution: fd.Function
    solver: ReuseSolver


class LinearHDG(HDG):
    lifted = False
    upwind = 1.0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        lagged.check_problem(problem, settings.scheme)
        law = ElasticLaw(problem.fluid)
        # On a mirror line the components of the deviator are tied to each other, and a user's forms may tie them too.
        closes = not problem.tags_with(Symmetry) and settings.forms in (None, Forms)
        self.is_split = settings.solver == "auto" and closes
        super().__init__(problem, settings, law, Penalties(problem, settings, law), 1 if self.is_split else law.size)
        self.prefixes = ("monolithic_",) if settings.solver == "monolithic" else ("flow_", "deviator_")

        # A Constant, so that the central flux needs no kernels of its own.
        self._upwind = fd.Constant(self.upwind)
        self._stagnation = Stagnation(
            problem.tags,
            self.forms,
            self.state.w,
            penalty=float(self.penalties.eps_beta),
            relaxation=1 / law.time_scale,
            rate=self.rate,
        )
        if self._stagnation.is_degenerate:
            self.state.u.interpolate(normal_continuous(problem, settings.degree))
        self._limiter = Limiter(self.state.c) if settings.keep_positive else None
        if self._limiter:
            self._limiter.apply()
            if self._limiter.report["reset_cells"]:
                raise InputError("keep_positive needs a C0 whose trace is positive")
        # Bad boundary data is refused now, and not in the first step.
        self.set_clock(1)
        self.data.update()

        x = self.packing.unpack(self.solution)
        test = self.packing.tests()
        part = lagged.trace_part if self.is_split else components
        self.form = self.flow(x, test, self.forcing.f) + self.conformation(x.conformation, test.conformation, part)
        if self.variant:
            check_is_linear(self.form, self.solution, self.variant)

    def conformation(self, conformation: Pair, test: Pair, part: lagged.Part) -> Form:
        """Equation (2.1c), for ``part`` of C."""
        state = self.state
        c, _ = conformation
        d, _ = test
        C_lag = symmetric(self.state.c_lag)
        change = state.rate * (c - part(symmetric(state.c_past))) - lagged.reaction(c, C_lag, self.forcing.F, part)
        velocity = self.equations.velocity(self.packing.unpack(self.solution))
        facets = {"upwind": self._upwind, "weight": self._stagnation.weight, "stagnant": self._stagnation.stagnant}
        return (
            inner(change, d) * self.forms.dx
            + self.equations.transport(conformation, test, state.w, lambda c: part(symmetric(c)), **facets)
            - self.forms.stretching(lambda G: part(stretching(G, C_lag)), velocity, d, lifted=self.lifted)
        )

    @cached_property
    def flow_solver(self) -> ReuseSolver | DirectSolver:
        if self.settings.solver == "monolithic":
            preset = presets.CHECKED_SCPC if self.variant else presets.SCPC
            return DirectSolver(self.form, self.solution, "monolithic_", preset)
        return ReuseSolver(self.form, self.solution, self.geometry, "flow_", self.units, by_slate=not self.variant)

    @cached_property
    def _deviator(self) -> Deviator:
        mesh = self.problem.mesh
        k = self.settings.degree
        solution = fd.Function(fd.FunctionSpace(mesh, "DG", k) * fd.FunctionSpace(mesh, "HDiv Trace", k))
        c, cbar = fd.split(solution)
        d, dbar = fd.TestFunctions(solution.function_space())
        E = fd.Constant(np.eye(2))
        trial = as_vector([c]), as_vector([cbar])
        test = as_vector([d]), as_vector([dbar])
        form = self.conformation(trial, test, lagged.part_along(E))
        # The rule must not refer to the scheme, which would then never be freed.
        cell_values, _, _ = self.solution.dat
        columns = self.packing.cell

        def units(sizes: np.ndarray) -> np.ndarray:
            """The deviator may vanish, so it is measured against the trace."""
            trace = largest(mesh.comm, np.abs(columns.of(cell_values.data_ro, "c")))
            return np.full_like(sizes, max(sizes[0], trace) or 1.0)

        solver = ReuseSolver(form, solution, self.geometry, "deviator_", units, loads=len(lagged.DEVIATOR_BASIS))
        return Deviator(E, solution, solver)

    def advance(self) -> None:
        super().advance()
        if self._limiter:
            self._limiter.apply()

    def report(self) -> dict[str, float]:
        return self._limiter.report if self._limiter else {}

    def _step(self) -> NodalValues:
        self._prepare_linear_step()
        self.forcing.update()
        self.data.update()
        self._stagnation.update()
        self.flow_solver.solve()
        values = self.packing.values(self.solution)
        if not self.is_split:
            return values
        deviator = self._deviator
        parts = []
        for load, E in enumerate(lagged.DEVIATOR_BASIS):
            deviator.E.assign(np.array(E))
            deviator.solver.solve(load)
            on_cells, _ = deviator.solution.dat.data_ro
            parts.append(on_cells.copy())
        return values._replace(c=lagged.from_parts(values.c.ravel(), *parts))

    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        c, _ = x.conformation
        trace = c[0] if self.is_split else tr(symmetric(c))
        return self.state.w, lagged.elastic_stress(trace, symmetric(self.state.c_lag))
