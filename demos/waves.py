"""Three flows that lose their stability to a wave out of the mesh's plane.

They are Taylor-Couette flow, the lid-driven cavity and the wake of a sphere, which needs free_sphere.geo beside it.
It writes growth.png, spiral.png and spiral.pvd.
"""

from pathlib import Path
from typing import Any

import numpy as np
from firedrake import PeriodicRectangleMesh, UnitSquareMesh

from peterlin import Newtonian, OldroydB, Outflow, Problem, Steady, Velocity, plot, read_mesh

POLYMER = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=14, density=0)


def taylor_couette(fluid: Any, inner: float, axial_wavenumber: float, along: int, across: int, degree: int) -> Steady:
    """The gap is 1, and the cylinder of the radius ``inner`` turns at the speed 1. The mesh is one wave long."""
    mesh = PeriodicRectangleMesh(along, across, 2 * np.pi / axial_wavenumber, 1, direction="x")
    mesh.coordinates.dat.data[:, 1] += inner
    problem = Problem(mesh, fluid=fluid, boundaries={3: Velocity([0, 0, 1])}, axis="x", swirl=True)
    return Steady(problem, degree=degree).solve()


def cavity(n: int, reynolds: float) -> Steady:
    """The n x n squares of the mesh are finer towards the walls."""
    mesh = UnitSquareMesh(n, n)
    mesh.coordinates.dat.data[:] = (1 - np.cos(np.pi * mesh.coordinates.dat.data_ro)) / 2
    return Steady(Problem(mesh, fluid=Newtonian(viscosity=1 / reynolds), boundaries={4: Velocity([1, 0])}), degree=3)


def sphere(edges: int, reynolds: float) -> Steady:
    mesh = read_mesh(Path(__file__).with_name("free_sphere.geo"), {"edges": edges})
    boundaries = {"stream": Velocity([1, 0]), "outlet": Outflow()}
    return Steady(Problem(mesh, fluid=Newtonian(viscosity=1 / reynolds), boundaries=boundaries, axis="x"), degree=3)


if __name__ == "__main__":
    flow = taylor_couette(POLYMER, inner=4, axial_wavenumber=6, along=4, across=6, degree=3)
    stability = flow.stability(wavenumber=[0, 1, 2])
    print(stability, stability.table, sep="\n")
    plot(stability, "growth.png")
    plot(stability.modes[0], "spiral.png")
    stability.modes[0].write("spiral.pvd")
