"""Fluids that thin or yield, in a pipe and between two cylinders, against the quadrature of their flow curves.

It needs pipe.geo and couette_section.geo beside it.
"""

from math import pi
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from peterlin import CarreauYasuda, HerschelBulkley, Newtonian, PowerLaw, Problem, Steady, Velocity, read_mesh

FLUIDS: dict[str, Any] = {
    "Newtonian": Newtonian(viscosity=1),
    "power law, n = 0.4": PowerLaw(consistency=1, index=0.4),
    "Carreau-Yasuda": CarreauYasuda(zero_viscosity=3, infinite_viscosity=0.1, time=4, index=0.3),
    "Herschel-Bulkley": HerschelBulkley(yield_stress=0.7, consistency=1, index=0.6),
}
# The force that drives the pipe's flow. The shear stress at the radius r is half of it times r.
GRADIENT = 4.0


def shear_rate(fluid: Any, stress: float) -> float:
    """Invert the flow curve."""

    def excess(logarithm: float) -> float:
        return float(fluid.viscosity_at(np.exp(logarithm)) * np.exp(logarithm) - stress)

    return float(np.exp(brentq(excess, -60, 20))) if excess(-60) < 0 else 0.0


def pipe(fluid: Any, cells: int) -> Steady:
    mesh = read_mesh(Path(__file__).with_name("pipe.geo"), {"cells": cells})
    return Steady(Problem(mesh, fluid=fluid, f=[GRADIENT, 0], axis="x"), degree=3).solve()


def top_speed(flow: Steady) -> tuple[float, float]:
    """Return the speed on the axis, and its exact value."""
    exact, _ = quad(lambda r: shear_rate(flow.fluid, GRADIENT * r / 2), 0, 1)
    return flow.values_at([(0, 0)])["u"][0, 0], exact


def plug_radius(flow: Steady) -> tuple[float, float]:
    """Return the radius within which the stress is below the yield stress, and its exact value."""
    radii = np.linspace(0, 1, 2001)
    stress = flow.values_at(np.column_stack([0.01 + 0 * radii, radii]))["stress"]
    size = np.sqrt((stress**2).sum(axis=(1, 2)) / 2)
    yield_stress = flow.fluid.parameters["yield_stress"]
    return float(np.mean(size < yield_stress)), 2 * yield_stress / GRADIENT


def couette(fluid: Any, cells: int) -> Steady:
    """The radii are 1 and 2, and the inner cylinder turns at the rate 0.2."""
    mesh = read_mesh(Path(__file__).with_name("couette_section.geo"), {"cells": cells})
    problem = Problem(mesh, fluid=fluid, boundaries={"inner": Velocity([0, 0, 0.2])}, axis="y", swirl=True)
    return Steady(problem, degree=3).solve()


def torque(flow: Steady) -> tuple[float, float]:
    """Return that on a unit length, and its exact value."""

    def turning(torque: float) -> float:
        return float(quad(lambda r: shear_rate(flow.fluid, torque / (2 * pi * r**2)) / r, 1, 2)[0])

    return flow.torque("outer"), brentq(lambda torque: turning(torque) - 0.2, 0.1, 100)


if __name__ == "__main__":
    for name, fluid in FLUIDS.items():
        print("{}: top speed {:.5f}, exact {:.5f}".format(name, *top_speed(pipe(fluid, cells=8))))
        print("{}: torque {:.5f}, exact {:.5f}".format(name, *torque(couette(fluid, cells=8))))
