"""Creeping flow of an Oldroyd-B fluid through a planar 4:1 contraction: the length of the corner vortex.

It needs contraction.geo beside it, and writes contraction.png.
"""

from pathlib import Path

import numpy as np
from firedrake import SpatialCoordinate, as_vector

from peterlin import OldroydB, Outflow, Problem, Steady, Symmetry, Velocity, plot, read_mesh

GEOMETRY = Path(__file__).with_name("contraction.geo")
# Alves, Oliveira and Pinho (2003), as other projects quote them.
PUBLISHED = {0: 1.500, 0.5: 1.452, 1: 1.373, 1.5: 1.279, 2: 1.181, 2.5: 1.077, 3: 0.973}


def contraction(corner: float, degree: int = 2) -> Steady:
    """The narrow channel's half-width and mean speed are 1, so the relaxation time is De.

    The mesh is half the channel, with cells of the size ``corner`` at the re-entrant corner.
    """
    mesh = read_mesh(GEOMETRY, {"corner": corner})
    _, y = SpatialCoordinate(mesh)
    inflow = as_vector([0.375 * (1 - y**2 / 16), 0])
    fluid = OldroydB(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=0, density=0)
    boundaries = {"inlet": Velocity(inflow), "outlet": Outflow(), "axis": Symmetry()}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=degree)


def vortex_length(flow: Steady) -> float:
    """Measure from the step to where, coming from upstream, the wall shear stress first changes sign."""
    wall = flow.along("wide wall").sort_values("x")
    x = wall.x.to_numpy()
    shear = wall.shear_stress.to_numpy()
    i = np.flatnonzero(shear * shear[0] < 0)[0]
    return float(-x[i] + shear[i] * (x[i] - x[i - 1]) / (shear[i] - shear[i - 1]))


if __name__ == "__main__":
    flow = contraction(corner=0.04)
    for de in (0, 1, 2):
        flow.solve(relaxation_time=de)
        print(f"De = {de}: vortex length {vortex_length(flow):.3f}, published {PUBLISHED[de]:.3f}")
    plot(flow, "contraction.png", window=(-4, 2, 0, 4), title="Oldroyd-B at De = 2")
