"""The cylinder's drag and stress on four meshes, and its drag with an error bar."""

import warnings

import numpy as np
from cylinder import LIQUID, PUBLISHED, cylinder, drag

from builders.error_bars import cylinder as plain_cylinder
from builders.reporting import PICTURES, picture, scaled, table
from peterlin import Drag, OldroydB, PeterlinWarning, Steady, plot
from peterlin.flow.drawing import style


def stress_profile(flow: Steady) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance over the cylinder and then along its wake, and σ11 there."""
    wall = flow.along("cylinder")
    x = np.linspace(1.002, 6, 500)
    behind = flow.values_at(np.column_stack([x, 0 * x]))["stress"][:, 0, 0]
    return np.concatenate([wall.s, np.pi + x - 1]), np.concatenate([wall.stress11, behind])


def how_far_it_is_known() -> None:
    """Each Wi begins with the mesh of the one before."""
    flow = Steady(plain_cylinder(OldroydB(**LIQUID), 0.6), degree=3)
    rows = []
    for wi in (*PUBLISHED, 1.0):
        with warnings.catch_warnings(category=PeterlinWarning, action="ignore"):
            flow = flow.solve(relaxation_time=wi).refined(Drag("body"), 5e-5, max_cells=3000)
        ours = scaled(flow.estimate(Drag("body")), 2)
        rows.append(
            {"Wi": str(wi), "published": PUBLISHED.get(wi, ""), "ours": ours, "cells": flow.problem.mesh.num_cells()}
        )
    table("cylinder-refined", rows)


def build() -> None:
    figure, grid = style.panels(1, 2, (5, 3.6))
    panels = dict(zip((0.6, 0.7), grid.ravel(), strict=True))
    rows = {wi: {"Wi": str(wi), "published": f"{value:.4f}"} for wi, value in PUBLISHED.items() if wi <= 0.7}
    for number, (edges, wake) in enumerate(((32, 1), (48, 1), (72, 1), (72, 8))):
        flow = cylinder(OldroydB(**LIQUID), edges, wake=wake)
        mesh = f"{flow.problem.mesh.num_cells()} cells"
        if wake > 1:
            mesh += ", fine wake"
        for wi, row in rows.items():
            ours = drag(flow, wi)
            row[mesh] = f"{ours:.4f} ({ours / PUBLISHED[wi] - 1:+.3%})"
            if wi in panels:
                panels[wi].plot(*stress_profile(flow), **style.line(number, marker="", label=mesh))
    plot(flow, PICTURES / "cylinder.png", window=(-3, 6, 0, 2), title="Oldroyd-B at Wi = 0.7")
    for wi, axes in panels.items():
        axes.set(title=f"Wi = {wi}", ylabel=r"$\sigma_{11}$")
        axes.set_xlabel("distance over the cylinder, and from π along the wake")
    table("cylinder", list(rows.values()))
    style.legend_below(figure, 4)
    picture("cylinder-stress", figure)


if __name__ == "__main__":
    how_far_it_is_known()
    build()
