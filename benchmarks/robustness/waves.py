"""Waves out of the mesh's plane, in any units and on meshes from too coarse to fine."""

import math

from scipy.special import jn_zeros

from robustness.cases import Case
from robustness.chebyshev import poiseuille_rate
from robustness.lots import Lots
from robustness.parts import draw_mesh
from robustness.spirals import spiral_rates


def _verdict(wavenumber: float) -> str:
    """An undecided one draws a warning, and is counted so."""
    return f'got = {{"stable": -1, "undecided": 0, "unstable": 1}}[flow.stability(wavenumber={wavenumber!r}).verdict]\n'


def spiral(lots: Lots) -> Case:
    """Taylor-Couette flow, which inertia or elasticity makes unstable."""
    inner, k, m = lots.log_uniform(1, 8), lots.uniform(3, 7), lots.one_of([1, 1, 2, 3])
    gap, speed, viscosity = lots.log_uniform(1e-6, 10), lots.log_uniform(1e-3, 100), lots.log_uniform(1e-3, 1e4)
    if lots.chance(0.5):
        numbers = {"reynolds": lots.log_uniform(40, 250)}
        fluid = f"Newtonian(viscosity={viscosity}, density={numbers['reynolds'] * viscosity / (speed * gap)!r})"
    else:
        numbers = {"solvent": lots.uniform(0.4, 0.8), "time": lots.log_uniform(4, 20)}
        solvent, time = numbers["solvent"] * viscosity, numbers["time"] * gap / speed
        viscosities = f"solvent_viscosity={solvent!r}, polymer_viscosity={viscosity - solvent!r}"
        fluid = f"OldroydB({viscosities}, relaxation_time={time!r}, density=0)"
    body = draw_mesh(lots, gap, (2, 3), length=2 * math.pi / k, bottom=inner, both=True, periodic=True, along=4)
    turning = f'{{"bottom": Velocity([0, 0, {speed}])}}'
    body += f'problem = Problem(mesh, fluid={fluid}, boundaries={turning}, axis="x", swirl=True)\n'
    body += f"flow = Steady(problem, degree={lots.one_of([2, 3, 3])}).solve()\n"
    growth = max(spiral_rates(inner, waves * k, m, count=30, **numbers)[0].real for waves in (1, 2, 3))
    subject = f"m = {m}, growth {growth:.2g}"
    return Case("spiral's verdict", subject, body + _verdict(m), math.copysign(1, growth), may_withhold=True)


def pipe(lots: Lots) -> Case:
    """In a short period of Poiseuille flow, the slowest wave is a streak, whose profile is a Bessel function."""
    radius, speed, viscosity = lots.log_uniform(1e-6, 10), lots.log_uniform(1e-3, 100), lots.log_uniform(1e-3, 1e4)
    reynolds, m = lots.log_uniform(1, 2000), lots.one_of([1, 1, 2, 3])
    density = reynolds * viscosity / (speed * radius)
    body = draw_mesh(lots, radius, length=lots.uniform(0.7, 1.5), periodic=True)
    body += f"fluid = Newtonian(viscosity={viscosity}, density={density!r})\n"
    body += f'problem = Problem(mesh, fluid=fluid, f=[{4 * viscosity * speed / radius**2!r}, 0], axis="x")\n'
    body += f"got = Steady(problem, degree={lots.one_of([2, 3])}).solve().stability(wavenumber={m}).rates[0].real\n"
    decay = jn_zeros(m, 1).item() ** 2 * viscosity / (density * radius**2)
    return Case("streak in a pipe", f"m = {m}, Re = {reynolds:g}", body, -decay, may_withhold=True)


def squire(lots: Lots) -> Case:
    """An oblique wave in plane Poiseuille flow grows if the plane one at a lower Reynolds number does."""
    reynolds, alpha, beta = lots.log_uniform(4000, 30000), lots.uniform(0.7, 1), lots.uniform(0.1, 0.8)
    width, speed = lots.log_uniform(1e-6, 10), lots.log_uniform(1e-3, 100)
    along, across, degree = lots.one_of([4, 6]), lots.one_of([12, 16, 24]), lots.one_of([3, 3, 4])
    viscosity = speed * width / reynolds
    body = f"""from firedrake import PeriodicRectangleMesh
mesh = PeriodicRectangleMesh({along}, {across}, {2 * math.pi * width / alpha!r}, pi, direction="x")
mesh.coordinates.dat.data[:, 1] = -{width} * cos(mesh.coordinates.dat.data_ro[:, 1])
problem = Problem(mesh, fluid=Newtonian(viscosity={viscosity!r}), f=[{2 * viscosity * speed / width**2!r}, 0])
flow = Steady(problem, degree={degree}).solve()
"""
    wholes = {waves * alpha: math.hypot(waves * alpha, beta) for waves in (1, 2)}
    growth = max(poiseuille_rate(reynolds * along / whole, whole).real for along, whole in wholes.items())
    body += _verdict(beta / width)
    return Case("oblique wave's verdict", f"Re = {reynolds:g}", body, math.copysign(1, growth), may_withhold=True)
