"""Streamlines, as contours of the stream function."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from peterlin.flow.snapshot import Snapshot
from peterlin.flow.stream import stream_function
from peterlin.mesh.cells import Cells, search_tree
from peterlin.mesh.reference import from_lattice, lattice, on_facets, subtriangles, vertices_in_lattice

FINENESS = 6


def draw_streamlines(axes: Axes, state: Snapshot, cells: np.ndarray, colour: str) -> None:
    """Those that pass through are evenly spaced in flux. An eddy gets some of its own, however weak it is."""
    order = state.order + 1
    points = lattice(FINENESS)
    whole = stream_function(state)
    psi = whole[cells] @ from_lattice(order, points).T
    low, high = _range_on_boundary(state.cells, whole[:, vertices_in_lattice(order)])
    size = np.ptp(psi)
    first = max(low, psi.min())
    last = min(high, psi.max())
    levels = [np.linspace(first, last, 18)[1:-1]] if last - first > 1e-6 * size > 0 else []
    for rim, eye in ((min(low, psi.max()), psi.min()), (max(high, psi.min()), psi.max())):
        if not low <= eye <= high and abs(eye - rim) > 1e-6 * size > 0:
            levels.append(rim + (eye - rim) * np.linspace(0.15, 0.95, 12 if abs(eye - rim) > size / 3 else 4) ** 2)
    if levels:
        x, y = state.cells[cells].positions(points).reshape(-1, 2).T
        triangles = subtriangles(FINENESS) + len(points) * np.arange(len(psi))[:, None, None]
        mesh = Triangulation(x, y, triangles.reshape(-1, 3))
        axes.tricontour(
            mesh, psi.ravel(), np.unique(np.concatenate(levels)), colors=colour, linewidths=0.5, linestyles="-"
        )


def _range_on_boundary(cells: Cells, at_corners: np.ndarray) -> tuple[float, float]:
    middles = cells.facet_middles.reshape(-1, 2)
    lengths = cells.facet_sizes.ravel()
    alone = search_tree(middles).query(middles, 2)[0][:, 1] > 1e-6 * lengths
    values = on_facets(at_corners).reshape(-1, 2)[alone]
    return values.min(), values.max()
