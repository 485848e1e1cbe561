"""A study of the order of convergence in h, for degrees 1, 2 and 3."""

import numpy as np
import pandas as pd

from peterlin.flow.drawing import style
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination

QUANTITIES = ["u_l2", "u_h1", "p_l2", "c_l2", "c_h1"]


def _cases(quick: bool) -> list[Case]:
    """Return the runs. BDF2 over a short time keeps the temporal error below the spatial error of degree 3.

    The penalties are fixed for each degree: the defaults follow the worst cell, and would blur the orders.
    """
    kinds = [(1, 12), (2, 36)] if quick else [(1, 12), (2, 36), (3, 72)]
    steps, sizes = (4, (2, 4)) if quick else (100, (8, 16, 32))
    return [
        Case(
            "example1",
            n,
            steps,
            0.02,
            degree=k,
            alpha=alpha,
            beta=6 * k * (k + 1),
            time_order=2,
            unstructured=unstructured_mesh,
        )
        for unstructured_mesh in (False, True)
        for k, alpha in kinds
        for n in sizes
    ]


def _write(store: Store, out: Destination) -> str:
    data = pd.DataFrame(
        {"mesh": "unstructured" if case.unstructured else "structured"}
        | {name: getattr(case, name) for name in ("degree", "alpha", "n")}
        | {name: store[case].summary[name] for name in ("cells", *QUANTITIES)}
        for case in _cases(out.quick)
    )
    figure, grid = style.panels(1, len(QUANTITIES), (2.8, 3.6))
    for axes, quantity in zip(grid[0], QUANTITIES, strict=True):
        for _, runs in data.groupby(["degree", "mesh"]):
            k, mesh = runs[["degree", "mesh"]].iloc[0]
            h = (2 / runs.cells.to_numpy()) ** 0.5
            errors = runs[quantity].to_numpy()
            options = {} if mesh == "structured" else {"linestyle": "--", "fillstyle": "none"}
            axes.loglog(h, errors, **style.line(k - 1, label=f"k = {k}, {mesh}", **options))
            order = np.log(errors[-2] / errors[-1]) / np.log(h[-2] / h[-1])
            if mesh == "structured":
                place = h[-1] * 0.87, errors[-1]
            style.note_rate(axes, place, order, k - 1, above=mesh == "structured")
        axes.set(title=style.ERROR_LABELS[quantity], xlabel="$h$", xlim=(0.45 / data.n.max(), None))
        axes.margins(y=0.1)
        style.reciprocal_ticks(axes, data.n.unique())
    style.legend_below(figure, 3)
    return publish(out, "degree", data, figure=figure)


ARTIFACT = Artifact("study-degree", _cases, _write)
