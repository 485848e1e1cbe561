"""The cylinder's drag and stress on four meshes."""

from contextlib import suppress

import numpy as np
from cylinder import LIQUID, PUBLISHED, cylinder, drag

from builders.reporting import PICTURES, picture, table
from peterlin import OldroydB, RunError, Steady, plot
from peterlin.flow.drawing import style


def stress_profile(flow: Steady) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance over the cylinder and then along its wake, and σ11 there."""
    wall = flow.along("cylinder")
    x = np.linspace(1.002, 6, 500)
    behind = flow.values_at(np.column_stack([x, 0 * x]))["stress"][:, 0, 0]
    return np.concatenate([wall.s, np.pi + x - 1]), np.concatenate([wall.stress11, behind])


def build() -> None:
    figure, grid = style.panels(1, 2, (5, 3.6))
    panels = dict(zip((0.6, 0.7), grid.ravel(), strict=True))
    rows = {wi: {"Wi": str(wi), "published": f"{value:.4f}"} for wi, value in PUBLISHED.items()}
    reached = {"Wi": "last Wi reached", "published": ""}
    for number, (edges, wake) in enumerate(((32, 1), (48, 1), (72, 1), (72, 8))):
        flow = cylinder(OldroydB(**LIQUID), edges, wake=wake)
        mesh = f"{flow.problem.mesh.num_cells()} cells"
        if wake > 1:
            mesh += ", fine wake"
        for wi, published in PUBLISHED.items():
            ours = drag(flow, wi)
            rows[wi][mesh] = f"{ours:.4f} ({ours / published - 1:+.3%})"
            if wi in panels:
                panels[wi].plot(*stress_profile(flow), **style.line(number, marker="", label=mesh))
            if wake > 1 and wi == 0.7:
                plot(flow, PICTURES / "cylinder.png", window=(-3, 6, 0, 2), title="Oldroyd-B at Wi = 0.7")
        with suppress(RunError):
            flow.solve(relaxation_time=2)
        reached[mesh] = f"{flow.fluid.time_scale:.2f}"
    for wi, axes in panels.items():
        axes.set(title=f"Wi = {wi}", ylabel=r"$\sigma_{11}$")
        axes.set_xlabel("distance over the cylinder, and from π along the wake")
    table("cylinder", [*rows.values(), reached])
    style.legend_below(figure, 4)
    picture("cylinder-stress", figure)


if __name__ == "__main__":
    build()
