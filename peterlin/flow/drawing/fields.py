"""Field plots: the paper's six panels, and more with an axis. Each cell shows its own polynomial, jumps included."""

import math
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from peterlin.base.components import tensor_components
from peterlin.flow.drawing.streamlines import draw_streamlines
from peterlin.flow.drawing.style import panels
from peterlin.mesh.cells import search_tree
from peterlin.mesh.reference import DIMENSION, lattice, subtriangles
from peterlin.mesh.snapshot import Snapshot, StressSnapshot

ARROWS = 400
# A field is drawn with about this many triangles.
TRIANGLES = 100_000
# A more slender window is stretched to this aspect ratio.
MAX_ASPECT_RATIO = 10
# A negative speed along a duct is drawn as 0 if none reaches this fraction of the greatest.
UNDERSHOOT = 0.02


class Panel(NamedTuple):
    """One panel of a field plot: a scalar with ``values`` (cell, point), or the velocity arrows if those are None."""

    label: str
    values: np.ndarray | None
    dimensionless: bool
    signed: bool = False


@dataclass(frozen=True)
class Window:
    """The rectangle that is drawn, given by two opposite corners."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, state: Snapshot) -> "Window":
        outline = _outline(state)
        return cls(outline.min(axis=(0, 1)), outline.max(axis=(0, 1)))

    @property
    def stretch(self) -> np.ndarray:
        size = self.high - self.low
        return np.maximum(size.max() / MAX_ASPECT_RATIO / size, 1)

    @property
    def height(self) -> float:
        """The height as drawn, for a width of 1."""
        width, height = (self.high - self.low) * self.stretch
        return float(height / width)

    def cells(self, state: Snapshot) -> np.ndarray:
        outline = _outline(state)
        return ((outline.max(axis=1) > self.low) & (outline.min(axis=1) < self.high)).all(axis=1)

    def contains(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        margin = 1e-9 * (self.high - self.low)
        points = np.column_stack([x, y])
        return ((points >= self.low - margin) & (points <= self.high + margin)).all(axis=1)


def _outline(state: Snapshot) -> np.ndarray:
    """Return points (cell, point, coordinate) that span the extent of each cell."""
    return state.vertices if state.bulge is None else state.positions(lattice(8))


def for_drawing(state: Snapshot) -> tuple[Snapshot, Triangulation]:
    """Return the state on subdivided cells, with their triangulation: each triangle is drawn in one colour."""
    fine = state.resampled(int(np.clip(round((TRIANGLES / len(state.vertices)) ** 0.5), 2, 24)))
    points = fine.positions(lattice(fine.order))
    triangles = subtriangles(fine.order) + points.shape[1] * np.arange(len(points))[:, None, None]
    x, y = points.reshape(-1, 2).T
    return fine, Triangulation(x, y, triangles.reshape(-1, 3))


def frame(axes: Axes, window: Window, title: str) -> None:
    left, bottom = window.low
    right, top = window.high
    stretch = window.stretch
    axes.set(title=title, xlim=(left, right), ylim=(bottom, top), aspect=stretch[1] / stretch[0], xlabel="$x_1$")
    axes.set_ylabel("$x_2$", rotation=0, labelpad=8)
    axes.ticklabel_format(scilimits=(-2, 4))


def colour_bar(axes: Axes, drawn: ScalarMappable, label: str, extend: str = "neither") -> Colorbar:
    height = axes.get_data_ratio() * float(axes.get_aspect())
    relative_size = max(height, 0.5) if height >= 0.2 else 0.3
    place = axes.inset_axes((1 + 0.04 * relative_size, 0, 0.05 * relative_size, 1))
    bar = axes.figure.colorbar(drawn, cax=place, label=label, extend=extend)
    if isinstance(drawn.norm, SymLogNorm):
        decades = int(np.log10(drawn.get_clim()[1]))
        ticks = 10.0 ** np.arange(0, decades + 1, 1 + decades // 4)
        bar.set_ticks([*-ticks[::-1], 0, *ticks])
        bar.minorticks_off()
    return bar


def _scale(values: np.ndarray, *, signed: bool, dimensionless: bool) -> Normalize:
    """Return the colour scale. Zero is white if ``signed``. A dimensionless field with outliers gets a log scale."""
    size = np.abs(values)
    has_outliers = dimensionless and size.max() > 20 * max(np.median(size), 1)
    if signed:
        return SymLogNorm(1, vmin=-size.max(), vmax=size.max()) if has_outliers else CenteredNorm(0, size.max() or 1)
    linear = Normalize(values.min(), values.max())
    wide = has_outliers or (dimensionless and values.max() > 200 * values.min())
    if not wide or values.min() <= 0:
        return linear
    # A few values near zero, such as the speed on a wall, must not use up the colours.
    logarithmic = LogNorm(max(values.min(), np.quantile(values, 0.01) / 10), values.max())
    quartiles = np.quantile(values, [0.25, 0.75])
    return logarithmic if np.ptp(logarithmic(quartiles)) > 2 * np.ptp(linear(quartiles)) else linear


def draw_field(
    axes: Axes, mesh: Triangulation, values: np.ndarray, label: str, *, signed: bool = False, dimensionless: bool = True
) -> None:
    """Draw a scalar field. If it is negative anywhere, it gets a diverging colour map that shows its sign."""
    visible = values.ravel()[Window(*np.transpose([axes.get_xlim(), axes.get_ylim()])).contains(mesh.x, mesh.y)]
    visible = visible if len(visible) else values.ravel()
    signed = signed or visible.min() < 0
    options: dict[str, Any] = {
        "cmap": "RdBu_r" if signed else "viridis",
        "norm": _scale(visible, signed=signed, dimensionless=dimensionless),
    }
    drawn = axes.tripcolor(mesh, values.ravel()[mesh.triangles].mean(axis=1), antialiased=False, **options)
    colour_bar(axes, drawn, label, extend="min" if options["norm"].vmin > visible.min() else "neither")


def _draw_arrows(axes: Axes, fine: Snapshot, window: Window) -> None:
    """Draw velocity arrows at the points nearest to a regular grid, and none in holes."""
    points = fine.positions(lattice(fine.order)).reshape(-1, 2)
    u = fine.u[..., :DIMENSION].reshape(-1, DIMENSION)
    low = window.low * window.stretch
    size = (window.high - window.low) * window.stretch
    spacing = (size.prod() / ARROWS) ** 0.5
    counts = np.maximum(np.rint(size / spacing), 1)
    grid = np.meshgrid(*(low[i] + size[i] * (np.arange(counts[i]) + 0.5) / counts[i] for i in range(2)))
    distance, nearest = search_tree(points * window.stretch).query(np.reshape(grid, (2, -1)).T)
    chosen = nearest[distance < spacing / 3]
    speed = np.hypot(*u.T)
    scale = (np.hypot(*(u * window.stretch).T).max() or 1) / (1.4 * spacing)
    style: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "units": "xy"[window.stretch.argmin()],
        "pivot": "middle",
    }
    drawn = axes.quiver(*points[chosen].T, *u[chosen].T, speed[chosen], scale=scale, width=spacing / 8, **style)
    drawn.set(cmap="viridis", clim=(speed.min(), speed.max()))
    colour_bar(axes, drawn, "$|u_h|$" if fine.u.shape[-1] == DIMENSION else "$|(u_{1h}, u_{2h})|$")


def _panel_axes(height: float, count: int) -> tuple[Figure, np.ndarray]:
    """Return a figure with ``count`` axes, in reading order."""
    if height < 0.2:
        figure, grid = panels(count, 1, (11, 0.85 + 9 * height))
    elif height < 0.5:
        figure, grid = panels(math.ceil(count / 2), 2, (6.2, 0.85 + 4.6 * height))
        grid = grid.T
    elif height > 2:
        rows = math.ceil(count / 7)
        figure, grid = panels(rows, math.ceil(count / rows), (1.9 + 6 / height, 7))
    else:
        columns = 3 if count % 3 == 0 else 4
        figure, grid = panels(math.ceil(count / columns), columns, (4.1, 3.3 + 2.4 * (min(height, 1.5) - 1)))
    for unused in grid.ravel()[count:]:
        unused.remove()
    return figure, grid.ravel()[:count]


def _without_undershoots(speeds: np.ndarray) -> np.ndarray:
    """No slip holds weakly, so a wall has slightly negative speeds. They must not choose the colours of a backflow."""
    return np.maximum(speeds, 0) if speeds.min() > -UNDERSHOOT * speeds.max() else speeds


def _panels_of(fine: Snapshot, *, any_units: bool, is_duct: bool) -> list[Panel]:
    shown = [Panel("$|u_h|$", np.linalg.norm(fine.u, axis=-1), not any_units), Panel("$u_h$", None, not any_units)]
    if is_duct:
        shown[0] = Panel("$u_{3h}$", _without_undershoots(fine.u[..., DIMENSION]), not any_units)
        shown.append(Panel("$|(u_{1h}, u_{2h})|$", np.linalg.norm(fine.u[..., :DIMENSION], axis=-1), not any_units))
    elif fine.u.shape[-1] > DIMENSION:
        shown.append(Panel("$u_{3h}$", fine.u[..., DIMENSION], not any_units))
    shown.append(Panel("$p_h$", fine.p, not any_units))
    if fine.T is not None:
        shown.append(Panel("$T_h$", fine.T, dimensionless=False))
    layout = tensor_components(fine.c.shape[-1])
    symbol = r"\sigma" if isinstance(fine, StressSnapshot) else "C"
    for column, (label, on_diagonal) in enumerate(zip(layout.labels, layout.identity, strict=True)):
        shown.append(Panel(f"${symbol}_{{{label}h}}$", fine.c[..., column], symbol == "C", signed=not on_diagonal))
    return shown


def field_panels(
    state: Snapshot,
    title: str,
    *,
    window: Window | None = None,
    any_units: bool = False,
    streamlines: bool = False,
    is_duct: bool = False,
) -> Figure:
    """Return the figure of all fields. With ``any_units``, only C is treated as dimensionless."""
    window = window or Window.around(state)
    fine, mesh = for_drawing(state.within(window.cells(state)))
    shown = _panels_of(fine, any_units=any_units, is_duct=is_duct)
    figure, grid = _panel_axes(window.height, len(shown))
    for letter, axes, panel in zip(ascii_lowercase, grid, shown, strict=False):
        addition = f" and {'secondary ' * is_duct}streamlines" if streamlines and letter == "a" else ""
        frame(axes, window, f"({letter}) {panel.label}{addition}")
        if panel.values is None:
            _draw_arrows(axes, fine, window)
        else:
            draw_field(axes, mesh, panel.values, panel.label, signed=panel.signed, dimensionless=panel.dimensionless)
    if streamlines:
        draw_streamlines(grid[0], state, window.cells(state), "white")
    if window.stretch.max() > 1:
        title += f" ($x_{window.stretch.argmax() + 1}$ is stretched {window.stretch.max():.3g} times)"
    figure.suptitle(title.strip())
    return figure
