"""Benchmark 2D-1 of Schäfer and Turek: steady flow past a cylinder at Re = 20, in the Newtonian limit C = 0."""

import numpy as np
from channel_mesh import channel_with_cylinder
from firedrake import SpatialCoordinate, as_vector

from peterlin import Outflow, Problem, Simulation, Velocity

# The high-accuracy values that FeatFlow gives for this benchmark.
REFERENCE = {"drag": 5.57953523384, "lift": 0.010618948146, "pressure difference": 0.11752016697}


def solve(segments: int = 192, size: float = 0.03, degree: int = 3) -> dict[str, float]:
    mesh = channel_with_cylinder(2.2, 0.41, (0.2, 0.2), 0.05, segments, size)
    y = SpatialCoordinate(mesh)[1]
    inflow = as_vector([4 * 0.3 * y * (0.41 - y) / 0.41**2, 0])
    zero = np.zeros((2, 2))
    problem = Problem(mesh, nu=1e-3, eps=1, C0=zero, boundaries={"inlet": Velocity(inflow, zero), "outlet": Outflow()})
    # With such long steps, each is a Picard iteration for the steady state.
    simulation = Simulation(problem, final_time=2000, steps=20, degree=degree).run()
    drag, lift = 2 * simulation.force("cylinder") / (0.2**2 * 0.1)
    front, back = simulation.values_at([(0.15, 0.2), (0.25, 0.2)])["p"]
    return {"drag": drag, "lift": lift, "pressure difference": front - back}


if __name__ == "__main__":
    for name, value in solve().items():
        print(f"{name}: {value:.7g}, reference {REFERENCE[name]:.7g}, deviation {value / REFERENCE[name] - 1:+.3%}")
