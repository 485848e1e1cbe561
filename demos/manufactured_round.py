"""Rates of convergence on curved cells, with an axis, and with swirl, against manufactured solutions.

It needs couette.geo and square.geo beside it.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from firedrake import SpatialCoordinate, UnitSquareMesh, as_matrix, as_vector, cos, sin

from peterlin import Exact, Giesekus, Polymer, Problem, Steady, convergence, read_mesh

FLUID = Giesekus(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.5, mobility=0.2)


def annulus(n: int, fluid: Polymer = FLUID) -> Problem:
    """A wavy flow crosses the ring between two circles."""
    mesh = read_mesh(Path(__file__).with_name("couette.geo"), {"edges": n, "inner": 0.4, "outer": 0.8})
    x, y = SpatialCoordinate(mesh)
    psi = y - x / 2 + sin(2 * x) * sin(2 * y) / 8
    u = as_vector([psi.dx(1), -psi.dx(0)])
    wave = cos(2 * x) * cos(3 * y)
    exact = Exact(u, sin(x + 2 * y), as_matrix([[1.5 + wave / 2, wave / 4], [wave / 4, 1 + cos(2 * y) / 4]]))
    return Problem(mesh, fluid=fluid, exact=exact)


def cylinder(n: int, fluid: Polymer = FLUID, *, swirl: bool, structured: bool = False) -> Problem:
    """A wavy flow along the axis. Each component has the parity in r that makes the field smooth there."""
    mesh = UnitSquareMesh(n, n) if structured else read_mesh(Path(__file__).with_name("square.geo"), {"n": n})
    z, r = SpatialCoordinate(mesh)
    # Stokes's stream function is r² times this.
    shape = 0.5 + sin(2 * z) * cos(2 * r) / 8
    u = [2 * shape + r * shape.dx(1), -r * shape.dx(0)]
    wave = cos(np.pi * z) * cos(np.pi * r)
    across = 1 + wave / 5
    shear = sin(np.pi * r) ** 3 * cos(np.pi * z) / 4
    twist = sin(np.pi * r) ** 2 / 5
    rows = [[1.5 + wave / 2, shear, 0], [shear, across + twist, 0], [0, 0, across]]
    if swirl:
        u.append(sin(2 * r) * cos(z))
        rows[0][2] = rows[2][0] = -shear / 2
        rows[1][2] = rows[2][1] = twist * cos(np.pi * z)
    exact = Exact(as_vector(u), sin(z) * cos(2 * r), as_matrix(rows))
    return Problem(mesh, fluid=fluid, exact=exact, axis="x", swirl=swirl)


CASES: dict[str, Callable[..., Problem]] = {
    "annulus": annulus,
    "axis": partial(cylinder, swirl=False),
    "swirl": partial(cylinder, swirl=True),
}


class Measured(Steady):
    def errors(self) -> dict[str, float]:
        """Return the L² errors. With an axis, add the largest errors on it, where the L² norm gives no weight."""
        found = {name: error for name, error in super().errors().items() if name.endswith("l2")}
        if self.problem.axis is not None:
            z = np.linspace(0, 1, 201)
            values = self.values_at(np.column_stack([z, 0 * z]))
            wave = np.cos(np.pi * z)
            u = np.outer(1 + np.sin(2 * z) / 4, [1, 0, 0])[:, : values["u"].shape[1]]
            C = np.eye(3) * np.column_stack([1.5 + wave / 2, 1 + wave / 5, 1 + wave / 5])[:, None]
            found |= {"u on the axis": np.abs(values["u"] - u).max(), "C on the axis": np.abs(values["C"] - C).max()}
        return found


def study(case: Callable[[int], Problem], sizes: list[int], **settings: Any) -> pd.DataFrame:
    return convergence(lambda n: Measured(case(n), **settings), sizes)


def rates(case: Callable[[int], Problem], n: int, **settings: Any) -> dict[str, float]:
    last = study(case, [n, 2 * n], **settings).iloc[-1].filter(like="_rate")
    return {name.removesuffix("_rate"): rate for name, rate in last.items()}


if __name__ == "__main__":
    for name, case in CASES.items():
        print(f"{name}, k = 2:", ", ".join(f"{key} {rate:.2f}" for key, rate in rates(case, 4, degree=2).items()))
