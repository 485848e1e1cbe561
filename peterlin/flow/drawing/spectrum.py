"""The result of a linear stability analysis: its spectrum, and for waves the growth rate against the wavenumber."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from peterlin.analysis.stability.linear_stability import UNDECIDED, Stability
from peterlin.flow.drawing.style import legend_below, line, panels


def stability_panels(stability: Stability, title: str) -> Figure:
    if len(stability.growths) < 2:
        figure, ((axes,),) = panels(1, 1, (5.5, 4.2))
        _draw_spectrum(axes, stability, title)
    else:
        figure, ((left, right),) = panels(1, 2, (5.5, 4.2))
        _draw_growth(left, stability)
        _draw_spectrum(right, stability, f"The eigenvalues at the wavenumber {stability.wavenumber:g}")
        figure.suptitle(title)
    legend_below(figure, 5 if len(stability.growths) > 1 else 3)
    return figure


def _draw_spectrum(axes: Axes, stability: Stability, title: str) -> None:
    eigenvalues, covered = stability.rates, stability.covered
    axes.axvline(0, color="black", linewidth=0.8)
    axes.axhspan(-covered, covered, color="0.94", label="frequencies searched")
    for chosen, options in (
        (~stability.is_continuous, line(0, label="rate")),
        (stability.is_continuous, line(1, marker="x", label="continuous spectrum")),
    ):
        if chosen.any():
            options["linestyle"] = ""
            axes.plot(eigenvalues[chosen].real, eigenvalues[chosen].imag, **options)
    limit = 1.3 * np.abs(eigenvalues.real).max(initial=0) or covered
    axes.set(xlabel="growth rate, Re s", ylabel="frequency, Im s", title=title, xlim=(-limit, limit))
    axes.locator_params(axis="x", nbins=5)


def _draw_growth(axes: Axes, stability: Stability) -> None:
    table = stability.table.sort_values("wavenumber")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.plot(table.wavenumber, table.growth_rate, **line(2, label="rightmost eigenvalue"))
    if len(undecided := table[table.verdict == UNDECIDED]):
        style = line(2, linestyle="", markerfacecolor="white", markersize=7, label="undecided")
        axes.plot(undecided.wavenumber, undecided.growth_rate, **style)
    if len(missing := table.wavenumber[table.growth_rate.isna()]):
        style = line(1, linestyle="", marker="v", label="no isolated eigenvalue")
        axes.plot(missing, [0.03] * len(missing), transform=axes.get_xaxis_transform(), **style)
    if (table.wavenumber % 1 == 0).all():
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="wavenumber", ylabel="growth rate, Re s", title="The growth rate of each wave")
