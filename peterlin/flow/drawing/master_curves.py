"""The marks of a fit at several temperatures: the points of the master curves, and the shift factors."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

if TYPE_CHECKING:
    import pandas as pd

    from peterlin.model.fluids.fitting.superposition import Superposition

MARKERS = "os^Dv<>ph"


def mark(temperature: float, superposition: "Superposition", *, filled: bool) -> dict[str, Any]:
    """Return the style of an isotherm's points. The colours run from dark for the coldest to light for the hottest."""
    number = int(np.searchsorted(superposition.temperatures, temperature))
    colour = colormaps["plasma"](0.82 * number / (len(superposition.temperatures) - 1))
    return {
        "color": colour,
        "marker": MARKERS[number % len(MARKERS)],
        "markersize": 4.5,
        "markerfacecolor": colour if filled else "none",
        "linestyle": "",
    }


def draw_isotherms(
    axes: Axes, values: "pd.Series", temperatures: np.ndarray, superposition: "Superposition", *, filled: bool
) -> None:
    for temperature in np.unique(temperatures):
        axes.loglog(values[temperatures == temperature], **mark(temperature, superposition, filled=filled))


def draw_shift_factors(axes: Axes, superposition: "Superposition") -> list[Any]:
    """Draw the free shift factors and the law. Return a labelled mark for each temperature, for the figure's legend."""
    shift, measured = superposition.shift, superposition.temperatures
    constants = vars(shift)
    described = (
        f"$E$ = {constants['energy'] / 1000:.3g} kJ/mol"
        if "energy" in constants
        else f"$c_1$ = {constants['c1']:.3g}, $c_2$ = {constants['c2']:.4g} K"
    )
    between = np.linspace(min(measured[0], shift.reference), max(measured[-1], shift.reference), 80)
    label = f"{type(shift).__name__}, {described}\nmisfit {superposition.miss:.1%}"
    handles = axes.semilogy(between, shift(between), color="black", linewidth=1.1, label=label, zorder=1)
    marks = [
        axes.semilogy(T, factor, label=f"{T:.4g} K", **mark(T, superposition, filled=True) | {"markersize": 6})[0]
        for T, factor in zip(measured, superposition.factors, strict=True)
    ]
    if (is_alone := ~superposition.master.is_linked).any():
        ring: dict[str, Any] = {"markersize": 11, "markerfacecolor": "none", "color": "grey"}
        label = "no overlap: by the model"
        handles += axes.semilogy(measured[is_alone], superposition.factors[is_alone], "o", label=label, **ring)
    low, high = axes.get_ylim()
    if 3 < high / low < 300:
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
    axes.set(xlabel="temperature in K", ylabel="shift factor $a_T$")
    axes.legend(handles=handles, frameon=False)
    return marks
