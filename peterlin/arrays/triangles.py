"""Straight triangles, given by their corners as an array (cell, vertex, coordinate)."""

import numpy as np


def edge_vectors(vertices: np.ndarray) -> np.ndarray:
    return np.roll(vertices, -1, axis=1) - vertices


def areas(vertices: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.det(edge_vectors(vertices)[:, :2])) / 2


def to_reference(vertices: np.ndarray) -> np.ndarray:
    """The derivatives of the reference coordinates: an array (cell, coordinate, reference coordinate)."""
    return np.linalg.inv(vertices[:, 1:] - vertices[:, :1])
