"""What commit 69bb0fd ran to write the folders here. Never edit it, and never write them again.

It gave format 4 two more kinds of c: several modes in a row, and a viscous fluid's rate of strain and stress.
"""

from pathlib import Path

from firedrake import SpatialCoordinate, UnitSquareMesh, as_vector

from peterlin import OldroydB, Outflow, PowerLaw, Problem, Simulation, Velocity, read_mesh

POINTS = [(0.14, 0.29), (0.61, 0.43), (0.87, 0.93)]
WALLS = [1, 4]


def run(problem, folder, further):
    steps = 4 if further else 2
    simulation = Simulation(problem, final_time=steps / 10, steps=steps, degree=2, time_order=2)
    return simulation.run(folder, resume=True, save_every=2)


def modes_run(folder, further):
    mesh = UnitSquareMesh(2, 2)
    y = SpatialCoordinate(mesh)[1]
    fluid = OldroydB(solvent_viscosity=0.4, polymer_viscosity=[0.4, 0.2], relaxation_time=[0.2, 0.05])
    boundaries = {1: Velocity(as_vector([y * (1 - y), 0])), 2: Outflow()}
    return run(Problem(mesh, fluid=fluid, boundaries=boundaries), folder, further)


def viscous_swirl_run(folder, further):
    mesh = read_mesh(Path(__file__).parents[1] / "checkpoint-format-4/bulb.msh")
    r = SpatialCoordinate(mesh)[1]
    boundaries = {"inlet": Velocity(as_vector([0, 0, 4 * r * (1 - r)]))}
    problem = Problem(mesh, fluid=PowerLaw(consistency=1, index=0.7), boundaries=boundaries, axis="x", swirl=True)
    return run(problem, folder, further)


FLOWS = {"modes-run": modes_run, "viscous-swirl-run": viscous_swirl_run}
