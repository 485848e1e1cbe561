"""The claims of Section 5, each split into statements that the results make true or false."""

from dataclasses import dataclass

import numpy as np

from peterlin.reproduction.paper.figures import case_of
from peterlin.reproduction.paper.tables import AS_PRINTED, TABLES, Table
from peterlin.reproduction.runs import norms
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.tables import NAMES

# The thresholds of the rules, which the report prints.
AGREEMENT = 0.05
RATE_SLACK = 0.25
SIMILARITY = 0.05
ONSET_SLACK = 0.1

Finding = tuple[bool, str]


@dataclass(frozen=True)
class Claim:
    """A claim of the paper, with the findings that support or contradict it."""

    text: str
    findings: list[Finding]

    @property
    def verdict(self) -> str:
        held = [holds for holds, _ in self.findings]
        return "reproduced" if all(held) else "partly" if any(held) else "not reproduced"


class Evidence:
    """The tests that turn stored results into findings."""

    def __init__(self, store: Store, quick: bool) -> None:
        self._store = store
        self._quick = quick

    def values(self, table: Table) -> list[Finding]:
        """Return a finding for each column."""
        columns = table.comparison(self._store, self._quick).groupby("quantity", sort=False).deviation
        worst = {str(quantity): max(deviations, key=abs) for quantity, deviations in columns}
        return [(abs(value) <= AGREEMENT, f"{NAMES[quantity]}: {value:+.1%}") for quantity, value in worst.items()]

    def orders(self, table: Table, quantity: str) -> np.ndarray:
        return table.errors(self._store, self._quick)[f"{quantity}_rate"].to_numpy()[1:]

    def order(self, table: Table, quantity: str, order: int) -> Finding:
        observed = self.orders(table, quantity)[-1]
        return (
            observed >= order - RATE_SLACK,
            f"{NAMES[quantity]}{' as printed' if table.is_companion else ''}: {observed:.2f}",
        )

    def similar(self, table: Table) -> list[Finding]:
        first = self._store[TABLES[1].cases(self._quick)[-1]].state
        second = self._store[table.cases(self._quick)[-1]].state
        findings = []
        for field, name in (("u", "u"), ("p", "p"), ("c", "C")):
            gap = norms.integral(first, norms.difference(first, second, field) ** 2).sum()
            size = norms.integral(first, (first.interpolation(norms.EXACT[0]) @ getattr(first, field)) ** 2).sum()
            findings.append(((gap / size) ** 0.5 <= SIMILARITY, f"{name}: {(gap / size) ** 0.5:.1%} apart"))
        return findings

    def sign(self, figure: int, column: str, name: str, *, positive: bool) -> Finding:
        value = self._store[case_of(figure, self._quick)].history[column].iloc[-1]
        return (value > 0) == positive, f"Figure {figure}, least {name}: {value:.3g}"

    def always_positive(self, figure: int) -> Finding:
        least = self._store[case_of(figure, self._quick)].history.min_eigenvalue.min()
        return least > 0, f"least eigenvalue at any step: {least:.3g}"

    def unstable(self, figure: int, around: float | None = None) -> list[Finding]:
        result = self._store[case_of(figure, self._quick)]
        lost = result.summary["positivity_lost_at"]
        history = result.history
        findings = [(lost is not None, "C stays positive" if lost is None else f"C is indefinite from t = {lost:.3g}")]
        large = history.time[history.min_eigenvalue < -history.max_trace.iloc[0]]
        onset = large.iloc[0] if len(large) else np.inf
        text = f"onset at t = {onset:.3g}" if len(large) else "no onset"
        return [*findings, (onset < np.inf if around is None else abs(onset - around) <= ONSET_SLACK + 1e-9, text)]


def claims(store: Store, quick: bool) -> list[Claim]:
    e = Evidence(store, quick)
    t = TABLES
    both7 = (t[7], AS_PRINTED[7])
    both8 = (t[8], AS_PRINTED[8])
    c_h1_orders = e.orders(t[5], "sqrt_eps_c_h1")
    c_l2_orders = e.orders(t[7], "c_l2")
    return [
        *(Claim(f"The values of Table {number}", e.values(table)) for number, table in t.items()),
        Claim(
            "ε = 1: O(h) for p in L², and for u and C in H¹",
            [e.order(t[1], "p_l2", 1), e.order(t[1], "u_h1", 1), e.order(t[2], "sqrt_eps_c_h1", 1)],
        ),
        Claim("ε = 1: O(h²) for u and C in L²", [e.order(t[1], "u_l2", 2), e.order(t[2], "c_l2", 2)]),
        Claim("ε = 1: O(τ) for u and C", [e.order(t[3], q, 1) for q in t[3].quantities]),
        Claim("ε = 1e-3: the solution looks like that at ε = 1", e.similar(t[4])),
        Claim("ε = 1e-3: O(h) for p in L² and u in H¹", [e.order(t[4], q, 1) for q in ("p_l2", "u_h1")]),
        Claim("ε = 1e-3: nearly O(h²) for u and C in L²", [e.order(t[4], "u_l2", 2), e.order(t[5], "c_l2", 2)]),
        Claim(
            "ε = 1e-3: better than O(h) for C in H¹", [(c_h1_orders.min() > 1, f"least rate: {c_h1_orders.min():.2f}")]
        ),
        Claim("ε = 1e-3: O(τ) for u and C", [e.order(t[6], q, 1) for q in t[6].quantities]),
        Claim("ε = 0: the solution looks like that at ε = 1", e.similar(t[7])),
        Claim("ε = 0: O(h) for p in L² and u in H¹", [e.order(x, q, 1) for x in both7 for q in ("p_l2", "u_h1")]),
        Claim("ε = 0: nearly O(h²) for u and C in L²", [e.order(x, q, 2) for x in both7 for q in ("u_l2", "c_l2")]),
        Claim(
            "ε = 0: the rate of C falls as h shrinks",
            [(c_l2_orders[-1] < c_l2_orders[0], "rates: " + ", ".join(f"{order:.2f}" for order in c_l2_orders))],
        ),
        Claim("ε = 0: O(τ) for u and C", [e.order(x, q, 1) for x in both8 for q in x.quantities]),
        Claim(
            "Example 2: the HDG solution is positive definite",
            [
                e.sign(2, "min_c11", "C11", positive=True),
                e.sign(2, "min_det", "det C", positive=True),
                e.always_positive(2),
            ],
        ),
        Claim("Example 2: the FEM is unstable after t = 0.55 for h = 2⁻⁶", e.unstable(3, 0.55)),
        Claim("Example 2: the FEM is unstable around t = 0.45 for h = 2⁻⁷", e.unstable(4, 0.45)),
        Claim("Example 2: the FEM is unstable with τ = 1/120 too", e.unstable(5)),
        Claim(
            "Example 2: the FEM has a negative C11", [e.sign(f, "min_c11", "C11", positive=False) for f in (3, 4, 5)]
        ),
        Claim(
            "Example 2: the FEM has a negative det C",
            [e.sign(f, "min_det", "det C", positive=False) for f in (3, 4, 5)],
        ),
    ]
