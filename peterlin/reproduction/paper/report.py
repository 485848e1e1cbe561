"""docs/reproduction.md: the text of report.md, filled in from the results."""

from collections import Counter
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from peterlin.reproduction.paper import check, claims, discrepancies
from peterlin.reproduction.paper.figures import EXAMPLE2, case_of
from peterlin.reproduction.paper.tables import AS_PRINTED, TABLES
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import QUICK_MARK, Destination
from peterlin.reproduction.writing.determinant import least_determinant, negative_fraction
from peterlin.reproduction.writing.tables import error_text, markdown


def _verdicts(found: list[claims.Claim]) -> str:
    return markdown(
        [
            {
                "claim": claim.text,
                "verdict": claim.verdict if claim.verdict == "reproduced" else f"**{claim.verdict}**",
                "evidence (bold fails the rule)": "; ".join(t if holds else f"**{t}**" for holds, t in claim.findings),
            }
            for claim in found
        ]
    )


def _example2(store: Store, quick: bool) -> str:
    rows = []
    for figure in EXAMPLE2:
        result = store[case_of(figure, quick)]
        case = result.case
        lost = result.summary["positivity_lost_at"]
        rows.append(
            {
                "figure": figure,
                "run": f"{case.scheme.upper()}, h = 1/{case.n}, {case.steps} steps to t = {result.state.time:g}",
                "positivity lost at": "never" if lost is None else f"{lost:.3g}",
                "least det C": f"{least_determinant(result.state):.3g}",
                "area with det C < 0": f"{100 * negative_fraction(result.state):.3g}%",
                "greatest tr C at any step": f"{result.history.max_trace.max():.3g}",
            }
        )
    return markdown(rows)


def _eps_zero(store: Store, quick: bool) -> str:
    unscaled = TABLES[7].comparison(store, quick).query("quantity == 'c_l2'")
    printed = AS_PRINTED[7].comparison(store, quick).query("quantity == 'c_l2'")
    columns = {"paper": unscaled.paper, "penalty β/h": unscaled.ours, "as printed, εβ/h = 0": printed.ours}
    sizes = [f"h = 1/{size}" for size in unscaled["size"]]
    return markdown(
        [{"C, L²": name} | dict(zip(sizes, map(error_text, errors), strict=True)) for name, errors in columns.items()]
    )


def _write(store: Store, out: Destination) -> str:
    quick = out.quick
    deviations = pd.concat(table.comparison(store, quick) for table in TABLES.values()).deviation.abs()
    found = claims.claims(store, quick)
    count = Counter(claim.verdict for claim in found)
    headline = (
        f"Of {len(deviations)} published errors, {(deviations <= claims.AGREEMENT).sum()} are within "
        f"{claims.AGREEMENT:.0%} of ours and {(deviations <= 0.1).sum()} within 10%; the largest deviation is "
        f"{np.max(deviations):.0%}. Of {len(found)} claims, {count['reproduced']} are reproduced, "
        f"{count['partly']} partly, and {count['not reproduced']} not."
    )
    text = Template(Path(__file__).with_suffix(".md").read_text(encoding="utf-8")).substitute(
        headline=f"**{QUICK_MARK}: these verdicts mean nothing.** {headline}" if quick else headline,
        agreement=f"{claims.AGREEMENT:.0%}",
        rate_slack=claims.RATE_SLACK,
        similarity=f"{claims.SIMILARITY:.0%}",
        onset_slack=claims.ONSET_SLACK,
        verdicts=_verdicts(found),
        example2=_example2(store, quick),
        eps_zero=_eps_zero(store, quick),
        pressure=discrepancies.trials(store, quick, discrepancies.PRESSURE, "p_l2", (1,)),
        c_l2=discrepancies.trials(store, quick, discrepancies.C_L2, "c_l2", (2, 5)),
        c_h1=discrepancies.trials(store, quick, discrepancies.C_H1, "sqrt_eps_c_h1", (5, 2)),
        tables="\n\n".join(f"### {t.heading(quick)}\n\n{t.beside_published(store, quick)}" for t in TABLES.values()),
    )
    out.text("docs/reproduction.md", text)
    out.excerpt("README.md", "headline", headline)
    return headline


ARTIFACT = Artifact("report", check.cases, _write)
