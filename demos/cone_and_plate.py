"""A cone-and-plate rheometer in SI units: its torque and thrust give back the viscosity and N1 of a Giesekus fluid.

It needs cone_and_plate.geo beside it, and writes cone-and-plate.png.
"""

from math import pi, radians
from pathlib import Path

from firedrake import Constant, SpatialCoordinate, as_vector

from peterlin import Giesekus, Problem, Steady, Symmetry, Velocity, plot, read_mesh

GEOMETRY = Path(__file__).with_name("cone_and_plate.geo")
FLUID = Giesekus(solvent_viscosity=1, polymer_viscosity=9, relaxation_time=0.5, density=0, mobility=0.2)
RADIUS = 0.025


def rheometer(cells: int, degrees: float = 2) -> Steady:
    """The cone turns so that the shear rate is the parameter ``rate``. The free surface at the rim keeps its shape."""
    mesh = read_mesh(GEOMETRY, {"cells": cells, "degrees": degrees}, scale=1e-3)
    r, _ = SpatialCoordinate(mesh)
    rate = Constant(1.0)
    boundaries = {"cone": Velocity(as_vector([0, 0, rate * radians(degrees) * r])), "rim": Symmetry()}
    problem = Problem(mesh, fluid=FLUID, boundaries=boundaries, parameters={"rate": rate}, axis="y", swirl=True)
    return Steady(problem, degree=2)


def measure(flow: Steady, rate: float) -> dict[str, float]:
    """Return what the instrument makes of the torque and the thrust on its plate."""
    flow.solve(rate=rate)
    # The air's pressure is what the fluid pushes the rim outwards with. It acts under the plate too.
    rim = flow.along("rim")
    air = rim.weight @ (rim.traction_x * rim.x + rim.traction_y * rim.y) / (RADIUS * rim.weight.sum())
    thrust = -flow.force("plate")[1] - air * pi * RADIUS**2
    return {"viscosity": 3 * flow.torque("plate") / (2 * pi * RADIUS**3 * rate), "N1": 2 * thrust / (pi * RADIUS**2)}


if __name__ == "__main__":
    flow = rheometer(cells=2)
    for rate in (0.3, 1, 3, 10):
        own = FLUID.steady_shear(rate)
        readings = [
            f"{name} {value:.4g} (the fluid's is {own[name]:.4g})" for name, value in measure(flow, rate).items()
        ]
        print(f"at {rate} per second:", ", ".join(readings))
    plot(flow, "cone-and-plate.png", title="Giesekus in a cone and plate, at 10 per second")
