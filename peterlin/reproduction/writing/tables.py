"""Tables of errors and orders of convergence, as LaTeX and Markdown."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from tabulate import tabulate

_U = r"\|\boldsymbol{u}_h^N - \boldsymbol{u}(T)\|"
_C = r"\|\boldsymbol{C}_h^N - \boldsymbol{C}(T)\|"
HEADINGS = {
    "u_l2": _U + "_{L^2}",
    "u_h1": _U + "_{H^1}",
    "p_l2": r"\|p_h^N - p(T)\|_{L^2}",
    "c_l2": _C + "_{L^2}",
    "sqrt_eps_c_h1": r"\sqrt{\epsilon}" + _C + "_{H^1}",
}
NAMES = {"u_l2": "u, L²", "u_h1": "u, H¹", "p_l2": "p, L²", "c_l2": "C, L²", "c_h1": "C, H¹"}
NAMES["sqrt_eps_c_h1"] = "√ε C, H¹"


def error_text(value: float) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def rate_text(rate: float) -> str:
    return "-" if math.isnan(rate) else f"{rate:.2f}"


def markdown(rows: Sequence[Mapping[str, Any]]) -> str:
    return str(tabulate(rows, headers="keys", tablefmt="github", disable_numparse=True))


def latex(errors: pd.DataFrame, varied: str, quantities: Sequence[str], caption: str, label: str) -> str:
    """Return a LaTeX table. ``errors`` has each quantity, its order, and ``varied``: inverse_h or inverse_tau."""
    lines = [["$h$" if varied == "inverse_h" else r"$\tau$"]]
    for quantity in quantities:
        lines[0] += [f"${HEADINGS[quantity]}$", "Rate"]
    for _, row in errors.iterrows():
        size = row[varied]
        lines.append([f"$2^{{-{math.log2(size):g}}}$" if varied == "inverse_h" else f"${size:g}^{{-1}}$"])
        for quantity in quantities:
            mantissa, exponent = error_text(row[quantity]).split("e")
            lines[-1] += [rf"${mantissa}\times 10^{{{exponent}}}$", rate_text(row[f"{quantity}_rate"])]
    heading, *body = ("    " + " & ".join(cells) + r" \\" for cells in lines)
    narrow = [r"  \footnotesize\setlength{\tabcolsep}{3pt}"] if len(quantities) > 3 else []
    return "\n".join(
        [
            "% Written by peterlin. Needs the packages amsmath and booktabs.",
            r"\begin{table}[htbp]",
            r"  \centering",
            rf"  \caption{{{caption}}}\label{{tab:{label}}}\smallskip",
            *narrow,
            rf"  \begin{{tabular}}{{{'c' * len(lines[0])}}}",
            *(r"    \toprule", heading, r"    \midrule", *body, r"    \bottomrule"),
            r"  \end{tabular}",
            "\\end{table}\n",
        ]
    )
