"""The eigenvalue spectrum of a linear stability analysis, in the complex plane."""

import numpy as np
from matplotlib.figure import Figure

from peterlin.flow.drawing.style import legend_below, line, panels


def spectrum_panel(eigenvalues: np.ndarray, is_continuous: np.ndarray, covered: float, title: str) -> Figure:
    figure, ((axes,),) = panels(1, 1, (5.5, 4.2))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.axhspan(-covered, covered, color="0.94", label="frequencies searched")
    for chosen, options in (
        (~is_continuous, line(0, label="rate")),
        (is_continuous, line(1, marker="x", label="continuous spectrum")),
    ):
        if chosen.any():
            axes.plot(eigenvalues[chosen].real, eigenvalues[chosen].imag, **options | {"linestyle": ""})
    limit = 1.3 * np.abs(eigenvalues.real).max(initial=0) or covered
    axes.set(xlabel="growth rate, Re s", ylabel="frequency, Im s", title=title, xlim=(-limit, limit))
    legend_below(figure, 3)
    return figure
