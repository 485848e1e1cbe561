"""The plot of a fitted fluid's material functions against the measurements."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peterlin.base.errors import InputError
from peterlin.flow.drawing.master_curves import draw_isotherms, draw_shift_factors, mark
from peterlin.flow.drawing.style import line, panels

if TYPE_CHECKING:
    import pandas as pd

    from peterlin.model.fluids.fitting.measurements import Measurements
    from peterlin.model.fluids.fitting.superposition import Superposition
    from peterlin.model.fluids.rheometer import MeasurableFluid

LABELS = {"storage": "storage modulus $G'$", "loss": "loss modulus $G''$", "viscosity": "viscosity", "N1": "$N_1$"}
# The curves extend beyond the data by this factor, to show how the model extrapolates.
EXTRAPOLATION = 5
REDUCED_LABELS = {
    "angular frequency": r"reduced angular frequency $a_T\,\omega$",
    "shear rate": r"reduced shear rate $a_T\,\dot\gamma$",
    "viscosity": r"reduced viscosity $\eta/a_T$",
}
# More temperatures than this are read from the panel of the shift factors alone.
MAX_LEGEND = 24


def fit_panels(fluid: "MeasurableFluid", title: str | None) -> Figure:
    data = vars(fluid).get("_fitted_to")
    if data is None:
        raise InputError(
            "plot draws a flow, or the very fluid that fit() has returned. For any other fluid, plot one of its "
            "tables, as in fluid.flow_curve(rates).plot(loglog=True)."
        )
    misfit = fluid.misfit
    superposition = vars(fluid).get("_superposition")
    shown = [
        (kind, [name for name in names if name in misfit], measure, label)
        for kind, names, measure, label in (
            ("oscillation", ("storage", "loss"), fluid.moduli, "angular frequency"),
            ("shear", ("viscosity",), fluid.flow_curve, "shear rate"),
            ("shear", ("N1",), fluid.flow_curve, "shear rate"),
        )
        if misfit.keys() & names
    ]
    count = len(shown) + ("extension" in misfit) + (superposition is not None)
    rows = 2 if superposition is not None and count > 3 else 1
    figure, grid = panels(rows, -(-count // rows), (4.6, 3.6))
    for unused in grid.flat[count:]:
        unused.remove()
    for axes, (kind, names, measure, label) in zip(grid.flat, shown, strict=False):
        table = getattr(data, kind)
        curves = measure(np.geomspace(table.index.min() / EXTRAPOLATION, table.index.max() * EXTRAPOLATION, 120))
        for number, name in enumerate(names):
            legend = f"{LABELS[name]}: misfit {misfit[name]:.1%}"
            if superposition is None:
                axes.loglog(table[name], **line(number, linestyle="", markerfacecolor="none", label=legend))
                axes.loglog(curves[name], **line(number, marker=""))
            else:
                draw_isotherms(axes, table[name], data.temperatures[kind], superposition, filled=name == "storage")
                axes.loglog(curves[name], **_master_line(name, legend))
        ylabel = "modulus" if "loss" in names else LABELS[names[0]]
        reduced = {} if superposition is None else REDUCED_LABELS
        axes.set(xlabel=reduced.get(label, label), ylabel=reduced.get(ylabel, ylabel))
        axes.legend(frameon=False)
    modes = f" with {len(fluid.modes)} modes" if len(fluid.modes) > 1 else ""
    heading = f"{type(fluid).__name__}{modes} (lines) and the data (marks)"
    if superposition is not None:
        if "extension" in misfit:
            _draw_reduced_extension(grid.flat[len(shown)], fluid, data, superposition, misfit["extension"])
        if len(marks := draw_shift_factors(grid.flat[count - 1], superposition)) <= MAX_LEGEND:
            columns = min(len(marks), 8)
            figure.legend(handles=marks, loc="outside lower center", ncols=columns, frameon=False, handletextpad=0)
        heading += f", reduced to {superposition.shift.reference:g} K"
        if superposition.master.links:
            heading += f": scatter {superposition.master.scatter.deviation:.1%}"
    elif "extension" in misfit:
        _draw_extension(grid.flat[-1], fluid, data.extension, misfit["extension"])
    figure.suptitle(heading if title is None else title)
    return figure


def _master_line(name: str, label: str | None) -> dict[str, Any]:
    """Return the style of a model's curve among isotherms. Its one mark, in the legend, tells the moduli apart."""
    style = {"color": "black", "linewidth": 1.0, "label": label, "linestyle": "--" if name == "loss" else "-"}
    if name in ("storage", "loss"):
        style |= {"marker": "o", "markersize": 4.5, "markevery": [], "fillstyle": "none" if name == "loss" else "full"}
    return style


def _draw_extension(axes: Axes, fluid: "MeasurableFluid", table: "pd.DataFrame", misfit: float) -> None:
    for number, (rate, start_up) in enumerate(table.groupby("rate")):
        curve = fluid.start_up_extension(rate, np.geomspace(start_up.index.min(), start_up.index.max(), 80))
        axes.loglog(start_up.viscosity, **line(number, linestyle="", markerfacecolor="none", label=f"rate {rate:g}"))
        axes.loglog(curve.viscosity, **line(number, marker=""))
    axes.set(xlabel="time", ylabel="extensional viscosity")
    axes.legend(frameon=False, title=f"misfit {misfit:.1%}")


def _draw_reduced_extension(
    axes: Axes, fluid: "MeasurableFluid", data: "Measurements", superposition: "Superposition", misfit: float
) -> None:
    table = data.extension.assign(temperature=data.temperatures["extension"])
    for (temperature, rate), start_up in table.groupby(["temperature", "rate"]):
        curve = fluid.start_up_extension(rate, np.geomspace(start_up.index.min(), start_up.index.max(), 80)).viscosity
        style = mark(temperature, superposition, filled=False)
        axes.loglog(start_up.viscosity, **style)
        axes.loglog(curve, **_master_line("extension", None))
        end = curve.index[-1], curve.iloc[-1]
        axes.annotate(f"{rate:.2g}", end, (0, 5), textcoords="offset points", ha="center", color=style["color"], size=8)
    axes.margins(y=0.1)
    axes.set(xlabel="reduced time $t/a_T$", ylabel=r"reduced extensional viscosity $\eta_E^+/a_T$")
    note = f"misfit {misfit:.1%}\nnumbers: reduced rate " + r"$a_T\,\dot\varepsilon$"
    axes.text(0.97, 0.04, note, transform=axes.transAxes, ha="right")
