"""What a rheometer measures of five fluids in steady shear, and the same from a flow between two plates.

It writes shear.png.
"""

from typing import Any

import numpy as np
from firedrake import PeriodicRectangleMesh
from matplotlib.figure import Figure

from peterlin import PTT, FeneCR, FeneP, Giesekus, OldroydB, Polymer, Problem, Steady, Velocity

USUAL: dict[str, Any] = {"solvent_viscosity": 0.6, "polymer_viscosity": 0.4, "relaxation_time": 0.5}
FLUIDS = {
    "Oldroyd-B": OldroydB(**USUAL),
    "Giesekus": Giesekus(**USUAL, mobility=0.2),
    "PTT": PTT(**USUAL, extensibility=0.25),
    "FENE-P": FeneP(**USUAL, L2=20),
    "FENE-CR": FeneCR(**USUAL, L2=20),
}
BOTTOM = 3
TOP = 4


def between_plates(fluid: Polymer, rate: float, **settings: Any) -> Steady:
    """Solve for the flow under a plate that slides at this speed, a unit length above one at rest."""
    mesh = PeriodicRectangleMesh(3, 3, 1, 1, direction="x")
    problem = Problem(mesh, fluid=fluid, boundaries={TOP: Velocity((rate, 0))})
    return Steady(problem, degree=2, **settings).solve()


if __name__ == "__main__":
    rates = np.logspace(-1, 3, 60)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    viscosity, normal = figure.subplots(1, 2)
    for name, fluid in FLUIDS.items():
        curves = fluid.steady_shear(rates)
        viscosity.semilogx(rates, curves["viscosity"], label=name)
        normal.loglog(rates, curves["N1"])
    viscosity.set(xlabel="shear rate", ylabel="viscosity")
    normal.set(xlabel="shear rate", ylabel="$N_1$")
    viscosity.legend()
    figure.savefig("shear.png")

    fluid = FLUIDS["Giesekus"]
    print(f"shear stress at the rate 10: {fluid.steady_shear(10)['shear_stress']:.6f}")
    print(f"force on the lower plate:    {between_plates(fluid, 10).force(BOTTOM)[0]:.6f}")
