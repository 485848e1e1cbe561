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
    """BDF2 over a short time keeps the error of the time step below that of degree 3."""
    return [
        Case("example1", n, 4 if quick else 100, final_time=0.02, degree=degree, time_order=2, unstructured=free)
        for free in (False, True)
        for degree in ((1, 2) if quick else (1, 2, 3))
        for n in ((2, 4) if quick else (6, 12, 24))
    ]


def _write(store: Store, out: Destination) -> str:
    data = pd.DataFrame(
        {"mesh": "unstructured" if case.unstructured else "structured", "degree": case.degree, "n": case.n}
        | {name: store[case].summary[name] for name in ("cells", *QUANTITIES)}
        for case in _cases(out.quick)
    )
    table = []
    for (mesh, degree), runs in data.groupby(["mesh", "degree"]):
        coarse, fine = runs.iloc[-2], runs.iloc[-1]
        rates = {q: 2 * np.log(coarse[q] / fine[q]) / np.log(fine.cells / coarse.cells) for q in QUANTITIES}
        cells = {NAMES[q]: f"{error_text(fine[q])} ({rate:.2f})" for q, rate in rates.items()}
        table.append({"mesh": f"{mesh}, {fine.cells} cells", "k": degree} | cells)
    return publish(out, "degree", data, table=table)


ARTIFACT = Artifact("study-degree", _cases, _write)
