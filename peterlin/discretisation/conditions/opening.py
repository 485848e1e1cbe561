"""Open boundaries: an outflow, and an opening at a prescribed pressure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import firedrake as fd
from ufl import Form, as_vector, dot, inner, min_value
from ufl.core.expr import Expr

from peterlin.discretisation.conditions.base import BoundaryTerms, Misses, NodalData
from peterlin.discretisation.conditions.radial_balance import RadialBalance
from peterlin.discretisation.facet_data import FacetData
from peterlin.linalg.bordered import GlobalUnknowns
from peterlin.model.boundaries import Condition, Marker
from peterlin.model.expressions import Data
from peterlin.model.fluids.laws import law_type
from peterlin.model.manufactured import exact_shift_factor, exact_stress
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology
    from peterlin.discretisation.system import System


@dataclass(frozen=True)
class Outflow(Condition):
    """The do-nothing condition (ηs ∇u − pI)n = 0, with κ ∂C/∂n = 0. The elastic stress leaves undisturbed."""

    markers = Marker.OPENING | Marker.FREE_TANGENT

    @property
    def terms(self) -> tuple[Any, ...]:
        return (OpeningTerms,)


@dataclass(frozen=True)
class Pressure(Condition):
    """An opening with flow along its normal, at a prescribed pressure.

    A swirl passes through it, unless no other boundary holds the swirl.

    Args:
        p: The pressure, in the unit of a stress.
        C: The conformation of the fluid that enters, dimensionless, or a list by mode. By default it is developed.
    """

    p: Data
    C: Data | None = None

    markers = Marker.OPENING

    @property
    def terms(self) -> tuple[Any, ...]:
        return (OpeningTerms,)


class OpeningTerms(BoundaryTerms):
    """Momentum and extra stress pass through an opening, which leaves (ν∇u − pI)n = −p n, with p = 0 on an Outflow.

    Backflow through an Outflow meets a resistance that takes out the kinetic energy it would bring (Braack and Mucha,
    2014). With an axis, the pressure has the variation of the radial balance too.
    """

    def __init__(self, problem: Problem, conditions: dict[int, Condition], data: FacetData) -> None:
        super().__init__(problem, conditions, data)
        self._p = data.function()
        self._variation = data.function() if conditions and problem.axis is not None else None

    def evaluate(self, values: NodalData, rheology: "Rheology") -> None:
        for tag, condition in self.conditions.items():
            if "p" in condition.data:
                given = self.data.projected("p", tag, as_vector([condition.p]))
                values.p[self.data.nodes.of_tag(tag)] = values.load_factor * given.ravel()

    def store(self, values: NodalData) -> None:
        self._p.dat.data_wo[:] = values.p

    def residual(self, system: "System") -> Form:
        momentum = system.momentum
        on = system.boundary.markers
        n = system.forms.n
        u, ubar = momentum.velocity
        _, vbar = system.test["u"]
        wn = momentum.mass_flux
        p = self._p if self._variation is None else self._p + self._variation
        passing = (wn - on.outflow * min_value(wn, 0) / 2) * ubar - dot(momentum.stress, n) + p * n
        if momentum.is_symmetric:
            passing -= system.forms.nu * dot(n, system.forms.grad(u))
        return on.opening * inner(passing, momentum.free(vbar)) * system.forms.ds

    def global_unknowns(self, system: "System") -> list[GlobalUnknowns]:
        if self._variation is None:
            return []
        mesh_tags = self.problem.tags
        tags = [tag for tag in self.conditions if not mesh_tags.any(mesh_tags.facets([tag]) & self.problem.free_ends)]
        return [RadialBalance(self.problem, tags, system.rheology, self.data, system.packing.facet, self._variation)]

    @staticmethod
    def misses(problem: Problem, condition: Condition, u: Expr, p: Expr) -> Misses:
        geometry = problem.geometry
        n = geometry.n
        slope = dot(geometry.grad(u), n)
        if Marker.FREE_TANGENT in condition.markers:
            misses = {"shear rate": (slope - dot(slope, n) * n, "∇u")}
        else:
            misses = {"velocity": (u - dot(u, n) * n, "u")}
        # With an axis the pressure may vary over an opening.
        if geometry.axis is None:
            excess = (
                p - condition.data.get("p", 0) - fd.Constant(problem.nu) * exact_shift_factor(problem) * dot(n, slope)
            )
            misses["pressure"] = law_type(problem.fluid).opening_miss(excess, exact_stress(problem), geometry), "stress"
        return misses
