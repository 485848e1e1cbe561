"""Evenly spaced points on the reference triangle (0, 0), (1, 0), (0, 1), and the small triangles between them."""

import numpy as np


def _indices(order: int) -> list[tuple[int, int]]:
    return [(i, j) for j in range(order + 1) for i in range(order + 1 - j)]


def lattice(order: int) -> np.ndarray:
    """``order`` + 1 points along each side. Order 1 gives the vertices."""
    return np.array(_indices(order)) / order


def subtriangles(order: int) -> np.ndarray:
    """The ``order``² triangles of equal area, as indices into the lattice."""
    at = {index: number for number, index in enumerate(_indices(order))}
    upright = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in at if i + j < order]
    inverted = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in at if i + j < order - 1]
    return np.array(upright + inverted)
