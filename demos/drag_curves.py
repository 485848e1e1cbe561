"""The drag of a cylinder in a channel, in five fluids.

It needs cylinder.geo beside it, and writes drag-curves.png.
"""

from pathlib import Path
from typing import Any

import numpy as np
from firedrake import SpatialCoordinate, as_vector
from matplotlib.figure import Figure

from peterlin import PTT, FeneCR, FeneP, Giesekus, OldroydB, Outflow, Problem, Steady, Symmetry, Velocity, read_mesh

GEOMETRY = Path(__file__).with_name("cylinder.geo")
LIQUID: dict[str, Any] = {"solvent_viscosity": 0.59, "polymer_viscosity": 0.41, "relaxation_time": 0.1, "density": 0}
FLUIDS = {
    "Oldroyd-B": OldroydB(**LIQUID),
    "Giesekus, α = 0.01": Giesekus(**LIQUID, mobility=0.01),
    "PTT, ε = 0.02": PTT(**LIQUID, extensibility=0.02),
    "FENE-P, L² = 100": FeneP(**LIQUID, L2=100),
    "FENE-CR, L² = 100": FeneCR(**LIQUID, L2=100),
}


if __name__ == "__main__":
    mesh = read_mesh(GEOMETRY, {"edges": 24})
    _, y = SpatialCoordinate(mesh)
    boundaries = {"inlet": Velocity(as_vector([1.5 - 0.375 * y**2, 0])), "outlet": Outflow(), "axis": Symmetry()}
    weissenberg = [0, 0.2, 0.4, 0.6, 0.8]
    figure = Figure()
    axes = figure.subplots()
    for name, fluid in FLUIDS.items():
        flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=3)
        drags = [2 * flow.solve(relaxation_time=wi).force("cylinder")[0] for wi in weissenberg]
        print(f"{name}: {np.round(drags, 2)}")
        axes.plot(weissenberg, drags, "o-", label=name)
    axes.set(xlabel="Wi", ylabel="drag")
    axes.legend()
    figure.savefig("drag-curves.png")
