"""The converged reference solution of Example 2. It is slow, so `make reference` stores it in reference.csv."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination
from peterlin.reproduction.writing.tables import markdown

# (n, degree, steps). From the second, h, k and τ are refined one at a time. The last is the reference.
LADDER = [(16, 3, 200), (24, 3, 200), (32, 3, 200), (24, 4, 200), (24, 3, 400), (32, 4, 400)]
# The paper's uniform α and β for each (n, degree): twice the bound for coercivity on that mesh.
PENALTIES = {(4, 2): 76, (6, 2): 120, (8, 3): 298, (16, 3): 390, (20, 3): 404, (24, 3): 413, (32, 3): 422}
PENALTIES |= {(24, 4): 688, (32, 4): 703}
QUANTITIES = ["kinetic_energy", "trace_integral", "min_eigenvalue", "min_det"]


def implicit(n: int, degree: int, steps: int) -> Case:
    penalty = PENALTIES[n, degree]
    method = Case("example2", n, steps, scheme="hdg-implicit", degree=degree, time_order=2, graded=True)
    return replace(method, alpha=penalty, beta=penalty)


def history() -> pd.DataFrame:
    """Return the history of the reference solution, at time intervals of 0.02."""
    stored = pd.read_csv(Path(__file__).with_suffix(".csv"))
    return stored[(stored[["n", "degree", "steps"]] == LADDER[-1]).all(axis=1)]


def _cases(quick: bool) -> list[Case]:
    return [implicit(*run) for run in ([(4, 2, 50), (6, 2, 50)] if quick else LADDER)]


def _write(store: Store, out: Destination) -> str:
    frames = []
    table = []
    cases = _cases(out.quick)
    for case in cases:
        steps = store[case].history
        sizes = {name: getattr(case, name) for name in ("n", "degree", "steps")}
        kept = steps[steps.step % (case.steps // (50 if case == cases[-1] else 5)) == 0]
        frames.append(pd.DataFrame(sizes | {name: kept[name] for name in ("time", *QUANTITIES)}))
        last = steps.iloc[-1]
        worst = steps.loc[steps.min_eigenvalue.idxmin()]
        table.append(
            {"n": case.n, "k": case.degree, "τ": f"1/{case.steps}"}
            | {"kinetic energy": f"{last.kinetic_energy:.4f}", "∫tr C": f"{last.trace_integral:.4f}"}
            | {"least eigenvalue": f"{worst.min_eigenvalue:.4f} at t = {worst.time:.2f}"}
            | {"least det C": f"{np.min(steps.min_det):.3f}"}
        )
    out.csv("peterlin/reproduction/studies/reference.csv", pd.concat(frames).round(6))
    out.excerpt("docs/studies.md", "reference", markdown(table))
    return markdown(table)


ARTIFACT = Artifact("reference", _cases, _write)
