"""A study of each scheme's accuracy on Example 2, against the reference solution."""

from dataclasses import replace

import numpy as np
import pandas as pd

from peterlin.flow.drawing import style
from peterlin.reproduction.paper.figures import case_of
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.result import Result
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies import reference
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination

COLOURS = (*style.COLOURS, "#7f7f7f", "#8c510a", "#6a3d9a", "#b2df8a")


def _runs(quick: bool) -> dict[str, Case]:
    """Return the runs by label. The default penalty here is 12. The larger implicit run costs at most the paper's."""
    papers = case_of(2, quick)
    n = 16 if quick else 64
    lifted = replace(papers, scheme="hdg-lifted")
    return {
        "HDG, the paper's (Figure 2)": papers,
        "FEM, Figure 3": case_of(3, quick),
        "FEM, Figure 4": case_of(4, quick),
        "FEM, Figure 5": case_of(5, quick),
        "FEM, τ/4": Case("example2", n, 100 if quick else 400, scheme="fem", until_indefinite=True),
        "lifted, α = 600": lifted,
        "lifted, α = 12": replace(lifted, alpha=12, until_indefinite=True),
        "keep_positive, α = 12": replace(papers, alpha=12, keep_positive=True, n=8 if quick else n),
        "implicit, k = 3, n = 8": reference.implicit(*((4, 2, 25) if quick else (8, 3, 50))),
        "implicit, k = 3, n = 20": reference.implicit(*((6, 2, 25) if quick else (20, 3, 100))),
    }


def _deviation(history: pd.DataFrame, exact: pd.DataFrame, quantity: str) -> pd.Series:
    """Return the relative error at those of the reference's times that the run has reached."""
    reached = exact[exact.time.between(1e-9, history.time.iloc[-1] + 1e-9)].set_index("time")[quantity]
    return np.interp(reached.index, history.time, history[quantity]) / reached - 1


def _record(name: str, result: Result, exact: pd.DataFrame) -> dict[str, object]:
    deviations = {q: _deviation(result.history, exact, q) for q in ("kinetic_energy", "trace_integral")}
    return (
        {"run": name, "final_time": result.state.time, "seconds": result.summary["seconds"]}
        | {f"{quantity}_error": found.iloc[-1] if len(found) else np.nan for quantity, found in deviations.items()}
        | {"least_eigenvalue": result.history.min_eigenvalue.min(), "lost_at": result.summary["positivity_lost_at"]}
    )


def _write(store: Store, out: Destination) -> str:
    exact = reference.history()
    results = {name: store[case] for name, case in _runs(out.quick).items()}
    figure, ((energy, error, eigenvalue),) = style.panels(1, 3, (4.4, 4.2))
    for colour, (name, result) in zip(COLOURS, results.items(), strict=True):
        options = {"color": colour, "label": name, "linewidth": 1.4, "linestyle": "--" if "FEM" in name else "-"}
        energy.plot(result.history.time, result.history.kinetic_energy, **options)
        error.semilogy(100 * _deviation(result.history, exact, "kinetic_energy").abs(), **options)
        eigenvalue.plot(result.history.time, result.history.min_eigenvalue, **options)
    for axes, quantity in ((energy, "kinetic_energy"), (eigenvalue, "min_eigenvalue")):
        axes.plot(exact.time, exact[quantity], "k.", markersize=4, label="reference")
    energy.set(title="(a) Kinetic energy", ylim=(0, 9))
    error.set(title="(b) Its error, in per cent", ylim=(1e-3, 100))
    eigenvalue.set(title="(c) Least eigenvalue of $C_h$", ylim=(-0.1, 0.3))
    eigenvalue.axhline(0, color="black", linewidth=0.7)
    for axes in (energy, error, eigenvalue):
        axes.set(xlabel="$t$", xlim=(0, 1))
    style.legend_below(figure, 6)
    data = pd.DataFrame(_record(name, result, exact) for name, result in results.items())
    table = [
        {"run": row["run"], "to t": f"{row['final_time']:.2g}", "kinetic energy": f"{row['kinetic_energy_error']:+.3%}"}
        | {"∫tr C": f"{row['trace_integral_error']:+.3%}", "seconds": f"{row['seconds']:.0f}"}
        | {"C positive": "throughout" if pd.isna(row["lost_at"]) else f"lost at {row['lost_at']:.2f}"}
        for row in data.to_dict("records")
    ]
    return publish(out, "example2", data, figure=figure, table=table)


ARTIFACT = Artifact("study-example2", lambda quick: _runs(quick).values(), _write)
