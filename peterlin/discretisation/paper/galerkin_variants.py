"""The comparison with one ingredient changed, to show what that ingredient does."""

from ufl import dot, inner, sqrt
from ufl.core.expr import Expr

from peterlin.discretisation.paper.galerkin import FEM


class SkewFEM(FEM):
    """Skew-symmetric convection, which does no work although the velocity is not divergence-free."""

    def convection(self, u: Expr, v: Expr) -> Expr:
        return super().convection(u, v) + self.div(self.w) / 2 * inner(u, v)


class SupgFEM(SkewFEM):
    """Skew-symmetric convection, and SUPG in the C equation. The residual is whole, since ΔC = 0 in a cell."""

    def weighted(self, d: Expr) -> Expr:
        w = self.w
        h = sqrt(2 * self.discretisation.geometry.cell_size)
        delta = ((2 * self.state.shift) ** 2 + 4 * dot(w, w) / h**2 + (12 * self.law.diffusion / h**2) ** 2) ** -0.5
        return d + delta * dot(self.grad(d), w)
