"""The paper's linear step, solved for all fields at once or split exactly at the trace of C.

Testing (2.1c) with D = d E for a constant tensor E leaves an equation for C : E and u alone. For E = I that is the
trace, which is all that the momentum equation sees of the new C. So (u, p, tr C) come first, and then the two
components of the deviator, which share one scalar matrix. There is no splitting error.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import Form, as_vector, inner, tr
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.fields import Field, Values
from peterlin.discretisation.form_variants import check_is_linear
from peterlin.discretisation.forms import Forms, Pair
from peterlin.discretisation.packing import Unknowns
from peterlin.discretisation.paper import lagged
from peterlin.discretisation.paper.limiter import Limiter
from peterlin.discretisation.paper.zero_diffusion import Stagnation, normal_continuous
from peterlin.discretisation.physics.conformation import Conformation
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.system import System
from peterlin.discretisation.transport import convection_diffusion
from peterlin.linalg import presets
from peterlin.linalg.linear import DirectSolver, ReuseSolver
from peterlin.model.boundaries import Marker, marked
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.tensors import components, stretching, symmetric
from peterlin.model.problem import Problem


class LaggedPeterlin(Conformation):
    """Equation (2.1c), and the elastic stress of (2.1b). If the step ``is_split``, the unknown c is the trace alone."""

    def __init__(self, problem: Problem, settings: Settings, *, lifted: bool, upwind: float) -> None:
        super().__init__(problem, settings, ElasticLaw(problem.fluid), is_lagged=True)
        # On a mirror line the components of the deviator are tied to each other, and a user's forms may tie them too.
        closes = not marked(problem.boundaries, Marker.MIRROR) and settings.forms in (None, Forms)
        self.is_split = settings.solver == "auto" and closes
        self._lifted = lifted
        # A Constant, so that the central flux needs no kernels of its own.
        self._upwind = fd.Constant(upwind)
        # ``Stagnation`` gives these two their values. With enough diffusion they stay 1 and 0.
        self.weight = fd.Function(problem.tags.space).assign(1)
        self.stagnant = fd.Function(problem.tags.space)

    @property
    def unknowns(self) -> Sequence[Field]:
        return [replace(field, size=1) for field in self.fields] if self.is_split else self.fields

    def stress(self, system: System, x: Unknowns) -> Expr:
        c, _ = x["c"]
        trace = c[0] if self.is_split else tr(symmetric(c))
        return lagged.elastic_stress(trace, symmetric(system.state.lagged["c"]))

    def residual(self, system: System) -> Form:
        return self.equation(
            system, system.x["c"], system.test["c"], lagged.trace_part if self.is_split else components
        )

    def equation(self, system: System, trial: Pair, test: Pair, part: lagged.Part) -> Form:
        """Equation (2.1c), for ``part`` of C."""
        state = system.state
        forms = system.forms
        c, _ = trial
        d, _ = test
        w = state.lagged["u"]
        C_lag = symmetric(state.lagged["c"])
        change = state.shift * (c - part(symmetric(state.past["c"]))) - lagged.reaction(
            c, C_lag, system.forcing.F, part
        )
        data = self.boundary_data.for_transport(system.boundary, lambda c: part(symmetric(c)))
        penalty = system.penalties.of_conformation()
        on_facets = {"upwind": self._upwind, "weight": self.weight, "stagnant": self.stagnant}
        return (
            inner(change, d) * forms.dx
            + convection_diffusion(forms, system.boundary.markers, data, trial, test, w, penalty, **on_facets)
            - forms.stretching(lambda G: part(stretching(G, C_lag)), system.momentum.velocity, d, lifted=self._lifted)
        )


class Deviator(NamedTuple):
    """The equation for C : E, where the Constant ``E`` is one tensor of the deviator's basis after the other."""

    E: fd.Constant
    solution: fd.Function
    solver: ReuseSolver


class LinearHDG(lagged.LinearStep):
    """The paper's HDG step."""

    discretisation: System
    lifted = False
    upwind = 1.0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        lagged.check_problem(problem, settings.scheme)
        self.prefixes = lagged.option_prefixes(settings.solver)
        self._peterlin = LaggedPeterlin(problem, settings, lifted=self.lifted, upwind=self.upwind)
        self.discretisation = system = System(problem, settings, self._peterlin, 1 / settings.tau)
        self._stagnation = Stagnation(system, self._peterlin.weight, self._peterlin.stagnant)
        if self._stagnation.is_degenerate:
            system.state["u"].interpolate(normal_continuous(problem, settings.degree))
        self._limiter = Limiter(system.state["c"]) if settings.keep_positive else None
        self.correct()
        if self.report().get("reset_cells"):
            raise InputError("keep_positive needs a C0 whose trace is positive")
        # Bad boundary data and bad forms are refused now, and not in the first step.
        problem.time.assign(settings.time_of(1))
        system.update_boundary_data()
        form = system.form
        if system.variant:
            check_is_linear(form, system.solution, system.variant)

    def solve(self) -> Values:
        system = self.discretisation
        system.update()
        self._stagnation.update()
        self.flow_solver.solve()
        values = system.values()
        if not self._peterlin.is_split:
            return values
        deviator = self._deviator
        parts = []
        for load, E in enumerate(lagged.DEVIATOR_BASIS):
            deviator.E.assign(np.array(E))
            deviator.solver.solve(load)
            on_cells, _ = deviator.solution.dat.data_ro
            parts.append(on_cells.copy())
        return values | {"c": lagged.from_parts(values["c"], *parts)}

    def correct(self) -> None:
        if self._limiter:
            self._limiter.apply()

    def report(self) -> dict[str, float]:
        return self._limiter.report if self._limiter else {}

    @cached_property
    def flow_solver(self) -> ReuseSolver | DirectSolver:
        system = self.discretisation
        if system.settings.solver == "monolithic":
            preset = presets.CHECKED_SCPC if system.variant else presets.SCPC
            return DirectSolver(system.form, system.solution, "monolithic_", preset)
        by_slate = not system.variant
        return ReuseSolver(system.form, system.solution, system.geometry, "flow_", system.scales, by_slate=by_slate)

    @cached_property
    def _deviator(self) -> Deviator:
        system = self.discretisation
        mesh = system.problem.mesh
        k = system.settings.degree
        solution = fd.Function(fd.FunctionSpace(mesh, "DG", k) * fd.FunctionSpace(mesh, "HDiv Trace", k))
        c, cbar = fd.split(solution)
        d, dbar = fd.TestFunctions(solution.function_space())
        E = fd.Constant(np.eye(2))
        trial = as_vector([c]), as_vector([cbar])
        test = as_vector([d]), as_vector([dbar])
        form = self._peterlin.equation(system, trial, test, lagged.part_along(E))
        on_cells, _, _ = system.solution.dat
        columns = system.packing.cell

        def scales(sizes: np.ndarray) -> np.ndarray:
            """The deviator may vanish, so it is measured against the trace."""
            trace = largest(mesh.comm, np.abs(columns.of(on_cells.data_ro, "c")))
            return np.full_like(sizes, max(sizes[0], trace) or 1.0)

        solver = ReuseSolver(form, solution, system.geometry, "deviator_", scales, loads=len(lagged.DEVIATOR_BASIS))
        return Deviator(E, solution, solver)
