"""Straight triangles, given by their corners as an array (cell, vertex, coordinate)."""

import numpy as np


def edge_vectors(vertices: np.ndarray) -> np.ndarray:
    return np.roll(vertices, -1, axis=1) - vertices


def areas(vertices: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.det(edge_vectors(vertices)[:, :2])) / 2


def to_reference(vertices: np.ndarray) -> np.ndarray:
    """The derivatives of the reference coordinates: an array (cell, coordinate, reference coordinate)."""
    return np.linalg.inv(vertices[:, 1:] - vertices[:, :1])


def facet_ends(vertices: np.ndarray) -> np.ndarray:
    """An array (cell, facet, end, coordinate). Facet i lies opposite vertex i, as in Firedrake."""
    return vertices[:, [[1, 2], [0, 2], [0, 1]]]


def facet_normals(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outward unit normals, an array (cell, facet, coordinate), and the facets' lengths."""
    ends = facet_ends(vertices)
    turned = (ends[:, :, 1] - ends[:, :, 0])[..., ::-1] * [1, -1]
    lengths = np.linalg.norm(turned, axis=2)
    outward = np.sign((turned * (ends[:, :, 0] - vertices)).sum(axis=2))
    return turned * (outward / lengths)[..., None], lengths


def positions(vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of reference points: an array (cell, point, coordinate)."""
    return np.column_stack([1 - points.sum(axis=1), points]) @ vertices
