"""The stream function of a velocity that is a polynomial in each cell."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from peterlin.flow.snapshot import Snapshot, monomials
from peterlin.mesh.cells import edge_vectors
from peterlin.mesh.locating import search_tree
from peterlin.mesh.reference import lattice


def stream_function(state: Snapshot) -> np.ndarray:
    """ψ on ``lattice(state.order + 1)`` in each cell, with u = (∂ψ/∂y, −∂ψ/∂x), and 0 at the lowest leftmost vertex.

    It is integrated in each cell, and joined from cell to cell. That is exact for a divergence-free velocity, whatever
    holes and openings there are. A net flux jumps: at periodic sides, and along a cut from a hole that is a source.
    """
    order, points = state.order + 1, lattice(state.order)
    sides = state.vertices[:, 1:] - state.vertices[:, :1]
    slopes = np.einsum("crx,cpx->crp", sides, state.u[..., ::-1] * [-1, 1]).reshape(len(sides), -1)
    derivatives = np.vstack([monomials(points, order, axis) for axis in (0, 1)])
    coefficients = slopes @ np.linalg.pinv(derivatives).T
    levels = _levels(state.vertices, coefficients @ monomials(lattice(1), order).T)
    return coefficients @ monomials(lattice(order), order).T + levels[:, None]


def _levels(vertices: np.ndarray, at_corners: np.ndarray) -> np.ndarray:
    """The constant for each cell that makes the cells agree, along a tree through cells and their vertices."""
    corners, count = vertices.reshape(-1, 2), len(vertices)
    near = 1e-6 * np.linalg.norm(edge_vectors(vertices), axis=2).min()
    pairs = search_tree(corners).query_pairs(near, output_type="ndarray")
    same = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(3 * count, 3 * count))
    vertex = count + connected_components(same, directed=False)[1].reshape(-1, 3)
    links = coo_array((np.ones(3 * count), (np.arange(3 * count) // 3, vertex.ravel())), shape=(vertex.max() + 1,) * 2)
    start = vertex.ravel()[np.lexsort(np.round(corners / near).T[::-1])[0]]
    visits, parents = breadth_first_order(links, start, directed=False)
    values = np.zeros(len(parents))
    for node, parent in zip(visits[1:].tolist(), parents[visits[1:]].tolist(), strict=True):
        cell, corner = sorted((node, parent))
        rise = at_corners[cell, vertex[cell].tolist().index(corner)]
        values[node] = values[parent] + (-rise if node == cell else rise)
    return values[:count]
