"""A line of symmetry, and the terms of any boundary along which the fluid slides."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ufl import Form, dot, inner
from ufl.core.expr import Expr

from peterlin.discretisation.conditions.base import BoundaryTerms, Misses
from peterlin.model.boundaries import Condition, Marker
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.system import System


@dataclass(frozen=True)
class Symmetry(Condition):
    """A mirror line at any angle, or free slip on a curve: u·n = 0, and there is no tangential traction."""

    markers = Marker.MIRROR | Marker.FREE_TANGENT

    @property
    def terms(self) -> tuple[Any, ...]:
        return (SlidingTerms,)


class SlidingTerms(BoundaryTerms):
    """The terms that a curvature adds where u·n = 0. A straight boundary in the plane needs none."""

    def residual(self, system: "System") -> Form | int:
        forms = system.forms
        momentum = system.momentum
        on = system.boundary.markers
        if on.sliding is None or momentum.is_symmetric or (on.polygon is None and system.geometry.is_plain):
            return 0
        u, ubar = momentum.velocity
        _, vbar = system.test["u"]
        free = momentum.free(vbar)
        # The half of the true traction that a_h does not have: −κ u along each direction with the curvature κ.
        transposed = momentum.tangential(dot(forms.n, forms.grad(u)))
        terms = 0
        if on.polygon is not None:
            transposed -= dot(transposed + on.polygon.curvature * ubar, forms.t) * forms.t
            crossing = momentum.penalty * on.polygon.normal_velocity(u) * dot(vbar, forms.n)
            terms = on.sliding * momentum.mass_flux * inner(ubar, free) - crossing
        return (terms + on.sliding * forms.nu * inner(transposed, free)) * forms.ds

    @staticmethod
    def misses(problem: Problem, condition: Condition, u: Expr, p: Expr) -> Misses:
        n = problem.geometry.n
        misses = {"velocity": (dot(u, n), "u")}
        if Marker.MIRROR in condition.markers:
            G = problem.geometry.grad(u)
            traction = dot(G + G.T, n)
            misses["shear rate"] = traction - dot(traction, n) * n, "∇u"
        return misses
