"""The paper's linear step, solved for all fields at once or split exactly at the trace of C.

Testing (2.1c) with D = d E for a constant tensor E leaves an equation for C : E and u alone. For E = I that is the
trace, which is all that the momentum equation sees of the new C. So (u, p, tr C) come first, and then the two
components of the deviator, which share one scalar matrix. There is no splitting error.
"""

from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import Form, as_vector, inner, tr
from ufl.core.expr import Expr

from peterlin.algebra import presets
from peterlin.algebra.linear import DirectSolver, ReuseSolver
from peterlin.base.errors import InputError
from peterlin.discretisation import lagged
from peterlin.discretisation.hdg import stagnation
from peterlin.discretisation.hdg.common import HDG
from peterlin.discretisation.hdg.forms import Pair
from peterlin.discretisation.hdg.limiter import Limiter
from peterlin.discretisation.hdg.unknowns import Unknowns, packed_space
from peterlin.discretisation.settings import Settings
from peterlin.model.fluids.law import Law
from peterlin.model.fluids.tensors import components, stretching, symmetric
from peterlin.model.problem import Problem


class LinearHDG(HDG):
    lifted = False
    upwind = 1.0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        lagged.check_fluid(problem.fluid, settings.scheme)
        super().__init__(problem, settings, Law(problem.fluid))
        self._stagnation = stagnation.Stagnation(self)
        if self._stagnation.is_degenerate:
            self.state.u.interpolate(stagnation.normal_continuous(self))
        self._limiter = Limiter(self.state.c) if settings.keep_positive else None
        if self._limiter:
            self._limiter.apply()
            if self._limiter.report["reset_cells"]:
                raise InputError("keep_positive needs a C0 whose trace is positive")
        # Bad boundary data is refused now, and not in the first step.
        problem.time.assign(self.time_of(1))
        self.data.update()

        # On a mirror line the components of the deviator are tied to each other, so there is no split.
        self.is_split = settings.solver == "auto" and self.switches.mirror is None
        self.prefixes = ("monolithic_",) if settings.solver == "monolithic" else ("flow_", "deviator_")
        self.solution = fd.Function(packed_space(problem.mesh, settings.degree, 1 if self.is_split else 3))
        self._E = fd.Constant(np.eye(2))
        x, test = Unknowns.unpack(self.solution), Unknowns.unpack(fd.TestFunction(self.solution.function_space()))
        part = lagged.trace_part if self.is_split else components
        self.form = self.flow(x, test, self.forcing.f) + self.conformation(x.conformation, test.conformation, part)

    def conformation(self, conformation: Pair, test: Pair, part: lagged.Part) -> Form:
        """Equation (2.1c), for ``part`` of C."""
        state, (c, _), (d, _), C_lag = self.state, conformation, test, symmetric(self.state.c_lag)
        change = state.rate * (c - part(symmetric(state.c_past))) - lagged.reaction(c, C_lag, self.forcing.F, part)
        velocity, given = self.equations.velocity(Unknowns.unpack(self.solution)), part(symmetric(self.data.c))
        facets = {"weight": self._stagnation.weight, "stagnant": self._stagnation.stagnant}
        return (
            inner(change, d) * self.forms.dx
            + self.equations.transport(conformation, test, state.w, given, upwind=self.upwind, **facets)
            - self.forms.stretching(lambda G: part(stretching(G, C_lag)), velocity, d, lifted=self.lifted)
        )

    @cached_property
    def flow_solver(self) -> ReuseSolver | DirectSolver:
        if self.settings.solver == "monolithic":
            return DirectSolver(self.form, self.solution, "monolithic_", presets.SCPC)
        return ReuseSolver(self.form, self.solution, "flow_", self.units(1 if self.is_split else 3))

    @cached_property
    def _deviator(self) -> tuple[fd.Function, ReuseSolver]:
        mesh, k = self.problem.mesh, self.settings.degree
        solution = fd.Function(fd.FunctionSpace(mesh, "DG", k) * fd.FunctionSpace(mesh, "HDiv Trace", k))
        (c, cbar), (d, dbar) = fd.split(solution), fd.TestFunctions(solution.function_space())
        trial, test = (as_vector([c]), as_vector([cbar])), (as_vector([d]), as_vector([dbar]))
        form, trace = self.conformation(trial, test, lagged.part_along(self._E)), self.solution.dat[0]

        def units(sizes: np.ndarray) -> np.ndarray:
            """The deviator may vanish, so it is measured against the trace."""
            return np.full(2, max(sizes[0], *mesh.comm.allgather(np.abs(trace.data_ro[:, 2]).max(initial=0))) or 1.0)

        return solution, ReuseSolver(form, solution, "deviator_", units, loads=2)

    def advance(self) -> None:
        super().advance()
        if self._limiter:
            self._limiter.apply()

    def report(self) -> dict[str, float]:
        return self._limiter.report if self._limiter else {}

    def _step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self._prepare_linear_step()
        self.forcing.update()
        self.data.update()
        self._stagnation.update()
        self.flow_solver.solve()
        cell, p, _ = self.solution.dat.data_ro
        if not self.is_split:
            return cell[:, :2], p, cell[:, 2:]
        (deviator, solver), parts = self._deviator, []
        for load, E in enumerate(lagged.DEVIATOR_BASIS):
            self._E.assign(np.array(E))
            solver.solve(load)
            parts.append(deviator.dat[0].data_ro.copy())
        return cell[:, :2], p, lagged.from_parts(cell[:, 2], *parts)

    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        c = x.conformation[0]
        trace = c[0] if len(c) == 1 else tr(symmetric(c))
        return self.state.w, lagged.elastic_stress(trace, symmetric(self.state.c_lag))
