"""The paper's fluid and its linear step, past a cylinder in the middle of a channel.

It needs viscoelastic_cylinder.geo beside it, and writes peterlin-cylinder.png.
"""

from pathlib import Path

import numpy as np
from firedrake import SpatialCoordinate, as_vector

from peterlin import Outflow, Problem, Simulation, Velocity, plot, read_mesh

GEOMETRY = Path(__file__).with_name("viscoelastic_cylinder.geo")
TITLE = r"Flow past a cylinder: $\nu = 1$, $\epsilon = 0.1$, $k = 2$, $t = 4$"


def solve(segments: int, degree: int = 2, steps: int = 80) -> Simulation:
    mesh = read_mesh(GEOMETRY, {"segments": segments})
    _, y = SpatialCoordinate(mesh)
    inlet = Velocity(as_vector([1.5 * y * (2 - y), 0]), C=np.eye(2) / np.sqrt(2))
    problem = Problem(mesh, nu=1, eps=0.1, boundaries={"inlet": inlet, "outlet": Outflow()})
    return Simulation(problem, final_time=steps / 20, steps=steps, degree=degree).run()


if __name__ == "__main__":
    simulation = solve(segments=32)
    drag, lift = simulation.force("cylinder")
    print(f"drag {drag:.3f}, lift {lift:.1e}")
    plot(simulation, "peterlin-cylinder.png", title=TITLE)
