"""The stream function of a piecewise polynomial velocity."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from peterlin.mesh.cells import Cells, quarter_turn, search_tree
from peterlin.mesh.reference import DIMENSION, FACET_VERTICES, lattice, monomials
from peterlin.mesh.snapshot import Snapshot

# In axisymmetric flow, the weight of the flux through the facets relative to the velocity inside the cell.
FACET_WEIGHT = 1e5


def stream_order(state: Snapshot) -> int:
    return state.order + (1 if state.radial is None else 2)


def stream_function(state: Snapshot) -> np.ndarray:
    """Return ψ on ``lattice(stream_order(state))`` in each cell.

    In the plane u = (∂ψ/∂y, −∂ψ/∂x), and ψ = 0 at the lowest left vertex. With an axis, ψ is the Stokes stream
    function: ∂ψ/∂r is r times the axial velocity, and ψ = 0 at the first of the innermost vertices.

    ψ is integrated in each cell, and matched from cell to cell. That is exact for a divergence-free velocity, with any
    holes and openings. A net flux makes ψ jump: at periodic sides, and along a cut from a hole that is a source.
    """
    order = stream_order(state)
    points, directions, weights = _samples(order, state.radial is not None)
    cells = state.cells
    w = state.velocity_polynomials(points)[..., :DIMENSION]
    if state.radial is not None:
        w = w * cells.positions(points)[..., [state.radial]] * (1 if state.radial == 1 else -1)
    slopes = np.einsum("pr,crx,cpx->cp", directions, cells.from_reference, quarter_turn(w))
    derivatives = sum(directions[:, [axis]] * monomials(points, order, axis) for axis in range(DIMENSION))
    coefficients = (weights * slopes) @ np.linalg.pinv(weights[:, None] * derivatives, rcond=1e-14).T
    constants = _integration_constants(cells, coefficients @ monomials(lattice(1), order).T, state.radial or 0)
    return coefficients @ monomials(lattice(order), order).T + constants[:, None]


def _samples(order: int, has_axis: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the reference points, directions and weights for a least-squares fit of the derivatives of ψ.

    With an axis, ∇·u is 0 only in the mean. The fluxes through a cell's facets still cancel, so they get priority.
    """
    inside = lattice(order - 1)
    points = [inside] * DIMENSION
    directions = [np.tile(direction, (len(inside), 1)) for direction in np.eye(DIMENSION)]
    weights = [np.ones(len(inside))] * DIMENSION
    gauss_points, gauss_weights = np.polynomial.legendre.leggauss(order + 2)
    for start, end in lattice(1)[FACET_VERTICES] if has_axis else ():
        points.append(start + np.outer((1 + gauss_points) / 2, end - start))
        directions.append(np.tile(end - start, (len(gauss_points), 1)))
        weights.append(FACET_WEIGHT * np.sqrt(gauss_weights))
    return np.concatenate(points), np.concatenate(directions), np.concatenate(weights)


def _integration_constants(cells: Cells, at_corners: np.ndarray, first: int) -> np.ndarray:
    """Return the constant in each cell that makes ψ continuous along a spanning tree of cells and vertices.

    The root is the vertex with the smallest coordinate along the axis ``first``.
    """
    count, per_cell, dimension = cells.vertices.shape
    corners = cells.vertices.reshape(-1, dimension)
    tolerance = 1e-6 * cells.facet_sizes.min()
    pairs = search_tree(corners).query_pairs(tolerance, output_type="ndarray")
    same = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(corners), len(corners)))
    # The nodes of the graph are the cells, and then the vertices.
    vertex = count + connected_components(same, directed=False)[1].reshape(count, per_cell)
    nodes = vertex.max() + 1
    links = coo_array(
        (np.ones(len(corners)), (np.arange(count).repeat(per_cell), vertex.ravel())), shape=(nodes, nodes)
    )
    start = vertex.ravel()[np.lexsort(np.round(corners / tolerance).T[[1 - first, first]])[0]]
    visits, parents = breadth_first_order(links, start, directed=False)
    values = np.zeros(len(parents))
    for node, parent in zip(visits[1:].tolist(), parents[visits[1:]].tolist(), strict=True):
        cell, corner = sorted((node, parent))
        rise = at_corners[cell, vertex[cell].tolist().index(corner)]
        values[node] = values[parent] + (-rise if node == cell else rise)
    return values[:count]
