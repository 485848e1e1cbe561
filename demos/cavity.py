"""The lid-driven cavity of Fattal and Kupferman (2005): creeping flow of an Oldroyd-B fluid at Wi = 1.

It writes cavity.png.
"""

from typing import Any

import numpy as np
from firedrake import Constant, SpatialCoordinate, UnitSquareMesh, as_vector, tanh

from peterlin import OldroydB, Problem, Simulation, Velocity, plot

# Both are read off their plot of ½∫|u|².
PEAK = 0.0178
AT_THE_END = 0.01157


def cavity(n: int, steps: int, final_time: float = 8, **settings: Any) -> Simulation:
    """The n x n squares of the mesh are finer towards the side walls, and most of all towards the lid."""
    mesh = UnitSquareMesh(n, n)
    across, up = mesh.coordinates.dat.data.T
    across -= 0.6 * np.sin(2 * np.pi * across) / (2 * np.pi)
    up += 0.9 * up * (1 - up)

    t = Constant(0.0)
    x, _ = SpatialCoordinate(mesh)
    lid = Velocity(as_vector([8 * (1 + tanh(8 * (t - 0.5))) * x**2 * (1 - x) ** 2, 0]))
    fluid = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=1, density=0)
    problem = Problem(mesh, fluid=fluid, time=t, boundaries={4: lid})
    return Simulation(problem, final_time=final_time, steps=steps, degree=2, time_order=2, **settings).run()


if __name__ == "__main__":
    simulation = cavity(n=12, steps=100)
    energies = [row["kinetic_energy"] for row in simulation.history]
    print(f"kinetic energy: peak {max(energies):.5f}, published {PEAK}")
    print(f"kinetic energy: at t = 8 {energies[-1]:.5f}, published {AT_THE_END}")
    plot(simulation, "cavity.png", title="Oldroyd-B at Wi = 1, t = 8")
