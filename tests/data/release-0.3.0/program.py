"""What release 0.3.0 (commit 37c709b) ran to write the folders here. Never edit it, and never write them again."""

from functools import partial
from pathlib import Path

from firedrake import Constant, RectangleMesh

from peterlin import (
    FlowRate,
    Giesekus,
    HerschelBulkley,
    OldroydB,
    Pressure,
    Problem,
    Simulation,
    Steady,
    piecewise_linear,
    read_mesh,
)

POINTS = [(0.14, 0.29), (0.61, 0.43), (0.87, 0.93)]
WALLS = [4]
SPECTRUM = {"solvent_viscosity": 0.4, "polymer_viscosity": [0.4, 0.2], "relaxation_time": [0.2, 0.05]}
MODES = OldroydB(**SPECTRUM)
MELT = Giesekus(**SPECTRUM, mobility=[0.2, 0.1])
PASTE = HerschelBulkley(yield_stress=0.7, consistency=1, index=0.6)


def bulb(fluid, Q, **data):
    mesh = read_mesh(Path(__file__).with_name("bulb.geo"))
    return Problem(mesh, fluid=fluid, boundaries={"inlet": FlowRate(Q), "outlet": Pressure(0)}, axis="x", **data)


def pipe():
    return Problem(RectangleMesh(2, 4, 1, 1), fluid=PASTE, boundaries={1: Pressure(4), 2: Pressure(0)}, axis="x")


def polymer_run(fluid, folder, further):
    t, steps = Constant(0.0), 4 if further else 2
    problem = bulb(fluid, piecewise_linear(t, [0, 0.3], [0, 1]), time=t)
    run = Simulation(problem, final_time=steps / 10, steps=steps, degree=2, time_order=2)
    return run.run(folder, resume=True, save_every=2, points=POINTS[:1])


def polymer_sweep(fluid, folder, further):
    Q = Constant(0.5)
    flow = Steady(bulb(fluid, Q, parameters={"Q": Q}), degree=2).solve(folder)
    return flow.solve(folder, Q=0.7, relaxation_time_2=0.08) if further else flow


def modes_adaptive(folder, further):
    t = Constant(0.0)
    run = Simulation(bulb(MODES, t**2, time=t), final_time=0.6 if further else 0.4, tolerance=0.1, degree=2)
    return run.run(folder, resume=True, save_every=1000)


def paste_run(folder, further):
    steps = 4 if further else 2
    run = Simulation(pipe(), final_time=steps / 10, steps=steps, degree=3, time_order=2)
    return run.run(folder, resume=True, save_every=2, points=POINTS[:1])


def paste_adaptive(folder, further):
    run = Simulation(pipe(), final_time=0.4 if further else 0.2, tolerance=0.1, degree=3)
    return run.run(folder, resume=True, save_every=1000)


def paste_sweep(folder, further):
    flow = Steady(pipe(), degree=3).solve(folder).solve(folder, index=0.8)
    return flow.solve(folder, yield_stress=0.5) if further else flow


FLOWS = {
    "modes-run": partial(polymer_run, MODES),
    "modes-adaptive": modes_adaptive,
    "modes-sweep": partial(polymer_sweep, MODES),
    "melt-run": partial(polymer_run, MELT),
    "melt-sweep": partial(polymer_sweep, MELT),
    "paste-run": paste_run,
    "paste-adaptive": paste_adaptive,
    "paste-sweep": paste_sweep,
}
