"""Figures 1-6, and two that the paper does not have."""

from dataclasses import replace

import numpy as np

from peterlin.flow.drawing import style
from peterlin.flow.drawing.fields import field_panels
from peterlin.reproduction.paper.tables import ALL_TABLES, FINAL_TIME, TABLES, table_cases
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination
from peterlin.reproduction.writing.determinant import determinant_panels

EXAMPLE2 = {
    2: Case("example2", 64, 100, final_time=1.0),
    3: Case("example2", 64, 55, final_time=0.55, scheme="fem"),
    4: Case("example2", 128, 45, final_time=0.45, scheme="fem"),
    5: Case("example2", 64, 120, final_time=1.0, scheme="fem"),
}


def case_of(figure: int, quick: bool) -> Case:
    """Return the run behind a figure. The paper does not give Figure 1's mesh, so the finest of Table 1 is used."""
    if figure == 1:
        return TABLES[1].cases(quick)[-1]
    return replace(EXAMPLE2[figure], n=EXAMPLE2[figure].n // 4) if quick else EXAMPLE2[figure]


def example2_cases(quick: bool) -> list[Case]:
    return [case_of(figure, quick) for figure in EXAMPLE2]


def _label(case: Case) -> str:
    inverse_tau = case.steps / (case.final_time or FINAL_TIME)
    return rf"{case.scheme.upper()}, $h = 2^{{-{np.log2(case.n):g}}}$, $\tau = 1/{inverse_tau:.0f}$"


def _fields(figure: int) -> Artifact:
    def write(store: Store, out: Destination) -> None:
        result = store[case_of(figure, out.quick)]
        example = r"Example 1, $\epsilon = 1$" if figure == 1 else "Example 2"
        title = f"{example}: {_label(result.case)}, $t = {result.state.time:g}$"
        out.figure(f"figures/figure{figure}.png", field_panels(result.state, title))

    return Artifact(f"figure{figure}", lambda quick: [case_of(figure, quick)], write)


def _determinants(store: Store, out: Destination) -> None:
    results = [store[case] for case in example2_cases(out.quick)]
    states = {f"{_label(result.case)}, $t = {result.state.time:g}$": result.state for result in results}
    out.figure("figures/figure6.png", determinant_panels(states))


def _eigenvalues(store: Store, out: Destination) -> None:
    figure, grid = style.panels(1, 2, (4.8, 3.6))
    whole, near_zero = grid[0]
    for number, case in enumerate(example2_cases(out.quick)):
        history = store[case].history
        options = style.line(number, markevery=[-1], linestyle="--" if number == 3 else "-", label=_label(case))
        for axes in (whole, near_zero):
            axes.plot(history.time, history.min_eigenvalue, **options)
    whole.set_yscale("symlog", linthresh=1)
    whole.set(title="(a) Whole range, logarithmic below $-1$", ylim=(None, 1))
    near_zero.set(title="(b) Near zero", ylim=(-0.3, 0.75))
    for axes in (whole, near_zero):
        axes.axhline(0, color="black", linewidth=0.7)
        axes.set(xlabel="$t$", ylabel="least eigenvalue of $C_h$", xlim=(0, 1.02))
    style.legend_below(figure, 2)
    out.figure("figures/eigenvalues.png", figure)


def _errors(store: Store, out: Destination) -> None:
    figure, grid = style.panels(2, 4, (3.1, 2.8))
    places = [("inverse_h", q) for q in ("u_l2", "u_h1", "p_l2", "c_l2", "sqrt_eps_c_h1")]
    places += [("inverse_tau", "u_l2"), ("inverse_tau", "c_l2")]
    kinds = {1.0: r"$\epsilon = 1$", 1e-3: r"$\epsilon = 10^{-3}$", 0.0: r"$\epsilon = 0$, unscaled penalty"}
    for table in ALL_TABLES:
        number = 3 if table.is_companion else list(kinds).index(table.eps)
        for quantity, rows in table.comparison(store, out.quick).groupby("quantity"):
            axes = grid.ravel()[places.index((table.varied, str(quantity)))]
            name = r"$\epsilon = 0$, as printed" if table.is_companion else kinds[table.eps]
            axes.loglog(1 / rows["size"], rows.ours, **style.line(number, marker=".", label=f"ours, {name}"))
            if not table.is_companion:
                options = style.line(number, linestyle="", fillstyle="none", markersize=8)
                axes.loglog(1 / rows["size"], rows.paper, **options, label=f"paper, {name.split(',')[0]}")
            axes.set(
                title=style.ERROR_LABELS[str(quantity)], xlabel="$h$" if table.varied == "inverse_h" else r"$\tau$"
            )
            style.reciprocal_ticks(axes, rows["size"])
    grid[1, 3].axis("off")
    grid[1, 3].legend(*grid[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
    out.figure("figures/errors.png", figure)


ARTIFACTS = [
    *map(_fields, (1, *EXAMPLE2)),
    Artifact("figure6", example2_cases, _determinants),
    Artifact("eigenvalues", example2_cases, _eigenvalues),
    Artifact("errors", table_cases, _errors),
]
