"""Creeping flow of an Oldroyd-B fluid past a cylinder in a channel: the drag against the Weissenberg number."""

from contextlib import suppress
from typing import Any

import numpy as np
from firedrake import SpatialCoordinate, as_vector
from meshing import mesh_of

from peterlin import OldroydB, Outflow, Polymer, Problem, RunError, Steady, Symmetry, Velocity, plot

LIQUID: dict[str, Any] = {"solvent_viscosity": 0.59, "polymer_viscosity": 0.41, "relaxation_time": 0.1, "density": 0}
# Knechtges, Behr and Elgeti (2014), as other projects quote them.
PUBLISHED = {0.1: 130.3626, 0.2: 126.6252, 0.3: 123.1912, 0.4: 120.5912, 0.5: 118.8260, 0.6: 117.7752, 0.7: 117.3157}
PUBLISHED |= {0.8: 117.3454, 0.9: 117.7678}


def cylinder(fluid: Polymer, edges: int, degree: int = 3, wake: float = 1, **settings: Any) -> Steady:
    """The radius, the mean speed and the total viscosity are 1, so the relaxation time is Wi."""
    mesh = mesh_of("cylinder", edges=edges, wake=wake)
    inflow = as_vector([1.5 - 0.375 * SpatialCoordinate(mesh)[1] ** 2, 0])
    boundaries = {"inlet": Velocity(inflow), "outlet": Outflow(), "axis": Symmetry()}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=degree, **settings)


def drag(flow: Steady, wi: float) -> float:
    return float(2 * flow.solve(relaxation_time=wi).force("cylinder")[0])


if __name__ == "__main__":
    from reporting import PICTURES, picture, table

    from peterlin.flow.drawing import style

    figure, grid = style.panels(1, 2, (5, 3.6))
    rows = {wi: {"Wi": str(wi), "published": f"{value:.4f}"} for wi, value in PUBLISHED.items()}
    reached = {"Wi": "last Wi reached", "published": ""}
    for number, (edges, wake) in enumerate(((32, 1), (48, 1), (72, 1), (72, 8))):
        flow = cylinder(OldroydB(**LIQUID), edges, wake=wake)
        mesh = f"{flow.problem.mesh.num_cells()} cells" + ", fine wake" * (wake > 1)
        for wi, published in PUBLISHED.items():
            ours = drag(flow, wi)
            rows[wi][mesh] = f"{ours:.4f} ({ours / published - 1:+.3%})"
            if wi in (0.6, 0.7):
                wall = flow.along("cylinder")
                x = np.linspace(1.002, 6, 500)
                behind = flow.values_at(np.column_stack([x, 0 * x]))["stress"][:, 0, 0]
                axes = grid[0, int(wi == 0.7)]
                axes.plot(
                    [*wall.s, *np.pi + x - 1], [*wall.stress11, *behind], **style.line(number, marker="", label=mesh)
                )
                axes.set(
                    title=f"Wi = {wi}",
                    xlabel="distance over the cylinder, and from π along the wake",
                    ylabel=r"$\sigma_{11}$",
                )
            if (wake, wi) == (8, 0.7):
                plot(flow, PICTURES / "cylinder.png", window=(-3, 6, 0, 2), title="Oldroyd-B at Wi = 0.7")
        with suppress(RunError):
            flow.solve(relaxation_time=2)
        reached[mesh] = f"{flow.fluid.time_scale:.2f}"
    table("cylinder", [*rows.values(), reached])
    style.legend_below(figure, 4)
    picture("cylinder-stress", figure)
