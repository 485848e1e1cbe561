"""What the HDG schemes share: the paper's spaces, its forms, and the initial data."""

from abc import abstractmethod
from collections.abc import Mapping

import firedrake as fd
import numpy as np
from ufl import Form, dot
from ufl.core.expr import Expr

from peterlin.base.progress import tell
from peterlin.base.runtime import largest
from peterlin.discretisation.boundary_data import BoundaryData
from peterlin.discretisation.dirichlet_check import Adherence, Miss
from peterlin.discretisation.equations import Equations
from peterlin.discretisation.facet_markers import Switches
from peterlin.discretisation.fields import SLOWEST, Units
from peterlin.discretisation.form_variants import flux_of, instance_of, variant_of
from peterlin.discretisation.forms import Forms
from peterlin.discretisation.limits import check_limits
from peterlin.discretisation.one_copy import OneMode
from peterlin.discretisation.packing import Packing, Unknowns
from peterlin.discretisation.penalties import Penalties
from peterlin.discretisation.projection import Forcing, set_initial_conformation, set_initial_velocity
from peterlin.discretisation.scheme import Scheme
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State
from peterlin.discretisation.tractions import FacetFields
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.viscous_law import ViscousLaw
from peterlin.model.problem import Problem


class HDG(Scheme):
    """``solution`` is packed, with ``size`` components of each C, and has the facet unknowns of the last solve."""

    def __init__(
        self, problem: Problem, settings: Settings, law: ConstitutiveLaw, penalties: Penalties, size: int
    ) -> None:
        geometry = problem.geometry
        k = settings.degree
        velocities = fd.VectorFunctionSpace(problem.mesh, "DG", k, dim=geometry.components)
        pressures = fd.FunctionSpace(problem.mesh, "DG", k - 1)
        local = law.parts if isinstance(law, ViscousLaw) else None
        conformations = fd.VectorFunctionSpace(problem.mesh, "DG", k - 1 if local else k, dim=law.width)
        super().__init__(problem, settings, law, State(velocities, pressures, conformations))
        check_limits(problem, self.rate, penalties.uniform["alpha"], penalties.uniform["beta"])

        self.penalties = penalties
        self.packing = Packing(geometry, k, size, law.mode_count, local)
        self.solution = fd.Function(self.packing.space)
        self.units = Units(self.packing.names, law, self.state.rate, geometry.length)
        self.variant = variant_of(settings.forms, geometry)
        arguments = geometry, k, law.viscosity, law.diffusion
        self.forms = instance_of(self.variant, *arguments) if self.variant else Forms(*arguments)
        self.switches = Switches(problem)
        self.data = BoundaryData(problem, k, law)
        self.mode = OneMode(geometry, law, self.state, self.data, self.packing, self.solution)
        self.forcing = Forcing(problem, k, law)
        self.equations = Equations(self.forms, penalties, law, self.state, self.switches, self.data)
        set_initial_velocity(self.state.u, problem)
        if isinstance(law, ElasticLaw):
            set_initial_conformation(self.state.c, problem, law)
        self._adherence = Adherence(
            self.state.u,
            self.data.values,
            self.data.components,
            problem.tags,
            self.switches.tangent_facets & ~self.switches.slip_facets,
        )

    @property
    def rate(self) -> float:
        """1/τ."""
        return 1 / self.settings.tau

    @property
    def penalty_values(self) -> dict[str, float | str]:
        return self.penalties.values

    def continue_from(self, stored: Mapping[str, object]) -> None:
        if self.penalties.continue_from(stored):
            tell(self.geometry.comm, "The stored run has one penalty for the whole mesh, and goes on with that.")

    def missed_velocity(self) -> Miss | None:
        p = largest(self.geometry.comm, np.abs(self.state.p.dat.data_ro))
        c = largest(self.geometry.comm, np.abs(self.state.c.dat.data_ro))
        # A flow that is slower than this is the round-off of the stresses.
        floor = SLOWEST * self.units.of_fields(0, p, c)["u"]
        return self._adherence.find_miss(floor)

    def flow(self, x: Unknowns, test: Unknowns, f: Expr) -> Form:
        """Equations (2.1a) and (2.1b)."""
        w, stress = self._convection_and_stress(x)
        p, _ = x.pressure
        q, _ = test.pressure
        return self.equations.flow(x, test, w, stress, f) + self.pressure_level(p, q)

    def select_mode(self, number: int) -> None:
        self.mode.select(number)

    def _on_facets(self) -> FacetFields:
        x = self.mode.packing.unpack(self.mode.solution)
        p, pbar = x.pressure
        x = x._replace(pressure=(p, pbar - self.pressure_shift))
        w, stress = self._convection_and_stress(x)
        _, pbar = self.equations.pressure(x)
        u, ubar = self.equations.velocity(x)
        if self.variant is None:
            return FacetFields(self.equations.traction(x, w, stress), pbar, ubar, u)
        flux = flux_of(lambda test: self.equations.momentum(x, test, w, stress), self.problem.tags)
        return FacetFields(flux - self.law.density * dot(w, self.forms.n) * ubar, pbar, ubar, u)

    @abstractmethod
    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        """Return the convecting velocity, and the elastic stress."""
