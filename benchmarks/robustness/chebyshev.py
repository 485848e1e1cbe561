"""Rightmost eigenvalues of two Newtonian flows, by Chebyshev collocation. It shares nothing with the solver."""

import numpy as np
from scipy.linalg import eigvals


def differentiation(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points in [−1, 1], and the matrix that takes values there to their derivative."""
    points = np.cos(np.pi * np.arange(count + 1) / count)
    weights = (-1.0) ** np.arange(count + 1)
    weights[[0, -1]] *= 2
    matrix = np.outer(weights, 1 / weights) / (np.subtract.outer(points, points) + np.eye(count + 1))
    return points, matrix - np.diag(matrix.sum(axis=1))


def _rightmost(matrix: np.ndarray, mass: np.ndarray, conditions: dict[int, np.ndarray]) -> complex:
    """Each of the ``conditions`` takes the place of one equation."""
    for row, condition in conditions.items():
        matrix[row] = condition
        mass[row] = 0
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    rates = eigvals(matrix / sizes, mass / sizes)
    return complex(max(rates[np.abs(rates) < 50], key=np.real))


def poiseuille_rate(reynolds: float, wavenumber: float) -> complex:
    """Solve the Orr-Sommerfeld equation for U = 1 − y²."""
    y, D = differentiation(90)
    I = np.eye(len(y))
    laplacian = D @ D - wavenumber**2 * I
    matrix = laplacian @ laplacian / reynolds - 1j * wavenumber * ((1 - y**2)[:, None] * laplacian + 2 * I)
    return _rightmost(matrix, laplacian + 0j, {0: I[0], 1: D[0], -2: D[-1], -1: I[-1]})


def taylor_rate(reynolds: float, wavenumber: float, inner: float) -> float:
    """The gap is 1, and the cylinder of the radius ``inner`` has the speed 1. The unknowns are u_r and the swirl."""
    x, D = differentiation(30)
    r = inner + (1 + x) / 2
    D = 2 * D
    count = len(r)
    I, zero = np.eye(count), np.zeros((count, count))
    a = -inner / (2 * inner + 1)
    turning = a * (1 - (inner + 1) ** 2 / r**2)
    L = D @ D + D / r[:, None] - np.diag(1 / r**2 + wavenumber**2)
    matrix = np.block([[L @ L / reynolds, -2 * wavenumber**2 * np.diag(turning)], [-2 * a * I, L / reynolds]])
    of_u, of_slope, of_swirl = np.hstack([I, zero]), np.hstack([D, zero]), np.hstack([zero, I])
    conditions = {0: of_u[0], 1: of_slope[0], count - 2: of_slope[-1], count - 1: of_u[-1]}
    conditions |= {count: of_swirl[0], -1: of_swirl[-1]}
    return _rightmost(matrix, np.block([[L, zero], [zero, I]]), conditions).real
