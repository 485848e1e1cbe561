"""Which triangle a point lies in."""

import numpy as np
from scipy.spatial import KDTree

from peterlin.mesh.cells import to_reference


def search_tree(points: np.ndarray) -> KDTree:
    """Split at midpoints. Splitting at medians never ends if many points have a coordinate 0 and the processor
    flushes subnormal numbers to 0, as it does once a Firedrake kernel is loaded.
    """
    return KDTree(points, balanced_tree=False)


def locate(
    vertices: np.ndarray, points: np.ndarray, *, thorough: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point the cell, its reference coordinates there, and how far outside it is, as a share of that cell.

    A point outside the mesh gets the cell that it is least outside of, among those near it. Unless ``thorough``,
    only the 32 cells with the nearest centres are tried.
    """
    cells, reference = np.zeros(len(points), dtype=int), np.zeros((len(points), 2))
    outside, waiting = np.full(len(points), np.inf), np.arange(len(points))
    if not len(vertices):
        return cells, reference, outside
    tree, inverses = search_tree(vertices.mean(axis=1)), to_reference(vertices)
    # Where cells are stretched or graded, many centres can be nearer than that of the right one.
    for count in (4, 32, 512, len(vertices)) if thorough else (32,):
        count = min(count, len(vertices))
        for some in np.array_split(waiting, 1 + len(waiting) * count // 1_000_000):
            near = np.reshape(tree.query(points[some], count)[1], (len(some), count))
            local = np.einsum("pcx,pcxr->pcr", points[some, None] - vertices[near, 0], inverses[near])
            beyond = np.maximum(-local.min(axis=2), local.sum(axis=2) - 1)
            best = np.arange(len(some)), beyond.argmin(axis=1)
            cells[some], reference[some], outside[some] = near[best], local[best], beyond[best]
        waiting = waiting[outside[waiting] > (1e-10 if count < 512 else 0.1)]
    return cells, reference, np.maximum(outside, 0)
