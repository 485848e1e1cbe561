"""The round contraction and the cone and plate, under refinement."""

import cone_and_plate
from round_contraction import contraction, extra_pressure_drop

from builders.reporting import PICTURES, table
from peterlin import plot

GALLERY = "docs/gallery.md"


def build() -> None:
    drops = {de: {"De": str(de)} for de in (0, 0.5, 1, 2, 4)}
    for corner in (0.08, 0.056, 0.04):
        flow = contraction(corner)
        for de, row in drops.items():
            row[f"{flow.problem.mesh.num_cells()} cells"] = f"{extra_pressure_drop(flow.solve(relaxation_time=de)):.3f}"
    table("round-contraction", list(drops.values()), page=GALLERY)
    plot(flow, PICTURES / "round-contraction.png", window=(-5, 2, 0, 4), title="PTT in a round contraction, De = 4")

    rows = []
    for degrees, cells in ((2, 1), (2, 2), (2, 4), (1, 4)):
        flow = cone_and_plate.rheometer(cells, degrees)
        rows.append({"cone": f"{degrees}°", "cells": flow.problem.mesh.num_cells()})
        for rate in (1, 10):
            own = cone_and_plate.FLUID.steady_shear(rate)
            for name, value in cone_and_plate.measure(flow, rate).items():
                rows[-1][f"{name} at {rate}/s"] = f"{value:.4f} ({value / own[name] - 1:+.3%})"
        if (degrees, cells) == (2, 4):
            plot(flow, PICTURES / "cone-and-plate.png", title="Giesekus in a cone and plate, at 10 per second")
    table("cone-and-plate", rows, page=GALLERY)


if __name__ == "__main__":
    build()
