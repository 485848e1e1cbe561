"""Heat transfer to Poiseuille flow in a pipe (the Graetz problem): three Nusselt numbers, and Lévêque's thin layer.

The radius, the mean speed and the conductivity are 1. The Péclet number and the Nusselt numbers are on the diameter.
"""

from math import gamma, pi

import numpy as np
from firedrake import RectangleMesh

from peterlin import FlowRate, Heat, HeatFlux, Newtonian, Pressure, Problem, Steady, Temperature

INLET, OUTLET, WALL = 1, 2, 4
DEVELOPED = {"fixed flux": 48 / 11, "fixed temperature": 3.65679, "dissipation": 48 / 5}


def pipe(heat: Heat, length: float, n: int, degree: int, grading: float = 1) -> Steady:
    """There are n cells across and 2n along. A ``grading`` above 1 makes them smaller at the wall and the inlet."""
    mesh = RectangleMesh(2 * n, n, 1, 1)
    x, r = mesh.coordinates.dat.data.T
    x[:] = length * x.clip(0) ** grading
    r[:] = 1 - (1 - r).clip(0) ** grading
    boundaries = {INLET: FlowRate(pi), OUTLET: Pressure(0)}
    problem = Problem(mesh, fluid=Newtonian(viscosity=1, density=1), boundaries=boundaries, heat=heat, axis="x")
    return Steady(problem, degree=degree).solve()


def nusselt(case: str, n: int, degree: int, peclet: float = 1000) -> float:
    """Return the local Nusselt number far downstream, where the profile is developed."""
    wall = {"fixed flux": HeatFlux(1), "fixed temperature": Temperature(1), "dissipation": Temperature(0)}[case]
    boundaries = {INLET: Temperature(0), WALL: wall}
    heat = Heat(conductivity=1, capacity=peclet / 2, dissipation=case == "dissipation", boundaries=boundaries)
    length = peclet * (4 if case == "dissipation" else 1)
    flow = pipe(heat, length, n, degree)
    # The mean over the wall's facets in the third quarter of the pipe.
    rows = flow.along(WALL).query(f"{length / 2} < x < {3 * length / 4}")
    differences = rows["T"] - [bulk_temperature(flow, x) for x in rows.x]
    return float(-2 * (rows.weight @ rows.heat_flux) / (rows.weight @ differences))


def bulk_temperature(flow: Steady, x: float) -> float:
    r = (np.arange(2000) + 0.5) / 2000
    values = flow.values_at(np.column_stack([np.full_like(r, x), r]))
    return float(np.average(values["T"], weights=r * values["u"][:, 0]))


def entrance(peclet: float, n: int, degree: int, grading: float = 1) -> Steady:
    """Fluid at 0 enters a pipe of length 10, whose wall is at 1."""
    boundaries = {INLET: Temperature(0), WALL: Temperature(1)}
    heat = Heat(conductivity=1, capacity=peclet / 2, dissipation=False, boundaries=boundaries)
    return pipe(heat, 10, n, degree, grading)


def leveque(peclet: float) -> float:
    """Return the mean temperature at that outlet, by Lévêque's solution and Newman's two corrections (1969)."""
    z = 10 / (2 * peclet)
    return 4 * (1.5 * (8 / 9) ** (1 / 3) / gamma(4 / 3) * z ** (2 / 3) - 1.2 * z - 0.28057 * z ** (4 / 3))


if __name__ == "__main__":
    for name, exact in DEVELOPED.items():
        print(f"{name}: Nu = {nusselt(name, 8, 2):.4f}, and {exact:.4f} in theory")
    print(f"entrance: {entrance(1e5, 12, 2, 4).mean_temperature(OUTLET):.5f}, and {leveque(1e5):.5f} in theory")
