"""A dilute polymer solution in a microfluidic cross-slot, in SI units: it uncoils in a strand along the outflow."""

import numpy as np
from meshing import mesh_of

from peterlin import FeneP, Pressure, Problem, Steady, plot


def cross_slot(cells: int, pressure: float = 20.0) -> Steady:
    fluid = FeneP(solvent_viscosity=1e-3, polymer_viscosity=2e-4, relaxation_time=0.01, density=1000, L2=100)
    boundaries = {"left": Pressure(pressure), "right": Pressure(pressure), "top": Pressure(0), "bottom": Pressure(0)}
    return Steady(Problem(mesh_of("cross_slot", cells=cells), fluid=fluid, boundaries=boundaries), degree=2).solve()


if __name__ == "__main__":
    from reporting import PICTURES, table

    rows = []
    for cells in (3, 5):
        flow = cross_slot(cells)
        speed = flow.values_at([(-5e-4, 0)])["u"][0, 0]
        centre = flow.values_at([(0, 0)])["C"][0]
        row = {
            "peak speed at the inlet": f"{1000 * speed:.3f} mm/s",
            "C11 + C22 at the centre": f"{np.trace(centre):.2f}",
        }
        rows.append({"cells": flow.problem.mesh.num_cells()} | row)
    table("cross-slot", rows, page="docs/gallery.md")
    plot(flow, PICTURES / "cross-slot.png", window=(-2e-4, 2e-4, -2e-4, 2e-4), title="FENE-P in a cross-slot, SI units")
