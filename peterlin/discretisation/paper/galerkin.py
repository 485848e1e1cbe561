"""The paper's comparison: continuous P1-bubble/P1/P1 elements, with the same semi-implicit step."""

from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import Form, Identity, as_vector, dot, inner, tr
from ufl.core.expr import Expr

from peterlin.base.components import PLANE
from peterlin.base.errors import InputError
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.fields import Values
from peterlin.discretisation.paper import lagged
from peterlin.discretisation.physics.conformation import Conformation
from peterlin.discretisation.projection import Forcing, Projection
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.tractions import FacetFields, Tractions
from peterlin.linalg import presets
from peterlin.linalg.linear import DirectSolver
from peterlin.mesh.geometry import ELSEWHERE
from peterlin.model.boundaries import is_default
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.tensors import components, stretching, symmetric
from peterlin.model.problem import Problem


class MiniElement(Discretisation):
    """The continuous spaces, with the initial data."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        mesh = problem.mesh
        mini = fd.FiniteElement("CG", "triangle", 1) + fd.FiniteElement("Bubble", "triangle", 3)
        spaces = {
            "u": fd.VectorFunctionSpace(mesh, mini),
            "p": fd.FunctionSpace(mesh, "CG", 1),
            "c": fd.VectorFunctionSpace(mesh, "CG", 1, dim=PLANE.size),
        }
        rheology = Conformation(problem, settings, ElasticLaw(problem.fluid), is_lagged=True)
        rheology.check_limits(problem.fluid, 1 / settings.tau, 1, 1)
        super().__init__(problem, settings, rheology, spaces)

        # Discontinuous cubics hold every test function, so projecting the data there first changes nothing.
        vectors = fd.VectorFunctionSpace(mesh, "DG", 3, dim=self.geometry.dimension)
        tensors = fd.VectorFunctionSpace(mesh, "DG", 3, dim=PLANE.size)
        self.forcing = Forcing(problem, 3, self.law)
        exact_solve = {"solver_parameters": dict(presets.LU)}
        walls = fd.DirichletBC(spaces["u"], 0, "on_boundary")
        self.state["u"].project(Projection(problem.u0, vectors, self.geometry).update(), bcs=walls, **exact_solve)
        self.state["c"].project(Projection(components(problem.C0), tensors, self.geometry).update(), **exact_solve)

    def _tractions(self) -> Tractions:
        u, p, c = self.state.values()
        stress = lagged.elastic_stress(tr(symmetric(c)), symmetric(self.state.lagged["c"]))
        total = self.law.viscosity * self.geometry.grad(u) + stress - p * Identity(2)
        fields = FacetFields(-dot(total, self.geometry.n), p, u, u)
        return Tractions(self.problem.tags, self.settings.degree, fields, self.law, lambda _: None)


class FEM(lagged.LinearStep):
    """The Galerkin step. The trace of C closes here too, so the default solver splits it as the HDG one does."""

    discretisation: MiniElement

    def __init__(self, problem: Problem, settings: Settings) -> None:
        lagged.check_problem(problem, settings.scheme)
        if ELSEWHERE in problem.boundaries:
            raise InputError(
                f"the {settings.scheme} scheme knows no-slip walls only, and exact.u is not 0 there: use the hdg scheme"
            )
        if not all(is_default(condition, tag, problem.tags) for tag, condition in problem.boundaries.items()):
            raise InputError(
                f"the {settings.scheme} scheme knows no-slip walls only, on the outside: use the hdg scheme"
            )
        self.discretisation = MiniElement(problem, settings)
        self.prefixes = lagged.option_prefixes(settings.solver)
        self._is_monolithic = settings.solver == "monolithic"
        self.problem = problem
        self.law = self.discretisation.law
        self.state = self.discretisation.state
        self.w = self.state.lagged["u"]
        self._forcing = self.discretisation.forcing
        self._scalars = self.state["p"].function_space()
        # Exact for convection, where three cubics meet and one is differentiated.
        self.dx = problem.geometry.dx(8)
        self.grad = problem.geometry.grad
        self.div = problem.geometry.div
        self._E = fd.Constant(np.eye(2))

    def convection(self, u: Expr, v: Expr) -> Expr:
        """((w·∇)u)·v, for u or for C."""
        return inner(dot(self.grad(u), self.w), v)

    def weighted(self, d: Expr) -> Expr:
        """Return the test function of the C equation, outside its diffusion term."""
        return d

    def flow(self, u: Expr, p: Expr, trace: Expr, v: Expr, q: Expr) -> Form:
        state = self.state
        stress = self.law.viscosity * self.grad(u) + lagged.elastic_stress(trace, symmetric(state.lagged["c"]))
        inertia = inner(state.shift * (u - state.past["u"]) - self._forcing.f, v) + self.convection(u, v)
        in_cells = inertia + inner(stress, self.grad(v)) - p * self.div(v) - q * self.div(u)
        return in_cells * self.dx + self.discretisation.pressure_level(p, q)

    def conformation(self, c: Expr, d: Expr, u: Expr, part: lagged.Part) -> Form:
        """The equation for c, which is ``part`` of C."""
        state = self.state
        weight = self.weighted(d)
        C_lag = symmetric(self.state.lagged["c"])
        source = part(stretching(self.grad(u), C_lag)) + lagged.reaction(c, C_lag, self._forcing.F, part)
        change = inner(state.shift * (c - part(symmetric(state.past["c"]))) - source, weight)
        form = (change + self.convection(c, weight) + self.law.diffusion * inner(self.grad(c), self.grad(d))) * self.dx
        if self.problem.exact and self.problem.has_flux_of_C:
            slope = dot(self.grad(self.problem.exact.C), self.problem.geometry.n)
            form -= self.law.diffusion * inner(part(slope), d) * self.problem.geometry.ds(8)
        return form

    @cached_property
    def _flow(self) -> tuple[fd.Function, DirectSolver]:
        """With all of C for the monolithic solver, and otherwise with its trace."""
        state = self.state
        whole = self._is_monolithic
        space = state["u"].function_space() * self._scalars * (state["c"].function_space() if whole else self._scalars)
        solution = fd.Function(space)
        u, p, c = fd.split(solution)
        v, q, d = fd.TestFunctions(space)
        if whole:
            form = self.flow(u, p, tr(symmetric(c)), v, q) + self.conformation(c, d, u, components)
        else:
            form = self.flow(u, p, c, v, q) + self.conformation(as_vector([c]), as_vector([d]), u, lagged.trace_part)
        walls = [fd.DirichletBC(space.sub(0), 0, "on_boundary")]
        return solution, DirectSolver(form, solution, self.prefixes[0], presets.LU, walls)

    @cached_property
    def _deviator(self) -> tuple[fd.Function, DirectSolver]:
        c = fd.Function(self._scalars)
        d = fd.TestFunction(self._scalars)
        u = self._flow[0].subfunctions[0]
        form = self.conformation(as_vector([c]), as_vector([d]), u, lagged.part_along(self._E))
        return c, DirectSolver(form, c, "deviator_", presets.LU)

    def solve(self) -> Values:
        self._forcing.update()
        solution, solver = self._flow
        solver.solve()
        u, p, c = solution.dat.data_ro
        if self._is_monolithic:
            return {"u": u, "p": p, "c": c}
        part, part_solver = self._deviator
        parts = []
        for E in lagged.DEVIATOR_BASIS:
            self._E.assign(np.array(E))
            part_solver.solve()
            parts.append(part.dat.data_ro.copy())
        return {"u": u, "p": p, "c": lagged.from_parts(c, *parts)}
