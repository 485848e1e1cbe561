"""A dilute polymer solution in a microfluidic cross-slot, in SI units: it uncoils in a strand along the outflow.

It needs cross_slot.geo beside it, and writes cross-slot.png.
"""

from pathlib import Path

import numpy as np

from peterlin import FeneP, Pressure, Problem, Steady, plot, read_mesh

GEOMETRY = Path(__file__).with_name("cross_slot.geo")
WINDOW = (-2e-4, 2e-4, -2e-4, 2e-4)


def cross_slot(cells: int, pressure: float = 20.0) -> Steady:
    """The mesh has this many ``cells`` across a channel."""
    fluid = FeneP(solvent_viscosity=1e-3, polymer_viscosity=2e-4, relaxation_time=0.01, density=1000, L2=100)
    boundaries = {"left": Pressure(pressure), "right": Pressure(pressure), "top": Pressure(0), "bottom": Pressure(0)}
    return Steady(Problem(read_mesh(GEOMETRY, {"cells": cells}), fluid=fluid, boundaries=boundaries), degree=2).solve()


def readings(flow: Steady) -> dict[str, str]:
    values = flow.values_at([(-5e-4, 0), (0, 0)])
    return {
        "peak speed at the inlet": f"{1000 * values['u'][0, 0]:.3f} mm/s",
        "C11 + C22 at the centre": f"{np.trace(values['C'][1]):.2f}",
    }


if __name__ == "__main__":
    flow = cross_slot(cells=3)
    print(readings(flow))
    plot(flow, "cross-slot.png", window=WINDOW, title="FENE-P in a cross-slot, SI units")
