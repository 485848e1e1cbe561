"""The momentum and mass equations, (2.1a) and (2.1b), put together from the forms. Every HDG scheme solves these."""

from typing import TYPE_CHECKING

from ufl import Form, dot, inner, max_value
from ufl.core.expr import Expr

from peterlin.discretisation.form_variants import flux_of, with_own_length
from peterlin.discretisation.forms import Pair
from peterlin.discretisation.tractions import FacetFields
from peterlin.mesh.tags import Tags

if TYPE_CHECKING:
    from peterlin.discretisation.system import System


class Momentum:
    """The terms of the flow in a system's unknowns, which the boundary conditions and the rheology build on.

    ``velocity`` and ``pressure`` are pairs, ``w`` is the convecting velocity, and ``stress`` the extra stress.
    ``penalty`` is the interior penalty of a fluid at rest, and ``stressed_penalty`` that under its stress and at its
    temperature.

    On a plate û is prescribed, and p̂ has two sides. So the unknown that û·n leaves free holds the jump of p̂.

    With a free surface the viscous term ``is_symmetric``: it has ν (∇u + ∇uᵀ), whose natural condition is the true
    traction. In the fluid that changes nothing, since ∇·u = 0.
    """

    def __init__(self, system: "System") -> None:
        rheology = system.rheology
        boundary = system.boundary
        self.forms = forms = system.forms
        self._markers = boundary.markers
        self._density = system.law.density
        self.is_symmetric = boundary.markers.free_surface is not None
        self.penalty = system.penalties.of_velocity()
        self.stressed_penalty = system.shift_factor * system.penalties.of_velocity(rheology.penalty_viscosity(system))
        self.stress = rheology.stress(system, system.x)
        u, ubar = system.x["u"]
        self.w = system.state.lagged["u"] if rheology.is_lagged else u
        self.mass_flux = self._density * dot(self.w, forms.n)
        plate = self._markers.plate
        self.velocity = (u, ubar) if plate is None else (u, (1 - plate) * ubar + plate * boundary.u)
        self.pressure = self.with_jump(system.x["p"], system.x["u"])
        # The fraction of the tangential velocity that is prescribed.
        self._tangent = self._markers.tangent
        for terms in boundary.terms:
            self._tangent = terms.prescribed_tangent(system, self._tangent)

    def interior(self, system: "System") -> Form:
        """Return the equations without the terms of the boundary conditions."""
        forms = self.forms
        u, _ = self.velocity
        v, vbar = system.test["u"]
        inertia = self._density * system.time_derivative("u", u)
        if forms.geometry.has_waves:
            # A wave's ∇·u is 0 only weakly, and near an axis the rest would make it grow. So ∇·(u ⊗ w) becomes w·∇u.
            inertia -= self._density * forms.div(self.w) * u
        return (
            inner(inertia - system.load_factor * system.forcing.f, v) * forms.dx
            + self._with_flux(self.pressure, (v, self.free(vbar)))
            + forms.b_h(self.with_jump(system.test["p"], system.test["u"]), self.velocity)
        )

    def free(self, vbar: Expr) -> Expr:
        """Return the part of a test function on the facets that no prescribed velocity replaces."""
        on = self._markers
        n = self.forms.n
        tangent = self._tangent
        free = (1 - tangent) * vbar
        for around in self.forms.geometry.tangents[1:]:
            free += on.swirl_leaves * tangent * dot(vbar, around) * around
        return free if on.normal is on.tangent else free + (tangent - on.normal) * dot(vbar, n) * n

    def tangential(self, vector: Expr) -> Expr:
        first, *others = (dot(vector, t) * t for t in self.forms.geometry.tangents)
        return sum(others, first)

    def with_jump(self, pressure: Pair, velocity: Pair) -> Pair:
        """Return the ``pressure`` with its jump across a plate, which the trace of the ``velocity`` holds."""
        if self._markers.plate is None:
            return pressure
        p, pbar = pressure
        _, ubar = velocity
        return p, pbar + self._markers.plate * self.penalty * dot(ubar, self.forms.n)

    def traction(self, pbar: Expr) -> Expr:
        """Return the numerical flux of momentum out of the fluid, less what the flow carries."""
        forms = self.forms
        u, ubar = self.velocity
        n = forms.n
        stabilisation = self.stressed_penalty + self._density * max_value(dot(self.w, n), 0)
        G = forms.grad(u)
        viscous = forms.nu * (G + G.T if self.is_symmetric else G)
        return pbar * n - dot(viscous + self.stress, n) + stabilisation * (u - ubar)

    def stress_power(self) -> tuple[Expr, Expr]:
        """Return τ : ∇u in the cells, and what the jumps of the velocity add on their facets.

        Together they are these equations, tested with the velocity itself. So all work that is done on the fluid is
        accounted for, also in a layer that the mesh does not resolve.
        """
        forms = self.forms
        u, ubar = self.velocity
        G = forms.grad(u)
        of_solvent = forms.nu * (G + G.T)
        stabilisation = self.stressed_penalty + abs(self.mass_flux) / 2
        on_facets = dot(stabilisation * (u - ubar) - dot(2 * of_solvent + self.stress, forms.n), u - ubar)
        return inner(of_solvent + self.stress, G), on_facets

    def facet_fields(self, pressure_shift: Expr, tags_of_variant: Tags | None) -> FacetFields:
        """Return what forces are made of. The flux of a user's own forms is read from those, on the given tags."""
        p, pbar = self.pressure
        pbar -= pressure_shift
        u, ubar = self.velocity
        if tags_of_variant is None:
            return FacetFields(self.traction(pbar), pbar, ubar, u, is_symmetric=self.is_symmetric)
        flux = flux_of(lambda test: self._with_flux((p, pbar), test), tags_of_variant)
        return FacetFields(flux - self.mass_flux * ubar, pbar, ubar, u, is_symmetric=self.is_symmetric)

    def _with_flux(self, pressure: Pair, test: Pair) -> Form:
        """Return the terms of (2.1b) that have a flux through the facets."""
        forms = self.forms
        terms = (
            forms.o_h(self._density * self.w, self.velocity, test, 1)
            + forms.a_h(self.velocity, test, with_own_length(forms, self.stressed_penalty))
            + forms.b_h(pressure, test)
            - forms.elastic(self.stress, test)
        )
        return terms + self._transposed_viscosity(test) if self.is_symmetric else terms

    def _transposed_viscosity(self, test: Pair) -> Form:
        """∫_K ν ∇uᵀ : ∇v − ∫_∂K ν (∇uᵀ n)·(v − v̂) − ∫_∂K ν (u − û)·(∇vᵀ n). The penalty of a_h is enough for both."""
        forms = self.forms
        u, ubar = self.velocity
        v, vbar = test
        on_facets = inner(dot(forms.n, forms.grad(u)), v - vbar) + inner(u - ubar, dot(forms.n, forms.grad(v)))
        return forms.nu * inner(forms.grad(u).T, forms.grad(v)) * forms.dx - forms.nu * on_facets * forms.dK
