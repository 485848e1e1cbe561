"""Creeping flow of an Oldroyd-B fluid through a planar 4:1 contraction: the length of the corner vortex."""

import numpy as np
from firedrake import SpatialCoordinate, as_vector
from meshing import mesh_of

from peterlin import OldroydB, Outflow, Problem, RunError, Steady, Symmetry, Velocity, plot

# Alves, Oliveira and Pinho (2003), as other projects quote them.
PUBLISHED = {0: 1.500, 0.5: 1.452, 1: 1.373, 1.5: 1.279, 2: 1.181, 2.5: 1.077, 3: 0.973}


def contraction(corner: float, degree: int = 2) -> Steady:
    """The narrow channel's half-width and mean speed are 1, so the relaxation time is De."""
    mesh = mesh_of("contraction", corner=corner)
    inflow = as_vector([0.375 * (1 - SpatialCoordinate(mesh)[1] ** 2 / 16), 0])
    fluid = OldroydB(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=0, density=0)
    boundaries = {"inlet": Velocity(inflow), "outlet": Outflow(), "axis": Symmetry()}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=degree)


def vortex_length(flow: Steady) -> float:
    """From the step to where, coming from upstream, the wall shear stress first changes sign."""
    wall = flow.along("wide wall").sort_values("x")
    x = wall.x.to_numpy()
    shear = wall.shear_stress.to_numpy()
    i = np.flatnonzero(shear * shear[0] < 0)[0]
    return float(-x[i] + shear[i] * (x[i] - x[i - 1]) / (shear[i] - shear[i - 1]))


if __name__ == "__main__":
    from reporting import PICTURES, table

    rows = {de: {"De": str(de), "published": f"{value:.3f}"} for de, value in PUBLISHED.items()}
    for corner in (0.08, 0.04, 0.02):
        flow = contraction(corner)
        mesh = f"{flow.problem.mesh.num_cells()} cells"
        for de, published in PUBLISHED.items():
            try:
                ours = vortex_length(flow.solve(relaxation_time=de))
            except RunError:
                rows[de][mesh] = f"stops at {flow.fluid.time_scale:.2f}"
                break
            rows[de][mesh] = f"{ours:.4f} ({ours / published - 1:+.2%})"
        if corner == 0.04:
            title = f"Oldroyd-B at De = {flow.fluid.time_scale:g}"
            plot(flow, PICTURES / "contraction.png", window=(-4, 2, 0, 4), title=title)
    table("contraction", list(rows.values()))
