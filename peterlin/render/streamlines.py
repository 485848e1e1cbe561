"""Streamlines, as contours of the stream function."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from peterlin.arrays.lattice import lattice, subtriangles
from peterlin.arrays.snapshot import Snapshot, monomials
from peterlin.arrays.stream import stream_function
from peterlin.arrays.triangles import facet_ends, facet_normals, positions

FINENESS = 6


def draw_streamlines(axes: Axes, state: Snapshot, cells: np.ndarray, colour: str) -> None:
    """Those that pass through are evenly spaced in flux. An eddy gets some of its own, however weak it is."""
    order, points = state.order + 1, lattice(FINENESS)
    whole = stream_function(state)
    psi = whole[cells] @ (monomials(points, order) @ np.linalg.inv(monomials(lattice(order), order))).T
    low, high = _range_on_boundary(state.vertices, whole[:, [0, order, -1]])
    spans = [
        (max(low, psi.min()), min(high, psi.max())),
        (psi.min(), min(low, psi.max())),
        (max(high, psi.min()), psi.max()),
    ]
    size = np.ptp(psi)
    levels = [np.linspace(a, b, 18 if b - a > size / 3 else 6)[1:-1] for a, b in spans if b - a > 1e-6 * size > 0]
    if levels:
        x, y = positions(state.vertices[cells], points).reshape(-1, 2).T
        triangles = subtriangles(FINENESS) + len(points) * np.arange(len(psi))[:, None, None]
        mesh = Triangulation(x, y, triangles.reshape(-1, 3))
        axes.tricontour(
            mesh, psi.ravel(), np.unique(np.concatenate(levels)), colors=colour, linewidths=0.5, linestyles="-"
        )


def _range_on_boundary(vertices: np.ndarray, at_corners: np.ndarray) -> tuple[float, float]:
    middles, lengths = facet_ends(vertices).mean(axis=2).reshape(-1, 2), facet_normals(vertices)[1].ravel()
    alone = KDTree(middles).query(middles, 2)[0][:, 1] > 1e-6 * lengths
    values = facet_ends(at_corners).reshape(-1, 2)[alone]
    return values.min(), values.max()
