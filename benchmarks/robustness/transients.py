"""Runs with adaptive steps, against a series, an ODE or an eigenvalue."""

import math

import numpy as np
from scipy.integrate import quad

from robustness.cases import Case
from robustness.lots import Lots, rounded
from robustness.stability import Taylor

# The error of a run may be this many times its tolerance.
OF_TOLERANCE = 4


def start_up(lots: Lots) -> Case:
    """A force starts the flow in a channel of any length. Its energy is read early in a run that may be very long."""
    width, aspect = lots.log_uniform(1e-6, 10), lots.log_uniform(0.1, 1e4)
    viscosity, density = lots.log_uniform(1e-3, 1e6), lots.log_uniform(1e-2, 1e4)
    tolerance = lots.log_uniform(2e-3, 2e-2)
    unit = density * width**2 / viscosity
    early = lots.log_uniform(0.02, 0.3)
    k = np.pi * np.arange(1, 400, 2)
    mean_square = ((32 / k**3 * (1 - np.exp(-(k**2) * early))) ** 2).sum() / 2
    body = f"""from firedrake import PeriodicRectangleMesh
mesh = PeriodicRectangleMesh(3, 6, {aspect * width!r}, {width}, direction="x")
problem = Problem(mesh, fluid=Newtonian(viscosity={viscosity}, density={density}), f=[{8 * viscosity / width**2!r}, 0])
run = Simulation(problem, final_time={lots.log_uniform(1, 1e4) * unit!r}, tolerance={tolerance}, degree=3)
(row,) = (row for row in run.run(times=[{early * unit!r}]).history if row["time"] == {early * unit!r})
got = (row["kinetic_energy"] / {density * aspect * width**2 / 2!r}) ** 0.5
"""
    return Case("start-up", f"{aspect:g} times as long as wide", body, mean_square**0.5, OF_TOLERANCE * tolerance)


def forcing(lots: Lots) -> Case:
    """A plate shears a polymer, and at last gives a pulse, or oscillates with the longest step's period."""
    memory, tolerance = lots.log_uniform(1e-3, 1e3), lots.log_uniform(2e-3, 2e-2)
    end = rounded(50 * memory * lots.uniform(0.5, 2))
    period = end / 50 / lots.one_of([1, 2, 3])
    is_pulse = lots.chance(0.5)
    start = end - (lots.uniform(0.2, 1) * memory if is_pulse else lots.one_of([2, 3, 4]) * period)
    duration = lots.log_uniform(1e-2, 0.1) * memory if is_pulse else end - start
    frequency = math.pi / duration if is_pulse else 2 * math.pi / period
    height = rounded(memory / duration if is_pulse else 2 * frequency * memory)
    gained, _ = quad(
        lambda t: math.sin(frequency * t) ** 2 * math.exp((t + start - end) / memory), 0, duration, limit=200
    )
    body = f"""from firedrake import And, PeriodicRectangleMesh, conditional, sin
t = Constant(0.0)
wave = {height} * sin({frequency!r} * (t - {start!r})) ** 2
extra = conditional(And(t > {start!r}, t < {start + duration!r}), wave, 0)
fluid = OldroydB(solvent_viscosity=1e-3, polymer_viscosity=1, relaxation_time={memory}, density=0)
plate = Velocity(as_vector([(1 + extra) * {0.01 / memory!r}, 0]))
problem = Problem(PeriodicRectangleMesh(3, 2, 1, 1, direction="x"), fluid=fluid, time=t, boundaries={{4: plate}})
run = Simulation(problem, final_time={end}, tolerance={tolerance}, degree=2).run()
got = run.values_at([(0.4, 0.4)])["stress"][0, 0, 1]
"""
    right = 0.01 / memory * (1 + height * gained / memory)
    return Case("forcing", "a pulse" if is_pulse else "an oscillation", body, right, OF_TOLERANCE * tolerance)


def growth(lots: Lots) -> Case:
    """A disturbance far below the tolerance must grow at the rate of its eigenvalue on that mesh."""
    flow = Taylor.draw(lots, (2, 3))
    size = lots.log_uniform(1e-7, 1e-5)
    body = f"""{flow.problem(lots.uniform(1.3, 2) * flow.onset)}from math import log
flow = Steady(problem, degree=2).solve()
mode = flow.stability().modes[0]
end = 6 / mode.rate.real
run = Simulation(problem, start=flow.disturbed(mode, {size}), final_time=end, tolerance=1e-2, degree=2)
size = lambda: assemble((run.u[1] - flow.u[1]) ** 2 * dx) ** 0.5
before = size()
run.run()
got, right = log(size() / before) / end, mode.rate.real
"""
    return Case("growth", f"from {size:g}", body, None, 0.05)
