"""The forms of Section 2 of the paper, each written once. A bar stands for the paper's hat: ubar is û."""

from collections.abc import Callable
from dataclasses import dataclass

import firedrake as fd
from ufl import Form, Measure, div, dot, grad, inner, outer
from ufl.core.expr import Expr

from peterlin.model.fluids.law import Law

# A field on the cells with its partner on the facets, such as (u, ubar).
Pair = tuple[Expr, Expr]


@dataclass(frozen=True)
class CellBoundaries:
    """The measure Σ_K ∫_∂K, in a way that is right cell by cell, in Slate, and in ordinary assembly."""

    dS: Measure
    ds: Measure

    def __rmul__(self, integrand: Expr) -> Form:
        return (integrand("+") + integrand("-")) * self.dS + integrand * self.ds


class Forms:
    """The parameters are Constants, so that one compilation serves all their values."""

    def __init__(self, mesh: fd.MeshGeometry, degree: int, law: Law) -> None:
        self.nu, self.eps = law.viscosity, law.diffusion
        self.n = fd.FacetNormal(mesh)
        # Exact for every term of the paper's step but |w·n|, which is no polynomial.
        self.dx = fd.dx(mesh, degree=4 * degree)
        self.ds = fd.ds(mesh, degree=3 * degree + 1)
        self.dK = CellBoundaries(fd.dS(mesh, degree=3 * degree + 1), self.ds)

    def a_h(self, velocity: Pair, test: Pair, penalty: Expr) -> Form:
        """Viscosity. The paper's penalty is να/h."""
        return self._diffusion(self.nu, penalty, velocity, test)

    def A_h(self, conformation: Pair, test: Pair, penalty: Expr) -> Form:
        """Diffusion of C. The paper's penalty is εβ/h."""
        return self._diffusion(self.eps, penalty, conformation, test)

    def _diffusion(self, kappa: Expr, penalty: Expr, trial: Pair, test: Pair) -> Form:
        """∫_K κ ∇u : ∇v − ∫_∂K κ (∇u n)·(v − v̂) − ∫_∂K κ (u − û)·(∇v n) + ∫_∂K penalty (u − û)·(v − v̂)."""
        (u, ubar), (v, vbar), n = trial, test, self.n
        return (
            kappa * inner(grad(u), grad(v)) * self.dx
            + (
                -kappa * inner(dot(grad(u), n), v - vbar)
                - kappa * inner(u - ubar, dot(grad(v), n))
                + penalty * inner(u - ubar, v - vbar)
            )
            * self.dK
        )

    def b_h(self, pressure: Pair, velocity: Pair) -> Form:
        """−∫_K p ∇·v + ∫_∂K (v − v̂)·n p̂."""
        (p, pbar), (v, vbar) = pressure, velocity
        return -p * div(v) * self.dx + dot(v - vbar, self.n) * pbar * self.dK

    def o_h(self, w: Expr, trial: Pair, test: Pair, upwind: float = 1) -> Form:
        """−∫_K u ⊗ w : ∇v + ∫_∂K ½ w·n (u + û)·(v − v̂) + ∫_∂K ½ |w·n| (u − û)·(v − v̂), for u or for C."""
        (u, ubar), (v, vbar), wn = trial, test, dot(w, self.n)
        return (
            -inner(u, dot(grad(v), w)) * self.dx
            + (wn / 2 * inner(u + ubar, v - vbar) + upwind * abs(wn) / 2 * inner(u - ubar, v - vbar)) * self.dK
        )

    def elastic(self, stress: Expr, test: Pair) -> Form:
        """∫_∂K (σ n)·(v − v̂) − ∫_K σ : ∇v, the right-hand side of (2.1b), where σ = (tr Cⁿ⁺¹) Cⁿ."""
        v, vbar = test
        return inner(dot(stress, self.n), v - vbar) * self.dK - inner(stress, grad(v)) * self.dx

    def stretching(self, S: Callable[[Expr], Expr], velocity: Pair, D: Expr, *, lifted: bool) -> Form:
        """∫_K S(∇u) : D, where S(G) = G C + C Gᵀ, on the right-hand side of (2.1c).

        The lifted gradient adds − ∫_∂K S((u − û) ⊗ n) : D. That is not in the paper. It is the partner of the facet
        term in ``elastic``, and with it the elastic work of the two equations cancels.
        """
        u, ubar = velocity
        inside = inner(S(grad(u)), D) * self.dx
        return inside - inner(S(outer(u - ubar, self.n)), D) * self.dK if lifted else inside
