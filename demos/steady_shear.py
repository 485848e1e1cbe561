"""Steady shear u = (γy, 0) between plates, reached from rest. Its exact C is uniform, for any ε."""

import numpy as np
from firedrake import SpatialCoordinate, UnitSquareMesh, as_vector
from scipy.optimize import brentq

from peterlin import Outflow, Problem, Simulation, Velocity

LEFT, RIGHT, BOTTOM, TOP = 1, 2, 3, 4


def exact_conformation(gamma: float) -> np.ndarray:
    T = brentq(lambda T: T**6 - 2 * T**4 - 2 * gamma**2, 2**0.5, 2 + gamma, xtol=1e-14)
    return np.array([[T - 1 / T, gamma / T**3], [gamma / T**3, 1 / T]])


def solve(gamma: float = 2.0, nu: float = 1.0, eps: float = 0.01, n: int = 8) -> dict[str, float]:
    """The largest errors of C and of the force on the lower plate."""
    mesh, C = UnitSquareMesh(n, n), exact_conformation(gamma)
    shear = as_vector([gamma * SpatialCoordinate(mesh)[1], 0])
    problem = Problem(
        mesh, nu=nu, eps=eps, boundaries={LEFT: Velocity(shear, C), TOP: Velocity(shear), RIGHT: Outflow()}
    )
    simulation = Simulation(problem, final_time=12, steps=120).run()
    points = [(x, y) for x in np.linspace(0, 1, 11) for y in np.linspace(0, 1, 11)]
    force = np.array([nu * gamma, 0]) + np.trace(C) * C[:, 1]
    return {
        "C": np.abs(simulation.values_at(points)["C"] - C).max(),
        "force": np.abs(simulation.force(BOTTOM) - force).max(),
    }


if __name__ == "__main__":
    for eps in (1, 0.01, 0):
        print(f"eps = {eps}:", ", ".join(f"error of {name} {error:.1e}" for name, error in solve(eps=eps).items()))
