"""det C, drawn so that its sign is plain however large it is."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from peterlin.arrays.triangles import areas
from peterlin.arrays.invariants import determinant
from peterlin.arrays.lattice import lattice, subtriangles
from peterlin.render.fields import for_drawing, frame
from peterlin.render.style import panels
from peterlin.arrays.snapshot import Snapshot


def _on_lattice(state: Snapshot) -> np.ndarray:
    return determinant(state.interpolation(lattice(6)) @ state.c)


def _at_centres(state: Snapshot, order: int) -> np.ndarray:
    """At the centres of the ``order``² equal parts of each cell."""
    return determinant(state.interpolation(lattice(order)[subtriangles(order)].mean(axis=1)) @ state.c)


def negative_share(state: Snapshot) -> float:
    """The share of the area with det C < 0, from 64 equal parts of each cell."""
    return float(np.average((_at_centres(state, 8) < 0).mean(axis=1), weights=areas(state.vertices)))


def least_determinant(state: Snapshot) -> float:
    """Over a lattice in each cell. For degree 1 it is at a vertex wherever C is positive definite."""
    return float(_on_lattice(state).min())


def scientific(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{value:.3g}" if abs(int(exponent)) < 3 else rf"{mantissa} \times 10^{{{int(exponent)}}}"


def determinant_panels(states: Mapping[str, Snapshot]) -> Figure:
    """One stepped scale for all panels: blues are positive, reds negative, and nothing is white."""
    figure, grid = panels(2, 2, (4.4, 4.2))
    sampled = {title: _on_lattice(state) for title, state in states.items()}
    lowest = min(-1e3, *(values.min() for values in sampled.values()))
    decades = np.ceil(np.log10(-lowest))
    negative = -(10.0 ** np.arange(0, decades + 2, 2))[::-1]
    # No level at ½, the value at rest, around which every ripple would show.
    positive = np.array([0.2, 0.4, 0.6, 1, 2, 4])
    colours = np.vstack(
        [
            colormaps["Reds"](np.linspace(1, 0.35, len(negative))),
            colormaps["Blues"](np.linspace(0.15, 0.9, len(positive))),
        ]
    )
    levels = np.array([*negative, 0, *positive])
    cmap, norm = ListedColormap(colours).with_extremes(over="#04204a"), BoundaryNorm(levels, len(colours))
    for letter, axes, (title, state) in zip("abcd", grid.ravel(), states.items(), strict=True):
        fine, mesh = for_drawing(state)
        values = _at_centres(fine, fine.order)
        drawn = axes.tripcolor(mesh, facecolors=values.ravel(), cmap=cmap, norm=norm, antialiased=False)
        least, greatest = scientific(sampled[title].min()), scientific(sampled[title].max())
        facts = f"least ${least}$, greatest ${greatest}$\nnegative on {100 * negative_share(state):.3g}% of the area"
        frame(axes, state, f"({letter}) {title}\n{facts}")
        axes.title.set_fontsize(10)
    bar = figure.colorbar(drawn, ax=grid, label=r"$\det C_h$", extend="max", shrink=0.7)
    labels = [f"$-10^{{{np.log10(-level):.0f}}}$" if level < -1 else f"${level:g}$" for level in levels]
    bar.set_ticks(list(levels), labels=labels)
    return figure
