"""Tables 1-8, and companions to Tables 7 and 8 with the scheme as printed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peterlin.reproduction.paper.published import published
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing import tables
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import QUICK_MARK, Destination

FINAL_TIME = 0.2
FLOW = ("u_l2", "u_h1", "p_l2")
CONFORMATION = ("c_l2", "sqrt_eps_c_h1")
IN_TIME = ("u_l2", "c_l2")


@dataclass(frozen=True)
class Table:
    """A convergence table of Example 1, with the paper's penalties. ``varied`` is ``inverse_h`` or ``inverse_tau``."""

    number: int
    eps: float
    varied: str
    quantities: tuple[str, ...]
    unscaled_penalty: bool = False

    @property
    def is_companion(self) -> bool:
        return self.eps == 0 and not self.unscaled_penalty

    @property
    def name(self) -> str:
        return f"table{self.number}-as-printed" if self.is_companion else f"table{self.number}"

    def cases(self, quick: bool) -> list[Case]:
        if self.varied == "inverse_h":
            sizes = [(n, 40) for n in (4, 8)] if quick else [(n, 820) for n in (4, 8, 16, 32)]
        else:
            sizes = [(16, steps) for steps in (2, 4)] if quick else [(64, steps) for steps in (2, 4, 8, 16)]
        return [Case("example1", n, steps, eps=self.eps, unscaled_penalty=self.unscaled_penalty) for n, steps in sizes]

    def errors(self, store: Store, quick: bool) -> pd.DataFrame:
        """Return a row for each run. Each row halves h or τ, so the order of convergence is a logarithm to base 2."""
        cases = self.cases(quick)
        found = pd.DataFrame([store[case].summary for case in cases])
        found["sqrt_eps_c_h1"] = self.eps**0.5 * found["c_h1"]
        frame = pd.DataFrame({"inverse_h": case.n, "inverse_tau": round(case.steps / FINAL_TIME)} for case in cases)
        for quantity in self.quantities:
            frame[quantity] = found[quantity]
            frame[f"{quantity}_rate"] = np.log2(found[quantity].shift() / found[quantity])
        return frame

    def comparison(self, store: Store, quick: bool) -> pd.DataFrame:
        """Return a row for each error, beside the published one."""
        errors = self.errors(store, quick)
        theirs = published().query(f"table == {self.number}")
        ours = pd.concat(
            pd.DataFrame({"size": errors[self.varied], "quantity": q, "ours": errors[q], "rate": errors[f"{q}_rate"]})
            for q in self.quantities
        )
        theirs = theirs.rename(columns={self.varied: "size", "error": "paper", "rate": "paper_rate"})
        both = ours.merge(theirs[["size", "quantity", "paper", "paper_rate"]])
        return both.assign(deviation=both.ours / both.paper - 1)

    def beside_published(self, store: Store, quick: bool) -> str:
        return tables.markdown(
            [
                {
                    "error": tables.NAMES[row["quantity"]],
                    "h" if self.varied == "inverse_h" else "τ": f"1/{row['size']}",
                    "ours": tables.error_text(row["ours"]),
                    "paper": tables.error_text(row["paper"]),
                    "deviation": f"{row['deviation']:+.1%}",
                    "our rate": tables.rate_text(row["rate"]),
                    "paper's rate": tables.rate_text(row["paper_rate"]),
                }
                for row in self.comparison(store, quick).to_dict("records")
            ]
        )

    def heading(self, quick: bool) -> str:
        first = self.cases(quick)[0]
        fixed = f"{first.steps} steps" if self.varied == "inverse_h" else f"h = 1/{first.n}"
        text = f"Table {self.number}: ε = {self.eps:g}, {fixed}"
        if self.is_companion:
            text += ", scheme as printed"
        if self.unscaled_penalty:
            text += ", unscaled penalty"
        return f"{text}. {QUICK_MARK}" if quick else text

    def caption(self, quick: bool) -> str:
        first = self.cases(quick)[0]
        symbols = {"u": r"\boldsymbol{u}_h", "p": "p_h", "c": r"\boldsymbol{C}_h"}
        fields = ", ".join(dict.fromkeys(symbols[q.removeprefix("sqrt_eps_")[0]] for q in self.quantities))
        if self.varied == "inverse_tau":
            fixed = f"h = 2^{{-{np.log2(first.n):g}}}"
        else:
            fixed = rf"\tau = T/{first.steps}"
            if not quick:
                fixed += r" \approx 2^{-12}"
        eps = "10^{-3}" if self.eps == 1e-3 else f"{self.eps:g}"
        text = rf"$\epsilon = {eps}$: errors of ${fields}$ at $T = {FINAL_TIME}$, with ${fixed}$."
        if self.unscaled_penalty:
            text += r" Computed with the unscaled penalty $\beta/h$ in place of the printed $\epsilon\beta/h$."
        if self.is_companion:
            text += r" Computed with the scheme as printed, whose penalty $\epsilon\beta/h$ vanishes."
        return rf"\textbf{{{QUICK_MARK}.}} {text}" if quick else text

    def write(self, store: Store, out: Destination) -> str:
        errors = self.errors(store, out.quick)
        out.csv(f"tables/{self.name}.csv", errors)
        text = tables.latex(errors, self.varied, self.quantities, self.caption(out.quick), self.name)
        out.text(f"tables/{self.name}.tex", text)
        return f"{self.heading(out.quick)}\n\n{self.beside_published(store, out.quick)}"


TABLES = {
    table.number: table
    for table in (
        Table(1, 1.0, "inverse_h", FLOW),
        Table(2, 1.0, "inverse_h", CONFORMATION),
        Table(3, 1.0, "inverse_tau", IN_TIME),
        Table(4, 1e-3, "inverse_h", FLOW),
        Table(5, 1e-3, "inverse_h", CONFORMATION),
        Table(6, 1e-3, "inverse_tau", IN_TIME),
        Table(7, 0.0, "inverse_h", (*FLOW, "c_l2"), unscaled_penalty=True),
        Table(8, 0.0, "inverse_tau", IN_TIME, unscaled_penalty=True),
    )
}
AS_PRINTED = {number: replace(TABLES[number], unscaled_penalty=False) for number in (7, 8)}
ALL_TABLES = [*TABLES.values(), *AS_PRINTED.values()]


def table_cases(quick: bool) -> list[Case]:
    return [case for table in ALL_TABLES for case in table.cases(quick)]


def _artifact(number: int) -> Artifact:
    group = [table for table in ALL_TABLES if table.number == number]
    return Artifact(
        f"table{number}",
        lambda quick: [case for table in group for case in table.cases(quick)],
        lambda store, out: "\n\n".join(table.write(store, out) for table in group),
    )


ARTIFACTS = [_artifact(number) for number in TABLES]
