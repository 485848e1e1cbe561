"""The paper's scheme beside a variant with another viscous flux, on the paper's Example 1. It draws variant.png."""

import pandas as pd
from firedrake import Form, dot, inner
from ufl.core.expr import Expr

from peterlin import Forms, Simulation, convergence, example1, plot


class NonSymmetric(Forms):
    """The non-symmetric interior penalty method: the paper's a_h, with the other sign before its symmetry term."""

    def a_h(self, velocity: tuple[Expr, Expr], test: tuple[Expr, Expr], penalty: Expr) -> Form:
        u, ubar = velocity
        v, vbar = test
        flux = -self.nu * dot(self.grad(u), self.n) + penalty * (u - ubar)
        symmetry = self.nu * inner(u - ubar, dot(self.grad(v), self.n))
        return self.nu * inner(self.grad(u), self.grad(v)) * self.dx + (inner(flux, v - vbar) + symmetry) * self.dK


def errors(forms: type[Forms]) -> pd.DataFrame:
    return convergence(lambda n: Simulation(example1(n), steps=100, forms=forms), [4, 8, 16])


if __name__ == "__main__":
    for title, forms in ("The paper's forms", Forms), ("Non-symmetric interior penalty", NonSymmetric):
        table = errors(forms)
        print(f"{title}\n{table.to_string(float_format='{:.3g}'.format)}\n")
    plot(table, "variant.png", title=title)
