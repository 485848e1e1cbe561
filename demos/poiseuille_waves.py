"""The least stable wave of plane Poiseuille flow, in a Newtonian and in an Oldroyd-B fluid.

It writes spectrum.png.
"""

from typing import Any

import numpy as np
from firedrake import PeriodicRectangleMesh

from peterlin import Newtonian, OldroydB, Problem, Steady, plot

POLYMER = OldroydB(solvent_viscosity=0.5 / 3960, polymer_viscosity=0.5 / 3960, relaxation_time=3.96)
# Each has the fluid, Re, the wavenumber and the rightmost eigenvalue. That is computed, by Chebyshev collocation,
# and the first is also Orszag's (1971).
CASES: dict[str, tuple[Any, float, float, complex]] = {
    "Newtonian, Re = 10000": (Newtonian(viscosity=1e-4), 1e4, 1, 0.00373967 + 0.23752649j),
    "Oldroyd-B, Re = 3960, Wi = 3.96": (POLYMER, 3960, 1.15, 1.99e-7 + 0.34089441j),
}


def channel(name: str, along: int, across: int, degree: int = 5) -> Steady:
    """The half-width and the top speed are 1. The mesh is one wave long, and finer towards the walls."""
    fluid, reynolds, wavenumber, _ = CASES[name]
    mesh = PeriodicRectangleMesh(along, across, 2 * np.pi / wavenumber, np.pi, direction="x")
    mesh.coordinates.dat.data[:, 1] = -np.cos(mesh.coordinates.dat.data_ro[:, 1])
    return Steady(Problem(mesh, fluid=fluid, f=(2 / reynolds, 0)), degree=degree).solve()


if __name__ == "__main__":
    stability = channel("Newtonian, Re = 10000", along=4, across=16).stability()
    print(stability)
    plot(stability, "spectrum.png")
