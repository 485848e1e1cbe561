"""Every scheme by name. Each variant changes one ingredient, to show what that ingredient does."""

from typing import Any

import firedrake as fd
import numpy as np
from ufl import div, dot, grad, inner, sqrt

from peterlin.solvers import presets
from peterlin.problem.problem import Problem
from peterlin.schemes.fem.galerkin import FEM
from peterlin.schemes.hdg.linear import HDG
from peterlin.schemes.scheme import Scheme
from peterlin.schemes.settings import Settings


class CentralHDG(HDG):
    """No upwind term in the convection of C."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.equations.upwind.assign(0.0)


class AveragedHDG(HDG):
    """Convects with the continuous L² projection of the velocity: as accurate, but not divergence-free."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        continuous = fd.VectorFunctionSpace(problem.mesh, "CG", settings.degree)
        walls = fd.DirichletBC(continuous, 0, "on_boundary")
        self._average = fd.Projector(self.state.w, continuous, bcs=walls, solver_parameters=dict(presets.LU))

    def _solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self.state.w.interpolate(self._average.project())
        return super()._solve()


class SkewFEM(FEM):
    """Skew-symmetric convection, which does no work although the velocity is not divergence-free."""

    def convection(self, u: Any, v: Any) -> Any:
        return super().convection(u, v) + div(self.state.w) / 2 * inner(u, v)


class SupgFEM(SkewFEM):
    """Skew-symmetric convection, and SUPG in the C equation. The residual is whole, since ΔC = 0 in a cell."""

    def weighted(self, D: Any) -> Any:
        w, h = self.state.w, sqrt(2 * fd.CellVolume(self.problem.mesh))
        delta = ((2 * self.state.rate) ** 2 + 4 * dot(w, w) / h**2 + (12 * self.eps / h**2) ** 2) ** -0.5
        return D + delta * dot(grad(D), w)


def make_scheme(problem: Problem, settings: Settings) -> Scheme:
    kinds: dict[str, type[HDG] | type[FEM]] = {
        "hdg": HDG,
        "hdg-central": CentralHDG,
        "hdg-averaged": AveragedHDG,
        "fem": FEM,
        "fem-skew": SkewFEM,
        "fem-supg": SupgFEM,
    }
    return kinds[settings.scheme](problem, settings)
