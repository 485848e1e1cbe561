"""Creeping flow of an Oldroyd-B fluid in a cross-slot loses its symmetry: where, and what takes its place.

It needs symmetric_slot.geo beside it, and writes asymmetry.png.
"""

from pathlib import Path

import numpy as np

from peterlin import FlowRate, OldroydB, Pressure, Problem, Steady, plot, read_mesh

WINDOW = (-1.5, 1.5, -1.5, 1.5)


def cross_slot(cells: int, de: float, solvent: float = 1 / 9) -> Problem:
    """An arm's width and mean speed are 1, so the relaxation time is De."""
    fluid = OldroydB(solvent_viscosity=solvent, polymer_viscosity=1 - solvent, relaxation_time=de, density=0)
    boundaries = {"left": FlowRate(1), "right": FlowRate(1), "top": Pressure(0), "bottom": Pressure(0)}
    return Problem(
        read_mesh(Path(__file__).with_name("symmetric_slot.geo"), {"cells": cells}), fluid=fluid, boundaries=boundaries
    )


def asymmetry(flow: Steady) -> float:
    """Return what goes up from the left arm less what goes down, as a share of both."""
    points, weights = np.polynomial.legendre.leggauss(100)
    # Both leave the left half of the centre, between the corners and the stagnation point.
    across = flow.values_at(np.outer(1 + points, [-0.25, 0.25]))["u"].sum(axis=1)
    return float(2 * weights @ across / 4 - 1)


def stretching(flow: Steady) -> float:
    """Return λ √(u_x² + u_y v_x) at the centre, as a mean over the cells around it."""
    values = []
    for near in 1e-5 * np.array([[2, 1], [1, 2], [-1, 2], [-2, 1]]):
        here, right, above = flow.values_at([near, near + (1e-6, 0), near + (0, 1e-6)])["u"] / 1e-6
        (u_x, v_x), (u_y, _) = right - here, above - here
        values.append(np.sqrt(u_x**2 + u_y * v_x))
    return float(flow.fluid.time_scale * np.mean(values))


if __name__ == "__main__":
    flow = Steady(cross_slot(cells=4, de=0.3), degree=2).solve()
    print(flow.stability())
    threshold = flow.threshold(relaxation_time=(0.3, 0.42))
    print(f"The symmetry is lost at De = {threshold:.4f}")
    flow.follow(threshold.mode, relaxation_time=0.4)
    print(f"At De = 0.4 the asymmetry is {asymmetry(flow):+.3f}")
    plot(flow, "asymmetry.png", window=WINDOW, title="Oldroyd-B in a cross-slot at De = 0.4")
