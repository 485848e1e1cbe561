"""What commit dc3c1a6, which brought format 4, ran to write the folder here. Never edit it, or write that again.

That format has curved cells, an axis and swirl, and the torque, the flow rate and the mean pressure of each boundary.
"""

from pathlib import Path

from firedrake import SpatialCoordinate, as_vector

from peterlin import OldroydB, Problem, Simulation, Velocity, read_mesh

POINTS = [(0.14, 0.29), (0.61, 0.43), (0.87, 0.93)]
WALLS = [1, 4]


def swirl_run(folder, further):
    mesh, steps = read_mesh(Path(__file__).with_name("bulb.msh")), 4 if further else 2
    r = SpatialCoordinate(mesh)[1]
    fluid = OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.1)
    boundaries = {"inlet": Velocity(as_vector([0, 0, 4 * r * (1 - r)]))}
    problem = Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x", swirl=True)
    simulation = Simulation(problem, final_time=steps / 10, steps=steps, degree=2, time_order=2)
    return simulation.run(folder, resume=True, save_every=2)


FLOWS = {"swirl-run": swirl_run}
