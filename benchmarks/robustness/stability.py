"""Verdicts and thresholds of Newtonian flows, in any units and on meshes from too coarse to fine."""

import math
from typing import NamedTuple

from scipy.optimize import brentq

from robustness.cases import Case
from robustness.chebyshev import poiseuille_rate, taylor_rate
from robustness.lots import Lots, rounded
from robustness.parts import draw_mesh

# "undecided" draws a warning, and is counted so.
VERDICT = 'got = {"stable": -1, "undecided": 0, "unstable": 1}[flow.stability().verdict]\n'
# A threshold without a warning may be off by what the manual allows it to move at the next degree, and a little more.
OF_THRESHOLD = 0.06


class Taylor(NamedTuple):
    """Flow between cylinders, of which the ``inner`` turns. Its ``length`` is in gaps. ``body`` makes its mesh."""

    inner: float
    length: float
    gap: float
    speed: float
    density: float
    body: str

    @classmethod
    def draw(cls, lots: Lots, counts: tuple[int, ...]) -> "Taylor":
        inner, length = lots.log_uniform(0.5, 50), lots.uniform(1.3, 6)
        gap, speed, density = lots.log_uniform(1e-6, 10), lots.log_uniform(1e-3, 100), lots.log_uniform(1e-2, 1e4)
        along = math.ceil(length * lots.uniform(2.5, 5))
        body = draw_mesh(lots, gap, counts, length=length, bottom=inner, both=True, periodic=True, along=along)
        return cls(inner, length, gap, speed, density, body)

    def rate(self, reynolds: float) -> float:
        """Return the rightmost eigenvalue of the waves that fit, for a gap and a speed of 1."""
        wavenumbers = [2 * math.pi * waves / self.length for waves in range(1, math.ceil(1.5 * self.length) + 1)]
        return max(taylor_rate(reynolds, wavenumber, self.inner) for wavenumber in wavenumbers)

    @property
    def onset(self) -> float:
        return float(brentq(self.rate, 20, 3000, rtol=1e-6))

    def viscosity(self, reynolds: float) -> float:
        return self.density * self.speed * self.gap / reynolds

    def problem(self, reynolds: float) -> str:
        fluid = f"Newtonian(viscosity={self.viscosity(reynolds)!r}, density={self.density})"
        turning = f'{{"bottom": Velocity([0, 0, {self.speed}])}}'
        return f'{self.body}problem = Problem(mesh, fluid={fluid}, boundaries={turning}, axis="x", swirl=True)\n'


def taylor(lots: Lots) -> Case:
    """Periodic sides make each of its eigenvalues double."""
    flow = Taylor.draw(lots, (2, 3, 4))
    factor = rounded(1 + lots.log_uniform(0.02, 1.5)) ** lots.one_of([-1, 1])
    body = f"{flow.problem(factor * flow.onset)}flow = Steady(problem, degree={lots.one_of([2, 2, 3])}).solve()\n"
    return Case(
        "Taylor's verdict",
        f"{factor:.3g} of the onset",
        body + VERDICT,
        math.copysign(1, factor - 1),
        may_withhold=True,
    )


def onset(lots: Lots) -> Case:
    flow = Taylor.draw(lots, (3, 4))
    reynolds = flow.onset
    limits = [flow.viscosity(reynolds * factor) for factor in (lots.uniform(0.4, 0.9), lots.uniform(1.15, 2))]
    body = f"{flow.problem(reynolds / 2)}flow = Steady(problem, degree=2).solve()\n"
    body += f"got = flow.threshold(viscosity={tuple(limits[:: lots.one_of([1, 1, -1])])}).value\n"
    return Case("Taylor's threshold", f"Re = {reynolds:.4g}", body, flow.viscosity(reynolds), OF_THRESHOLD)


def poiseuille(lots: Lots) -> Case:
    """A coarse mesh damps its growing wave."""
    reynolds, wavenumber = lots.log_uniform(2000, 30000), lots.uniform(0.7, 1.2)
    width, speed = lots.log_uniform(1e-6, 10), lots.log_uniform(1e-3, 100)
    along, across, degree = lots.one_of([4, 6, 8]), lots.one_of([8, 12, 16, 24]), lots.one_of([2, 3, 3, 4])
    viscosity = speed * width / reynolds
    body = f"""from firedrake import PeriodicRectangleMesh
mesh = PeriodicRectangleMesh({along}, {across}, {2 * math.pi * width / wavenumber!r}, pi, direction="x")
mesh.coordinates.dat.data[:, 1] = -{width} * cos(mesh.coordinates.dat.data_ro[:, 1])
problem = Problem(mesh, fluid=Newtonian(viscosity={viscosity!r}), f=[{2 * viscosity * speed / width**2!r}, 0])
flow = Steady(problem, degree={degree}).solve()
"""
    growth = max(poiseuille_rate(reynolds, waves * wavenumber).real for waves in (1, 2))
    return Case(
        "Poiseuille's verdict", f"Re = {reynolds:g}", body + VERDICT, math.copysign(1, growth), may_withhold=True
    )


def expansion(lots: Lots) -> Case:
    """A jet leans to one wall. On a mesh without the symmetry, that must begin where it does on one with it."""
    ratio, scale = lots.uniform(2.7, 3.5), lots.log_uniform(1e-6, 10)
    body = f"""import warnings
from firedrake import RectangleMesh
warnings.filterwarnings("ignore", "no eigenvalue crosses 0")
def threshold(diagonal):
    mesh = RectangleMesh(24, 6, 1, 2, diagonal=diagonal)
    x, y = mesh.coordinates.dat.data.T
    x[:] = 8 * x + 22 * x**3
    y[:] = (y - 1) * (1 + {(ratio - 1) / 2:.5g} * (1 - cos(pi * (x / 2 - 0.5).clip(0, 1)))) / 2
    mesh.coordinates.dat.data[:] *= {scale}
    problem = Problem(mesh, fluid=Newtonian(viscosity=1 / 20), boundaries={{1: FlowRate(1), 2: Outflow()}})
    return Steady(problem, degree=3).threshold(viscosity=(1 / {lots.uniform(25, 40)}, 1 / {lots.uniform(80, 100)}))
got, right = threshold("{lots.one_of(["left", "right"])}").value, threshold("crossed").value
"""
    return Case("imperfect bifurcation", f"1:{ratio}", body, None, OF_THRESHOLD)
