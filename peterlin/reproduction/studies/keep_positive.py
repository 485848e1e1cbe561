"""A study of how often and how strongly ``keep_positive`` corrects C, and of its effect on the errors."""

from dataclasses import replace

import pandas as pd

from peterlin.flow.drawing import style
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.result import Result
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination

COUNTS = ("corrected_steps", "corrected_cells", "shrunk_cells", "reset_cells", "largest_correction", "failure")


def _example2(quick: bool) -> list[Case]:
    """Return the runs of Example 2. At ε = 0 the printed penalty vanishes, whatever β is."""
    return [
        Case("example2", n, steps, eps=eps, beta=10, keep_positive=True)
        for eps in (1e-4, 0.0)
        for steps in ((10,) if quick else (100, 10))
        for n in ((8,) if quick else (8, 16, 32, 64))
    ]


def _example1(quick: bool) -> list[Case]:
    return [
        Case("example1", n, 5 if quick else 200, eps=eps, beta=10, keep_positive=True)
        for eps in (1.0, 0.0)
        for n in ((4, 8) if quick else (4, 8, 16, 32))
    ]


def _cases(quick: bool) -> list[Case]:
    return [*_example2(quick), *_example1(quick), *(replace(case, keep_positive=False) for case in _example1(quick))]


def _record(result: Result) -> dict[str, object]:
    names = ("example", "n", "steps", "eps", "keep_positive")
    return (
        {name: getattr(result.case, name) for name in names}
        | {name: result.summary.get(name) for name in ("time", "cells", *COUNTS, "u_l2", "c_l2")}
        | {"corrected_share": result.summary.get("corrected_cells", 0) / result.summary["cells"] / len(result.history)}
        | {"least_eigenvalue": result.history.min_eigenvalue.min(), "max_trace": result.history.max_trace.max()}
    )


def _write(store: Store, out: Destination) -> str:
    data = pd.DataFrame(_record(store[case]) for case in _cases(out.quick))
    figure, ((fraction, change, error),) = style.panels(1, 3, (4, 3.4))
    for number, (_, runs) in enumerate(data[data.example == "example2"].groupby(["steps", "eps"])):
        eps = runs.eps.iloc[0]
        steps = runs.steps.iloc[0]
        label = rf"Example 2, $\epsilon = {eps:g}$, $\tau = 1/{steps}$"
        hollow = {"linestyle": "--", "fillstyle": "none"}
        for axes, quantity in ((fraction, "corrected_share"), (change, "largest_correction")):
            axes.semilogx(1 / runs.n, 100 * runs[quantity], **style.line(number, label=label, **hollow if eps else {}))
    for number, (_, runs) in enumerate(data[data.example == "example1"].groupby("eps"), start=4):
        kept = runs[runs.keep_positive]
        plain = runs[~runs.keep_positive]
        error.loglog(
            1 / kept.n, kept.c_l2, **style.line(number, label=rf"Example 1, $\epsilon = {runs.eps.iloc[0]:g}$")
        )
        error.loglog(1 / plain.n, plain.c_l2, "ko", fillstyle="none", markersize=9, label="Example 1, uncorrected")
    fraction.set(title="(a) Cells corrected, over all steps", ylabel="per cent")
    change.set(title="(b) Largest change of C in a cell", ylabel="per cent")
    error.set(title="(c) " + style.ERROR_LABELS["c_l2"])
    for axes, example in ((fraction, "example2"), (change, "example2"), (error, "example1")):
        style.reciprocal_ticks(axes, data.n[data.example == example].unique())
        axes.set_xlabel("$h$")
    style.legend_below(figure, 4)
    return publish(out, "keep-positive", data, figure=figure)


ARTIFACT = Artifact("study-keep-positive", _cases, _write)
