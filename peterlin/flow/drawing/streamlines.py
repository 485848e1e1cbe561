"""Streamlines, as contours of the stream function."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from peterlin.flow.stream import stream_function, stream_order
from peterlin.mesh.cells import Cells, search_tree
from peterlin.mesh.reference import DIMENSION, from_lattice, lattice, on_facets, subtriangles, vertices_in_lattice
from peterlin.mesh.snapshot import Snapshot

FINENESS = 6
# A flow in the plane that is this much slower than the swirl is taken for the error of the mesh.
WEAKEST = 1e-5


def draw_streamlines(axes: Axes, state: Snapshot, cells: np.ndarray, colour: str) -> None:
    """Those that pass through are evenly spaced in flux. An eddy gets some of its own, however weak it is."""
    if np.abs(state.u[..., :DIMENSION]).max() < WEAKEST * np.abs(state.u).max():
        return
    order = stream_order(state)
    points = lattice(FINENESS)
    whole = stream_function(state)
    psi = whole[cells] @ from_lattice(order, points).T
    low, high = _range_on_boundary(state.cells, whole[:, vertices_in_lattice(order)])
    levels = _levels(psi.min(), psi.max(), low, high)
    if len(levels):
        x, y = state.cells[cells].positions(points).reshape(-1, 2).T
        triangles = subtriangles(FINENESS) + len(points) * np.arange(len(psi))[:, None, None]
        mesh = Triangulation(x, y, triangles.reshape(-1, 3))
        axes.tricontour(mesh, psi.ravel(), levels, colors=colour, linewidths=0.5, linestyles="-")


def _levels(least: float, greatest: float, low: float, high: float) -> np.ndarray:
    """Choose the values of ψ to draw. From ``low`` to ``high`` it meets the boundary, and beyond them lie eddies."""
    size = greatest - least
    levels: list[float] = []
    first = max(low, least)
    last = min(high, greatest)
    if last - first > 1e-6 * size > 0:
        levels.extend(np.linspace(first, last, 18)[1:-1])
    for rim, eye in ((min(low, greatest), least), (max(high, least), greatest)):
        depth = eye - rim
        if not low <= eye <= high and abs(depth) > 1e-6 * size > 0:
            count = 12 if abs(depth) > size / 3 else 4
            levels.extend(rim + depth * np.linspace(0.15, 0.95, count) ** 2)
    return np.unique(levels)


def _range_on_boundary(cells: Cells, at_corners: np.ndarray) -> tuple[float, float]:
    middles = cells.facet_middles.reshape(-1, 2)
    lengths = cells.facet_sizes.ravel()
    alone = search_tree(middles).query(middles, 2)[0][:, 1] > 1e-6 * lengths
    values = on_facets(at_corners).reshape(-1, 2)[alone]
    return values.min(), values.max()
