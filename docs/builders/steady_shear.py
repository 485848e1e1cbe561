"""Steady shear u = (γy, 0) between plates, against its exact and uniform C."""

import numpy as np
from firedrake import SpatialCoordinate, UnitSquareMesh, as_vector
from manufactured import FLUIDS
from scipy.optimize import brentq
from steady_shear import between_plates

from builders.closed_forms import steady_shear
from builders.reporting import picture, table
from peterlin import Outflow, Polymer, Problem, Simulation, Velocity
from peterlin.flow.drawing import style

LEFT = 1
RIGHT = 2
BOTTOM = 3
TOP = 4
POINTS = [(x, y) for x in np.linspace(0, 1, 11) for y in np.linspace(0, 1, 11)]


def exact_conformation(gamma: float) -> np.ndarray:
    T = brentq(lambda T: T**6 - 2 * T**4 - 2 * gamma**2, 2**0.5, 2 + gamma, xtol=1e-14)
    return np.array([[T - 1 / T, gamma / T**3], [gamma / T**3, 1 / T]])


def solve(gamma: float = 2.0, nu: float = 1.0, eps: float = 0.01, n: int = 8) -> dict[str, float]:
    """For the paper's step, from rest: the largest errors of C and of the force on the lower plate."""
    mesh = UnitSquareMesh(n, n)
    C = exact_conformation(gamma)
    shear = as_vector([gamma * SpatialCoordinate(mesh)[1], 0])
    problem = Problem(
        mesh, nu=nu, eps=eps, boundaries={LEFT: Velocity(shear, C), TOP: Velocity(shear), RIGHT: Outflow()}
    )
    simulation = Simulation(problem, final_time=12, steps=120).run()
    force = np.array([nu * gamma, 0]) + np.trace(C) * C[:, 1]
    return {
        "C": np.abs(simulation.values_at(POINTS)["C"] - C).max(),
        "force": np.abs(simulation.force(BOTTOM) - force).max(),
    }


def polymer_error(fluid: Polymer, gamma: float, *, log_conformation: bool) -> float:
    """Return the largest error of C, over its largest entry. The flow is periodic, so no inflow tells it the answer."""
    C = steady_shear(fluid, gamma)[:2, :2]
    flow = between_plates(fluid, gamma, log_conformation=log_conformation)
    return float(np.abs(flow.values_at(POINTS)["C"] - C).max() / C.max())


def build() -> None:
    rows: list[dict[str, object]] = []
    for eps in (1, 0.01, 0):
        rows.append({"ε": eps, **{name: f"{error:.0e}" for name, error in solve(eps=eps).items()}})
    table("shear-peterlin", rows)

    figure, ((viscosity, normal),) = style.panels(1, 2, (4.8, 3.5))
    rates = np.logspace(-1, 3, 60)
    polymers = {name: fluid for name, fluid in FLUIDS.items() if isinstance(fluid, Polymer)}
    rows = []
    for number, (name, fluid) in enumerate(polymers.items()):
        rows.append({"fluid": name})
        for form, logarithmic in (("log C", True), ("C", False)):
            worst = max(polymer_error(fluid, gamma, log_conformation=logarithmic) for gamma in (1, 10))
            rows[-1][form] = f"{worst:.0e}"
        curves = fluid.steady_shear(rates)
        look = style.line(number, marker="", label=name, linestyle="--" if name == "FENE-CR" else "-")
        viscosity.semilogx(fluid.relaxation_time * rates, curves["viscosity"], **look)
        normal.loglog(fluid.relaxation_time * rates, curves["N1"], **look)
    viscosity.set(xlabel=r"$\lambda\dot\gamma$", ylabel="viscosity")
    normal.set(xlabel=r"$\lambda\dot\gamma$", ylabel="$N_1$")
    style.legend_below(figure, 6)
    table("shear", rows)
    picture("shear", figure)


if __name__ == "__main__":
    build()
