"""The forms of Section 2 of the paper, each written once. A bar stands for the paper's hat: ubar is û."""

from collections.abc import Callable
from functools import cached_property

from ufl import Form, dot, inner, outer
from ufl.core.expr import Expr

from peterlin.mesh.geometry import Geometry

# A field on the cells with its partner on the facets, such as (u, ubar).
Pair = tuple[Expr, Expr]


class Forms:
    """The paper's HDG forms, in UFL. For a variant, override some in a subclass and give that to a flow as ``forms=``.

    The flow makes the instance. Its methods can use ``nu`` and ``eps``, which are Constants; the ``mesh`` and the
    ``degree``; a cell's outward normal ``n``, its tangent ``t`` and the length ``h``; ``grad`` and ``div``;
    and the measures ``dx``, ``ds``, ``ds(tag)`` and ``dK``, which is Σ_K ∫_∂K. With an axis all are those of the body
    of revolution. Each field comes as a pair, on the cells and on the facets, and C as the vector of its components.
    """

    def __init__(self, geometry: Geometry, degree: int, nu: Expr, eps: Expr) -> None:
        self.nu = nu
        self.eps = eps
        self.mesh = geometry.mesh
        self.degree = degree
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

    @cached_property
    def h(self) -> Expr:
        """The length in the penalties of ``a_h`` and ``A_h``: that of the facet. A subclass may put another here."""
        return self.geometry.facet_size

    def a_h(self, velocity: Pair, test: Pair, penalty: Expr) -> Form:
        """Viscosity, by the symmetric interior penalty method.

        Args:
            velocity: (u, û).
            test: (v, v̂).
            penalty: What multiplies (u − û)·(v − v̂). The paper's is να/h.
        """
        return self._diffusion(self.nu, penalty, velocity, test)

    def A_h(self, conformation: Pair, test: Pair, penalty: Expr) -> Form:
        """Diffusion of C, by the same method.

        Args:
            conformation: (C, Ĉ).
            test: (D, D̂).
            penalty: What multiplies (C − Ĉ) : (D − D̂). The paper's is εβ/h.
        """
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
        """The pressure's term, and with the roles exchanged the mass equation: −∫_K p ∇·v + ∫_∂K (v − v̂)·n p̂.

        Args:
            pressure: (p, p̂), or (q, q̂).
            velocity: (v, v̂), or (u, û).
        """
        p, pbar = pressure
        v, vbar = velocity
        return -p * self.div(v) * self.dx + dot(v - vbar, self.n) * pbar * self.dK

    def o_h(self, w: Expr, trial: Pair, test: Pair, upwind: Expr | float = 1) -> Form:
        """Convection of u or of C: −∫_K u ⊗ w : ∇v + ∫_∂K ½ w·n (u + û)·(v − v̂) + ∫_∂K ½ |w·n| (u − û)·(v − v̂).

        Args:
            w: The convecting velocity. For u it has the density as a factor.
            trial: (u, û), or (C, Ĉ).
            test: (v, v̂), or (D, D̂).
            upwind: The factor of the last term. By default 1.
        """
        u, ubar = trial
        v, vbar = test
        wn = dot(w, self.n)
        in_cells = -inner(u, dot(self.grad(v), w))
        on_facets = wn / 2 * inner(u + ubar, v - vbar) + upwind * abs(wn) / 2 * inner(u - ubar, v - vbar)
        return in_cells * self.dx + on_facets * self.dK

    def elastic(self, stress: Expr, test: Pair) -> Form:
        """The elastic force, on the right-hand side of (2.1b): ∫_∂K (σ n)·(v − v̂) − ∫_K σ : ∇v.

        Args:
            stress: σ, a matrix. The paper's is (tr Cⁿ⁺¹) Cⁿ.
            test: (v, v̂).
        """
        v, vbar = test
        return inner(dot(stress, self.n), v - vbar) * self.dK - inner(stress, self.grad(v)) * self.dx

    def stretching(self, S: Callable[[Expr], Expr], velocity: Pair, D: Expr, *, lifted: bool) -> Form:
        """The stretching of C, on the right-hand side of (2.1c): ∫_K S(∇u) : D.

        Args:
            S: From a velocity gradient G to the components of G C + C Gᵀ.
            velocity: (u, û).
            D: The test function on the cells.
            lifted: Whether to add − ∫_∂K S((u − û) ⊗ n) : D, which the paper has not. It is the partner of the facet
                term in ``elastic``, and with it the elastic work of the two equations cancels.
        """
        u, ubar = velocity
        form = inner(S(self.grad(u)), D) * self.dx
        if lifted:
            form -= inner(S(outer(u - ubar, self.n)), D) * self.dK
        return form
