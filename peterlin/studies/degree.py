"""Rates in h for degrees 1, 2 and 3."""

import numpy as np
import pandas as pd

from peterlin.render.artifact import Artifact
from peterlin.render.destination import Destination
from peterlin.render.tables import NAMES, error_text
from peterlin.results.case import Case
from peterlin.results.store import Store
from peterlin.studies.publish import publish

QUANTITIES = ["u_l2", "u_h1", "p_l2", "c_l2", "c_h1"]


def _cases(quick: bool) -> list[Case]:
    """BDF2 over a short time keeps the error of the time step below that of degree 3.

    The penalties are fixed for each degree. The defaults follow the worst cell, and would blur the rates.
    """
    kinds = [(1, 12), (2, 36)] if quick else [(1, 12), (2, 36), (2, 360), (3, 72)]
    steps, sizes = (4, (2, 4)) if quick else (100, (8, 16, 32))
    return [
        Case("example1", n, steps, 0.02, degree=k, alpha=alpha, beta=6 * k * (k + 1), time_order=2, unstructured=free)
        for free in (False, True)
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
    table = []
    for (mesh, degree, alpha), runs in data.groupby(["mesh", "degree", "alpha"]):
        coarse, fine = runs.iloc[-2], runs.iloc[-1]
        rates = {q: 2 * np.log(coarse[q] / fine[q]) / np.log(fine.cells / coarse.cells) for q in QUANTITIES}
        cells = {NAMES[q]: f"{error_text(fine[q])} ({rate:.2f})" for q, rate in rates.items()}
        table.append({"mesh": f"{mesh}, {fine.cells} cells", "k": degree, "α": alpha} | cells)
    return publish(out, "degree", data, table=table)


ARTIFACT = Artifact("study-degree", _cases, _write)
