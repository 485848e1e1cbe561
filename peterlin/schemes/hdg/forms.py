"""The forms of Section 2 of the paper, each written once. A bar stands for the paper's hat: ubar is û."""

from dataclasses import dataclass
from typing import Any

import firedrake as fd
from ufl import div, dot, grad, inner

# A field on the cells with its partner on the facets, such as (u, ubar).
Pair = tuple[Any, Any]


@dataclass(frozen=True)
class CellBoundaries:
    """The measure Σ_K ∫_∂K, in a way that is right both in Slate and in ordinary assembly."""

    dS: Any
    ds: Any

    def __rmul__(self, integrand: Any) -> Any:
        return (integrand("+") + integrand("-")) * self.dS + integrand * self.ds


class Forms:
    """The parameters are Constants, so that one compilation serves all their values."""

    def __init__(
        self, mesh: Any, degree: int, *, nu: float, eps: float, alpha: float, beta: float, unscaled_penalty: bool
    ) -> None:
        self.nu, self.eps, self.alpha = fd.Constant(nu), fd.Constant(eps), fd.Constant(alpha)
        self.eps_beta = fd.Constant(beta if unscaled_penalty else eps * beta)
        self.n = fd.FacetNormal(mesh)
        # The paper's "characteristic length" h_K. The length of each facet is the reading that fits its tables.
        self.h = fd.FacetArea(mesh)
        # Exact for every term but |w·n|, which is no polynomial.
        self.dx = fd.dx(mesh, degree=4 * degree)
        self.ds = fd.ds(mesh, degree=3 * degree + 1)
        self.dK = CellBoundaries(fd.dS(mesh, degree=3 * degree + 1), self.ds)

    def a_h(self, velocity: Pair, test: Pair) -> Any:
        """Viscosity, with the penalty να/h."""
        return self._diffusion(self.nu, self.nu * self.alpha, velocity, test)

    def A_h(self, conformation: Pair, test: Pair) -> Any:
        """Diffusion of C, with the penalty εβ/h, or β/h if unscaled."""
        return self._diffusion(self.eps, self.eps_beta, conformation, test)

    def _diffusion(self, kappa: Any, penalty: Any, trial: Pair, test: Pair) -> Any:
        """∫_K κ ∇u : ∇v − ∫_∂K κ (∇u n)·(v − v̂) − ∫_∂K κ (u − û)·(∇v n) + ∫_∂K (penalty/h) (u − û)·(v − v̂)."""
        (u, ubar), (v, vbar), n = trial, test, self.n
        return (
            kappa * inner(grad(u), grad(v)) * self.dx
            + (
                -kappa * inner(dot(grad(u), n), v - vbar)
                - kappa * inner(u - ubar, dot(grad(v), n))
                + penalty / self.h * inner(u - ubar, v - vbar)
            )
            * self.dK
        )

    def b_h(self, pressure: Pair, velocity: Pair) -> Any:
        """−∫_K p ∇·v + ∫_∂K (v − v̂)·n p̂."""
        (p, pbar), (v, vbar) = pressure, velocity
        return -p * div(v) * self.dx + dot(v - vbar, self.n) * pbar * self.dK

    def o_h(self, w: Any, trial: Pair, test: Pair, upwind: Any = 1) -> Any:
        """−∫_K u ⊗ w : ∇v + ∫_∂K ½ w·n (u + û)·(v − v̂) + ∫_∂K ½ |w·n| (u − û)·(v − v̂), for u or for C."""
        (u, ubar), (v, vbar), wn = trial, test, dot(w, self.n)
        return (
            -inner(u, dot(grad(v), w)) * self.dx
            + (wn / 2 * inner(u + ubar, v - vbar) + upwind * abs(wn) / 2 * inner(u - ubar, v - vbar)) * self.dK
        )

    def elastic(self, stress: Any, test: Pair) -> Any:
        """∫_∂K (σ n)·(v − v̂) − ∫_K σ : ∇v, the right-hand side of (2.1b), where σ = (tr Cⁿ⁺¹) Cⁿ."""
        v, vbar = test
        return inner(dot(stress, self.n), v - vbar) * self.dK - inner(stress, grad(v)) * self.dx
