"""A study of the lifted gradient's effect on the error of C in Example 1."""

from dataclasses import replace

import numpy as np
import pandas as pd

from peterlin.flow.drawing import style
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination

# ε, and whether the penalty is unscaled.
KINDS = {
    r"$\epsilon = 1$": (1.0, False),
    r"$\epsilon = 10^{-3}$": (1e-3, False),
    r"$\epsilon = 0$": (0.0, False),
    r"$\epsilon = 0$, unscaled penalty": (0.0, True),
}
SCHEMES = {"hdg": "the paper's", "hdg-lifted": "lifted"}


def _runs(quick: bool) -> list[tuple[str, Case]]:
    """Return the runs by label. Each degree has enough BDF2 steps to make the temporal error negligible."""
    sizes = {1: ((2, 4), 4)} if quick else {1: ((8, 16, 32), 50), 2: ((4, 8, 16), 100), 3: ((3, 6, 12), 200)}
    runs = []
    for k, (meshes, steps) in sizes.items():
        method = Case("example1", 0, steps, degree=k, alpha=6 * k * (k + 1), beta=6 * k * (k + 1), time_order=2)
        for name, (eps, unscaled) in KINDS.items():
            kind = replace(method, eps=eps, unscaled_penalty=unscaled)
            runs += [(name, replace(kind, n=n, scheme=scheme)) for scheme in SCHEMES for n in meshes]
    return runs


def _write(store: Store, out: Destination) -> str:
    data = pd.DataFrame(
        {name: getattr(case, name) for name in ("eps", "unscaled_penalty", "scheme", "degree", "n")}
        | {name: store[case].summary[name] for name in ("u_l2", "c_l2")}
        for _, case in _runs(out.quick)
    )
    figure, grid = style.panels(1, 4, (3.3, 3.8), sharey=True)
    for axes, (title, (eps, unscaled)) in zip(grid[0], KINDS.items(), strict=True):
        for _, runs in data[(data.eps == eps) & (data.unscaled_penalty == unscaled)].groupby(["degree", "scheme"]):
            k, scheme = runs[["degree", "scheme"]].iloc[0]
            coarse, fine = runs.c_l2.iloc[-2:]
            options = {"linestyle": "--", "fillstyle": "none"} if scheme == "hdg" else {}
            axes.loglog(1 / runs.n, runs.c_l2, **style.line(k - 1, label=f"k = {k}, {SCHEMES[scheme]}", **options))
            style.note_rate(axes, (1 / runs.n.iloc[-1], fine), np.log2(coarse / fine), k - 1, above=scheme == "hdg")
        axes.set(title=title, xlabel="$h$", xlim=(1 / (1.7 * data.n.max()), None))
        style.reciprocal_ticks(axes, (4, 8, 16, 32))
    grid[0, 0].set_ylabel(style.ERROR_LABELS["c_l2"])
    style.legend_below(figure, 3)
    return publish(out, "lifted", data, figure=figure)


ARTIFACT = Artifact("study-lifted", lambda quick: [case for _, case in _runs(quick)], _write)
