"""The paper's six panels. Each cell is drawn from its own polynomial, so jumps show as they are."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from peterlin.arrays.lattice import lattice, subtriangles
from peterlin.render.style import panels
from peterlin.arrays.snapshot import Snapshot

ARROWS = 400


def for_drawing(state: Snapshot) -> tuple[Snapshot, Triangulation]:
    """A triangle is drawn in one colour, so large cells are cut into small triangles first."""
    fine = state.resampled(int(np.clip(round((100_000 / len(state.vertices)) ** 0.5), 2, 24)))
    points = fine.positions(lattice(fine.order))
    triangles = subtriangles(fine.order) + points.shape[1] * np.arange(len(points))[:, None, None]
    x, y = points.reshape(-1, 2).T
    return fine, Triangulation(x, y, triangles.reshape(-1, 3))


def frame(axes: Any, state: Snapshot, title: str) -> None:
    low, high = state.vertices.min(axis=(0, 1)), state.vertices.max(axis=(0, 1))
    axes.set(title=title, xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="$x_1$")
    axes.set_ylabel("$x_2$", rotation=0, labelpad=8)


def colour_bar(axes: Any, drawn: Any, label: str) -> None:
    height = axes.get_data_ratio()
    bar_axes = axes.inset_axes((1 + 0.04 * max(height, 0.5), 0, 0.05 * max(height, 0.5), 1))
    bar = axes.figure.colorbar(drawn, cax=bar_axes, label=label)
    if isinstance(drawn.norm, SymLogNorm):
        decades = int(np.log10(drawn.get_clim()[1]))
        ticks = 10.0 ** np.arange(0, decades + 1, 1 + decades // 4)
        bar.set_ticks([*-ticks[::-1], 0, *ticks])
        bar.minorticks_off()


def signed_scale(values: np.ndarray) -> Normalize:
    """White is zero. Once a few values dwarf the rest, the scale is logarithmic beyond ±1."""
    size = np.abs(values)
    if size.max() > 20 * max(np.median(size), 1):
        return SymLogNorm(1, vmin=-size.max(), vmax=size.max())
    return CenteredNorm(0, size.max() or 1)


def draw_field(axes: Any, mesh: Triangulation, values: np.ndarray, label: str, *, signed: bool = False) -> None:
    """A field that is negative anywhere gets a diverging map, so that its sign can be read."""
    colours = {"cmap": "RdBu_r", "norm": signed_scale(values)} if signed or values.min() < 0 else {"cmap": "viridis"}
    drawn = axes.tripcolor(mesh, values.ravel()[mesh.triangles].mean(axis=1), antialiased=False, **colours)
    if "norm" not in colours:
        drawn.set_clim(values.min(), values.max())
    colour_bar(axes, drawn, label)


def _draw_arrows(axes: Any, fine: Snapshot) -> None:
    """At the drawn points nearest to a regular grid, and none in holes."""
    points, u = fine.positions(lattice(fine.order)).reshape(-1, 2), fine.u.reshape(-1, 2)
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    spacing = (size.prod() / ARROWS) ** 0.5
    counts = np.maximum(np.rint(size / spacing), 1)
    grid = np.meshgrid(*(low[i] + size[i] * (np.arange(counts[i]) + 0.5) / counts[i] for i in range(2)))
    distance, nearest = KDTree(points).query(np.reshape(grid, (2, -1)).T)
    chosen = nearest[distance < spacing / 3]
    speed = np.hypot(*u.T)
    scale = (speed.max() or 1) / (1.4 * spacing)
    style = {"angles": "xy", "scale_units": "xy", "units": "xy", "width": spacing / 8, "pivot": "middle"}
    drawn = axes.quiver(*points[chosen].T, *u[chosen].T, speed[chosen], scale=scale, cmap="viridis", **style)
    drawn.set_clim(speed.min(), speed.max())
    colour_bar(axes, drawn, "$|u_h|$")


def six_panels(state: Snapshot, title: str) -> Figure:
    fine, mesh = for_drawing(state)
    width, height = np.ptp(state.vertices, axis=(0, 1))
    if width > 2 * height:
        figure, grid = panels(3, 2, (6.2, 0.85 + 4.6 * height / width))
        places = grid.T.ravel()
    else:
        figure, grid = panels(2, 3, (4.1, 3.3))
        places = grid.ravel()
    scalars = {"$|u_h|$": np.linalg.norm(fine.u, axis=-1), "$u_h$": None, "$p_h$": fine.p}
    scalars |= {f"$C_{{{index}h}}$": fine.c[..., i] for i, index in enumerate(("11", "12", "22"))}
    for letter, axes, (label, values) in zip("abcdef", places, scalars.items(), strict=True):
        frame(axes, state, f"({letter}) {label}")
        if values is None:
            _draw_arrows(axes, fine)
        else:
            draw_field(axes, mesh, values, label, signed=letter == "e")
    figure.suptitle(title)
    return figure
