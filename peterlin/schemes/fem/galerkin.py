"""The paper's comparison: continuous P1-bubble/P1/P1 elements, with the same semi-implicit step."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from ufl import Identity, div, dot, grad, inner, tr

from peterlin.base.errors import InputError
from peterlin.solvers import presets
from peterlin.solvers.direct import DirectSolver
from peterlin.solvers.equation import Equation
from peterlin.problem.boundaries import Wall
from peterlin.problem.problem import Problem
from peterlin.schemes import terms
from peterlin.schemes.hdg.facets import Facets
from peterlin.schemes.projection import Forcing, Projection
from peterlin.schemes.scheme import Scheme
from peterlin.schemes.state import State
from peterlin.schemes.tensors import DEVIATOR_BASIS, components, from_parts, symmetric
from peterlin.schemes.settings import Settings


class FEM(Scheme):
    """The trace of C closes here too, so the default solver splits the step as the HDG one does."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        if not all(isinstance(condition, Wall) for condition in problem.boundaries.values()):
            raise InputError(f"the {settings.scheme} scheme knows no-slip walls only: use the hdg scheme")
        mesh = problem.mesh
        mini = fd.FiniteElement("CG", "triangle", 1) + fd.FiniteElement("Bubble", "triangle", 3)
        self._scalars = fd.FunctionSpace(mesh, "CG", 1)
        state = State(fd.VectorFunctionSpace(mesh, mini), self._scalars, fd.VectorFunctionSpace(mesh, "CG", 1, dim=3))
        super().__init__(problem, settings, state)
        self.nu, self.eps = fd.Constant(problem.nu), fd.Constant(problem.eps)
        # Exact for convection, where three cubics meet and one is differentiated.
        self.dx = fd.dx(mesh, degree=8)
        self.facets = Facets(mesh)
        self.facets.fix_pressure_level()

        # Discontinuous cubics hold every test function, so projecting the data there first changes nothing.
        vectors, tensors = (fd.VectorFunctionSpace(mesh, "DG", 3, dim=dim) for dim in (2, 3))
        self._forcing = Forcing(problem, 3)
        exact_solve = {"solver_parameters": dict(presets.LU)}
        walls = fd.DirichletBC(state.u.function_space(), 0, "on_boundary")
        state.u.project(Projection(problem.u0, vectors).update(), bcs=walls, **exact_solve)
        state.c.project(Projection(components(problem.C0), tensors).update(), **exact_solve)

    def convection(self, u: Any, v: Any) -> Any:
        """((w·∇)u)·v, for u or for C."""
        return inner(dot(grad(u), self.state.w), v)

    def weighted(self, D: Any) -> Any:
        """The test function of the C equation, outside its diffusion term."""
        return D

    def flow(self, u: Any, p: Any, trace: Any, v: Any, q: Any) -> Equation:
        state, stress = self.state, terms.elastic_stress(trace, self.state.C_lag)
        return Equation(
            fixed=(self.nu * inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * self.dx + self.facets.pin(p, q),
            varying=(state.rate * inner(u, v) + self.convection(u, v) + inner(stress, grad(v))) * self.dx,
            load=inner(state.rate * state.u_past + self._forcing.f, v) * self.dx,
        )

    def transport(self, C: Any, D: Any) -> Equation:
        state, weight = self.state, self.weighted(D)
        return Equation(
            fixed=self.eps * inner(grad(C), grad(D)) * self.dx,
            varying=(
                state.rate * inner(C, weight) + self.convection(C, weight) + terms.relaxation(C, state.C_lag, weight)
            )
            * self.dx,
        )

    def production(self, u: Any, D: Any, *, u_is_known: bool = False) -> Equation:
        state, weight, F = self.state, self.weighted(D), self._forcing.F
        stretching = terms.stretching(u, state.C_lag, weight) * self.dx
        load = (state.rate * inner(state.C_past, weight) + terms.source(state.C_lag, F, weight)) * self.dx
        return Equation(load=load + stretching) if u_is_known else Equation(varying=-stretching, load=load)

    @cached_property
    def _system(self) -> tuple[list[Any], list[DirectSolver]]:
        whole = self.settings.solver == "monolithic"
        space = (
            self.state.u.function_space() * self._scalars * (self.state.c.function_space() if whole else self._scalars)
        )
        (u, p, c), (v, q, d) = fd.TrialFunctions(space), fd.TestFunctions(space)
        solutions = [fd.Function(space)]
        walls = [fd.DirichletBC(space.sub(0), 0, "on_boundary")]

        def solver(equation: Equation, prefix: str, bcs: list[Any]) -> DirectSolver:
            options = presets.with_user_options(presets.LU, prefix, self.settings.petsc_options)
            return DirectSolver(equation, solutions[-1], prefix, options, bcs)

        if whole:
            C, D = symmetric(c), symmetric(d)
            equation = self.flow(u, p, tr(C), v, q) + self.transport(C, D) + self.production(u, D)
            return solutions, [solver(equation, "monolithic_", walls)]

        equation = self.flow(u, p, c, v, q) + self.transport(c, d) + self.production(u, d * Identity(2))
        solvers = [solver(equation, "flow_", walls)]
        c, d, u = fd.TrialFunction(self._scalars), fd.TestFunction(self._scalars), solutions[0].subfunctions[0]
        for E in DEVIATOR_BASIS:
            solutions.append(fd.Function(self._scalars))
            equation = self.transport(c, d) + self.production(u, d * fd.Constant(E), u_is_known=True)
            solvers.append(solver(equation, "deviator_", []))
        return solutions, solvers

    def _solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self._forcing.update()
        (flow, *deviator), solvers = self._system
        for solver in solvers:
            solver.solve()
        u, p, c = flow.dat.data_ro
        return u, p, from_parts(c, *(part.dat.data_ro for part in deviator)) if deviator else c

    def _force_form(self, test: Any) -> Any:
        state, mesh = self.state, self.problem.mesh
        stress = self.nu * grad(state.u) + terms.elastic_stress(tr(symmetric(state.c)), state.C_lag)
        return inner(dot(state.p * Identity(2) - stress, fd.FacetNormal(mesh)), test) * fd.ds(mesh, degree=2)
