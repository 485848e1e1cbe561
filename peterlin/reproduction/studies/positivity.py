"""A study of what keeps C positive definite in Example 2: a map over β, h and τ, and one change at a time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.result import Result
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination

VARIANTS: dict[str, dict[str, Any]] = {
    "HDG, the paper's": {"beta": 600},
    "HDG, β = 10": {"beta": 10},
    "HDG, α = 8": {"beta": 600, "alpha": 8},
    "HDG, no upwinding of C": {"beta": 600, "scheme": "hdg-central"},
    "HDG, no upwinding of C, β = 10": {"beta": 10, "scheme": "hdg-central"},
    "HDG, w not divergence-free": {"beta": 600, "scheme": "hdg-averaged"},
    "FEM": {"scheme": "fem"},
    "FEM, skew-symmetric": {"scheme": "fem-skew"},
    "FEM, skew-symmetric and SUPG": {"scheme": "fem-supg"},
    "HDG, α = 8, τ/4": {"beta": 600, "alpha": 8, "steps": 400},
    "FEM, τ/4": {"scheme": "fem", "steps": 400},
}


def _case(n: int, steps: int, **options: Any) -> Case:
    return Case("example2", n, steps, until_indefinite=True, **options)


def _map(quick: bool) -> list[Case]:
    sizes, steps, betas = ((8,), (10,), (10, 600)) if quick else ((16, 32, 64), (10, 50, 100, 200), (10, 600, 6000))
    return [_case(n, count, beta=beta) for count in steps for beta in betas for n in sizes]


def _variants(quick: bool) -> list[tuple[str, Case]]:
    """Return the runs by label. The FEM is refined once more, in h or τ, to cost at least as much as HDG at n = 64."""
    runs = []
    for name, options in VARIANTS.items():
        finer = (128,) if name.startswith(("FEM", "HDG, the paper's")) and "steps" not in options else ()
        for n in (8,) if quick else (16, 32, 64, *finer):
            case = _case(n, **{"steps": 100} | options)
            runs.append((name, replace(case, steps=case.steps // 10) if quick else case))
    return runs


def _outcome(result: Result) -> dict[str, Any]:
    case = result.case
    summary = result.summary
    return {
        "n": case.n,
        "steps": case.steps,
        "beta": case.beta,
        "lost_at": summary["positivity_lost_at"] or (result.state.time if summary["failure"] else np.nan),
        "least_eigenvalue": result.history.min_eigenvalue.min(),
        "seconds_for_all_steps": case.steps * (summary["seconds_per_step"] or np.nan),
    }


def _draw(axes: Axes, runs: pd.DataFrame, rows: str, title: str) -> None:
    order = list(dict.fromkeys(runs[rows]))
    least = runs.pivot(index=rows, columns="n", values="least_eigenvalue").loc[order]
    lost = runs.pivot(index=rows, columns="n", values="lost_at").loc[order]
    cost = runs.pivot(index=rows, columns="n", values="seconds_for_all_steps").loc[order]
    colours = ListedColormap(["#bcdcf0", "#f6c29b"])
    axes.imshow(lost.notna().mask(least.isna()).astype(float), cmap=colours, vmin=0, vmax=1, aspect="auto")
    for (i, j), value in np.ndenumerate(least):
        time = lost.iloc[i, j]
        text = "" if np.isnan(value) else f"λ ≥ {value:.2g}" if np.isnan(time) else f"lost at {time:.2f}"
        if rows == "variant" and np.isfinite(cost.iloc[i, j]):
            text += f"  ({cost.iloc[i, j]:.0f} s)"
        axes.text(j, i, text, ha="center", va="center", fontsize=9)
    axes.set_xticks(range(least.shape[1]), [f"1/{n}" for n in least.columns])
    axes.set_yticks(range(len(order)), [f"β = {row:g}" if rows == "beta" else row for row in order])
    axes.set(title=title, xlabel="$h$")


def _write(store: Store, out: Destination) -> str:
    grid = pd.DataFrame(_outcome(store[case]) for case in _map(out.quick))
    variants = pd.DataFrame({"variant": name} | _outcome(store[case]) for name, case in _variants(out.quick))
    figure = Figure(figsize=(12, 6.8), layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 2))[:, 0]
    places = top.subplots(1, grid.steps.nunique(), squeeze=False, sharey=True)[0]
    for axes, (steps, runs) in zip(places, grid.groupby("steps"), strict=True):
        _draw(axes, runs, "beta", f"HDG, τ = 1/{steps}")
    _draw(bottom.subplots(), variants, "variant", f"One ingredient at a time, from τ = 1/{variants.steps[0]}")
    return publish(out, "positivity", pd.concat([variants, grid.assign(variant="HDG")]), figure=figure)


ARTIFACT = Artifact("study-positivity", lambda quick: [*_map(quick), *(case for _, case in _variants(quick))], _write)
