"""The paper's step, equation (2.1), put together from its forms and the boundary conditions."""

from dataclasses import dataclass
from typing import Any

import firedrake as fd
from ufl import dot, inner, max_value, min_value

from peterlin.solvers.equation import Equation
from peterlin.schemes import terms
from peterlin.schemes.hdg.facets import FacetData
from peterlin.schemes.hdg.forms import Forms, Pair
from peterlin.schemes.projection import Forcing
from peterlin.schemes.state import State


@dataclass(frozen=True)
class Equations:
    """A prescribed facet value is imposed by switching its test function off and adding ∫ (û − g)·v̂.

    The switches are fields on the facets, so that other boundary conditions need no other kernels.
    """

    forms: Forms
    state: State
    facets: FacetData
    forcing: Forcing
    upwind: Any

    def flow(self, velocity: Pair, pressure: Pair, trace: Any, velocity_test: Pair, pressure_test: Pair) -> Equation:
        """Mass (2.1a) and momentum (2.1b), which see the new C only through its ``trace``."""
        forms, state, facets = self.forms, self.state, self.facets
        dx, ds, n = forms.dx, forms.ds, forms.n
        (u, ubar), (v, vbar) = velocity, velocity_test
        test = (v, (1 - facets.u_given) * vbar)
        stress = terms.elastic_stress(trace, state.C_lag)
        interior = Equation(
            fixed=forms.a_h(velocity, test) + forms.b_h(pressure, test) + forms.b_h(pressure_test, velocity),
            varying=state.rate * inner(u, v) * dx + forms.o_h(state.w, velocity, test) - forms.elastic(stress, test),
            load=inner(state.rate * state.u_past + self.forcing.f, v) * dx,
        )
        boundary = Equation(
            fixed=facets.u_given * inner(ubar, vbar) * ds + facets.pin(pressure[1], pressure_test[1]),
            # Outflow: momentum and elastic stress pass through, which leaves (ν∇u − pI)n = 0.
            varying=inner(dot(state.w, n) * ubar - dot(stress, n), test[1]) * ds,
            load=facets.u_given * inner(facets.u, vbar) * ds,
        )
        return interior + boundary

    def transport(self, conformation: Pair, conformation_test: Pair) -> Equation:
        """The terms of (2.1c) that treat all components alike. C is the tensor or any one component."""
        forms, state, facets = self.forms, self.state, self.facets
        (C, Cbar), (D, Dbar), wn = conformation, conformation_test, dot(state.w, forms.n)
        test = (D, (1 - facets.C_given) * Dbar)
        interior = Equation(
            fixed=forms.A_h(conformation, test),
            varying=(state.rate * inner(C, D) + terms.relaxation(C, state.C_lag, D)) * forms.dx
            + forms.o_h(state.w, conformation, test, self.upwind)
            + facets.stagnant * inner(Cbar - C, test[1]) * forms.dK,
        )
        boundary = Equation(
            fixed=facets.C_given * inner(Cbar, Dbar) * forms.ds,
            # C is carried through an open boundary, which leaves ε ∂C/∂n = 0. Backflow brings the cell's own C.
            varying=facets.open * inner(max_value(wn, 0) * Cbar + min_value(wn, 0) * C, test[1]) * forms.ds,
        )
        return interior + boundary

    def production(self, u: Any, tensor_test: Pair, *, u_is_known: bool = False) -> Equation:
        """The rest of (2.1c), which needs D as a tensor."""
        (D, Dbar), state, dx = tensor_test, self.state, self.forms.dx
        stretching = terms.stretching(u, state.C_lag, D) * dx
        load = (state.rate * inner(state.C_past, D) + terms.source(state.C_lag, self.forcing.F, D)) * dx
        load += self.facets.C_given * inner(self.facets.C, Dbar) * self.forms.ds
        return Equation(load=load + stretching) if u_is_known else Equation(varying=-stretching, load=load)

    def force(self, velocity: Pair, pbar: Any, trace: Any, test: Any) -> Any:
        """The numerical flux of momentum out of the fluid, less what the flow carries: the force on the boundary."""
        forms, state, (u, ubar) = self.forms, self.state, velocity
        stress = forms.nu * fd.grad(u) + terms.elastic_stress(trace, state.C_lag)
        stabilisation = forms.nu * forms.alpha / forms.h + max_value(dot(state.w, forms.n), 0)
        return inner(pbar * forms.n - dot(stress, forms.n) + stabilisation * (u - ubar), test) * forms.ds
