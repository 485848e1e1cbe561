"""What commit f9c9211, which brought format 3, ran to write the folders here. Never edit it, or write them again.

That format knows a fluid's laws and data that changes in time, and has the swept values of the problem's parameters.
PTT had no `slip` yet.
"""

from firedrake import Constant, SpatialCoordinate, UnitSquareMesh, as_vector

from peterlin import PTT, OldroydB, Outflow, Problem, Simulation, Steady, Velocity, piecewise_linear

POINTS = [(0.14, 0.29), (0.61, 0.43), (0.87, 0.93)]
WALLS = [3, 4]
LIQUID = {"solvent_viscosity": 0.6, "polymer_viscosity": 0.4, "relaxation_time": 0.1}


def channel(fluid, speed, **data):
    mesh = UnitSquareMesh(2, 2)
    y = SpatialCoordinate(mesh)[1]
    boundaries = {1: Velocity(as_vector([speed * y * (1 - y), 0])), 2: Outflow()}
    return Problem(mesh, fluid=fluid, boundaries=boundaries, **data)


def run(folder, further):
    t, steps = Constant(0.0), 4 if further else 2
    problem = channel(OldroydB(**LIQUID), piecewise_linear(t, [0, 0.3], [0, 1]), time=t)
    simulation = Simulation(problem, final_time=steps / 10, steps=steps, degree=2, time_order=2)
    return simulation.run(folder, resume=True, save_every=2)


def sweep(folder, further):
    speed = Constant(1.0)
    problem = channel(PTT(**LIQUID, extensibility=0.25), speed, parameters={"speed": speed})
    flow = Steady(problem, degree=2).solve(folder, speed=0.5)
    return flow.solve(folder, speed=0.8, relaxation_time=0.2) if further else flow


FLOWS = {"run": run, "sweep": sweep}
