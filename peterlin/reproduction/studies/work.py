"""A work-precision study over the polynomial degree and the order in time."""

import pandas as pd

from peterlin.flow.drawing import style
from peterlin.reproduction.paper.published import published
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.studies.publish import publish
from peterlin.reproduction.studies.time_order import METHODS
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination
from peterlin.reproduction.writing.tables import NAMES, error_text

QUANTITIES = ["u_l2", "u_h1", "c_l2", "c_h1"]
# (n, steps) for each degree and time order, chosen to balance the spatial and the temporal error.
LADDERS = {
    (1, 1): [(8, 10), (16, 40), (32, 160)],
    (1, 2): [(8, 4), (16, 10), (32, 20), (48, 30)],
    (2, 1): [(4, 10), (8, 80), (12, 240)],
    (2, 2): [(4, 4), (8, 12), (12, 16), (20, 40)],
    (3, 1): [(3, 10), (4, 40), (6, 200)],
    (3, 2): [(3, 4), (4, 8), (6, 10), (10, 40)],
}
QUICK_LADDERS = {(1, 1): [(4, 4), (8, 8)], (2, 2): [(2, 2), (6, 8)]}


def _cases(quick: bool) -> list[Case]:
    """Return the runs. The first has the paper's settings."""
    return [
        Case("example1", *((8, 40) if quick else (32, 820)), timed=True),
        *(
            Case("example1", n, steps, degree=degree, time_order=order, timed=True)
            for (degree, order), sizes in (QUICK_LADDERS if quick else LADDERS).items()
            for n, steps in sizes
        ),
    ]


def _targets(ours: pd.Series) -> pd.Series:
    """Return the smaller of our error and the paper's, with the paper's settings. At ε = 1 the factor √ε is 1."""
    theirs = published().query(f"table <= 2 and inverse_h == {ours.n}").set_index("quantity").error
    return pd.concat([ours[QUANTITIES], theirs.rename({"sqrt_eps_c_h1": "c_h1"})[QUANTITIES]], axis=1).min(axis=1)


def _write(store: Store, out: Destination) -> str:
    data = pd.DataFrame(
        {name: getattr(case, name) for name in ("degree", "time_order", "n", "steps")}
        | {name: store[case].summary[name] for name in (*QUANTITIES, "seconds", "seconds_per_step")}
        for case in _cases(out.quick)
    )
    papers = data.iloc[0]
    others = data.iloc[1:]
    targets = _targets(papers)
    figure, grid = style.panels(1, 2, (4.9, 3.8))
    for axes, quantity in zip(grid[0], ("u_l2", "c_l2"), strict=True):
        for _, runs in others.groupby(["degree", "time_order"]):
            degree = runs.degree.iloc[0]
            order = runs.time_order.iloc[0]
            options = style.line(
                degree - 1, linestyle=":" if order == 1 else "-", label=f"k = {degree}, {METHODS[order]}"
            )
            axes.loglog(runs.seconds, runs[quantity], **options)
        axes.axhline(targets[quantity], color="grey", linewidth=0.8)
        axes.plot(papers.seconds, papers[quantity], "k*", markersize=11, label="the paper's settings")
        axes.set(xlabel="seconds, from making the mesh to the last step", ylabel=style.ERROR_LABELS[quantity])
    style.legend_below(figure, 4)

    fastest = others[(others[QUANTITIES] <= targets).all(axis=1)].nsmallest(1, "seconds")
    table = [
        {"setting": "`--n {n} --degree {degree} --steps {steps} --time-order {time_order}`".format(**run)}
        | {NAMES[quantity]: error_text(run[quantity]) for quantity in QUANTITIES}
        | {"seconds": f"{run['seconds']:.2f}", "speed-up": f"{papers.seconds / run['seconds']:.1f}×"}
        for run in (*data.iloc[:1].to_dict("records"), *fastest.to_dict("records"))
    ]
    return publish(out, "work", data, figure=figure, table=table)


ARTIFACT = Artifact("study-work", _cases, _write)
