"""What the HDG schemes share: the paper's spaces, its forms, and the initial data."""

from abc import abstractmethod

import firedrake as fd
from ufl import Form
from ufl.core.expr import Expr

from peterlin.fluids.law import Law
from peterlin.problem.problem import Problem
from peterlin.schemes.hdg.boundary_data import BoundaryData
from peterlin.schemes.hdg.equations import Equations
from peterlin.schemes.hdg.forms import Forms
from peterlin.schemes.hdg.penalties import choose_penalties
from peterlin.schemes.hdg.switches import Switches
from peterlin.schemes.hdg.units import Units
from peterlin.schemes.hdg.unknowns import Unknowns, kinds
from peterlin.schemes.limits import check_limits
from peterlin.schemes.projection import Forcing, Projection, set_initial_conformation
from peterlin.schemes.scheme import Scheme
from peterlin.schemes.settings import Settings
from peterlin.schemes.state import State


class HDG(Scheme):
    # Packed, with the facet unknowns of the last solve.
    solution: fd.Function

    def __init__(self, problem: Problem, settings: Settings, law: Law) -> None:
        mesh, k = problem.mesh, settings.degree
        vectors, tensors = (fd.VectorFunctionSpace(mesh, "DG", k, dim=dim) for dim in (2, law.size))
        super().__init__(problem, settings, law, State(vectors, fd.FunctionSpace(mesh, "DG", k - 1), tensors))
        alpha, beta = choose_penalties(problem, settings)
        self.penalties, self.length = {"alpha": alpha, "beta": beta}, self.integrals.area**0.5
        check_limits(problem, self.rate, alpha, beta)
        self.forms = Forms(mesh, k, law, alpha=alpha, beta=beta, unscaled_penalty=settings.unscaled_penalty)
        self.switches, self.data, self.forcing = (
            Switches(problem),
            BoundaryData(problem, k, law),
            Forcing(problem, k, law),
        )
        self.equations = Equations(self.forms, law, self.state, self.switches, self.data)
        self.state.u.assign(Projection(problem.u0, vectors).update())
        set_initial_conformation(self.state.c, problem, law)

    @property
    def rate(self) -> float:
        """1/τ."""
        return 1 / self.settings.tau

    def units(self, components_of_C: int) -> Units:
        return Units(kinds(components_of_C), self.law, self.state, self.length)

    def flow(self, x: Unknowns, test: Unknowns, f: Expr) -> Form:
        equation = self.equations.flow(x, test, *self._convection_and_stress(x), f)
        return equation + self.pressure_level(x.pressure[0], test.pressure[0])

    def _traction(self) -> tuple[Expr, Expr]:
        x = Unknowns.unpack(self.solution)
        x = x._replace(pressure=(x.pressure[0], x.pressure[1] - self.pressure_shift))
        return self.equations.traction(x, *self._convection_and_stress(x)), self.equations.pressure(x)[1]

    @abstractmethod
    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        """The convecting velocity, and the elastic stress."""
