"""The forms of Section 2 of the paper, each written once. A bar stands for the paper's hat: ubar is û."""

from collections.abc import Callable

from ufl import Form, dot, inner, outer
from ufl.core.expr import Expr

from peterlin.mesh.geometry import Geometry
from peterlin.model.fluids.material import Material

# A field on the cells with its partner on the facets, such as (u, ubar).
Pair = tuple[Expr, Expr]


class Forms:
    """The parameters are Constants, so that one compilation serves all their values. ``dK`` is Σ_K ∫_∂K."""

    def __init__(self, geometry: Geometry, degree: int, law: Material) -> None:
        self.nu = law.viscosity
        self.eps = law.diffusion
        self.n = geometry.n
        self.t = geometry.t
        self.grad = geometry.grad
        self.div = geometry.div
        self.geometry = geometry
        self.cell_degree = geometry.cell_degree(degree)
        self.facet_degree = geometry.facet_degree(degree)
        self.dx = geometry.dx(self.cell_degree)
        self.ds = geometry.ds(self.facet_degree)
        self.dK = geometry.dK(self.facet_degree)

    def a_h(self, velocity: Pair, test: Pair, penalty: Expr) -> Form:
        """Viscosity. The paper's penalty is να/h."""
        return self._diffusion(self.nu, penalty, velocity, test)

    def A_h(self, conformation: Pair, test: Pair, penalty: Expr) -> Form:
        """Diffusion of C. The paper's penalty is εβ/h."""
        return self._diffusion(self.eps, penalty, conformation, test)

    def _diffusion(self, kappa: Expr, penalty: Expr, trial: Pair, test: Pair) -> Form:
        """∫_K κ ∇u : ∇v − ∫_∂K κ (∇u n)·(v − v̂) − ∫_∂K κ (u − û)·(∇v n) + ∫_∂K penalty (u − û)·(v − v̂)."""
        u, ubar = trial
        v, vbar = test
        grad = self.grad
        in_cells = kappa * inner(grad(u), grad(v))
        on_facets = (
            -kappa * inner(dot(grad(u), self.n), v - vbar)
            - kappa * inner(u - ubar, dot(grad(v), self.n))
            + penalty * inner(u - ubar, v - vbar)
        )
        return in_cells * self.dx + on_facets * self.dK

    def b_h(self, pressure: Pair, velocity: Pair) -> Form:
        """−∫_K p ∇·v + ∫_∂K (v − v̂)·n p̂."""
        p, pbar = pressure
        v, vbar = velocity
        return -p * self.div(v) * self.dx + dot(v - vbar, self.n) * pbar * self.dK

    def o_h(self, w: Expr, trial: Pair, test: Pair, upwind: float = 1) -> Form:
        """−∫_K u ⊗ w : ∇v + ∫_∂K ½ w·n (u + û)·(v − v̂) + ∫_∂K ½ |w·n| (u − û)·(v − v̂), for u or for C."""
        u, ubar = trial
        v, vbar = test
        wn = dot(w, self.n)
        in_cells = -inner(u, dot(self.grad(v), w))
        on_facets = wn / 2 * inner(u + ubar, v - vbar) + upwind * abs(wn) / 2 * inner(u - ubar, v - vbar)
        return in_cells * self.dx + on_facets * self.dK

    def elastic(self, stress: Expr, test: Pair) -> Form:
        """∫_∂K (σ n)·(v − v̂) − ∫_K σ : ∇v, the right-hand side of (2.1b), where σ = (tr Cⁿ⁺¹) Cⁿ."""
        v, vbar = test
        return inner(dot(stress, self.n), v - vbar) * self.dK - inner(stress, self.grad(v)) * self.dx

    def stretching(self, S: Callable[[Expr], Expr], velocity: Pair, D: Expr, *, lifted: bool) -> Form:
        """∫_K S(∇u) : D, where S(G) = G C + C Gᵀ, on the right-hand side of (2.1c).

        The lifted gradient adds − ∫_∂K S((u − û) ⊗ n) : D. That is not in the paper. It is the partner of the facet
        term in ``elastic``, and with it the elastic work of the two equations cancels.
        """
        u, ubar = velocity
        form = inner(S(self.grad(u)), D) * self.dx
        if lifted:
            form -= inner(S(outer(u - ubar, self.n)), D) * self.dK
        return form
