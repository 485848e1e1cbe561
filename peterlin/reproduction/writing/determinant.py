"""Plots of det C that show its sign clearly at any magnitude."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from peterlin.base.invariants import determinant
from peterlin.flow.drawing.fields import Window, colour_bar, for_drawing, frame
from peterlin.flow.drawing.style import panels
from peterlin.mesh.reference import lattice, subtriangles
from peterlin.mesh.snapshot import Snapshot


def _on_lattice(state: Snapshot) -> np.ndarray:
    return determinant(state.interpolation(lattice(6)) @ state.c)


def _at_centres(state: Snapshot, order: int) -> np.ndarray:
    """Return det C at the centres of the ``order``² equal parts of each cell."""
    return determinant(state.interpolation(lattice(order)[subtriangles(order)].mean(axis=1)) @ state.c)


def negative_fraction(state: Snapshot) -> float:
    """Return the fraction of the area with det C < 0, from 64 equal parts of each cell."""
    return float(np.average((_at_centres(state, 8) < 0).mean(axis=1), weights=state.cells.sizes))


def least_determinant(state: Snapshot) -> float:
    """Return the minimum of det C on a lattice in each cell. For degree 1 and positive definite C it is at a vertex."""
    return float(_on_lattice(state).min())


def scientific(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{value:.3g}" if abs(int(exponent)) < 3 else rf"{mantissa} \times 10^{{{int(exponent)}}}"


def _levels(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return negative levels by decades, and positive ones at quantiles of the area where det C > 0."""
    negative: np.ndarray = np.empty(0)
    if values.min() < 0:
        top = int(np.ceil(np.log10(-values.min())))
        negative = -(10.0 ** np.arange(top, min(top - 2, -1), -max(1, (top + 1) // 3)))
    quantiles = np.quantile(values[values > 0], [0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98]) if values.max() > 0 else [1]
    digits = 2 if np.ptp(quantiles) > 0.2 * np.max(quantiles) else 3
    return negative, np.unique([float(f"{value:.{digits}g}") for value in quantiles])


def determinant_panels(states: Mapping[str, Snapshot]) -> Figure:
    """Return the figure of det C. Each panel has its own stepped scale: blue is positive, red negative, none white."""
    figure, grid = panels(2, 2, (5.1, 4.3))
    for letter, axes, (title, state) in zip("abcd", grid.ravel(), states.items(), strict=True):
        fine, mesh = for_drawing(state)
        extremes = _on_lattice(state)
        values = _at_centres(fine, fine.order)
        negative, positive = _levels(values)
        reds = colormaps["Reds"](np.linspace(1, 0.5, len(negative)))
        blues = colormaps["Blues"](np.linspace(0.12, 1, len(positive) + 1))
        levels = [
            *negative,
            max(0, min(extremes.min(), 0.99 * positive[0])),
            *positive,
            max(extremes.max(), 1.01 * positive.max(initial=1e-9)),
        ]
        options = {"cmap": ListedColormap(np.vstack([reds, blues])), "norm": BoundaryNorm(levels, len(levels) - 1)}
        drawn = axes.tripcolor(mesh, facecolors=values.ravel(), antialiased=False, **options)
        least = scientific(extremes.min())
        greatest = scientific(extremes.max())
        facts = f"least ${least}$, greatest ${greatest}$\nnegative on {100 * negative_fraction(state):.3g}% of the area"
        frame(axes, Window.around(state), f"({letter}) {title}\n{facts}")
        axes.title.set_fontsize(10)
        labels = [f"$-10^{{{np.log10(-x):.0f}}}$" if x < -10 else f"${scientific(x)}$" for x in levels]
        colour_bar(axes, drawn, r"$\det C_h$").set_ticks(levels, labels=labels)
    return figure
