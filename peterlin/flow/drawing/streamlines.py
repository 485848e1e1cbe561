"""Streamlines, as contours of the stream function."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from peterlin.flow.stream import stream_function, stream_order
from peterlin.mesh.cells import Cells, search_tree
from peterlin.mesh.reference import DIMENSION, from_lattice, lattice, on_facets, subtriangles, vertices_in_lattice
from peterlin.mesh.snapshot import Snapshot

SUBDIVISIONS = 6
# An in-plane flow below this fraction of the swirl is taken to be discretisation error.
MIN_SECONDARY_FLOW = 1e-5


def draw_streamlines(axes: Axes, state: Snapshot, cells: np.ndarray, colour: str) -> None:
    """Draw streamlines, evenly spaced in flux for the through-flow. Any eddy, however weak, gets some of its own."""
    if np.abs(state.u[..., :DIMENSION]).max() < MIN_SECONDARY_FLOW * np.abs(state.u).max():
        return
    order = stream_order(state)
    points = lattice(SUBDIVISIONS)
    whole = stream_function(state)
    psi = whole[cells] @ from_lattice(order, points).T
    low, high = _range_on_boundary(state.cells, whole[:, vertices_in_lattice(order)])
    levels = _levels(psi.min(), psi.max(), low, high)
    if len(levels):
        x, y = state.cells[cells].positions(points).reshape(-1, 2).T
        triangles = subtriangles(SUBDIVISIONS) + len(points) * np.arange(len(psi))[:, None, None]
        mesh = Triangulation(x, y, triangles.reshape(-1, 3))
        axes.tricontour(mesh, psi.ravel(), levels, colors=colour, linewidths=0.5, linestyles="-")


def _levels(minimum: float, maximum: float, low: float, high: float) -> np.ndarray:
    """Return the contour levels of ψ. Those from ``low`` to ``high`` meet the boundary, and the rest are eddies."""
    size = maximum - minimum
    levels: list[float] = []
    first = max(low, minimum)
    last = min(high, maximum)
    if last - first > 1e-6 * size > 0:
        levels.extend(np.linspace(first, last, 18)[1:-1])
    for separatrix, centre in ((min(low, maximum), minimum), (max(high, minimum), maximum)):
        depth = centre - separatrix
        if not low <= centre <= high and abs(depth) > 1e-6 * size > 0:
            count = 12 if abs(depth) > size / 3 else 4
            levels.extend(separatrix + depth * np.linspace(0.15, 0.95, count) ** 2)
    return np.unique(levels)


def _range_on_boundary(cells: Cells, at_corners: np.ndarray) -> tuple[float, float]:
    middles = cells.facet_middles.reshape(-1, 2)
    lengths = cells.facet_sizes.ravel()
    on_boundary = search_tree(middles).query(middles, 2)[0][:, 1] > 1e-6 * lengths
    values = on_facets(at_corners).reshape(-1, 2)[on_boundary]
    return values.min(), values.max()
