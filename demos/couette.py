"""An Oldroyd-B fluid between two cylinders, of which the inner turns: solved across the axis, and along it with swirl.

It needs couette.geo and couette_section.geo beside it.
"""

from math import pi
from pathlib import Path

from firedrake import SpatialCoordinate, as_vector

from peterlin import OldroydB, Problem, Steady, Velocity, read_mesh

FLUID = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=0.5, density=0)
# The radii are 1 and 2, and the inner cylinder turns at the rate 1. Then the shear rate is 2B/r².
B = 4 / 3
EXACT = {"torque": 4 * pi * B, "pressure difference": 2 * 0.5 * 0.5 * B**2 * (1 - 1 / 2**4)}


def in_the_plane(edges: int) -> Steady:
    mesh = read_mesh(Path(__file__).with_name("couette.geo"), {"edges": edges})
    x, y = SpatialCoordinate(mesh)
    return Steady(Problem(mesh, fluid=FLUID, boundaries={"inner": Velocity(as_vector([-y, x]))}), degree=3).solve()


def by_swirl(cells: int) -> Steady:
    mesh = read_mesh(Path(__file__).with_name("couette_section.geo"), {"cells": cells})
    problem = Problem(mesh, fluid=FLUID, boundaries={"inner": Velocity([0, 0, 1])}, axis="y", swirl=True)
    return Steady(problem, degree=3).solve()


def readings(flow: Steady) -> dict[str, float]:
    """The hoop stress squeezes the fluid towards the inner cylinder, which is why it climbs a rod."""
    difference = flow.mean_pressure("inner") - flow.mean_pressure("outer")
    return {"torque": flow.torque("outer"), "pressure difference": difference}


if __name__ == "__main__":
    for way, flow in (("in the plane", in_the_plane(edges=6)), ("by swirl", by_swirl(cells=4))):
        for name, value in readings(flow).items():
            print(f"{way}: {name} {value:.5f}, exact {EXACT[name]:.5f}")
