"""A study of whether the error stays bounded as ε → 0."""

from typing import Any

import pandas as pd

from peterlin.base.components import PLANE
from peterlin.flow.drawing import style
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.norms import difference, integral
from peterlin.reproduction.runs.result import Result
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination

SCHEMES: dict[str, dict[str, Any]] = {
    "HDG as printed": {"beta": 10},
    "HDG, unscaled penalty": {"beta": 10, "unscaled_penalty": True},
    "FEM": {"scheme": "fem"},
}
# Where ε = 0 is drawn on the logarithmic axis.
ZERO = 1e-10


def _runs(quick: bool) -> list[tuple[str, Case]]:
    values = (1.0, 1e-4, 0.0) if quick else (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 0.0)
    return [
        (name, Case("example1", n, 5 if quick else 100, eps=eps, **options))
        for name, options in SCHEMES.items()
        for n in ((4,) if quick else (8, 16, 32))
        for eps in values
    ]


def _errors(result: Result) -> dict[str, float]:
    assert result.exact is not None
    trace = PLANE.trace(difference(result.state, result.exact, "c"))[..., None]
    errors = {name: result.summary[name] for name in ("u_l2", "c_l2")}
    return errors | {"trace_l2": integral(result.state, trace**2)[0] ** 0.5}


def _write(store: Store, out: Destination) -> str:
    data = pd.DataFrame({"scheme": name, "n": c.n, "eps": c.eps} | _errors(store[c]) for name, c in _runs(out.quick))
    figure, grid = style.panels(3, 3, (3.5, 2.4), sharex=True, sharey="row")
    for row, quantity in zip(grid, ("u_l2", "trace_l2", "c_l2"), strict=True):
        row[0].set_ylabel(style.ERROR_LABELS[quantity])
        for axes, name in zip(row, SCHEMES, strict=True):
            for number, (n, runs) in enumerate(data[data.scheme == name].groupby("n")):
                positive = runs[runs.eps > 0]
                zero = runs[runs.eps == 0]
                axes.loglog(positive.eps, positive[quantity], **style.line(number, label=f"$h = 1/{n}$"))
                axes.loglog([ZERO], zero[quantity], **style.line(number, fillstyle="none"))
            axes.grid(alpha=0.3)
    for top, bottom, name in zip(grid[0], grid[-1], SCHEMES, strict=True):
        top.set_title(name)
        bottom.set_xticks([ZERO, 1e-8, 1e-6, 1e-4, 1e-2, 1], ["0", *(f"$10^{{-{e}}}$" for e in (8, 6, 4, 2)), "1"])
        bottom.set_xlabel(r"$\epsilon$")
    style.legend_below(figure, 3)
    return publish(out, "eps", data, figure=figure)


ARTIFACT = Artifact("study-eps", lambda quick: [case for _, case in _runs(quick)], _write)
