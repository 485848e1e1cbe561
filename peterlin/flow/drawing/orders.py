"""The errors of a convergence study, on logarithmic axes."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from peterlin.base.errors import InputError
from peterlin.flow.drawing.style import COLOURS, ERROR_LABELS, legend_below, line, panels

if TYPE_CHECKING:
    import pandas as pd


def orders_panel(table: "pd.DataFrame", title: str) -> Figure:
    """Return the convergence plot. Each error is labelled with its last observed order."""
    names = [name for name in table if f"{name}_rate" in table]
    if not names:
        raise InputError("plot draws a table from convergence(), which has columns such as u_l2 and u_l2_rate")
    figure, ((axes,),) = panels(1, 1, (5.5, 4.6))
    for number, name in enumerate(names):
        order = table[f"{name}_rate"].iloc[-1]
        label = ERROR_LABELS.get(name, name) + (f", order {order:.2f}" if np.isfinite(order) else "")
        axes.semilogy(table.index, table[name], **line(number % len(COLOURS), label=label))
    # Sizes that begin at 0 count refinements.
    axes.set(xlabel=table.index.name, ylabel="error", title=title, xscale="log" if table.index.min() > 0 else "linear")
    axes.set_xticks(table.index, [f"{size:g}" for size in table.index])
    axes.set_xticks([], minor=True)
    legend_below(figure, 2)
    return figure
