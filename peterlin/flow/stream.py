"""The stream function of a velocity that is a polynomial in each cell."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from peterlin.flow.snapshot import Snapshot
from peterlin.mesh.cells import Cells, quarter_turn, search_tree
from peterlin.mesh.reference import lattice, monomials


def stream_function(state: Snapshot) -> np.ndarray:
    """Return ψ on ``lattice(state.order + 1)`` in each cell. u = (∂ψ/∂y, −∂ψ/∂x), and ψ = 0 at the lowest left vertex.

    It is integrated in each cell, and joined from cell to cell. That is exact for a divergence-free velocity, whatever
    holes and openings there are. A net flux jumps: at periodic sides, and along a cut from a hole that is a source.
    """
    order = state.order + 1
    points = lattice(state.order)
    sides = state.cells.from_reference
    slopes = np.einsum("crx,cpx->crp", sides, quarter_turn(state.u)).reshape(len(sides), -1)
    derivatives = np.vstack([monomials(points, order, axis) for axis in (0, 1)])
    coefficients = slopes @ np.linalg.pinv(derivatives).T
    levels = _levels(state.cells, coefficients @ monomials(lattice(1), order).T)
    return coefficients @ monomials(lattice(order), order).T + levels[:, None]


def _levels(cells: Cells, at_corners: np.ndarray) -> np.ndarray:
    """Return the constant for each cell that makes the cells agree, along a tree through cells and their vertices."""
    count, per_cell, dimension = cells.vertices.shape
    corners = cells.vertices.reshape(-1, dimension)
    near = 1e-6 * cells.facet_sizes.min()
    pairs = search_tree(corners).query_pairs(near, output_type="ndarray")
    same = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(corners), len(corners)))
    # The nodes of the graph are the cells, and then the vertices.
    vertex = count + connected_components(same, directed=False)[1].reshape(count, per_cell)
    nodes = vertex.max() + 1
    links = coo_array(
        (np.ones(len(corners)), (np.arange(count).repeat(per_cell), vertex.ravel())), shape=(nodes, nodes)
    )
    start = vertex.ravel()[np.lexsort(np.round(corners / near).T[::-1])[0]]
    visits, parents = breadth_first_order(links, start, directed=False)
    values = np.zeros(len(parents))
    for node, parent in zip(visits[1:].tolist(), parents[visits[1:]].tolist(), strict=True):
        cell, corner = sorted((node, parent))
        rise = at_corners[cell, vertex[cell].tolist().index(corner)]
        values[node] = values[parent] + (-rise if node == cell else rise)
    return values[:count]
