"""The plot of a fitted fluid's material functions against the measurements."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peterlin.base.errors import InputError
from peterlin.flow.drawing.style import line, panels

if TYPE_CHECKING:
    import pandas as pd

    from peterlin.model.fluids.rheometer import MeasurableFluid

LABELS = {"storage": "storage modulus $G'$", "loss": "loss modulus $G''$", "viscosity": "viscosity", "N1": "$N_1$"}
# The curves extend beyond the data by this factor, to show how the model extrapolates.
EXTRAPOLATION = 5


def fit_panels(fluid: "MeasurableFluid", title: str | None) -> Figure:
    data = vars(fluid).get("_fitted_to")
    if data is None:
        raise InputError(
            "plot draws a flow, or the very fluid that fit() has returned. For any other fluid, plot one of its "
            "tables, as in fluid.flow_curve(rates).plot(loglog=True)."
        )
    misfit = fluid.misfit
    shown = [
        (table, [name for name in names if name in misfit], measure, label)
        for table, names, measure, label in (
            (data.oscillation, ("storage", "loss"), fluid.moduli, "angular frequency"),
            (data.shear, ("viscosity",), fluid.flow_curve, "shear rate"),
            (data.shear, ("N1",), fluid.flow_curve, "shear rate"),
        )
        if misfit.keys() & names
    ]
    figure, (row,) = panels(1, len(shown) + ("extension" in misfit), (4.6, 3.6))
    if "extension" in misfit:
        _draw_extension(row[-1], fluid, data.extension, misfit["extension"])
    for axes, (table, names, measure, label) in zip(row, shown, strict=False):
        curves = measure(np.geomspace(table.index.min() / EXTRAPOLATION, table.index.max() * EXTRAPOLATION, 120))
        for number, name in enumerate(names):
            legend = f"{LABELS[name]}: misfit {misfit[name]:.1%}"
            axes.loglog(table[name], **line(number, linestyle="", markerfacecolor="none", label=legend))
            axes.loglog(curves[name], **line(number, marker=""))
        axes.set(xlabel=label, ylabel="modulus" if "loss" in names else LABELS[names[0]])
        axes.legend(frameon=False)
    modes = f" with {len(fluid.modes)} modes" if len(fluid.modes) > 1 else ""
    figure.suptitle(f"{type(fluid).__name__}{modes} (lines) and the data (marks)" if title is None else title)
    return figure


def _draw_extension(axes: Axes, fluid: "MeasurableFluid", table: "pd.DataFrame", misfit: float) -> None:
    for number, (rate, start_up) in enumerate(table.groupby("rate")):
        curve = fluid.start_up_extension(rate, np.geomspace(start_up.index.min(), start_up.index.max(), 80))
        axes.loglog(start_up.viscosity, **line(number, linestyle="", markerfacecolor="none", label=f"rate {rate:g}"))
        axes.loglog(curve.viscosity, **line(number, marker=""))
    axes.set(xlabel="time", ylabel="extensional viscosity")
    axes.legend(frameon=False, title=f"misfit {misfit:.1%}")
