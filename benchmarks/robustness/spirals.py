"""Eigenvalues of Oldroyd-B between two cylinders, by Chebyshev collocation. It shares nothing with the solver.

The gap, the speed of the inner cylinder and the whole viscosity are 1. Disturbances go as exp(st + imθ + ikz). Each
quantity is an array (..., point, unknown) that gives its values at the points, with components in the order r, θ, z.
"""

import numpy as np
from scipy.linalg import eigvals

from robustness.chebyshev import differentiation

PLACES = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
# The derivative of the base vectors by θ.
TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])


def spiral_rates(
    inner: float, k: float, m: int, reynolds: float = 0, solvent: float = 1, time: float = 1, count: int = 40
) -> np.ndarray:
    """Return them rightmost first. ``inner`` is a radius, ``solvent`` a viscosity, and ``time`` that of relaxation."""
    x, D = differentiation(count)
    r = (inner + (1 + x) / 2)[:, None]
    D = 2 * D
    unknowns = np.eye(10 * len(r)).reshape(10, len(r), -1)
    u, p = unknowns[:3], unknowns[3]
    c = np.array([[unknowns[4 + PLACES.index((min(i, j), max(i, j)))] for j in range(3)] for i in range(3)])

    def turned(field: np.ndarray) -> np.ndarray:
        slots = range(field.ndim - 2)
        return sum((np.moveaxis(np.tensordot(TURN, field, (1, slot)), 0, slot) for slot in slots), 0 * field)

    def grad(field: np.ndarray, m: int = m, k: float = k) -> np.ndarray:
        return np.stack([D @ field, (1j * m * field + turned(field)) / r, 1j * k * field], axis=-3)

    def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Contract the last component of the first with the first of the second."""
        more = (None,) * (second.ndim - 3)
        return np.asarray(sum(first[..., i, *more, :, :] * second[i] for i in range(3)))

    U = np.zeros((3, len(r), 1))
    U[1] = inner / (2 * inner + 1) * ((inner + 1) ** 2 / r - r)
    G = grad(U, 0, 0)
    shear = time * (G[0, 1] + G[1, 0])
    C = np.eye(3)[..., None, None] + np.zeros_like(G)
    C[0, 1] = C[1, 0] = shear
    C[1, 1] += 2 * shear**2

    g = grad(u)
    stress = solvent * (g + g.swapaxes(0, 1)) + (1 - solvent) / time * c
    momentum = np.trace(grad(stress), axis1=1, axis2=2) - grad(p) - reynolds * (dot(g, U) + dot(G, u))
    stretching = dot(g, C) + dot(G, c)
    constitutive = stretching + stretching.swapaxes(0, 1) - c / time - dot(grad(c), U) - dot(grad(C, 0, 0), u)
    matrix = np.array([*momentum, np.trace(g), *(constitutive[place] for place in PLACES)])
    mass = np.array([*(reynolds * u), 0 * p, *unknowns[4:]])
    matrix[:3, [0, -1]], mass[:3, [0, -1]] = u[:, [0, -1]], 0
    size = (10 if solvent < 1 else 4) * len(r)
    rates = eigvals(*(own.reshape(10 * len(r), -1)[:size, :size] for own in (matrix, mass)))
    rates = rates[np.abs(rates) < 50]
    return rates[np.argsort(-rates.real)]
