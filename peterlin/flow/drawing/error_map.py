"""The map of the error indicators: each cell's contribution to the error of a goal functional."""

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from peterlin.flow.drawing.fields import Window, colour_bar, frame
from peterlin.flow.drawing.style import panels
from peterlin.mesh.cells import Cells

DECADES = 4


def outlines(cells: Cells) -> np.ndarray:
    """Return points (cell, point, coordinate) in order around each cell."""
    s = np.linspace(0, 1, 8, endpoint=False)
    return cells.positions(np.concatenate([[s, 0 * s], [1 - s, s], [0 * s, 1 - s]], axis=1).T)


def error_panel(polygons: np.ndarray, errors: np.ndarray, title: str, window: Window) -> Figure:
    width = min(10, 7 / window.height)
    figure, ((axes,),) = panels(1, 1, (width + 1, 0.85 + width * window.height))
    frame(axes, window, title)
    top = errors.max() or 1
    norm = LogNorm(top / 10**DECADES, top)
    drawn = PolyCollection(list(polygons), norm=norm, cmap="YlOrRd", edgecolor="0.25", linewidth=0.2)
    drawn.set_array(errors.clip(top / 10**DECADES))
    axes.add_collection(drawn)
    colour_bar(axes, drawn, "error from each cell", extend="min")
    return figure
