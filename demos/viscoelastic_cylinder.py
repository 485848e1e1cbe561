"""Viscoelastic flow past a cylinder in the middle of a channel: drag under refinement, lift, and a picture."""

from pathlib import Path

import numpy as np
from channel_mesh import channel_with_cylinder
from firedrake import SpatialCoordinate, as_vector

from peterlin import Outflow, Problem, Simulation, Velocity, plot


def solve(segments: int, degree: int = 2, steps: int = 80) -> Simulation:
    mesh = channel_with_cylinder(8, 2, (2.5, 1), 0.5, segments, 8 / segments)
    y = SpatialCoordinate(mesh)[1]
    inlet = Velocity(as_vector([1.5 * y * (2 - y), 0]), C=np.eye(2) / np.sqrt(2))
    problem = Problem(mesh, nu=1, eps=0.1, boundaries={"inlet": inlet, "outlet": Outflow()})
    return Simulation(problem, final_time=steps / 20, steps=steps, degree=degree).run()


if __name__ == "__main__":
    for segments in (16, 32, 64, 128):
        simulation = solve(segments)
        drag, lift = simulation.force("cylinder")
        least = simulation.summary()["min_eigenvalue"]
        change = abs(simulation.history[-1]["energy"] / simulation.history[-2]["energy"] - 1)
        print(f"{segments} edges: drag {drag:.5f}, lift {lift:.1e}, least eigenvalue {least:.3f}, change {change:.0e}")
    picture = Path(__file__).parents[1] / "docs/pictures/peterlin-cylinder.png"
    plot(simulation, picture, title=r"Flow past a cylinder: $\nu = 1$, $\epsilon = 0.1$, $k = 2$, $t = 4$")
