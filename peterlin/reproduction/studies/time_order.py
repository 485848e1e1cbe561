"""A study of BDF2 against backward Euler: accuracy on Example 1, and stability on Example 2."""

from dataclasses import replace

import numpy as np
import pandas as pd

from peterlin.flow.drawing import style
from peterlin.reproduction.paper.tables import FINAL_TIME
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination

METHODS = {1: "backward Euler", 2: "BDF2"}


def _cases(quick: bool) -> list[Case]:
    """Return the runs. Degree 3 keeps the spatial error below the temporal error."""
    accuracy = Case("example1", 8, 0) if quick else Case("example1", 24, 0, degree=3)
    accuracy_steps = (2, 4) if quick else (2, 4, 8, 16)
    stability = Case("example2", 8 if quick else 32, 0)
    stability_steps = (10, 20) if quick else (10, 25, 50, 100, 200)
    return [
        *(replace(accuracy, steps=steps, time_order=order) for order in METHODS for steps in accuracy_steps),
        *(replace(stability, steps=steps, time_order=order) for order in METHODS for steps in stability_steps),
    ]


def _write(store: Store, out: Destination) -> str:
    data = pd.DataFrame(
        {"example": result.case.example, "time_order": result.case.time_order, "steps": result.case.steps}
        | {name: result.summary.get(name) for name in ("u_l2", "c_l2", "positivity_lost_at", "failure")}
        | {"least_eigenvalue": result.history.min_eigenvalue.min(), "greatest_energy": result.history.energy.max()}
        for result in map(store.__getitem__, _cases(out.quick))
    )
    figure, grid = style.panels(1, 3, (3.9, 3.4))
    errors, energy, eigenvalue = grid[0]
    for number, (order, name) in enumerate(METHODS.items()):
        runs = data[data.time_order == order]
        first = runs[runs.example == "example1"]
        second = runs[runs.example == "example2"]
        tau = FINAL_TIME / first.steps
        for quantity, linestyle in (("u_l2", "-"), ("c_l2", "--")):
            errors.loglog(tau, first[quantity], **style.line(number, linestyle=linestyle))
            observed_order = np.log2(first[quantity].iloc[-2] / first[quantity].iloc[-1])
            label = f"  {quantity[0].replace('c', 'C')}: rate {observed_order:.2f}"
            errors.annotate(label, (tau.iloc[0], first[quantity].iloc[0]), va="center", fontsize=9)
        energy.loglog(1 / second.steps, second.greatest_energy, **style.line(number, label=name))
        eigenvalue.semilogx(1 / second.steps, second.least_eigenvalue, **style.line(number))
    errors.set_xlim(right=0.3)
    errors.set(title="(a) Example 1", ylabel="$L^2$ error")
    energy.set(title="(b) Example 2", ylabel="greatest energy")
    eigenvalue.set_yscale("symlog", linthresh=0.1)
    eigenvalue.set(title="(c) Example 2", ylabel="least eigenvalue of $C_h$")
    eigenvalue.axhline(0, color="black", linewidth=0.7)
    for axes, denominators in ((errors, 1 / tau), (energy, second.steps), (eigenvalue, second.steps)):
        style.reciprocal_ticks(axes, denominators)
        axes.set_xlabel(r"$\tau$")
    style.legend_below(figure, 2)
    return publish(out, "time-order", data, figure=figure)


ARTIFACT = Artifact("study-time-order", _cases, _write)
