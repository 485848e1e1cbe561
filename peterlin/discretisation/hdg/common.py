"""What the HDG schemes share: the paper's spaces, its forms, and the initial data."""

from abc import abstractmethod
from collections.abc import Mapping

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from peterlin.base.progress import tell
from peterlin.base.runtime import largest
from peterlin.discretisation.hdg.adherence import Adherence
from peterlin.discretisation.hdg.boundary_data import BoundaryData
from peterlin.discretisation.hdg.equations import Equations
from peterlin.discretisation.hdg.forms import Forms
from peterlin.discretisation.hdg.penalties import LocalPenalties, Penalties
from peterlin.discretisation.hdg.switches import Switches
from peterlin.discretisation.hdg.units import SLOWEST, Units
from peterlin.discretisation.hdg.unknowns import Unknowns, kinds
from peterlin.discretisation.limits import check_limits
from peterlin.discretisation.projection import Forcing, Projection, set_initial_conformation
from peterlin.discretisation.scheme import Miss, Scheme
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.discretisation.state import State
from peterlin.model.fluids.law import Law
from peterlin.model.problem import Problem


class HDG(Scheme):
    # Packed, with the facet unknowns of the last solve.
    solution: fd.Function

    def __init__(self, problem: Problem, settings: Settings, law: Law) -> None:
        mesh, k = problem.mesh, settings.degree
        vectors, tensors = (fd.VectorFunctionSpace(mesh, "DG", k, dim=dim) for dim in (2, law.size))
        super().__init__(problem, settings, law, State(vectors, fd.FunctionSpace(mesh, "DG", k - 1), tensors))
        self.penalties = (LocalPenalties if settings.scheme == IMPLICIT else Penalties)(problem, settings, law)
        self.length = self.integrals.area**0.5
        check_limits(problem, self.rate, **self.penalties.uniform)
        self.forms = Forms(mesh, k, law)
        self.switches, self.data, self.forcing = (
            Switches(problem),
            BoundaryData(problem, k, law),
            Forcing(problem, k, law),
        )
        self.equations = Equations(self.forms, self.penalties, law, self.state, self.switches, self.data)
        self._adherence = Adherence(self.state.u, self.data.values, problem.tags, self.switches.tangent_facets)
        self.state.u.assign(Projection(problem.u0, vectors).update())
        set_initial_conformation(self.state.c, problem, law)

    @property
    def rate(self) -> float:
        """1/τ."""
        return 1 / self.settings.tau

    @property
    def penalty_values(self) -> dict[str, float | str]:
        return self.penalties.values

    def continue_from(self, stored: Mapping[str, object]) -> None:
        if self.penalties.continue_from(stored):
            tell(self.problem.mesh.comm, "The stored run has one penalty for the whole mesh, and goes on with that.")

    def missed_velocity(self) -> Miss | None:
        return self._adherence.find_miss(self._speed_floor())

    def _speed_floor(self) -> float:
        """A flow that is slower than this is the round-off of the stresses."""
        p, c = (largest(self.problem.mesh.comm, np.abs(field.dat.data_ro)) for field in (self.state.p, self.state.c))
        return SLOWEST * float(Units("upc", self.law, self.state, self.length)(np.array([0, p, c]))[0])

    def units(self, components_of_C: int) -> Units:
        return Units(kinds(components_of_C), self.law, self.state, self.length)

    def flow(self, x: Unknowns, test: Unknowns, f: Expr) -> Form:
        equation = self.equations.flow(x, test, *self._convection_and_stress(x), f)
        return equation + self.pressure_level(x.pressure[0], test.pressure[0])

    def _traction(self) -> tuple[Expr, Expr, Expr]:
        x = Unknowns.unpack(self.solution)
        x = x._replace(pressure=(x.pressure[0], x.pressure[1] - self.pressure_shift))
        traction = self.equations.traction(x, *self._convection_and_stress(x))
        return traction, self.equations.pressure(x)[1], self.equations.velocity(x)[1]

    @abstractmethod
    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        """The convecting velocity, and the elastic stress."""
