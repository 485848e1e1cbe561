"""The stream function of a velocity that is a polynomial in each cell."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from peterlin.mesh.cells import Cells, quarter_turn, search_tree
from peterlin.mesh.reference import DIMENSION, FACET_VERTICES, lattice, monomials
from peterlin.mesh.snapshot import Snapshot

# With an axis, the flux through the facets counts this many times as much as the velocity inside.
FACETS_FIRST = 1e5


def stream_order(state: Snapshot) -> int:
    return state.order + (1 if state.radial is None else 2)


def stream_function(state: Snapshot) -> np.ndarray:
    """Return ψ on ``lattice(stream_order(state))`` in each cell.

    In the plane u = (∂ψ/∂y, −∂ψ/∂x), and ψ = 0 at the lowest left vertex. With an axis it is Stokes's: ∂ψ/∂r is r times
    the axial velocity, and ψ = 0 at the first of the innermost vertices.

    It is integrated in each cell, and joined from cell to cell. That is exact for a divergence-free velocity, whatever
    holes and openings there are. A net flux jumps: at periodic sides, and along a cut from a hole that is a source.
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
    levels = _levels(cells, coefficients @ monomials(lattice(1), order).T, state.radial or 0)
    return coefficients @ monomials(lattice(order), order).T + levels[:, None]


def _samples(order: int, has_axis: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return reference points, a direction at each in which the slope of ψ is fitted, and weights for those.

    With an axis, ∇·u is 0 only in the mean. But the fluxes through a cell's facets still cancel, so they go first.
    """
    inside = lattice(order - 1)
    points = [inside] * DIMENSION
    directions = [np.tile(direction, (len(inside), 1)) for direction in np.eye(DIMENSION)]
    weights = [np.ones(len(inside))] * DIMENSION
    places, shares = np.polynomial.legendre.leggauss(order + 2)
    for start, end in lattice(1)[FACET_VERTICES] if has_axis else ():
        points.append(start + np.outer((1 + places) / 2, end - start))
        directions.append(np.tile(end - start, (len(places), 1)))
        weights.append(FACETS_FIRST * np.sqrt(shares))
    return np.concatenate(points), np.concatenate(directions), np.concatenate(weights)


def _levels(cells: Cells, at_corners: np.ndarray, first: int) -> np.ndarray:
    """Return the constant for each cell that makes the cells agree, along a tree through cells and their vertices.

    It starts where the coordinate ``first`` is least.
    """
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
    start = vertex.ravel()[np.lexsort(np.round(corners / near).T[[1 - first, first]])[0]]
    visits, parents = breadth_first_order(links, start, directed=False)
    values = np.zeros(len(parents))
    for node, parent in zip(visits[1:].tolist(), parents[visits[1:]].tolist(), strict=True):
        cell, corner = sorted((node, parent))
        rise = at_corners[cell, vertex[cell].tolist().index(corner)]
        values[node] = values[parent] + (-rise if node == cell else rise)
    return values[:count]
