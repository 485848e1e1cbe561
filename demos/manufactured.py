"""Rates of convergence of the implicit scheme, against manufactured solutions."""

from typing import Any

from firedrake import Constant, SpatialCoordinate, UnitSquareMesh, as_matrix, as_vector, cos, pi, sin

from peterlin import (
    PTT,
    Exact,
    FeneCR,
    FeneP,
    Giesekus,
    OldroydB,
    Peterlin,
    Polymer,
    Problem,
    Simulation,
    Steady,
    convergence,
)

USUAL: dict[str, Any] = {"solvent_viscosity": 0.6, "polymer_viscosity": 0.4, "relaxation_time": 0.5}
FLUIDS: dict[str, Polymer | Peterlin] = {
    "Oldroyd-B": OldroydB(**USUAL),
    "Giesekus": Giesekus(**USUAL, mobility=0.2),
    "PTT": PTT(**USUAL, extensibility=0.25),
    "PTT, exponential": PTT(**USUAL, extensibility=0.25, exponential=True),
    "FENE-P": FeneP(**USUAL, L2=20),
    "FENE-CR": FeneCR(**USUAL, L2=20),
    "Peterlin": Peterlin(nu=0.6, eps=0),
}


def problem(fluid: Polymer | Peterlin, n: int, frequency: float = 0) -> Problem:
    """A wavy flow through the unit square. The exact solution supplies the boundary data."""
    mesh = UnitSquareMesh(n, n)
    t = Constant(0.0)
    x, y = SpatialCoordinate(mesh)
    phase = cos(Constant(frequency) * t)
    psi = y - x / 2 + phase * sin(2 * x) * sin(2 * y) / 8
    wave = phase * cos(pi * x) * cos(pi * y)
    other = cos(pi * y)
    u = as_vector([psi.dx(1), -psi.dx(0)])
    rows = [[1.5 + wave / 2, wave / 4], [wave / 4, 1 + other / 4]]
    if isinstance(fluid, FeneP):
        rows = [[*rows[0], 0], [*rows[1], 0], [0, 0, 1 + wave / 5]]
    exact = Exact(u, phase * sin(x + 2 * y), as_matrix(rows))
    return Problem(mesh, fluid=fluid, exact=exact, time=t)


def rates_in_h(fluid: Polymer | Peterlin, degree: int, n: int, **settings: Any) -> dict[str, float]:
    table = convergence(lambda n: Steady(problem(fluid, n), degree=degree, **settings), [n, 2 * n])
    return {name: table[f"{name}_rate"].iloc[-1] for name in ("u_l2", "p_l2", "c_l2")}


def rates_in_time(
    fluid: Polymer | Peterlin, order: int, n: int = 6, steps: int = 10, **settings: Any
) -> dict[str, float]:
    """Degree 4 keeps the error of the mesh below that of the time step."""
    options = {"final_time": 0.5, "degree": 4, "time_order": order, "scheme": "hdg-implicit", **settings}
    table = convergence(lambda steps: Simulation(problem(fluid, n, 4), steps=steps, **options), [steps, 2 * steps])
    return {name: table[f"{name}_rate"].iloc[-1] for name in ("u_l2", "c_l2")}


if __name__ == "__main__":
    for degree in (1, 2, 3):
        rates = rates_in_h(FLUIDS["Oldroyd-B"], degree, n=4)
        print(f"k = {degree}:", ", ".join(f"{name} {rate:.2f}" for name, rate in rates.items()))
