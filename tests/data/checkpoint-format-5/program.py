"""What commit 4bdd41c, which brought format 5, ran to write the folders here. Never edit it, or write them again.

That format has the third time level and the clock of a run whose steps adapt.
"""

from functools import partial

from firedrake import SpatialCoordinate, UnitSquareMesh, as_vector

from peterlin import OldroydB, Outflow, PowerLaw, Problem, Simulation, Velocity

POINTS = [(0.14, 0.29), (0.61, 0.43), (0.87, 0.93)]
WALLS = [3, 4]


def adaptive(fluid, folder, further):
    mesh = UnitSquareMesh(2, 2)
    y = SpatialCoordinate(mesh)[1]
    profile = as_vector([y * (1 - y), 0])
    boundaries = {1: Velocity(profile), 2: Outflow()}
    problem = Problem(mesh, fluid=fluid, u0=profile, boundaries=boundaries)
    simulation = Simulation(problem, final_time=0.2 if further else 0.05, tolerance=0.1, degree=2)
    return simulation.run(folder, resume=True, save_every=1000)


FLOWS = {
    "polymer-adaptive": partial(adaptive, OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.1)),
    "viscous-adaptive": partial(adaptive, PowerLaw(consistency=1, index=0.7)),
}
