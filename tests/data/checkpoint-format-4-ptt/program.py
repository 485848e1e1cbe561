"""What commit dc3c1a6 ran to write the folder here. Never edit it, or write that again.

Its PTT has no parameter ``slip`` yet, which came while format 4 was still the current one.
"""

from firedrake import UnitSquareMesh

from peterlin import PTT, Problem, Simulation, Velocity

POINTS = [(0.14, 0.29), (0.61, 0.43), (0.87, 0.93)]
WALLS = [3, 4]


def run(folder, further):
    steps = 2 if further else 1
    fluid = PTT(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.1, extensibility=0.25)
    problem = Problem(UnitSquareMesh(2, 2), fluid=fluid, boundaries={4: Velocity((0.01, 0))})
    return Simulation(problem, final_time=steps / 10, steps=steps, degree=2).run(folder, resume=True)


FLOWS = {"run": run}
