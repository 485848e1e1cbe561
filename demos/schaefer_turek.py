"""Benchmark 2D-1 of Schäfer and Turek: steady flow past a cylinder at Re = 20, in the Newtonian limit C = 0.

It needs schaefer_turek.geo beside it.
"""

from pathlib import Path

import numpy as np
from firedrake import SpatialCoordinate, as_vector

from peterlin import Outflow, Problem, Simulation, Velocity, read_mesh

GEOMETRY = Path(__file__).with_name("schaefer_turek.geo")
# The high-accuracy values that FeatFlow gives for this benchmark.
REFERENCE = {"drag": 5.57953523384, "lift": 0.010618948146, "pressure difference": 0.11752016697}


def solve(segments: int, size: float, degree: int) -> dict[str, float]:
    """The mesh has ``segments`` edges on the cylinder, and cells of this ``size`` far from it."""
    mesh = read_mesh(GEOMETRY, {"segments": segments, "size": size})
    _, y = SpatialCoordinate(mesh)
    inflow = as_vector([4 * 0.3 * y * (0.41 - y) / 0.41**2, 0])
    zero = np.zeros((2, 2))
    problem = Problem(mesh, nu=1e-3, eps=1, C0=zero, boundaries={"inlet": Velocity(inflow, zero), "outlet": Outflow()})
    # With such long steps, each is a Picard iteration for the steady state.
    simulation = Simulation(problem, final_time=2000, steps=20, degree=degree).run()
    drag, lift = 2 * simulation.force("cylinder") / (0.2**2 * 0.1)
    front, back = simulation.values_at([(0.15, 0.2), (0.25, 0.2)])["p"]
    return {"drag": drag, "lift": lift, "pressure difference": front - back}


if __name__ == "__main__":
    for name, value in solve(segments=160, size=0.04, degree=2).items():
        print(f"{name}: {value:.7g}, reference {REFERENCE[name]:.7g}, deviation {value / REFERENCE[name] - 1:+.3%}")
