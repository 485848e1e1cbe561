"""How often and how strongly ``keep_positive`` acts, and what it does to the errors."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from peterlin.render.artifact import Artifact
from peterlin.render.destination import Destination
from peterlin.results.case import Case
from peterlin.results.result import Result
from peterlin.results.store import Store
from peterlin.studies.publish import publish

COUNTS = ("corrected_steps", "corrected_cells", "shrunk_cells", "reset_cells", "largest_correction", "failure")


def _example2(quick: bool) -> list[Case]:
    """At ε = 0 the printed penalty vanishes, whatever β is."""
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
        | {"least_eigenvalue": result.history.min_eigenvalue.min(), "max_trace": result.history.max_trace.max()}
    )


def _row(result: Result) -> dict[str, str]:
    case, summary = result.case, result.summary
    visits = summary["cells"] * len(result.history)
    return {
        "run": f"Example {case.example[-1]}, ε = {case.eps:g}, {case.steps} steps",
        "n": str(case.n),
        "least eigenvalue": f"{result.history.min_eigenvalue.min():.1e}",
        "cells corrected": f"{100 * summary['corrected_cells'] / visits:.3g}%",
        "shrunk": str(summary["shrunk_cells"]),
        "reset": str(summary["reset_cells"]),
        "largest change": f"{summary['largest_correction']:.0%}",
        "note": f"broke down after t = {summary['time']:g}" if summary["failure"] else "",
    }


def _write(store: Store, out: Destination) -> str:
    table = [_row(store[case]) for case in _example2(out.quick)]
    for _, group in groupby(_example1(out.quick), lambda case: case.eps):
        errors: np.ndarray | None = None
        for case in group:
            previous = errors
            errors = np.array([store[replace(case, keep_positive=keep)].summary["c_l2"] for keep in (True, False)])
            rates = "" if previous is None else "rate of C {:.2f}, without {:.2f}".format(*np.log2(previous / errors))
            table.append(_row(store[case]) | {"note": rates})
    return publish(out, "keep-positive", pd.DataFrame(_record(store[case]) for case in _cases(out.quick)), table=table)


ARTIFACT = Artifact("study-keep-positive", _cases, _write)
