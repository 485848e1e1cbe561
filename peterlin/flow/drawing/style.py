"""The style of all figures. They are made without pyplot, which leaves the user's backend and settings alone."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from peterlin.base.files import atomic

# The Okabe-Ito palette, which is safe for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^Dv<"
ERROR_LABELS = {
    "u_l2": r"$\|u_h - u\|_{L^2}$",
    "u_h1": r"$\|u_h - u\|_{H^1}$",
    "p_l2": r"$\|p_h - p\|_{L^2}$",
    "c_l2": r"$\|C_h - C\|_{L^2}$",
    "c_h1": r"$\|C_h - C\|_{H^1}$",
    "sqrt_eps_c_h1": r"$\sqrt{\epsilon}\,\|C_h - C\|_{H^1}$",
    "trace_l2": r"$\|\mathrm{tr}\,C_h - \mathrm{tr}\,C\|_{L^2}$",
}


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, np.ndarray]:
    """Return a figure and its grid of axes. ``size`` is that of one panel, in inches."""
    figure = Figure(figsize=(columns * size[0], rows * size[1] + 0.4), layout=ConstrainedLayoutEngine(wspace=0.05))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def line(number: int, **options: Any) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "markersize": 4.5,
        "linewidth": 1.3,
    } | options


def legend_below(figure: Figure, columns: int) -> None:
    """Put one legend below the figure, with one entry for each distinct label of any panel."""
    entries = {label: h for axes in figure.axes for h, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns, frameon=False)


def reciprocal_ticks(axes: Axes, denominators: Collection[float]) -> None:
    axes.set_xticks([1 / d for d in denominators], [f"1/{d:g}" for d in denominators])
    axes.set_xticks([], minor=True)


def note_rate(axes: Axes, point: tuple[float, float], rate: float, number: int, *, above: bool) -> None:
    """Write the order of convergence to the left of a line's finest point."""
    place: dict[str, Any] = {
        "xytext": (-5, 1 if above else -1),
        "textcoords": "offset points",
        "va": "bottom" if above else "top",
    }
    axes.annotate(f"{rate:.2f}", point, ha="right", color=COLOURS[number % len(COLOURS)], fontsize=8, **place)


def save(figure: Figure, path: Path, *, tight: bool = False) -> None:
    """Save the figure atomically. With ``tight``, its size is fitted to its contents and labels."""
    with atomic(path) as draft:
        figure.savefig(
            draft,
            dpi=180,
            bbox_inches="tight" if tight else None,
            metadata={"Software": None} if path.suffix == ".png" else None,
        )
