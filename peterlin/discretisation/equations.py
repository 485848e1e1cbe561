"""Equation (2.1), put together from the forms and the boundary conditions. Every HDG scheme solves these."""

from collections.abc import Callable
from dataclasses import dataclass

from ufl import Form, as_vector, dot, inner, max_value, min_value, outer, sym
from ufl.core.expr import Expr

from peterlin.base.components import tensor_components
from peterlin.discretisation.boundary_data import BoundaryData
from peterlin.discretisation.facet_markers import Switches
from peterlin.discretisation.forms import Forms, Pair
from peterlin.discretisation.packing import Unknowns
from peterlin.discretisation.penalties import Penalties
from peterlin.discretisation.state import State
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.tensors import components


@dataclass(frozen=True)
class Equations:
    """Residuals. A prescribed facet value is imposed by switching its test function off and adding ∫ (û − g)·v̂.

    On a plate û is prescribed, and p̂ has two sides. So the unknown that û·n leaves free holds the jump of p̂.
    """

    forms: Forms
    penalties: Penalties
    law: ConstitutiveLaw
    state: State
    switches: Switches
    data: BoundaryData

    def flow(self, x: Unknowns, test: Unknowns, w: Expr, stress: Expr, f: Expr) -> Form:
        """Mass (2.1a) and momentum (2.1b), with the convecting velocity ``w``."""
        forms = self.forms
        state = self.state
        on = self.switches
        density = self.law.density
        n = forms.n
        penalty = self.penalties.of_velocity()
        wn = density * dot(w, n)
        velocity = self.velocity(x)
        u, ubar = velocity
        v, vbar = test.velocity
        vbar_free = self.free(vbar)
        interior = (
            inner(density * state.rate * (u - forms.geometry.velocity(state.u_past)) - f, v) * forms.dx
            + self.momentum(x, (v, vbar_free), w, stress)
            + forms.b_h(self.pressure(test), velocity)
        )
        # Momentum and elastic stress pass through an opening, which leaves (ν∇u − pI)n = −p n. Backflow through an
        # Outflow meets a resistance that takes out the kinetic energy it would bring (Braack and Mucha, 2014).
        passing = (wn - on.outflow * min_value(wn, 0) / 2) * ubar - dot(stress, n) + self.data.p * n
        given = penalty * inner(ubar - self.data.u, vbar - vbar_free)
        equation = interior + (given + on.opening * inner(passing, vbar_free)) * forms.ds
        if on.curved_mirror is not None:
            crossing = penalty * on.curved_mirror.normal_velocity(u) * dot(vbar, n)
            equation += (on.sliding * wn * inner(ubar, vbar_free) - crossing) * forms.ds
        if on.sliding is not None and (on.curved_mirror is not None or not forms.geometry.is_plain):
            equation += on.sliding * forms.nu * inner(self._transposed_gradient(velocity), vbar_free) * forms.ds
        if forms.geometry.is_curved:
            # No polynomial û has the prescribed normal component all along a curve. So the mass flux is given apart.
            _, qbar = test.pressure
            equation += on.normal * dot(ubar, n) * qbar * forms.ds
            equation -= self.data.flux * qbar * forms.geometry.flat_ds(forms.facet_degree)
        if on.plate is not None:
            _, unknown = x.velocity
            equation += on.plate * penalty * inner(self.tangential(unknown), vbar) * forms.dK
        return equation

    def momentum(self, x: Unknowns, test: Pair, w: Expr, stress: Expr) -> Form:
        """The terms of (2.1b) that have a flux through the facets."""
        forms = self.forms
        velocity = self.velocity(x)
        return (
            forms.o_h(self.law.density * w, velocity, test, 1)
            + forms.a_h(velocity, test, self._with_own_length(self.penalties.of_velocity(stress)))
            + forms.b_h(self.pressure(x), test)
            - forms.elastic(stress, test)
        )

    def _with_own_length(self, penalty: Expr) -> Expr:
        """A variant may have another h than the facet's length."""
        usual = self.forms.geometry.facet_size
        return penalty if self.forms.h is usual else penalty * usual / self.forms.h

    def _transposed_gradient(self, velocity: Pair) -> Expr:
        """Return the tangential part of (∇u)ᵀn where u·n = 0: the half of the true traction that a_h does not have.

        It is −κ u along each direction in which the wall has the curvature κ.
        """
        u, ubar = velocity
        t = self.forms.t
        transposed = self.tangential(dot(self.forms.n, self.forms.grad(u)))
        if (polygon := self.switches.curved_mirror) is None:
            return transposed
        return transposed - dot(transposed + polygon.curvature * ubar, t) * t

    def transport(
        self,
        conformation: Pair,
        test: Pair,
        w: Expr,
        part: Callable[[Expr], Expr],
        *,
        upwind: Expr | float,
        weight: Expr,
        stagnant: Expr,
    ) -> Form:
        """Convection and diffusion in (2.1c), of some components of C. ``part`` takes those from all components.

        The equation for Ĉ on each facet is multiplied by ``weight``, and ``stagnant`` (Ĉ − C) is added to it.
        """
        forms = self.forms
        on = self.switches
        wn = dot(w, forms.n)
        c, cbar = conformation
        d, dbar = test
        C_given = self.data.C_given
        given = part(self.data.c)
        penalty = self.penalties.of_conformation()
        free = (1 - C_given) * dbar
        conditions = C_given * inner(cbar - given, dbar)
        if on.mirror is not None and len(c) > 1:
            # Across a mirror line C has no shear component: a·c = 0. That takes the place of one equation, b's.
            layout = tensor_components(len(c))
            for t in forms.geometry.tangents:
                shear = components(sym(outer(forms.n, t)), layout)
                a = as_vector([count * entry for count, entry in zip(layout.multiplicity.tolist(), shear, strict=True)])
                b = 2 * shear
                free -= on.mirror * dot(b, dbar) * a
                conditions += on.mirror * weight * (penalty + stagnant) * dot(a, cbar) * dot(b, dbar)
        if self.data.c_slope is not None:
            conditions -= weight * forms.eps * inner(part(self.data.c_slope), free)
        trial = conformation
        weighted = weight * free
        closure = stagnant * inner(cbar - c, free)
        if on.plate is not None:
            # With Ĉ = C and D̂ = D the facet terms vanish, which is the natural condition on each side.
            trial = (c, (1 - on.plate) * cbar + on.plate * c)
            weighted = (1 - on.plate) * weighted + on.plate * d
            closure += on.plate * inner(cbar - c, dbar)
        # C is carried through an open boundary, which leaves ε ∂C/∂n = 0. Backflow brings the cell's own C.
        carried = max_value(wn, 0) * cbar + min_value(wn, 0) * (c + on.C_offered * (given - c))
        return (
            forms.A_h(trial, (d, weighted), self._with_own_length(penalty))
            + forms.o_h(w, trial, (d, weighted), upwind)
            + closure * forms.dK
            + (conditions + on.open * weight * inner(carried, free)) * forms.ds
        )

    def pure_transport(
        self, conformation: Pair, test: Pair, w: Expr, entering: Expr, carried: Callable[[Expr], Expr]
    ) -> Form:
        """Convection without diffusion, for Newton's method. On an opening ``entering`` = 0 determines Ĉ.

        The paper's Ĉ is the upwind value, and its equation has the factor |w·n|. Where that is small, or changes sign,
        Newton's steps for Ĉ have no bound. Here Ĉ is the mean of the two sides, so 2Ĉ − C is the neighbour's value,
        which o_h takes where it flows in. The flux is the same upwind one, of the function ``carried`` of c.
        """
        forms = self.forms
        on = self.switches
        c, cbar = conformation
        d, dbar = test
        given = self.data.C_given + on.C_offered
        developed = on.opening - on.C_offered
        neighbour = cbar + (1 - on.exterior) * (cbar - c)
        return (
            forms.o_h(w, (carried(c), carried(neighbour)), (d, 0 * dbar), 1)
            + (1 - given - developed) * inner(cbar - c, dbar) * forms.dK
            + inner(given * (cbar - self.data.c) + developed * entering, dbar) * forms.ds
        )

    def traction(self, x: Unknowns, w: Expr, stress: Expr) -> Expr:
        """Return the numerical flux of momentum out of the fluid, less what the flow carries."""
        forms = self.forms
        u, ubar = self.velocity(x)
        n = forms.n
        stabilisation = self.penalties.of_velocity(stress) + self.law.density * max_value(dot(w, n), 0)
        _, pbar = self.pressure(x)
        return pbar * n - dot(forms.nu * forms.grad(u) + stress, n) + stabilisation * (u - ubar)

    def free(self, vbar: Expr) -> Expr:
        """Return the part of a test function on the facets that no prescribed velocity replaces.

        Navier's slip prescribes a share of the tangential part. That sets the friction η û/b against the traction.
        """
        on = self.switches
        n = self.forms.n
        tangent = on.tangent
        if self.data.slip_length is not None:
            viscosity = self.penalties.sliding_viscosity
            tangent = tangent * viscosity / (viscosity + self.data.slip_length * self.penalties.of_velocity())
        free = (1 - tangent) * vbar
        for around in self.forms.geometry.tangents[1:]:
            free += on.swirl_leaves * tangent * dot(vbar, around) * around
        return free if on.normal is on.tangent else free + (tangent - on.normal) * dot(vbar, n) * n

    def tangential(self, vector: Expr) -> Expr:
        first, *others = (dot(vector, t) * t for t in self.forms.geometry.tangents)
        return sum(others, first)

    def velocity(self, x: Unknowns) -> Pair:
        u, ubar = x.velocity
        plate = self.switches.plate
        return x.velocity if plate is None else (u, (1 - plate) * ubar + plate * self.data.u)

    def pressure(self, x: Unknowns) -> Pair:
        if self.switches.plate is None:
            return x.pressure
        p, pbar = x.pressure
        jump = self.penalties.of_velocity() * dot(x.velocity[1], self.forms.n)
        return p, pbar + self.switches.plate * jump
